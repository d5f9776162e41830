import json

import numpy as np
import pytest

from fmm_dask.errors import InputError
from fmm_dask.tracks.describe import format_reading
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.options import ReadOptions

BY_NUMBER = {"no_header": True, "time_column": 1, "lon_column": 2, "lat_column": 3, "id_column": 4}


# The counts are those published with the files.
@pytest.mark.parametrize(
    ("name", "options", "animals", "fixes", "time"),
    [
        ("whales_movebank_argos.csv", {}, 13, 4277, "timestamp"),
        ("zebra_no_header.txt", BY_NUMBER, 7, 53776, "column 1"),
        ("cougar_coyote_utm12.csv", {"crs": "EPSG:32612"}, 3, 5140, "t_"),
        ("deer_split_date_hour_utm12.csv", {}, 1, 3936, "date,hour"),
        ("bearded_seals_argos_ellipses.csv", {}, 3, 27544, "date_time"),
        ("fur_seal_argos_classes.csv", {}, 1, 795, "GMT"),
        ("albatross_antimeridian.csv", {"id_column": "band"}, 47, 2891, "gmt"),
        ("telonics.csv", {}, 1, 5, "GPS Fix Time"),
        ("vectronic.csv", {}, 1, 21, "UTC_Date,UTC_Time"),
        ("lotek.csv", {}, 1, 12, "GMT Time"),
        ("spot_tracker.gpx", {}, 1, 152, "time"),
    ],
)
def test_counts(shared, name, options, animals, fixes, time):
    reading = read_tracks(shared / "files" / name, ReadOptions(**options))
    description = json.loads(json.dumps(reading.describe(), allow_nan=False))
    assert len(description["animals"]) == animals
    assert sum(animal["fixes"] for animal in description["animals"]) == fixes
    assert description["columns"]["time"] == time
    assert f"{fixes:,} fixes" in format_reading(description)
    for track in reading.tracks:
        assert (np.diff(track.times) >= np.timedelta64(0, "ns")).all()
        assert np.isfinite(track.xy).all()
        var_x, cov, var_y = track.error_covariance.T
        assert ((var_x > 0) & (var_x * var_y > cov**2)).all()


def test_a_missing_header_names_the_options(shared):
    with pytest.raises(InputError, match="--no-header --time-column 1"):
        read_tracks(shared / "files" / "zebra_no_header.txt")
