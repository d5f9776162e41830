"""The fixes that were fitted."""

from fmm_dask.analyses.base.columns import ID, LONLAT, XY, Column, Values, positions
from fmm_dask.analyses.base.declaration import Analysis, Answer, Output, Purpose, register
from fmm_dask.analyses.base.subject import Subject

_COLUMNS = (
    ID,
    Column("timestamp", "The time of the fix.", kind="time"),
    *XY,
    *LONLAT,
    Column("argos_class", "Its Argos location class, if it has one.", kind="text"),
    Column("outlier_probability", "The probability that its error is ten times the usual or more."),
)


def _rows(subject: Subject) -> Values:
    track = subject.track
    return positions(track.plane, track.xy) | {
        "timestamp": track.times,
        "argos_class": track.quality,
        "outlier_probability": subject.animal.estimate_arrays["outlier_probability"],
    }


FIXES = register(
    Analysis(
        "fixes",
        "List the fitted fixes, each with its outlier probability.",
        {Output.POINTS: Answer(_rows, columns=_COLUMNS, dated=("timestamp",))},
        purpose=Purpose.WHERE,
        example="--out fixes.csv",
    )
)
