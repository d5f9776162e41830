"""Score `behaviour` on simulated walks with known states, or on FILES of what was observed.

Right is the share of the time at which the likeliest state is the true one. A file has id, timestamp, x, y,
and the `truth` from that fix to the next. Its score is the rank correlation of that with the probability of
`local`, or where the column `state` says `active`, with `local + 2 * travel`.
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd
from scipy.stats import spearmanr

from fmm_dask.analyses.base.period import integrals
from fmm_dask.model.behaviour import STATES
from workflows.behaviour.walks import fixes_of, labelled, walk
from workflows.helpers.commands import Bench, fit_options, open_bench, workflow
from workflows.helpers.tables import by_row, print_table

PAIRS = (("rest", "travel"), ("local", "travel"), ("rest", "local"))
RUNS = {"a study": (STATES, STATES, *PAIRS)} | {f"alone {number}": (own,) for number, own in enumerate(PAIRS)}


def simulated(bench: Bench) -> pd.DataFrame:
    rows = []
    for number, (name, animals) in enumerate(RUNS.items()):
        truth = pd.concat(walk(str(n), own, 300, n + 10 * number) for n, own in enumerate(animals))
        found = labelled(truth, bench.fit(fixes_of(truth)).behaviour(**bench.on))
        for own, (_, one) in zip(animals, found.groupby("id"), strict=True):
            row = {"run": name, "true states": ", ".join(own), "right": (one.period == one.state).mean()}
            rows.append(row | {s: f"{one[s].mean():.2f} ({(one.state == s).mean():.2f})" for s in STATES})
    return pd.DataFrame(rows)


def observed(bench: Bench, path: Path) -> float:
    fixes = pd.read_csv(path, dtype={"id": str}, parse_dates=["timestamp"])
    rows = bench.fit(fixes[["id", "timestamp", "x", "y"]]).behaviour(**bench.on)
    rows["value"] = rows.local + 2 * rows.travel * (fixes.state[0] == "active")
    for name, own in rows.groupby("id"):
        times = (pd.concat([own.start, own.end[-1:]]), fixes.timestamp[fixes.id == name])
        edges, cuts = ((one - own.start.min()).dt.total_seconds().to_numpy() for one in times)
        means = integrals(own.value.to_numpy(), edges, cuts) / np.diff(cuts)
        fixes.loc[fixes.id == name, "found"] = np.append(means, np.nan)
    return spearmanr(fixes.found.round(9), fixes.truth, nan_policy="omit")[0]


@workflow(__doc__)
@click.argument("files", nargs=-1, type=click.Path(exists=True, path_type=Path))
@fit_options
def main(files: tuple[Path, ...] = (), **options: object) -> None:
    with open_bench(options) as bench:
        if files:
            print_table(by_row({path.stem: {"correlation": observed(bench, path)} for path in files}))
        else:
            print_table(simulated(bench), label=None)


if __name__ == "__main__":
    main()
