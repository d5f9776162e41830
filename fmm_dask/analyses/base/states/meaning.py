"""What the states mean in a run. It is learned from the run's animals, whichever are asked for."""

import threading
from typing import Any, NamedTuple

import numpy as np

from fmm_dask.analyses.base.charts import spread_evenly
from fmm_dask.analyses.base.states.sketch import WIDEST_WINDOW, Sketch
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.model.behaviour import gaits, rests
from fmm_dask.model.behaviour.gaits import Gaits, Steps
from fmm_dask.model.behaviour.rests import Criterion
from fmm_dask.model.schedule import middles
from fmm_dask.store.stored_run import StoredAnimal, StoredRun

# The animals to learn from. Every worker reads them, even for one --id, so they have to be few.
_MOST_ANIMALS, _FEWEST_ANIMALS, _AMPLE_FIXES = 8, 3, 12_000
_SHORTEST_REST = 180.0  # seconds; a briefer halt, such as a bird's hover, is part of the movement
_STEPS_IN_RADIUS, _LEAST_RADIUS = 2.0, 100.0
_LONGEST_WAIT = 1.75  # in strides, between the fixes about a step that they show
_ENOUGH_SEEN = 0.25  # of the steps. On a schedule of bursts, the drawn steps between them have to serve.
_KEPT_RUNS = 8


class Meaning(NamedTuple):
    stride: float  # the seconds of a step, in which speeds and turns are measured
    error: float
    rest: Criterion  # with a window in seconds
    gaits: Gaits | bool = True  # or, if the run shows but one, whether that is travel
    switches: bool = False  # whether the gaits differ within animals, and not only between them

    def criterion(self, error: float) -> Criterion:
        """For an animal with this error. Coarser fixes than the others' cannot show as short a step."""
        step = max(self.rest.step, error)
        return Criterion(self.rest.window, step, max(_STEPS_IN_RADIUS * step, _LEAST_RADIUS))

    def steps(self, sketch: Sketch, knots: np.ndarray, resting: np.ndarray) -> Steps:
        return sketch.steps(knots, resting, self.error / self.stride)

    def seen_steps(self, sketch: Sketch) -> Steps:
        """Those that the fixes show, and the model has not merely filled in."""
        knots = sketch.knots(self.stride)
        steps = self.steps(sketch, knots, sketch.at_rest(self.criterion(sketch.error)))
        waits = np.diff(sketch.fixes)[sketch.fixes.searchsorted(middles(knots)) - 1]
        seen = waits <= _LONGEST_WAIT * max(self.stride, sketch.fix_seconds)
        return steps.only(seen) if seen.mean() >= _ENOUGH_SEEN else steps


def learn(sketches: list[Sketch]) -> Meaning:
    windows = [sketch.clear_window() for sketch in sketches]
    clear = [(window, sketch) for window, sketch in zip(windows, sketches, strict=True) if window]
    error = float(np.median([sketch.error for sketch in sketches]))
    widest = WIDEST_WINDOW * float(np.median([sketch.edges[-1] for sketch in sketches]))
    if not clear:
        window = max(widest, float(np.median([sketch.fix_seconds for sketch in sketches])))
        return Meaning(window, error, Criterion(window, rests.ERRORS_AT_REST * error), False)
    stride = float(np.quantile([window for window, _ in clear], 0.5, method="lower"))
    window = max(stride, min(_SHORTEST_REST, widest))
    displacements = np.concatenate([sketch.displacements(window).ravel() for _, sketch in clear])
    meaning = Meaning(stride, error, Criterion(window, rests.rest_step(displacements, error)))
    each = [meaning.seen_steps(sketch) for _, sketch in clear]
    steps, switches = Steps.joined(each), gaits.has_two_gaits(*each)
    if switches or gaits.has_two_gaits(steps):
        return meaning._replace(gaits=gaits.fit_gaits(steps), switches=switches)
    return meaning._replace(gaits=gaits.is_straight(steps))


def _panel(animal: StoredAnimal) -> list[StoredAnimal]:
    """Those of its run to learn from, spread evenly over the ids."""
    run = StoredRun.open(animal.location)
    animals = sorted(run.animals(), key=lambda one: one.id)
    fixes = np.mean([entry.fixes for entry in run.manifest.animals if entry.status == "fitted"])
    count = int(np.clip(_AMPLE_FIXES / fixes, _FEWEST_ANIMALS, _MOST_ANIMALS))
    return [animals[number] for number in spread_evenly(len(animals), count)]


_learned: dict[Any, Meaning] = {}
_learning = threading.Lock()


def meaning_of(subject: Subject) -> Meaning:
    """Each process learns it once for a run, and all come to the same."""
    panel = _panel(subject.animal)
    key = (subject.animal.location.url, *((one.id, one.stamp) for one in panel))
    with _learning:
        if key not in _learned:
            if len(_learned) >= _KEPT_RUNS:
                _learned.clear()
            subjects = (subject if one.id == subject.id else Subject(one, {}) for one in panel)
            _learned[key] = learn([Sketch.to_learn_from(one) for one in subjects])
        return _learned[key]
