"""KML as a table: a row for each timed point, and for each sample of a gx:Track.

KML describes a picture, not data. What a program knew about a fix is in its ExtendedData or in its
balloon, and often only the folders tell whose fix it is. No link is ever followed.
"""

import html
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any
from xml.etree.ElementTree import Element, TreeBuilder
from xml.sax import ContentHandler, SAXException

import pandas as pd

from fmm_dask.errors import InputError, quoted
from fmm_dask.files import limits
from fmm_dask.tracks.columns import vocabulary
from fmm_dask.tracks.formats import kml_names
from fmm_dask.tracks.formats.delimited import Opener
from fmm_dask.tracks.formats.frames import frame_table
from fmm_dask.tracks.table import Table

_MAX_FIELDS = 150
_CONTAINERS = ("Document", "Folder")
_LINE_END = re.compile(r"(?i)<(?:br|/?p|/?div|/?li|/?h\d|hr)\b[^<>]*>|\n")
_PAIR = re.compile(r"([^\W\d][^:=]{0,39}?) *(?:=|(?<!\d):|:(?!\d)) *(.+)")
_MEASURE = r"^([-+]?[\d.,]+) ?(k?m|ft|met(?:er|re)s|deg|°)$"


@dataclass(slots=True)
class _Point:
    path: tuple[str, ...]  # the names of its folders, and then its own
    when: str
    place: tuple[str, ...]
    fields: dict[str, str]


def read_kml(source: str, documents: dict[str, Opener]) -> Table:
    """One table from a KML file, or from all those in a KMZ, by name."""
    points = [point for name, opener in documents.items() for point in _points(source, name, opener)]
    # Release sites and other landmarks have no time.
    points = [point for point in points if point.when or any(map(vocabulary.time_name, point.fields))] or [
        point for point in points if _take_time_from_text(point)
    ]
    if not points:
        raise InputError(
            f"{source} has no points with times: only lines, plain markers or links to other files. "
            "Export the fixes as points, or as CSV."
        )
    labels = kml_names.labels([point.path for point in points], [point.when for point in points])
    points, labels = _without_redrawn(points, labels)

    columns = _fields(points)
    names_animals = any(_names_animals(name, values) for name, values in columns)
    columns.append(("folder" if names_animals else "track", pd.Series(kml_names.names(labels))))
    columns.append(("placemark", pd.Series([point.path[-1] for point in points])))
    columns += [
        (name, pd.Series(values)) for name, values in kml_names.sensors([p.path for p in points]).items()
    ]
    times = pd.Series([point.when for point in points])
    # Saying UTC puts these before any copy of the time among the fields.
    has_zones = times.str.contains(r"^$|T.*(?:Z|[+-]\d\d:?\d\d)$").all()
    columns.append(("timestamp (UTC)" if has_zones else "timestamp", times))
    for axis, name in enumerate(("geometry x", "geometry y")):
        columns.append((name, pd.Series([point.place[axis] for point in points])))
    frame = pd.concat([values.rename(name) for name, values in columns], axis=1)
    return replace(frame_table(frame, source), has_points=True, crs="EPSG:4326")


class _Placemarks(ContentHandler):
    """Collects points as the file streams by. It ignores namespaces, which many programs fail to declare."""

    def __init__(self, source: str, document: str) -> None:
        super().__init__()
        self.points: list[_Point] = []
        self._source, self._tree, self._tags = source, TreeBuilder(), [""]
        self._names, self._times = [document], [""]  # of the open folders

    def startElement(self, name: str, attrs: Any) -> None:
        self._tags.append(self._tree.start(name.rpartition(":")[2], dict(attrs)).tag)
        if self._tags[-1] in _CONTAINERS:
            self._names.append("")
            self._times.append(self._times[-1])

    def characters(self, content: str) -> None:
        self._tree.data(content)

    def endElement(self, name: str) -> None:
        element = self._tree.end(tag := self._tags.pop())
        if tag in _CONTAINERS:
            del self._names[-1], self._times[-1]
        elif tag == "name" and self._tags[-1] in _CONTAINERS:
            self._names[-1] = _text(element)
        elif tag == "TimeStamp" and self._tags[-1] in _CONTAINERS:
            self._times[-1] = _text(element, "when")
        elif tag == "Placemark":
            when = _text(element, "TimeStamp/when") or _text(element, "TimeSpan/begin") or self._times[-1]
            self.points += _placemark(self._source, element, (*self._names, _text(element, "name")), when)
            limits.check_rows(self._source, len(self.points))
            element.clear()


def _points(source: str, document: str, opener: Opener) -> list[_Point]:
    from defusedxml import sax

    parser, placemarks, size = sax.make_parser(), _Placemarks(source, document), 0
    parser.setContentHandler(placemarks)
    try:
        with opener() as stream:
            while block := stream.read(1 << 16):
                parser.feed(block if size else block.lstrip())
                size += len(block)
                limits.check_size(source, size, limits.MAX_MARKUP_BYTES, unpacked=True)
        parser.close()
    except InputError:
        raise
    except (SAXException, ValueError, LookupError) as error:
        reason = str(error).replace("<unknown>:", "line ")
        raise InputError(f"{source} is not valid KML ({reason}). Export it again.") from None
    return placemarks.points


