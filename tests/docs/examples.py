"""The manual's examples: finding them in a page, and running them.

An example is a fenced block of `python` or `sh`, or a bare one that starts with `fmm-dask`. A page's examples
run in order, in a folder of their own, and its Python blocks share their names, `fmm_dask` among them. What
cannot run is left out:

- a block after a line `<!-- not run: WHY -->`;
- a Python block, or a shell command, that `CANNOT_RUN` matches.

The flags of an `fmm-dask` command are checked even so. Words in [brackets] are optional, and dropped.
Fits get few warps, short chains and two folds, unless the example says how many.

To run one page in the working folder: python -m tests.docs.examples PAGE
"""

import re
import shlex
import subprocess
import sys
from dataclasses import dataclass
from functools import wraps
from pathlib import Path

CANNOT_RUN = {
    "installs or builds": r"^(pip|make|source|python3? -m (venv|pip)|\.venv\S*activate)\b",
    "a check of its own": r"^(pytest|ruff|mypy|mkdocs|pre-commit|\.ci/run|python workflows/)",
    "a queue": r"^sbatch|--cluster (?!.*--dry-run)|\bcluster=",
    "another machine": r"^ssh|\bdask (scheduler|worker)|--scheduler|\bscheduler=|\w://",
}
_FENCE = re.compile(
    r"(?:<!-- not run: (?P<why>[^\n]+?) -->\s*?)?"
    r"^(?P<indent> *)(?P<fence>`{3,})(?P<language>\w*)[^\n]*\n(?P<code>.*?)^ *(?P=fence)$",
    re.MULTILINE | re.DOTALL,
)


@dataclass(frozen=True)
class Example:
    line: int
    python: bool
    code: str  # a block of Python, or one shell command
    why_not: str


def find_examples(text):
    for block in _FENCE.finditer(text):
        code = re.sub(rf"(?m)^{block['indent']}", "", block["code"])
        first, language = text.count("\n", 0, block.start("code")) + 1, block["language"]
        if python := language in ("python", "py"):
            parts = [(first, code)]
        elif language in ("sh", "bash", "shell") or (not language and code.startswith("fmm-dask")):
            commands = re.finditer(r"(?m)^[^#\s](?:.*\\\n)*.*", code)
            parts = [
                (first + code.count("\n", 0, one.start()), re.sub(r"\\\n| \[--[^]]*\]", "", one[0]))
                for one in commands
            ]
        else:
            continue
        for line, part in parts:
            reasons = (why for why, pattern in CANNOT_RUN.items() if re.search(pattern, part))
            yield Example(line, python, part, block["why"] or next(reasons, ""))


def command_words(example):
    """The arguments of an `fmm-dask` command that needs no shell; else None."""
    if example.python or not example.code.startswith("fmm-dask ") or re.search(r"[|<>;&$*]", example.code):
        return None
    return shlex.split(example.code, comments=True)[1:]


def shortened(function, **defaults):
    @wraps(function)
    def short(*arguments, **options):
        refines = options.get("refine", True) and not (options.get("preset") or options.get("knots"))
        few = {"iterations": 100} if refines else {"warps": 4}
        return function(*arguments, **few | defaults | options)

    return short


def run_example(example, page, names):
    from fmm_dask.cli.commands import cli

    if example.python:
        exec(compile("\n" * (example.line - 1) + example.code, page, "exec"), names)
    elif (words := command_words(example)) is not None:
        # In this process, since each command would otherwise spend seconds on starting a cluster.
        assert not cli.main(words, "fmm-dask", standalone_mode=False)
    else:
        subprocess.run(["bash", "-eo", "pipefail", "-c", example.code], check=True)


def run_page(page):
    from distributed import Client

    import fmm_dask
    from fmm_dask.cluster.connection import connect
    from fmm_dask.cluster.options import ClusterOptions

    fmm_dask.fit, fmm_dask.validate = shortened(fmm_dask.fit), shortened(fmm_dask.validate, folds=2)
    names = {"__name__": "__main__", "fmm_dask": fmm_dask}
    with connect(ClusterOptions(workers=2, dashboard="off")) as own, Client(own.cluster, set_as_default=True):
        for example in find_examples(Path(page).read_text(encoding="utf-8")):
            if not example.why_not:
                print(f"Running {page}:{example.line}", file=sys.stderr, flush=True)
                run_example(example, page, names)


if __name__ == "__main__":
    run_page(sys.argv[1])
