"""The command of each analysis."""

from typing import Any, cast

import click

import fmm_dask
from fmm_dask.analyses import Analysis, Output
from fmm_dask.analyses.base.columns import PERIOD_NAME, REASON
from fmm_dask.cli import support as shared
from fmm_dask.tracks.options import flag


def _out_option(analysis: Analysis) -> shared.Decorator:
    if analysis.returned is Output.GRID:
        return click.option("--out", required=True, metavar="FILE", help=analysis.out_help)
    printed = "the areas as CSV" if analysis.returned is Output.CONTOURS else "CSV"
    printed = "the main columns, or CSV to a pipe" if analysis.on_a_terminal else printed
    return click.option("--out", metavar="FILE", help=f"{analysis.out_help} Default: print {printed}.")


def command_for(analysis: Analysis, kind: type[click.Command]) -> click.Command:
    def command(run: str, **options: Any) -> None:
        found = getattr(fmm_dask.open_run(run), analysis.name)(**shared.given(options))
        if options["out"] is not None:
            answers = analysis.asked_with(options).outputs.values()
            columns = [column for answer in answers for column in answer.columns]
            columns = [PERIOD_NAME, REASON, *columns]
            shared.tell_columns({name: column.kind for column in columns for name in column.names})
        elif analysis.on_a_terminal and shared.on_a_terminal():
            click.echo(analysis.on_a_terminal(found))
        else:
            shared.emit(found.drop(columns=["crs", "geometry"], errors="ignore"), None)

    decorate = shared.together(
        click.command(analysis.command, kind, help=analysis.help),
        click.argument("run"),
        _out_option(analysis),
        shared.one_id_option if analysis.returned is Output.GRID else shared.id_option,
        *(
            click.option(
                flag(option.name),
                type=option.kind,
                is_flag=option.kind is bool
                or None,  # with False, click takes a value such as -05:00 for a flag
                metavar=option.metavar,
                help=option.help,
                required=option.required,
                multiple=option.repeated,
            )
            for option in analysis.all_options
        ),
        *([shared.cluster_options] if analysis.draws_paths else []),
    )
    return cast(click.Command, decorate(command))
