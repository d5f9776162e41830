"""The named features of a vector layer that lie near the animals, as `visits` and `crossings` take them."""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fmm_dask.analyses.base.charts import Chart, Mark, estimate_of, from_zero
from fmm_dask.analyses.base.columns import Column
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import Option
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.errors import InputError
from fmm_dask.inference.periods import NOTABLE_GAP_SHARE
from fmm_dask.inference.settings import metres
from fmm_dask.model.limits import mean_with_limits
from fmm_dask.tracks.options import flag

if TYPE_CHECKING:
    import pandas as pd
    import shapely

    from fmm_dask.geo.layers import Layer
    from fmm_dask.model.lines import Network

FEATURE = Column("feature", "Its value in the layer's column `name`, or else the file's name.", kind="text")
UNNAMED = "unnamed"
LIMITS = (0.5, 0.025, 0.975)  # the quantiles of a median, and of its lower and upper limits
_MARGINS = (5e3, 50e3)  # metres, between which a feature is near if within half the track's extent
_WIDEST_MARGIN = 1000e3  # for a long gap; further off, the track's plane is no map of the Earth
_ERRORS_PER_BUFFER = 2
_STEPS_PER_INTERVAL = 6  # of a drawn path
_MOST_CHARTED = 50


class Nearby(NamedTuple):
    """What a layer has near one animal, on its plane."""

    shapes: "shapely.GeometryCollection"  # which travels faster than its parts would
    feature: np.ndarray  # (shape,) among the request's names
    box: np.ndarray  # (2, 2) the corners of what was read


def _buffer(flag: str, value: Any) -> float:
    return 0.0 if isinstance(value, int | float) and value == 0 else metres(flag, value)


def buffer_option(meaning: str) -> Option:
    return Option("buffer", "METRES", f"{meaning} Default: twice the fixes' error.", _buffer, float)


def layer_options(name: str, holding: str) -> tuple[Option, Option]:
    text = f"{holding} in a GeoPackage, GeoJSON or shapefile, in any coordinate system."
    return (
        Option(name, "FILE", text, lambda flag, value: value, required=True, annotation="Table"),
        Option(
            f"{name}_layer", "NAME", "The layer, if the file has several.", lambda flag, value: str(value)
        ),
    )


def buffer_of(subject: Subject) -> float:
    """In plane metres."""
    asked = subject.option("buffer")
    return subject.ground.scale * (_ERRORS_PER_BUFFER * subject.error if asked is None else asked)


def _steps(subject: Subject) -> np.ndarray:
    return np.hypot(*np.diff(subject.believed, axis=0, prepend=subject.believed[:1]).T)


def _margin(subject: Subject) -> float:
    """Plane metres from the fixes. It holds the paths, which stray in a gap as far as a random walk would."""
    longest = np.diff(subject.track.times).max() / np.timedelta64(1, "s")
    straying = np.sqrt(np.mean(_steps(subject) ** 2) * longest / subject.fix_seconds)
    return max(np.clip(np.ptp(subject.believed, axis=0).max() / 2, *_MARGINS), min(straying, _WIDEST_MARGIN))


def _box(subject: Subject) -> np.ndarray:
    margin = subject.once(_margin)
    return np.array([subject.believed.min(0) - margin, subject.believed.max(0) + margin])


def _near(subject: Subject, layer: "Layer") -> tuple[np.ndarray, np.ndarray]:
    """Shapes on its plane, and their numbers in the layer. Most of a migration's box is far from it."""
    import shapely

    margin = subject.once(_margin)
    shapes, numbers = layer.numbered_on_plane(subject.track.plane, _box(subject))
    route = shapely.linestrings(np.vstack([subject.believed, subject.believed[-1]]))
    about = shapely.simplify(route, margin / 20, preserve_topology=False).buffer(margin)
    shapely.prepare(about)
    near = shapely.intersects(about, shapes)
    # Mending or cutting a shape may leave a stray point or line.
    near &= shapely.get_dimensions(shapes) == shapely.get_dimensions(layer.shapes[numbers])
    return shapes[near], numbers[near]


