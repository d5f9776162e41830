"""The columns of the moves, and of their places."""

from fmm_dask.analyses.base.columns import GAP_SHARE, ID, Column, estimated
from fmm_dask.analyses.base.events import place_columns

KINDS = ("origin", "stopover", "destination")
_NUMBER = Column("migration", "The number of the move, from 1 for each animal.", kind="count")

OF_MOVES = (
    ID,
    _NUMBER,
    estimated("start", "When the animal left its range for good.", kind="time"),
    estimated("end", "When it reached the next.", kind="time"),
    estimated("duration_days", "The time between those, stopovers included.", "d"),
    estimated("distance_km", "The straight distance between the centres of the two ranges.", "km"),
    estimated("route_km", "The same along the way that it took, in straight steps from fix to fix.", "km"),
    estimated("stopovers", "The number of pauses of two days or more.", kind="count"),
    estimated("stopover_days", "The time spent in them.", "d"),
    Column("complete", "Whether the track shows 30 days or more of both ranges.", kind="flag"),
    *place_columns("the centre of the range that it left", "origin_"),
    *place_columns("the centre of the range that it reached", "destination_"),
    GAP_SHARE,
)
OF_PLACES = (
    ID,
    Column("kind", "`origin`, `stopover` or `destination`.", kind="text"),
    _NUMBER,
    estimated("start", "When the animal reached it. For an origin, this is when it left.", kind="time"),
    estimated("end", "When it left. For a destination, this is when it arrived.", kind="time"),
    estimated("duration_days", "The length of a stopover.", "d"),
    *place_columns("the animal's median position there"),
)
