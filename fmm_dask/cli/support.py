"""What the commands share: their options, their logging, and how they fail."""

import dataclasses
import io
import json
import logging
import sys
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from fmm_dask.cluster.options import ClusterOptions
from fmm_dask.cluster.progress import speaks_json
from fmm_dask.model.observation import ERROR_MODELS
from fmm_dask.tracks.options import ReadOptions, flag

if TYPE_CHECKING:
    import pandas as pd

Decorator = Callable[[Callable[..., Any]], Callable[..., Any]]


def together(*decorators: Decorator) -> Decorator:
    def decorate(command: Callable[..., Any]) -> Callable[..., Any]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def _flags_of(kind: type) -> list[Decorator]:
    return [
        click.option(flag(field.name), field.name, is_flag=True, help=field.metadata["help"])
        if field.default is False
        else click.option(flag(field.name), field.name, multiple=field.default == (), **field.metadata)
        for field in dataclasses.fields(kind)
        if field.metadata
    ]


read_options = together(*_flags_of(ReadOptions))
cluster_options = together(
    *_flags_of(ClusterOptions),
    click.option(
        "--quiet",
        "progress",
        is_flag=True,
        callback=lambda _context, _option, quiet: not quiet,  # click 8.3 misreads a flag_value of False
        help="Show warnings but no progress.",
    ),
)
model_options = together(
    click.option(
        "--preset", metavar="paper", help="Run the analysis of Hooten & Johnson (2017) as published."
    ),
    click.option(
        "--warps", type=int, metavar="N", help="Candidate warps. Default 4000, or 1 beside the chains."
    ),
    click.option("--seed", type=int, metavar="S", help="Seed of everything random. Default 0."),
    click.option(
        "--kernels", metavar="A,B", help="Compare some of bm,ibm,tail_up,tail_down,gaussian,resident."
    ),
    click.option(
        "--error", type=float, metavar="METRES", help="The error of a usual fix (sd per axis), if known."
    ),
    click.option(
        "--error-model",
        metavar="|".join(ERROR_MODELS),
        help="Per-fix error with heavy tails (default), or one Gaussian.",
    ),
    click.option("--knots", type=int, metavar="M", help="Use M knots instead of the exact covariance."),
    click.option("--no-refine", is_flag=True, help="Stop at the fan-out over candidate warps."),
    click.option("--method", metavar="quadrature|mcmc", help="How the fan-out's models are fitted."),
    click.option(
        "--iterations", type=int, metavar="N", help="Length of each chain (refinement, or --method mcmc)."
    ),
    click.option(
        "--scale", type=float, metavar="METRES", help="With --preset paper: a fixed unit of length."
    ),
    click.option(
        "--barrier", metavar="FILE|land", help="Polygons that the animal cannot enter, or the world's land."
    ),
    click.option("--barrier-layer", metavar="NAME", help="The barrier's layer, if its file has several."),
    click.option("--invert-barrier", is_flag=True, help="The animal cannot leave them, as a fish its lake."),
    click.option(
        "--barrier-tolerance",
        type=float,
        metavar="METRES",
        help="How far it may go in, as to haul out. Default 0.",
    ),
)
id_option = click.option("--id", multiple=True, metavar="ID", help="Only this animal; repeat for several.")
one_id_option = click.option("--id", multiple=True, metavar="ID", help="The animal, if the run has several.")
layer_option = click.option(
    "--layer",
    "layers",
    multiple=True,
    metavar="FILE|land",
    help="A GeoTIFF, GeoPackage, GeoJSON or shapefile to draw under the map; repeat for several.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
batch_option = click.option(
    "--batch-size", type=int, metavar="N", help="Warps in each task. It never changes the numbers."
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    """The options as keywords of the Python API, whose defaults stand for those left out."""
    keywords = {name: value for name, value in options.items() if value is not None and value != ()}
    if keywords.pop("no_refine", False):
        keywords["refine"] = False
    return keywords


def write_any_letter() -> None:
    """Files and pipes get UTF-8, as the tables do. Windows would give them a code page of few letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=None if stream.isatty() else "utf-8", errors="backslashreplace")


def on_a_terminal() -> bool:
    return sys.stdout.isatty()


def tell_columns(kinds: dict[str, str]) -> None:
    """For a program that will read the table from CSV, as the R package does."""
    if speaks_json():
        click.echo(json.dumps({"kind": "columns", "columns": kinds}), err=True)


def emit(table: "pd.DataFrame", out: str | None) -> None:
    """Write a table to its file, or as CSV to standard output."""
    import tempfile
    from pathlib import Path

    from fmm_dask.results.export.writers import write_table

    if out is not None:
        write_table(table, out)
        kinds = {"M": "time", "b": "flag", "O": "text"}
        tell_columns({str(name): kinds.get(dtype.kind, "number") for name, dtype in table.dtypes.items()})
        return
    with tempfile.TemporaryDirectory() as folder:
        write_table(table, Path(folder, "table.csv"))
        click.echo(Path(folder, "table.csv").read_bytes(), nl=False)


class _Formatter(logging.Formatter):
    """Plain on a terminal, with the time in a batch job's log, and as JSON for a program that asks."""

    def format(self, record: logging.LogRecord) -> str:
        if speaks_json():
            kind = "warning" if record.levelno >= logging.WARNING else "note"
            share = getattr(record, "share", None)
            more = {} if share is None else {"kind": "progress", "share": share}
            return json.dumps({"kind": kind, "text": record.getMessage()} | more)
        text = f"Warning: {record.getMessage()}" if record.levelno >= logging.WARNING else record.getMessage()
        return text if sys.stderr.isatty() else f"{self.formatTime(record, '%Y-%m-%d %H:%M:%S')} {text}"


class _Handler(logging.Handler):
    """Looks standard error up each time, since a live progress bar stands in for it."""

    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


def fail(name: str, text: str, show: Callable[[], None] | None = None) -> None:
    if speaks_json():
        click.echo(json.dumps({"kind": "error", "class": name, "text": text}), err=True)
    elif show is None:
        click.echo(f"Error: {text}", err=True)
    else:
        show()


def start_logging(progress: bool) -> None:
    handler, logger = _Handler(), logging.getLogger("fmm_dask")
    handler.setFormatter(_Formatter())
    logger.handlers, logger.propagate = [handler], False
    logger.setLevel(logging.INFO if progress else logging.WARNING)
