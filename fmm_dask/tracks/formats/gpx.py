"""GPX as a table."""

import pandas as pd

from fmm_dask.errors import InputError
from fmm_dask.files import limits
from fmm_dask.tracks.formats.delimited import Opener
from fmm_dask.tracks.formats.frames import frame_table
from fmm_dask.tracks.table import Table


def read_gpx(source: str, opener: Opener) -> Table:
    """Track points, each named after its track; waypoints or route points if there is no track."""
    from defusedxml import ElementTree

    points: dict[str, list[list[str | None]]] = {"trkpt": [], "wpt": [], "rtept": []}
    named = 0
    try:
        with opener() as stream:
            for _, element in ElementTree.iterparse(stream):
                tag = element.tag.rpartition("}")[2]
                if tag in points:
                    time, dop = element.findtext("{*}time"), element.findtext("{*}hdop")
                    points[tag].append([None, time, element.get("lon"), element.get("lat"), dop])
                    element.clear()
                    limits.check_size(source, stream.tell(), limits.MAX_MARKUP_BYTES, unpacked=True)
                elif tag == "trk":
                    name = element.findtext("{*}name")
                    for point in points["trkpt"][named:]:
                        point[0] = name or "animal"
                    named = len(points["trkpt"])
    except (ElementTree.ParseError, ValueError, LookupError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{source} is not valid GPX ({error}). Export it again.") from None
    rows = points["trkpt"] or points["wpt"] or points["rtept"]
    if not any(row[1] for row in rows):
        raise InputError(f"{source} has no points with times. Export a recorded track, not a route.")
    return frame_table(
        pd.DataFrame(rows, columns=["track", "time", "lon", "lat", "hdop"], dtype=object), source
    )
