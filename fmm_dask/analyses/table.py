"""The animals side by side: a row of the other analyses' totals for each."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses import bouts, distance, occurrence, parameters, path_length
from fmm_dask.analyses.base import states
from fmm_dask.analyses.base.columns import GAP_SHARE, ID, STEP, Column, Values, estimated
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import EVERY
from fmm_dask.analyses.base.steps import LENGTHS, steps_of
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.base.words import amount
from fmm_dask.analyses.occurrence.maps import AREAS, CELL_SIDE, cell_scale
from fmm_dask.model.limits import mean_with_limits, with_limits
from fmm_dask.model.schedule import middles
from fmm_dask.tracks.describe import aligned, length_of_time

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = (
    ID,
    Column("fixes", "The number of its fixes.", kind="count"),
    Column("start", "The time of the first, or the start of the period within the track.", kind="time"),
    Column("end", "The time of the last, or the period's end.", kind="time"),
    Column("days", "The tracked time within any period and `--state`. Rates are for that time.", "d"),
    Column("kernel", "The likeliest kernel.", kind="text"),
    Column("kernel_probability", "Its probability. Unless `--kernels` named some to compare, this is 1."),
    estimated("error_m", "The sd per axis of a usual fix.", "m"),
    Column(
        "outliers", "The fixes that are probably outliers. It is empty without heavy tails.", kind="count"
    ),
    STEP,
    estimated("distance_km", "The sum of the straight steps.", "km"),
    estimated("distance_km_per_day", "The same for a day, which a terminal labels `steps km/d`.", "km/d"),
    estimated("speed_m_s", "The same as a speed.", "m/s"),
    estimated("net_displacement_km", "From the first position to the last.", "km"),
    estimated("rest_share", "The share of the time at rest."),
    Column("rests", "The number of rests that `bouts` lists.", kind="count"),
    estimated(AREAS[0], "The 50 % contour of the occurrence, which is not a home range.", "km²"),
    estimated(AREAS[1], "Its 95 % contour.", "km²"),
    CELL_SIDE,
    GAP_SHARE,
    estimated("path_length_km", "The length along every turn, if the fixes bound it.", "km"),
    estimated("path_length_km_per_day", "The same for a day, which a terminal labels `path km/d`.", "km/d"),
    estimated("path_speed_m_s", "The same as a speed, rests included.", "m/s"),
    estimated("local_share", "The share of the time in local movement."),
    estimated("travel_share", "That in travel. With `rest_share`, they add up to 1."),
)
_ON_A_TERMINAL = {
    "steps km/d": ("distance_km_per_day", 1),
    path_length.HEADING: ("path_length_km_per_day", 1),
    "net km": ("net_displacement_km", 1),
    "rest %": ("rest_share", 100),
    "occ. 50 %": (AREAS[0], 1),
    "occ. 95 %": (AREAS[1], 1),
}


def _rates(subject: Subject, lengths: np.ndarray, budget: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The days that count, and the metres in one of them: in steps, and along the path."""
    if subject.period.state is None:
        days = subject.period.hours / 24
        return days, mean_with_limits(lengths) / days, distance.path_metres(subject) / days
    spent = budget[:, subject.period.state.number] * subject.clock.hours / 24
    daily_path = distance.path_metres(subject, spent)
    return spent.mean(), mean_with_limits(distance.rates(lengths, spent)), daily_path


def _row(subject: Subject) -> Values:
    import pandas as pd

    animal, spans = subject.animal, subject.period.spans
    kernels, fixes = animal.estimate_arrays["kernel_probability"], subject.fixes
    found, budget = subject.whole.once(bouts.bouts), states.budget(subject)
    lengths, path = subject[LENGTHS].sum(1, dtype=float), distance.path_metres(subject)
    days, daily, daily_path = _rates(subject, lengths, budget)
    shares = mean_with_limits(budget / budget.sum(1, keepdims=True))
    rests = found.resting & subject.during(middles(found.times[0]))
    regions = subject[occurrence.OCCUPANCY].regions
    by_name = zip((*AREAS, *states.SHARES), (*regions.area.T / 1e6, *shares.T), strict=True)
    return dict(by_name) | {
        "fixes": int(fixes.sum()),
        "start": spans[0, 0],
        "end": spans[-1, 1],
        "days": days,
        "kernel": animal.settings.kernels[np.argmax(kernels)],
        "kernel_probability": kernels.max(),
        "error_m": parameters.estimates(subject)["error_metres"],
        "outliers": pd.array(
            [animal.outliers[fixes].sum() if animal.settings.judges_outliers else None], "Int64"
        ),
        STEP.name: steps_of(subject).every.total_seconds(),
        "distance_km": mean_with_limits(lengths) / 1000,
        "distance_km_per_day": daily / 1000,
        "speed_m_s": daily / 86400,
        "net_displacement_km": with_limits(subject[distance.DISPLACEMENTS][:, -1]) / 1000,
        "rests": int(rests.sum()),
        "cell_size_m": regions.grid.size / cell_scale(subject),
        "gap_share": round(np.average(subject.in_gaps, weights=subject.expected_durations), 6),
        "path_length_km": path / 1000,
        "path_length_km_per_day": daily_path / 1000,
        "path_speed_m_s": daily_path / 86400,
    }


def _notices(subject: Subject) -> Iterator[Notice]:
    for notices in (distance.notices, states.notices, occurrence.notices):
        yield from notices(subject)


def format_animals(table: "pd.DataFrame") -> str:
    shown = {heading: column for heading, column in _ON_A_TERMINAL.items() if table[column[0]].notna().any()}
    names = [name for name in ("id", "period") if name in table]
    rows = [[*names, "fixes", "days", "step", *shown]]
    for _, row in table.iterrows():
        if row.get("reason"):
            rows.append([*row[names], *["-"] * (3 + len(shown))])
            continue
        values, lowers, uppers = (
            [amount(factor * row[name + part]) for name, factor in shown.values()]
            for part in ("", "_lower", "_upper")
        )
        rows.append(
            [*row[names], f"{row.fixes:,}", amount(row.days), length_of_time(row.interval_seconds), *values]
        )
        limits = [
            "" if lower == "-" else f"{lower}-{upper}" for lower, upper in zip(lowers, uppers, strict=True)
        ]
        rows.append([*[""] * (len(names) + 3), *limits])
    notes = [
        "Under each estimate are its 95 % limits. For every column, add --out table.csv.",
        "steps km/d is the distance in straight steps, in km a day.",
    ]
    if path_length.HEADING in shown:
        notes.append(f"{path_length.HEADING} is {path_length.MEANING}.")
    notes.append("occ. is the occurrence area in km2: where the animal was, and not its home range.")
    return "\n".join([*aligned(rows, right=tuple(range(len(names), len(rows[0])))), "", *notes])


_NEEDS = (LENGTHS, distance.DISPLACEMENTS, distance.UNSTORED_LENGTHS, states.DRAWN, occurrence.OCCUPANCY)
TABLE = register(
    Analysis(
        "table",
        "Compare the animals, a row each.",
        {Output.TABLE: Answer(_row, _NEEDS, _COLUMNS, _notices)},
        (EVERY,),
        purpose=Purpose.PAPER,
        example="--out table.csv",
        on_a_terminal=format_animals,
    )
)
