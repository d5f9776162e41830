from datetime import UTC, date

import numpy as np
import pandas as pd
import pytest
from astral import Observer
from astral.sun import sunrise, sunset

from fmm_dask import InputError
from fmm_dask.geo import sun
from fmm_dask.inference import covariates, periods
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions

TIMES = pd.date_range("2024-06-20", periods=13, freq="6h", tz="UTC")


def read(names, lon=10.0, lat=50.0, **columns):
    places = {"lon": lon + np.arange(13) / 1e4, "lat": lat + np.arange(13) % 3 / 1e4}
    return read_tracks(
        pd.DataFrame({"timestamp": TIMES} | places | columns)[::-1], ReadOptions(covariates=names)
    )


def test_numbers_and_categories_follow_their_fixes_whatever_the_rows_order():
    found = read("Temp, state", temp=[None, *range(1, 13)], state=["wet", "dry", "ice"] * 4 + ["dry"])
    temp, ice, wet = found.tracks[0].covariates
    np.testing.assert_array_equal(temp.values, [np.nan, *range(1, 13)])
    assert (ice.name, wet.name, wet.reference) == ("state=ice", "state=wet", "dry")
    assert list(np.flatnonzero(wet.values)) == [0, 3, 6, 9]
    assert any("'temp' is missing at 1 of the fixes" in text for text in found.warnings)
    assert len(found.tracks[0].without(np.arange(13) < 4).covariates[0].values) == 9


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        (3, "constant within the track"),
        ("wet", "constant within the track"),
        (None, "empty at every fix"),
        ([*range(12), "n.d."], "row 1, column 'depth': 'n.d.' is not a number"),
        (list("abcdefghijklm"), "13 categories"),
    ],
)
def test_a_column_that_cannot_be_a_covariate_is_refused(values, complaint):
    with pytest.raises(InputError, match=complaint):
        read("depth", depth=values)


def test_other_mistakes_are_named():
    with pytest.raises(InputError, match="no column 'tmep'"):
        read("tmep", temp=range(13))
    ids = ["a"] * 6 + ["b"] * 7
    with pytest.raises(InputError, match="population --groups"):
        read("sex", id=ids, sex=ids)
    assert "constant or empty for 'a'" in " ".join(read("depth", id=ids, depth=[0] * 7 + [1] * 6).warnings)
    with pytest.raises(InputError, match="--crs"):
        read_tracks(
            pd.DataFrame({"timestamp": TIMES, "x": 5e5 + np.arange(13), "y": 4e6}),
            ReadOptions(covariates="sun"),
        )


def test_daylight_runs_from_sunrise_to_sunset():
    [track], place, day = read("sun").tracks, Observer(50, 10), date(2024, 6, 20)
    rises, sets = ((event(place, day, UTC) - TIMES[0]).total_seconds() / 3600 for event in (sunrise, sunset))
    np.testing.assert_allclose(
        sun.daylight(track, track.times[:5]), [1 - rises / 6, 1, 1, sets / 6 - 3], atol=0.01
    )
    for lat, light in ((80, 1), (-80, 0)):
        assert (sun.daylight(read("sun", lat=lat).tracks[0], track.times) == light).all()


def test_solar_time_runs_on_across_the_antimeridian():
    lon = (np.linspace(179, 181, 13) + 180) % 360 - 180
    [track] = read(None, lon=lon).tracks
    edges, hours, _ = periods.solar_hours(track)
    assert list(hours) == list(range(12, 84))
    np.testing.assert_allclose(np.diff(edges) / np.timedelta64(1, "h"), 1, atol=0.01)


def test_a_cell_takes_a_number_from_both_sides_and_a_category_from_the_nearer():
    [track] = read("temp,state", temp=range(13), state=["dry"] * 6 + ["wet"] * 7).tracks
    temp, wet = covariates.in_cells(track, np.linspace(0, 1, 49)).T
    np.testing.assert_allclose(temp, (np.arange(48) - 23.5) / np.arange(48).std(), atol=1 / 16)
    assert list(np.flatnonzero(np.diff(wet))) == [21]
