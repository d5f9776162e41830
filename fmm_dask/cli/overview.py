"""The first page of the help: the commands by what a person wants to do, each with an example."""

import click

from fmm_dask.analyses import ANALYSES
from fmm_dask.analyses.base.declaration import Purpose

_COMMANDS = {
    "check": (Purpose.FITTING, "study.csv"),
    "fit": (Purpose.FITTING, "study.csv --out run.zarr"),
    "summary": (Purpose.FITTING, "run.zarr"),
    "report": (Purpose.FITTING, "run.zarr --out report.html"),
    "predict": (Purpose.WHERE, "run.zarr --every 30min --out path.gpkg"),
    **{one.command: (one.purpose, f"run.zarr {one.example}".rstrip()) for one in ANALYSES.values()},
    "plot": (Purpose.PAPER, "run.zarr map --id F12 --out map.pdf"),
    "validate": (Purpose.TESTING, "study.csv --id F12"),
    "simulate": (Purpose.TESTING, "--animals 4 --out simulated.csv"),
}
EXAMPLES = {name: f"fmm-dask {name} {words}" for name, (_, words) in _COMMANDS.items()}


class Commands(click.Group):
    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        for purpose in Purpose:
            if names := [name for name, (own, _) in _COMMANDS.items() if own is purpose]:
                with formatter.section(purpose.value):
                    for name in names:
                        formatter.write(f"  {name:<12}{self.commands[name].get_short_help_str(90)}\n")
                        formatter.write(f"{'':<16}{EXAMPLES[name]}\n")


class WithExample(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        super().format_epilog(ctx, formatter)
        formatter.write(f"\nExample:\n  {EXAMPLES[str(self.name)]}\n")
