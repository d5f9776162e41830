"""The columns of a result: their declaration, and the table that they make of an analysis's values."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from fmm_dask.geo.plane import Plane

if TYPE_CHECKING:
    import pandas as pd

Kind = Literal["number", "count", "text", "flag", "time", "date", "geometry"]
Values = dict[str, Any]  # by column. An estimate is stacked on its lower and upper limits.


@dataclass(frozen=True)
class Column:
    name: str
    meaning: str
    unit: str = ""
    kind: Kind = "number"
    limits: bool = False  # whether `name_lower` and `name_upper` follow it

    @property
    def names(self) -> tuple[str, ...]:
        return (self.name, f"{self.name}_lower", f"{self.name}_upper") if self.limits else (self.name,)


def estimated(name: str, meaning: str, unit: str = "", kind: Kind = "number") -> Column:
    return Column(name, meaning, unit, kind, limits=True)


ID = Column("id", "The animal.", kind="text")
PERIOD = (Column("start", "The period's start.", kind="time"), Column("end", "Its end.", kind="time"))
SPAN = ("start", "end")
PERIOD_NAME = Column("period", "The period, with `--periods`.", kind="text")
REASON = Column("reason", "Why the row is empty.", kind="text")
STEP = Column("interval_seconds", "The duration of a step.", "s")
GAP_SHARE = Column("gap_share", "The share of the time that lies in long gaps between fixes.")
XY = (Column("x", "The easting, in the track's own system."), Column("y", "The northing."))
LONLAT = (
    Column("lon", "The longitude, if the system is known.", "degrees"),
    Column("lat", "The latitude.", "degrees"),
)


def limited(name: str, values: Iterable[Any]) -> Values:
    """The column `name` and those of its limits."""
    return dict(zip(estimated(name, "").names, values, strict=True))


def utc(times: Any) -> "pd.DatetimeIndex":
    import pandas as pd

    return pd.DatetimeIndex(times, tz="UTC")


def by_column(rows: list[Values]) -> Values:
    return {name: np.array([row[name] for row in rows]).T for name in (rows[0] if rows else ())}


def frame(columns: Sequence[Column], values: Any) -> "pd.DataFrame":
    """Those of the columns that have `Values`, in their order. Values of no column are estimates."""
    import pandas as pd

    if isinstance(values, pd.DataFrame):
        return values
    declared = {column.name: column for column in columns if column.name in values}
    table: Values = {}
    for name, column in (declared | {n: estimated(n, "") for n in values if n not in declared}).items():
        for key, part in zip(column.names, values[name] if column.limits else [values[name]], strict=True):
            table[key] = utc(part if np.ndim(part) else [part]) if column.kind == "time" else part
    rows = max((len(part) for part in table.values() if pd.api.types.is_list_like(part)), default=1)
    return pd.DataFrame(table, index=range(rows))


def positions(plane: Plane, xy: np.ndarray) -> Values:
    """x and y in the user's coordinates, with lon and lat where they are known, from plane metres."""
    values = dict(zip("xy", plane.to_user(xy).T, strict=True))
    lonlat = plane.to_lonlat(xy)
    return values if lonlat is None else values | {"lon": lonlat[:, 0], "lat": lonlat[:, 1]}


def limits_in_user(plane: Plane, centre: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """As the reported x and y, from limits that lie about `centre` along their axes, in metres."""
    if plane.fitted_on is None:
        return plane.to_user(limits)
    return plane.to_user(centre) + (limits - centre) / plane.unit_metres
