"""How well moves between ranges are found in simulated years, whose paths are given exactly.

`right` is the share of animals with the true number of moves. Of those moves, `within 3 days` is the share of
starts and ends that are so close to the truth, `coverage` the share whose limits hold it, and `stopovers` the
share with the true number of those.
"""

import click
import numpy as np

from fmm_dask.analyses.migrations.moves import Move, Paths, find_move
from fmm_dask.analyses.migrations.ranges import find_ranges
from fmm_dask.analyses.migrations.stays import Path
from fmm_dask.model.limits import with_limits
from workflows.events.travellers import KINDS, YEAR, Year
from workflows.helpers.commands import workflow
from workflows.helpers.tables import by_row, print_table

ERROR, DRAWS = 15.0, 100


def dated_moves(year: Year, rng: np.random.Generator) -> list[tuple[Move, np.ndarray]]:
    """Each move that is found, with (3, 2) its start and end and their limits."""
    path = Path(year.days, np.column_stack([year.xy.real, year.xy.imag]), ERROR)
    paths = Paths(path.days, np.broadcast_to(path.xy, (DRAWS, *path.xy.shape)), np.arange(len(path.days)))
    moves = [find_move(path, *pair) for pair in find_ranges(path)]
    drawn = [paths.of_move(move, rng) for move in moves]
    return [
        (move, with_limits(own["varied"], own["dates"][0])) for move, own in zip(moves, drawn, strict=True)
    ]


@workflow(__doc__)
@click.option("--animals", type=click.IntRange(1), default=40, show_default=True, help="Of each kind.")
@click.option("--hours", type=click.FloatRange(6), default=12, show_default=True, help="Between fixes.")
@click.option("--seed", type=int, default=0)
def main(animals: int, hours: float, seed: int) -> None:
    rows, rng = {}, np.random.default_rng(seed)
    for name, simulate in KINDS.items():
        right, close, held, stopovers = 0, [], [], []
        for _ in range(animals):
            year = simulate(np.arange(0, YEAR, hours / 24), rng)
            if len(found := dated_moves(year, rng)) != len(year.moves):
                continue
            right += 1
            for (move, (dates, lower, upper)), truth in zip(found, year.moves, strict=True):
                close.append(np.abs(dates - truth) <= 3)
                held.append((lower <= truth) & (upper >= truth))
                stopovers += [] if year.stopovers is None else [len(move.stopovers) == year.stopovers]
        shares = {"within 3 days": close, "coverage": held, "stopovers": stopovers}
        rows[name] = {"right": right / animals} | {key: np.mean(own) for key, own in shares.items() if own}
    print_table(by_row(rows), "animal")


if __name__ == "__main__":
    main()
