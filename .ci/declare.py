"""Write what follows from the analyses: R's functions and help, Python's types, and the reference.

`make declarations` runs this, and a test fails until it has.
"""

import inspect
import re
import textwrap
from pathlib import Path

from fmm_dask.analyses import ANALYSES, Analysis, Answer, Column, Output
from fmm_dask.analyses.base.options import OF_TIME
from fmm_dask.api.methods import method_for
from fmm_dask.tracks.options import flag

ROOT = Path(__file__).resolve().parents[1]
NOTE = "Written by `make declarations` from fmm_dask/analyses. Do not edit."
R_VALUES = {
    Output.TABLE: "A data frame",
    Output.POINTS: "An sf data frame of points",
    Output.CONTOURS: "An sf data frame of polygons",
    Output.GRID: "A terra `SpatRaster`",
}
R_DOTS = "The other flags of the command, such as `id`, `out` and `workers`. `fmm_help()` lists them."


def wrapped(head: str, parts: list[str], tail: str, indent: int, width: int = 90) -> str:
    """A call whose lines break only between its parts."""
    text = head + ", ".join(part.replace(" ", "\0") for part in parts) + tail.replace(" ", "\0")
    lines = textwrap.fill(text, width, subsequent_indent=" " * indent, break_long_words=False)
    return lines.replace("\0", " ")


def r_arguments(analysis: Analysis) -> dict[str, tuple[str, str]]:
    """Each one's default, with its equals sign, and its help. Those after the dots go by name alone."""
    kinds = ", ".join(f'"{output.name.lower()}"' for output in analysis.outputs)
    options = {one: ("" if one.required else " = NULL", one.help) for one in analysis.all_options}
    return {
        "run": ("", "The result of `fmm_fit()` or `fmm_open()`, or the path of a run."),
        **{one.name: about for one, about in options.items() if one.leading or one.required},
        **({"as": (f" = c({kinds})", "The kind of result.")} if len(analysis.outputs) > 1 else {}),
        "...": ("", R_DOTS),
        **{one.name: about for one, about in options.items() if not (one.leading or one.required)},
    }


def r_usage(analysis: Analysis, head: str, tail: str) -> str:
    return wrapped(head, [name + default for name, (default, _) in r_arguments(analysis).items()], tail, 4)


def r_function(analysis: Analysis) -> str:
    kind = "match.arg(as)" if len(analysis.outputs) > 1 else f'"{analysis.returned.name.lower()}"'
    if {Output.TABLE, Output.POINTS} <= set(analysis.outputs):  # a CSV file would hold the table
        kind = f'sub("points", "layer", {kind})'
    given = [*(f"{option.name} = {option.name}" for option in analysis.all_options), "..."]
    tail = (
        "), table = TRUE)"
        if analysis.returned is Output.TABLE and Output.POINTS in analysis.outputs
        else "))"
    )
    body = wrapped(f'  from_run("{analysis.command}", {kind}, run, list(', given, tail, 6)
    return f"{r_usage(analysis, f'fmm_{analysis.name} <- function(', ') {')}\n{body}\n}}\n"


def rd(text: str) -> str:
    return re.sub(r"`(.*?)`", r"\\code{\1}", re.sub(r"([%{}\\])", r"\\\1", text))


def meaning(column: Column) -> str:
    return f"{column.meaning} With 95 % limits." if column.limits else column.meaning


def r_columns(answer: Answer) -> list[str]:
    items = [f"\\item{{\\code{{{one.name}}}}}{{{rd(meaning(one))}}}" for one in answer.columns]
    return ["\\describe{", *items, "}\n"] if items else [""]


