"""The command line: parse, call the public API, print."""

import gc
import json
import os
import signal
import sys
from typing import Any

import click

import fmm_dask
from fmm_dask.analyses import ANALYSES
from fmm_dask.cli import support as shared
from fmm_dask.cli.analyses import command_for
from fmm_dask.cli.overview import Commands, WithExample
from fmm_dask.cli.support import given
from fmm_dask.cluster.preload import Work
from fmm_dask.errors import FmmError, InputError
from fmm_dask.results.figures import figure_names, figures_of_files

SOME_ANIMALS_FAILED = 3


class _Command(WithExample):
    def invoke(self, ctx: click.Context) -> Any:
        options = ctx.params
        shared.start_logging(options.get("progress", True))
        if "workers" in options and not (options["scheduler"] or options["cluster"]):
            from fmm_dask.cluster.local import warm_up

            warm_up(_work_of(options))
        return super().invoke(ctx)


def _work_of(options: dict[str, Any]) -> Work:
    if "no_refine" not in options:
        return "report" if "tiles" in options else "paths"
    no_chains = options["no_refine"] or options["knots"] or options["preset"] == "paper"
    return "fan-out" if no_chains else "chains"


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110})
@click.version_option(fmm_dask.__version__, prog_name="fmm-dask")
def cli() -> None:
    """Where an animal went, how sure that is, and when its behaviour changed."""


cli.command_class = _Command


@cli.command()
@click.argument("track", nargs=-1, required=True)
@click.option("--out", required=True, metavar="RUN", help="Folder or URL for the run. Repeat to resume.")
@shared.model_options
@click.option("--overwrite", is_flag=True, help="Replace a run that is already at --out.")
@click.option("--update", is_flag=True, help="Add the fixes to the run at --out, and fit only what changed.")
@shared.batch_option
@click.option("--dry-run", is_flag=True, help="With --cluster: print the job script, and submit nothing.")
@shared.read_options
@shared.cluster_options
def fit(track: tuple[str, ...], out: str, dry_run: bool, **options: Any) -> None:
    """Fit every animal in TRACK, which may be several files."""
    if dry_run:
        if options["cluster"] is None:
            raise InputError(
                "--dry-run prints a queue's job script. Name the queue with --cluster FILE.yaml."
            )
        from fmm_dask.cluster.jobqueue import job_script

        click.echo(job_script(options["cluster"]))
        return
    run = fmm_dask.fit(track, out, **given(options))
    animals = "1 animal" if len(run.ids) == 1 else f"{len(run.ids)} animals"
    done = f"{out} is up to date, with {animals}" if options["update"] else f"Fitted {animals} into {out}"
    click.echo(f"{done}. Next: fmm-dask summary, predict or report.")
    if run.failures():
        sys.exit(SOME_ANIMALS_FAILED)


@cli.command()
@click.argument("run")
@click.option("--every", metavar="TIME", help="Predict this often, such as 10min.")
@click.option("--at", metavar="TIMES.csv", help="Predict at the times in this file's timestamp column.")
@click.option("--out", required=True, metavar="FILE", help="A .csv, .geojson, .gpkg, .gpx, .parquet or .nc.")
@click.option("--samples", type=int, metavar="N", help="Give N joint draws instead of the mean and limits.")
@click.option("--with-error", is_flag=True, help="Add measurement error, to predict a new fix.")
@click.option("--max-gap", metavar="TIME", help="Leave gaps longer than this empty, such as 12h.")
@click.option(
    "--raster", metavar="FILE.tif", multiple=True, help="Add its value at each position; repeatable."
)
@click.option("--band", type=int, metavar="N", help="The raster's band, if it has several.")
@click.option("--forecast", is_flag=True, help="Carry the model on past the last fix.")
@click.option("--until", metavar="TIME", help="How far to forecast: now, a time, or a length. Default 24h.")
@click.option("--region", metavar="FILE", help="Also write where to search then: .gpkg, .geojson or .gpx.")
@click.option("--seed", type=int, metavar="S", help="Seed of the draws. Default 0.")
@shared.id_option
@shared.cluster_options
def predict(run: str, **options: Any) -> None:
    """Write the path at any times, with its uncertainty."""
    from fmm_dask.results.export.path_tables import KINDS

    fmm_dask.open_run(run).predict(**given(options))
    shared.tell_columns(KINDS)


@cli.command()
@click.argument("run")
@shared.id_option
@click.option("--details", is_flag=True, help="Add the model's own figures: parameters, kernels and R-hat.")
@shared.json_option
def summary(run: str, id: tuple[str, ...], details: bool, as_json: bool) -> None:
    """Say how far and fast each animal went, and whether to trust that."""
    from fmm_dask.results.summary.text import format_summary

    found = fmm_dask.open_run(run).summary(id)
    click.echo(json.dumps(found, indent=2) if as_json else format_summary(found, details))


@cli.command()
@click.argument("track", nargs=-1, required=True)
@shared.json_option
@shared.read_options
def check(track: tuple[str, ...], as_json: bool, **options: Any) -> None:
    """Show how TRACK is read, without fitting."""
    from fmm_dask.tracks.describe import format_reading

    found = fmm_dask.check(track, **given(options))
    click.echo(json.dumps(found, indent=2) if as_json else format_reading(found))


