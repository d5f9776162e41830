"""Which animal a KML point belongs to, judged from the names of its folders and its own.

Folders also sort fixes by kind ("Points", "Argos") and by date, and a point's name is often its number or its
time. Whatever is left when those are taken out tells animals apart.
"""

import re
from collections import Counter, defaultdict
from functools import lru_cache

Label = tuple[str, ...]

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_DATE = (
    r"(?<![\d.])(?:(?:19|20)\d\d[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:19|20)\d\d|\d\d?/\d\d?/\d\d"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{4}}|\d\d?[- ]{_MONTH}[- ]\d\d(?!:)|{_MONTH} \d\d?,? \d{{4}})(?!\d)"
)
_CLOCK = (
    r"\d\d?(?::|(?-i:h))\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m\b)?(?: ?(?:z|utc|gmt)\b)?(?: ?[+-]\d\d?:?\d\d)?"
)
MOMENT = re.compile(rf"{_DATE}(?:T|,? ){_CLOCK}|{_CLOCK} {_DATE}", re.IGNORECASE)
_TIMES = re.compile(rf"{_DATE}(?:T(?=\d))?|{_CLOCK}|^{_MONTH} \d{{4}}$|^(?:day|week) \d+$", re.IGNORECASE)
_KIND = (
    r"(?:way|track ?)?points?|(?:re)?locations?|positions?|fix(?:es)?|tracks?|paths?|lines?|placemarks?|data"
    r"|gps|fast(?:loc|gps)|argos|iridium|[23]-?d|(?:class|lc) ?[0-3abz]|first|last|latest|start|end|all"
)
_KINDS_AT_END = re.compile(rf"(?:(?:^|[ :_(-]+)(?:{_KIND})\)?){{1,5}}$", re.IGNORECASE)
_COUNTERS = (r"^$", r"(?:^|[ #:_(\[-]+)\d+[)\]]?$", r"^#?\d+[ .:_-]+")
_ARGOS_CLASSES = set("3210ABZ")


def labels(paths: list[tuple[str, ...]], times: list[str]) -> list[Label]:
    """For each path, the names in it that could be an animal's."""
    found: list[Label] = [()] * len(paths)
    for depth in range(max(map(len, paths))):
        siblings = defaultdict(list)
        for row, path in enumerate(paths):
            if depth < len(path):
                siblings[path[:depth]].append(row)
        for rows in siblings.values():
            given = [paths[row][depth] for row in rows]
            # A folder "2021" is a year if it holds nothing else, and otherwise an animal.
            periods = set(given) - {
                name for name, row in zip(given, rows, strict=True) if not _is_period(name, times[row])
            }
            names = _shared(["" if name in periods else _bare(name) for name in given])
            counts = Counter(names)
            for name, row in zip(names, rows, strict=True):
                is_marker = counts[name] == 1 and depth == len(paths[row]) - 1
                if name and not is_marker and name not in found[row]:
                    found[row] += (name,)
    return found


def _is_period(name: str, time: str) -> bool:
    return len(name) >= 4 and time.startswith(name)


@lru_cache(maxsize=4096)
def _bare(name: str) -> str:
    name = name[:200]
    if (timeless := _TIMES.sub("", name)) != name:
        name = re.sub(r"\(\W*\)", "", timeless).strip(" ,:;@_-")
    return _KINDS_AT_END.sub("", name)


def _shared(names: list[str]) -> list[str]:
    """The names that neighbours have in common, once any running number is taken off."""
    distinct = set(names)
    if distinct <= _ARGOS_CLASSES and len({name.isdigit() for name in distinct}) == 2:
        return [""] * len(names)
    for counter in _COUNTERS:
        stems = {name: _bare(re.sub(counter, "", name)) for name in distinct}
        if 2 * len(set(stems.values())) <= len(names):
            return [stems[name] for name in names]
    return [""] * len(names)


def names(labels: list[Label]) -> list[str]:
    """The last part of each label, or as many parts as tell the animals apart."""
    distinct = set(labels)
    for parts in range(1, max(map(len, distinct)) + 2):
        spelled = {label: "/".join(label[-parts:]) or "animal" for label in distinct}
        if len(set(spelled.values())) == len(distinct):
            break
    return [spelled[label] for label in labels]


def sensors(paths: list[tuple[str, ...]]) -> dict[str, list[str | None]]:
    """As columns, what the innermost of each point's names says of its sensor and its Argos class."""

    def innermost(pattern: str, path: tuple[str, ...]) -> str | None:
        found = (re.findall(pattern, name, re.IGNORECASE) for name in reversed(path))
        return next(("-".join(words) for words in found if words), None)

    patterns = {
        "location source": r"(?<![a-z])(argos|doppler|(?:fast)?gps|fastloc|gls|vhf)(?![a-z])",
        "location quality": r"\b(?:class|lc)[ :=_]*([0-3abz])\b",
    }
    columns = {name: [innermost(pattern, path) for path in paths] for name, pattern in patterns.items()}
    return {name: values for name, values in columns.items() if any(values)}
