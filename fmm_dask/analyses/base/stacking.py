"""The grids of several periods as one, with the dimension `period`."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import xarray as xr

_MOST_VALUES = 50_000_000  # of all the periods; beyond it the cells are made larger


def _edges(centres: np.ndarray, size: float) -> np.ndarray:
    return np.append(centres, centres[-1] + size) - size / 2


def _overlaps(new: np.ndarray, old: np.ndarray) -> np.ndarray:
    """(new cell, old cell) the length that they share, from their edges along one axis."""
    return (np.minimum(new[1:, None], old[1:]) - np.maximum(new[:-1, None], old[:-1])).clip(0)


def _padded(values: np.ndarray, up: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Where each old cell is one of the new, by their `_overlaps`."""
    padded = np.zeros((*values.shape[:-2], len(up), len(across)), values.dtype)
    padded[..., up.argmax(0)[:, None], across.argmax(0)] = values
    return padded


def _regridded(dataset: "xr.Dataset", edges: dict[str, np.ndarray], size: float) -> "xr.Dataset":
    """Conservatively: a share of time keeps its sum, and any other variable its mean."""
    old = dataset.attrs["cell_size_xy"]
    across, up = (_overlaps(edges[axis], _edges(dataset[axis].to_numpy(), old)) for axis in "xy")
    aligned = size == old and np.allclose([across.max(0).min(), up.max(0).min()], size)
    result = dataset.drop_dims(["x", "y"])
    for axis, own in edges.items():
        result.coords[axis] = (axis, own[:-1] + size / 2, dataset[axis].attrs)
        result[axis].encoding = dataset[axis].encoding
    for name, variable in dataset.data_vars.items():
        if "x" in variable.dims and aligned:
            result[name] = (variable.dims, _padded(variable.to_numpy(), up, across), variable.attrs)
        elif "x" in variable.dims:
            side = old if name == "probability" else size
            result[name] = (variable.dims, up @ variable.to_numpy() @ across.T / side**2, variable.attrs)
    return result.assign_attrs(cell_size_xy=size, cell_size_m=dataset.attrs["cell_size_m"] * size / old)


def _on_one_grid(grids: Mapping[Any, "xr.Dataset"]) -> list["xr.Dataset"]:
    """That of the finest cells, if there is room."""
    first, *others = grids.values()
    if all(np.array_equal(one[axis], first[axis]) for one in others for axis in "xy"):
        return [one.copy() for one in grids.values()]
    size = min(one.attrs["cell_size_xy"] for one in grids.values())
    bounds = {}
    for axis in "xy":
        ends = [_edges(one[axis].to_numpy(), one.attrs["cell_size_xy"])[[0, -1]] for one in grids.values()]
        bounds[axis] = (np.min(ends), np.max(ends))
    area = math.prod(high - low for low, high in bounds.values())
    size *= math.ceil(math.sqrt(area * len(grids) / _MOST_VALUES) / size)
    edges = {
        axis: low + size * np.arange(math.ceil(round((high - low) / size, 6)) + 1)
        for axis, (low, high) in bounds.items()
    }
    return [_regridded(one, edges, size) for one in grids.values()]


def stacked(grids: Mapping[Any, "xr.Dataset"]) -> "xr.Dataset":
    """Numbers that differ by period become variables."""
    import xarray as xr

    parts = _on_one_grid(grids)
    numbers = [name for name, value in parts[0].attrs.items() if not isinstance(value, str)]
    own = [name for name in numbers if not name.startswith("cell_size")]
    for part in parts:
        part.update({name: part.attrs.pop(name) for name in own})
    whole = xr.concat(parts, "period", data_vars="all", coords="minimal", compat="override", join="outer")
    return whole.assign_coords(period=list(grids))