def _text(element: Element, path: str = ".") -> str:
    return (element.findtext(path) or "").strip()


def _placemark(source: str, mark: Element, path: tuple[str, ...], when: str) -> Iterator[_Point]:
    def place(coordinates: str) -> tuple[str, ...]:
        numbers = coordinates.replace(",", " ").split() or ["", ""]
        if len(numbers) not in (2, 3):
            raise InputError(
                f"{source}, placemark {quoted(path[-1])}: {quoted(coordinates)} is not a longitude, "
                "latitude and height. Export it again, with a point as the decimal mark."
            )
        return tuple(numbers[:2])

    fields = {data.get("name", ""): _text(data, "value") for data in mark.iter("Data")}
    fields |= {data.get("name", ""): _text(data) for data in mark.iter("SimpleData")}
    if tracks := list(mark.iter("Track")):
        # What is said of a whole track may name it, but is no time or error of its fixes.
        fields = {name: value for name, value in fields.items() if _is_identity(name)}
    else:
        balloon = _text(mark, "description")
        fields = (dict(_balloon_fields(balloon)) or {"description": balloon}) | fields
        yield from (_Point(path, when, place(_text(at, "coordinates")), fields) for at in mark.iter("Point"))
    for track in tracks:
        times, places = track.findall("when"), track.findall("coord")
        arrays = {data.get("name", ""): data.findall("value") for data in track.iter("SimpleArrayData")}
        for what, values in (("positions", places), *arrays.items()):
            if len(values) != len(times):
                raise InputError(
                    f"{source}, track {quoted(path[-1])}: it has {len(times)} times but {len(values)} "
                    f"of {quoted(what)}, so they cannot be paired. Export it again."
                )
        for index, (time, at) in enumerate(zip(times, places, strict=True)):
            own = {name: _text(values[index]) for name, values in arrays.items()}
            yield _Point(path, _text(time), place(_text(at)), fields | own)


def _plain(markup: str) -> str:
    return " ".join(html.unescape(re.sub(r"<[^<>]*>", "", markup)).split())


def _balloon_fields(balloon: str) -> Iterator[tuple[str, str]]:
    """From a table with names down its side or along its top, or from lines such as `DOP: 1.2`."""
    before, *rows = re.split(r"(?i)<tr\b[^<>]*>", balloon)
    table = [re.split(r"(?i)<t[dh]\b[^<>]*>", row)[1:] for row in rows]
    if len(table) == 2 and len(table[0]) == len(table[1]) > 2:
        table = [list(pair) for pair in zip(*table, strict=True)]
    texts = [before]
    for cells in table:
        if len(cells) == 2:
            yield _plain(cells[0]).rstrip(": "), _plain(re.split("(?i)</t[dh]", cells[1])[0])
        else:
            texts += cells
    for line in (line for text in texts for line in _LINE_END.split(text)):
        if pair := _PAIR.fullmatch(_plain(line)):
            yield pair[1], pair[2]


def _take_time_from_text(point: _Point) -> bool:
    found = kml_names.MOMENT.search(f"{point.path[-1]} | {_plain(point.fields.get('description', ''))}")
    point.when = found[0] if found else ""
    return bool(found)


def _without_redrawn(
    points: list[_Point], labels: list[kml_names.Label]
) -> tuple[list[_Point], list[kml_names.Label]]:
    """A fix may be drawn again, in a track or as the last position. The copy with the fullest label stays."""
    seen: dict[tuple, list[int]] = {}
    kept = []
    for row in sorted(range(len(points)), key=lambda row: -len(labels[row])):
        point = points[row]
        twins = seen.setdefault((point.when or row, *(number.rstrip("0.") for number in point.place)), [])
        for twin in twins:
            other = points[twin]
            agree = all(other.fields.get(k, v) == v for k, v in point.fields.items() if _is_identity(k))
            if agree and set(labels[row]) <= set(labels[twin]):
                other.fields = point.fields | other.fields
                break
        else:
            twins.append(row)
            kept.append(row)
    return [points[row] for row in sorted(kept)], [labels[row] for row in sorted(kept)]


def _fields(points: list[_Point]) -> list[tuple[str, pd.Series]]:
    """The commonest fields as columns. A unit that follows every value moves to the name."""
    counts = Counter(name for point in points for name, value in point.fields.items() if name and value)
    columns = []
    for name, _ in counts.most_common(_MAX_FIELDS):
        values = pd.Series([point.fields.get(name) or None for point in points])
        if re.match(_MEASURE, values.dropna().iloc[0]) and not _is_identity(name):
            parts = values.str.extract(_MEASURE)
            if parts[0].count() == values.count() and parts[1].nunique() == 1:
                name, values = f"{name} ({parts[1].dropna().iloc[0]})", parts[0]
        columns.append((name, values))
    return columns


@lru_cache(maxsize=4096)
def _is_identity(name: str) -> bool:
    return any(vocabulary.ranked([name], role) for role in ("id", "device"))


def _names_animals(name: str, values: pd.Series) -> bool:
    return _is_identity(name) and 2 * values.nunique() <= values.count() > len(values) / 2
