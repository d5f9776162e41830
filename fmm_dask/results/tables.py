"""Tables that a run holds ready: activity over time, and the fixes with their outlier probabilities."""

import pandas as pd

from fmm_dask.results.columns import position_columns, utc
from fmm_dask.store.stored_run import StoredAnimal

_ACTIVITY_COLUMNS = {"rate": "mean", "rate_median": "median", "rate_lower": "lower", "rate_upper": "upper"}


def activity_table(animal: StoredAnimal) -> pd.DataFrame:
    estimates = animal.estimates
    periods = {"start": utc(estimates.period_start.to_numpy()), "end": utc(estimates.period_end.to_numpy())}
    # Cutting a fix interval leaves parts of a second, which would then be printed on every row.
    if (periods["end"] - periods["start"]).min() >= pd.Timedelta("1s") and estimates.attrs[
        "interval_seconds"
    ] >= 60:
        periods = {name: times.floor("s") for name, times in periods.items()}
    rates = {
        name: estimates.warp_rate.sel(statistic=part).to_numpy() for name, part in _ACTIVITY_COLUMNS.items()
    }
    return pd.DataFrame({"id": animal.id} | periods | rates)


def fixes_table(animal: StoredAnimal) -> pd.DataFrame:
    track = animal.track
    labels = {"id": animal.id, "timestamp": utc(track.times)}
    found = {
        "argos_class": track.quality,
        "outlier_probability": animal.estimates.outlier_probability.to_numpy(),
    }
    return pd.DataFrame(labels | position_columns(track, track.xy) | found)
