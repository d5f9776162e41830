"""From a user's polygons to the ground that is closed to one animal, and to the datasets that hold it."""

from typing import NamedTuple

import numpy as np
import shapely

from fmm_dask.errors import quoted
from fmm_dask.geo.layers import Layer
from fmm_dask.inference.findings import Arrays, Contents, Findings
from fmm_dask.inference.ground import ground_under
from fmm_dask.inference.settings import Settings
from fmm_dask.model.barrier import region
from fmm_dask.model.observation.stated import far_beyond_error
from fmm_dask.model.observation.trips import running_median
from fmm_dask.tracks.track import Track

_MARGINS = (50e3, 2000e3)  # metres about the track, between which the margin is the track's own extent
_MOST_INLAND = 0.8


class Land(NamedTuple):
    """In metres on the animal's plane."""

    given: shapely.Geometry
    closed: shapely.Geometry


def land_about(track: Track, layer: Layer, settings: Settings) -> Land:
    usual = running_median(track.xy, 5)
    margin = np.clip(np.ptp(usual, axis=0).max(), *_MARGINS)
    box = np.array([usual.min(0) - margin, usual.max(0) + margin]).round()
    frame = shapely.box(*box.ravel())
    land = region.joined(layer.on_plane(track.plane, box), frame, settings.invert_barrier)
    scale = ground_under(track, np.zeros(len(track.times), bool)).scale
    return Land(land, region.closed_ground(land, frame, settings.barrier_tolerance * scale, track.xy))


def unfit_reason(track: Track, land: Land, settings: Settings) -> str:
    """Why the barrier cannot be meant for this animal, or nothing."""
    inland = region.Barrier(land.closed).inland(track.xy)
    if far_beyond_error(inland, track.error_covariance).mean() <= _MOST_INLAND:
        return ""
    advice = "leave out" if settings.invert_barrier else "if its polygons are where the animal lives, add"
    return f"nearly all its fixes well inside the barrier: {advice} --invert-barrier"


def cautions(layer: Layer, lands: dict[str, Land]) -> list[str]:
    if not all(land.given.is_empty for land in lands.values()):
        return []
    return [
        f"The barrier {quoted(layer.name)} lies over {_MARGINS[0] / 1000:g} km from every track, and has no "
        "effect. Check its coordinate system, and the tracks'."
    ]


def of_land(track: Track, land: Land) -> Findings:
    land_wkb, closed_wkb = (np.frombuffer(shapely.to_wkb(shape), np.uint8) for shape in land)
    inland = region.Barrier(land.closed).inland(track.xy)
    return {"barrier": Contents({"land": land_wkb, "closed": closed_wkb, "inland": inland})}


def of_detours(parts: list[Arrays]) -> Findings:
    empty = {"node": np.empty((0, 0, 2)), "draw_index": np.empty(0, np.int64)}
    joined = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    return {"detours": Contents(joined or empty)}