@cli.command()
@click.argument("track")
@click.option("--folds", type=int, metavar="K", help="Number of folds. Default 5.")
@click.option("--withhold", metavar="fixes|gaps", help="Scattered fixes (default), or runs of six.")
@click.option("--work-dir", metavar="FOLDER", help="Scratch space that every worker can reach.")
@click.option("--out", metavar="FILE", help="Also write the scores to a .csv or .parquet.")
@shared.json_option
@shared.model_options
@shared.batch_option
@shared.read_options
@shared.cluster_options
def validate(track: str, out: str | None, as_json: bool, **options: Any) -> None:
    """Cross-validate against simple baselines.

    They are linear interpolation and the unwarped model.
    """
    from fmm_dask.results.export import writers
    from fmm_dask.results.summary.phrases import format_scores

    if out is not None:
        writers.check_output(out, writers.PLACELESS_SUFFIXES)
        writers.refuse_to_replace(out, [track, options.get("deployments"), options.get("barrier")])
    scores = fmm_dask.validate(track, **given(options))
    click.echo(scores.to_json(orient="records", indent=2) if as_json else format_scores(scores))
    if out is not None:
        shared.emit(scores, out)


@cli.command()
@click.option("--out", required=True, metavar="FILE.csv", help="The fixes, with the truth beside them.")
@click.option("--kernel", metavar="NAME", help="bm, ibm, tail_up, tail_down, gaussian (default) or resident.")
@click.option("--fixes", type=int, metavar="N", help="Fixes for each animal. Default 300.")
@click.option("--interval", metavar="TIME", help="Time between fixes. Default 1h.")
@click.option("--phi", metavar="TIME", help="The kernel's range. Default: one interval.")
@click.option(
    "--tau", metavar="TIME", help="The resident kernel's range crossing time. Default: 20 intervals."
)
@click.option(
    "--step", type=float, metavar="METRES", help="Sd per axis of one interval's movement. Default 300."
)
@click.option("--error", type=float, metavar="METRES", help="Sd per axis of the error. Default 10.")
@click.option("--argos", is_flag=True, help="Give the fixes Argos classes, and their errors.")
@click.option("--warp", metavar="none|smooth|bouts", help="How activity varies. Default none.")
@click.option("--jitter", type=float, metavar="SHARE", help="Irregular times: from 0 (default) to below 1.")
@click.option("--gaps", type=int, metavar="N", help="Number of long gaps. Default 0.")
@click.option("--animals", type=int, metavar="N", help="Default 1.")
@click.option("--start", metavar="TIME", help="Time of the first fix.")
@click.option("--truth-every", metavar="TIME", help="Add rows between the fixes that hold only the truth.")
@click.option("--seed", type=int, metavar="S", help="Default 0.")
def simulate(out: str, **options: Any) -> None:
    """Write a simulated track."""
    from fmm_dask.results.export import writers

    writers.check_output(out, writers.TABLE_SUFFIXES)
    shared.emit(fmm_dask.simulate(**given(options)), out)


for _analysis in ANALYSES.values():
    cli.add_command(command_for(_analysis, _Command))


@cli.command()
@click.argument("run")
@click.option("--out", required=True, metavar="FILE.html", help="The file to write.")
@shared.layer_option
@click.option(
    "--tiles",
    multiple=True,
    metavar="NAME|URL|none",
    help="Map tiles to offer, such as OpenTopoMap or an address with {z}/{x}/{y}. They are off until chosen.",
)
@shared.id_option
@shared.cluster_options
def report(run: str, **options: Any) -> None:
    """Write a report to open in a browser."""
    fmm_dask.open_run(run).report(**given(options))


_FIGURES = figure_names() + figures_of_files()


@cli.command(epilog=f"FIGURE is one of {', '.join(_FIGURES)}.")
@click.argument("run")
@click.argument("figure", type=click.Choice(_FIGURES), metavar="FIGURE")
@click.option("--out", required=True, metavar="FILE", help="A .png, .pdf or .svg.")
@shared.layer_option
@click.option("--areas", metavar="FILE", help="The polygons, for visits.")
@click.option("--lines", metavar="FILE", help="The lines, for crossings.")
@click.option("--raster", metavar="FILE", multiple=True, help="For selection and habitat; repeatable.")
@shared.one_id_option
@shared.cluster_options
def plot(run: str, figure: str, **options: Any) -> None:
    """Draw one figure."""
    fmm_dask.open_run(run).plot(figure, **given(options))


def main() -> None:
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # the workers do the arithmetic
    shared.write_any_letter()
    if hasattr(signal, "SIGBREAK"):  # on Windows, R interrupts with Ctrl+Break
        signal.signal(signal.SIGBREAK, signal.default_int_handler)
    try:
        code = cli.main(prog_name="fmm-dask", standalone_mode=False)
    except click.ClickException as error:
        shared.fail("InputError", error.format_message(), error.show)
        code = error.exit_code
    except FmmError as error:
        public = next(kind for kind in type(error).__mro__ if kind.__name__ in fmm_dask.__all__)
        shared.fail(public.__name__, str(error))
        code = 1
    except (click.Abort, KeyboardInterrupt):
        click.echo("Interrupted. A fit resumes when the same command is repeated.", err=True)
        code = 130
    gc.freeze()  # a last collection would only delay the exit
    sys.exit(code)
