"""A map's backdrop, as the data from which `backdrop.js` draws it. Positions are kilometres on its plane."""

import base64
import io
from collections.abc import Sequence
from typing import Any

import numpy as np

from fmm_dask.analyses.base.charts import KILOMETRE
from fmm_dask.geo.plane import Plane
from fmm_dask.results.backdrop import LAND, LAYER, Source, make_backdrop, outlines, square_about
from fmm_dask.results.report.room import Room
from fmm_dask.results.report.tiles import to_globe

_LAYERS_REACH, _TILES_REACH = 2.0, (16.0, 4.0, 1.5)  # times the first view; a wide map may not stretch so far


def _png(picture: np.ndarray) -> str:
    from matplotlib.image import imsave

    imsave(stream := io.BytesIO(), np.ascontiguousarray(picture), format="png")
    return "data:image/png;base64," + base64.b64encode(stream.getvalue()).decode()


def underlay(
    plane: Plane, view: np.ndarray, scale: float, layers: Sequence[Source], land: Sequence[Any], room: Room
) -> dict[str, Any]:
    """`view` is (axis, 2) limits in plane metres, of which `scale` make a true one."""
    found = make_backdrop(
        plane, square_about(view, _LAYERS_REACH), layers, land, room.pixels, 2 * room.points
    )
    digits = int(np.ceil(np.log10(2e4 * KILOMETRE / np.ptp(found.box[:, 0]))))

    def line(xy: np.ndarray) -> str:
        return "M" + " ".join(f"{x},{y}" for x, y in (xy / KILOMETRE).round(digits).tolist())

    def areas(polygons: list[list[np.ndarray]]) -> str:
        return "".join(line(ring) + "Z" for rings in polygons for ring in rings)

    (polygons, lines, points), boxes = outlines(found.shapes), [square_about(view, k) for k in _TILES_REACH]
    globes = ({"box": (box / KILOMETRE).tolist(), "terms": to_globe(plane, box)} for box in boxes)
    drawing = {
        "box": (found.box / KILOMETRE).tolist(),
        "scale": scale,
        "pictures": list(map(_png, found.pictures)),
        "land": areas(outlines(found.land)[0]),
        "areas": areas(polygons),
        "lines": "".join(map(line, lines)),
        "points": (points / KILOMETRE).round(digits).tolist(),
        "colours": {"land": LAND, "layer": LAYER},
        "globe": next((globe for globe in globes if globe["terms"]), None),
    }
    return {"drawing": drawing, "key": found.key, "missing": found.missing}