def r_help(analysis: Analysis) -> str:
    name, title = f"fmm_{analysis.name}", analysis.help.partition(".")[0]
    arguments = [f"\\item{{{key}}}{{{rd(text)}}}" for key, (_, text) in r_arguments(analysis).items()]
    values = []
    for output, answer in analysis.outputs.items():
        chosen = f' with `as = "{output.name.lower()}"`' if len(analysis.outputs) > 1 else ""
        values.append(rd(f"{R_VALUES[output]}{chosen}."))
        values += r_columns(answer)
    if analysis.of_population:
        values += [rd("A data frame with `population = TRUE`."), *r_columns(analysis.of_population)]
    return "\n".join(
        [
            f"% {NOTE}",
            f"\\encoding{{UTF-8}}\n\\name{{{name}}}\n\\alias{{{name}}}\n\\title{{{rd(title)}}}",
            f"\\description{{\n{rd(analysis.help)}\n}}",
            f"\\usage{{\n{r_usage(analysis, f'{name}(', ')')}\n}}",
            "\\arguments{",
            *arguments,
            "}\n\\value{",
            *values,
            "With \\code{out}, that file is written instead.\n}\n",
        ]
    )


def stub(analysis: Analysis) -> str:
    signature = inspect.signature(method_for(analysis))
    parts = re.split(r", (?=[*\w])", str(signature.replace(return_annotation=signature.empty))[1:-1])
    unquoted = [part.replace("'", "") for part in parts]
    head = wrapped(f"    def {analysis.name}(", unquoted, f") -> {signature.return_annotation}:", 12, 110)
    return f'{head}\n        """{analysis.help.splitlines()[0]}"""\n'


STUB_HEAD = f"""# {NOTE}
# fmt: off
from collections.abc import Sequence
from typing import Unpack

import pandas
import xarray

from fmm_dask.api.types import ClusterKeywords, Duration, FilePath, Groups, Id, Ids, Instant, Table, Zone

class Analyses:
"""


def reference(analysis: Analysis) -> str:
    lines = [f"## {analysis.command}\n", f"{analysis.help}\n"]
    if options := [option for option in analysis.all_options if option not in OF_TIME]:
        lines += ["| option | meaning |", "| --- | --- |"]
        for option in options:
            required = " It is required." if option.required else ""
            usage = f"{flag(option.name)} {option.metavar.replace('|', '/')}".strip()
            lines.append(f"| `{usage}` | {option.help}{required} |")
        lines.append("")
    answers = {
        f"The {one.name.lower()} ({', '.join(one.value)})": own for one, own in analysis.outputs.items()
    }
    if analysis.of_population:
        answers["The table with `--population`"] = analysis.of_population
    for heading, answer in answers.items():
        if answer.columns:
            lines += [f"{heading}:\n"]
            lines += ["| column | type | unit | meaning |", "| --- | --- | --- | --- |"]
            lines += [
                f"| `{one.name}` | {one.kind} | {one.unit} | {meaning(one)} |" for one in answer.columns
            ]
            lines.append("")
    return "\n".join(lines)


REFERENCE_HEAD = f"""<!-- {NOTE} -->
# Every analysis's options and columns

Each analysis is a command, a method of `Run` and a function in R. A column `name` with limits is followed
by `name_lower` and `name_upper`. Every analysis also takes `--id`, `--out`, and
[`--periods`, `--start`, `--end` and `--timezone`](periods.md). One that has `--samples` takes the
[cluster options](clusters.md).
"""


def files() -> dict[Path, str]:
    analyses = sorted(ANALYSES.values(), key=lambda analysis: analysis.name)
    return {
        ROOT / "r/R/analyses.R": "\n".join([f"# {NOTE}\n", *map(r_function, analyses)]),
        **{ROOT / f"r/man/fmm_{analysis.name}.Rd": r_help(analysis) for analysis in analyses},
        ROOT / "fmm_dask/api/signatures.pyi": STUB_HEAD + "".join(map(stub, analyses)),
        ROOT / "docs/analyses.md": "\n".join([REFERENCE_HEAD, *map(reference, analyses)]),
    }


if __name__ == "__main__":
    for path, text in files().items():
        path.write_text(text, encoding="utf-8")
