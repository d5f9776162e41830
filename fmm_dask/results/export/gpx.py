"""GPX 1.1 waypoints and outlines, which a hand-held GPS reads."""

import math
import re
from collections import Counter
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import pyarrow as pa

from fmm_dask.results.export.rows import Rows, floats, map_longitudes

_HEAD = (
    '<?xml version="1.0" encoding="UTF-8"?>\n'
    '<gpx version="1.1" creator="fmm-dask" xmlns="http://www.topografix.com/GPX/1/1">\n'
)
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# A small screen has no room for these: the waypoint is itself the position.
_UNDESCRIBED = re.compile(r"x|y|lon|lat|.*_(lower|upper)")
_NAMING_COLUMNS = 2  # the animal, and what tells its rows apart


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(_NOT_IN_XML.sub(' ', text))}</{tag}>"


def _shown(value: Any) -> str:
    return f"{round(value, 2):.12g}" if isinstance(value, float) else str(value)


def _point(tag: str, lon: float, lat: float, content: str = "") -> str:
    east = (round(lon, 7) + 180) % 360 - 180  # the format has -180 and not 180
    return f'<{tag} lat="{lat:.7f}" lon="{east:.7f}">{content}</{tag}>\n'


def write_outlines(names: list[str], shapes: list[Any], path: Path) -> None:
    """GPX has no polygons, so each multipolygon in degrees is a track, with a segment for each ring."""
    import shapely

    with path.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write(_HEAD)
        for name, shape in zip(names, shapes, strict=True):
            stream.write(f"<trk>{_element('name', name)}\n")
            for ring in sorted(shapely.get_rings(shapely.get_parts(shape)), key=lambda ring: -ring.length):
                points = "".join(_point("trkpt", *point) for point in ring.coords)
                stream.write(f"<trkseg>\n{points}</trkseg>\n")
            stream.write("</trk>\n")
        stream.write("</gpx>\n")


def write_gpx(rows: Rows, path: Path) -> None:
    """A waypoint for each row that has a position. Its other columns make its name and its description."""
    names = [name for name in rows.schema.names if not _UNDESCRIBED.fullmatch(name)]
    timed = [name for name in names if pa.types.is_timestamp(rows.schema.field(name).type)]
    naming = [name for name in names if name != "period"][:_NAMING_COLUMNS]
    used: Counter[str] = Counter()

    def waypoint(row: dict[str, Any], lon: float, lat: float) -> str:
        known = {name: _shown(value) for name, value in row.items() if value is not None}
        name = " ".join(known[column] for column in naming if column in known)
        used[name] += 1
        if used[name] > 1:  # a receiver keeps only one waypoint of each name
            name += f" ({used[name]})"
        about = ", ".join(f"{column} {text}" for column, text in known.items() if column not in naming)
        parts = [_element("time", known[column]) for column in timed[:1] if column in known]
        # Some receivers show the comment, and others the description.
        parts += [_element("name", name), _element("cmt", about), _element("desc", about)]
        return _point("wpt", lon, lat, "".join(parts))

    with path.open("w", encoding="utf-8", newline="\n") as stream:
        stream.write(_HEAD)
        for batch in rows:
            columns = {name: rows.iso_times(batch[name]) if name in timed else batch[name] for name in names}
            places = map_longitudes(batch).tolist(), floats(batch, "lat").tolist()
            for row, lon, lat in zip(pa.table(columns).to_pylist(), *places, strict=True):
                if math.isfinite(lon + lat):
                    stream.write(waypoint(row, lon, lat))
        stream.write("</gpx>\n")