def _as_name(label: Any) -> str:
    import pandas as pd

    if pd.isna(label) or not str(label).strip():
        return UNNAMED
    # A column of whole numbers is read as floats if any is missing.
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def preparing(
    option: str, geometry: str, suited: Callable[["Layer"], "Layer"]
) -> Callable[[list[Subject]], dict[str, Any]]:
    """An analysis's `prepare`. It gives each animal what is `nearby`, and all of them the `names`."""

    def prepare(subjects: list[Subject]) -> dict[str, Any]:
        import shapely

        from fmm_dask.geo.layers import read_named

        source, chosen = subjects[0].option(option), f"{option}_layer"
        boxes = [(subject.track.plane, _box(subject)) for subject in subjects]
        layer = read_named(source, subjects[0].option(chosen), flag(chosen), geometry, boxes)
        layer = suited(layer) if len(layer.shapes) else layer
        found = [_near(subject, layer) for subject in subjects] if len(layer.shapes) else []
        if not any(len(shapes) for shapes, _ in found):
            least = min(subject.once(_margin) / subject.ground.scale for subject in subjects)
            raise InputError(
                f"{layer.name} lies nowhere near the animals: it has nothing within {least / 1000:.0f} km of "
                "any track. Check its coordinate system, and the tracks'."
            )
        used = np.unique(np.concatenate([numbers for _, numbers in found]))
        labels = [Path(layer.name).stem] * len(used) if layer.labels is None else layer.labels[used]
        names, feature = np.unique(np.array([_as_name(one) for one in labels], object), return_inverse=True)
        for subject, (shapes, numbers), (_, box) in zip(subjects, found, boxes, strict=True):
            own = feature[used.searchsorted(numbers)]
            subject.options["nearby"] = Nearby(shapely.GeometryCollection(list(shapes)), own, box)
        return {option: None, "names": names}  # a frame need not travel with every task

    return prepare


def grouped(subject: Subject) -> Iterator[tuple[int, np.ndarray]]:
    """Each feature that is near the animal, and its shapes."""
    import shapely

    nearby = subject.option("nearby")
    order = np.argsort(nearby.feature, kind="stable")
    features, starts = np.unique(nearby.feature[order], return_index=True)
    return zip(features, np.split(shapely.get_parts(nearby.shapes)[order], starts)[1:], strict=True)


def network_of(subject: Subject, lines: np.ndarray, feature: np.ndarray) -> "Network":
    from fmm_dask.model.lines import make_network

    return make_network(lines, feature, _steps(subject).mean() / _STEPS_PER_INTERVAL)


def totals(feature: np.ndarray, draw: np.ndarray, amounts: Any, shape: tuple[int, int]) -> np.ndarray:
    """(3, feature) the mean over the draws of the sum of the `amounts`, with limits. Most have none."""
    features, draws = shape
    met, place = np.unique(feature, return_inverse=True)
    sums, found = np.zeros((draws, len(met))), np.zeros((3, features))
    np.add.at(sums, (draw, place), amounts)
    found[:, met] = mean_with_limits(sums)
    return found


def share_of(feature: np.ndarray, part: np.ndarray, whole: np.ndarray, features: int) -> np.ndarray:
    """(feature,) one sum over another, or 0 where there is nothing."""
    above, below = (np.bincount(feature, one, features) for one in (part, whole))
    return np.divide(above, below, out=np.zeros(features), where=below > 0)


def to_the_second(subject: Subject, times: np.ndarray) -> np.ndarray:
    """Scaled times as instants within the track."""
    rounded = (subject.clock.utc(times) + np.timedelta64(500, "ms")).astype("datetime64[s]")
    return rounded.astype("datetime64[ns]").clip(*subject.track.times[[0, -1]])


def of_gaps(subject: Subject) -> Iterator[Notice]:
    if (share := np.average(subject.in_gaps, weights=subject.durations)) > NOTABLE_GAP_SHARE:
        yield Notice(
            "long gaps",
            "{percent:.0f} % of the time lies in long gaps, where the paths are the model's guess. They are "
            "counted, and gap_share says how much of each row they give.",
            percent=100 * share,
        )


def ranked_chart(table: "pd.DataFrame", column: str, by: str, x_label: str, y_label: str) -> Chart:
    """Of the features with the most of `by`. They go by rank, since their names are a user's text."""
    values = estimate_of(table.nlargest(_MOST_CHARTED, by), column)
    rank = np.arange(1.0, values.shape[1] + 1)
    marks = [Mark("whiskers", rank, values[1:], "95 % interval"), Mark("points", rank, values[0], size=5)]
    return Chart(column, x_label, y_label, marks, from_zero(values))
