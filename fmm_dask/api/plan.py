"""What a derived quantity's recipe is given, and what it gives back. No cluster has started yet."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from dask.delayed import Delayed

from fmm_dask.api.quantities import FEWEST_SAMPLES, USUAL_SAMPLES
from fmm_dask.errors import InputError
from fmm_dask.graph.derived import Sample
from fmm_dask.graph.paths import Source
from fmm_dask.inference import periods
from fmm_dask.inference.clock import Clock
from fmm_dask.inference.ground import ground_under
from fmm_dask.store.stored_run import StoredAnimal

_USUAL_VALUES = 20_000_000  # draws times instants; a longer track gets fewer draws
_ENOUGH_FOR_LIMITS = 200  # five draws lie beyond each 95 % limit
# Where one task holds them all: how many it may hold to get enough draws, and how many if asked to.
_AMPLE_VALUES, _MOST_VALUES = 50_000_000, 100_000_000

Part = TypeVar("Part")


@dataclass(frozen=True)
class Job:
    """Tasks for the cluster. `finish` makes a table or dataset of their values, and `warnings` its doubts.

    If the values decide what else to compute, `finish` gives another job, which then stands for this one.
    """

    tasks: list[Delayed]
    finish: Callable[..., Any]
    warnings: Callable[..., list[str]] = lambda *_: []
    rows: int = 0  # where the options can make them too many

    def then(self, present: Callable[[Any], Any], doubts: Callable[[Any], list[str]] = lambda _: []) -> "Job":
        """The job whose result and warnings are these functions of this one's result."""
        return Job(
            self.tasks,
            lambda *values: present(self.finish(*values)),
            lambda *values: doubts(self.finish(*values)),
        )


def gathered(parts: Mapping[Any, Any], finish: Callable[[dict[Any, Any]], Any] = dict) -> Job:
    """One job of named tasks, jobs and plain values. `finish` gets each one's result under its name."""

    def tasks_of(part: Any) -> list[Delayed]:
        return part.tasks if isinstance(part, Job) else [part] * isinstance(part, Delayed)

    def whole(*values: Any) -> Any:
        remaining, found = iter(values), {}
        for name, part in parts.items():
            own = [next(remaining) for _ in tasks_of(part)]
            found[name] = part.finish(*own) if isinstance(part, Job) else own[0] if own else part
        return finish(found)

    return Job([task for part in parts.values() for task in tasks_of(part)], whole)


class Plan:
    """One animal, and the checked options of a request."""

    def __init__(self, animal: StoredAnimal, options: Mapping[str, Any]) -> None:
        self.animal, self.track, self.options = animal, animal.track, options
        self.source, self.clock = Source(animal), Clock.of(animal.track)
        self.ground = ground_under(animal.track, animal.outliers)
        self.fix_seconds = float(animal.estimates.attrs["interval_seconds"])
        self.every: pd.Timedelta = options.get("every") or periods.usual_step(self.track, self.fix_seconds)
        self._parts: dict[Callable[[Plan], Any], Any] = {}

    def once(self, make: Callable[["Plan"], Part]) -> Part:
        """`make(plan)`, kept, so that quantities share the tasks that they have in common."""
        if make not in self._parts:
            self._parts[make] = make(self)
        return self._parts[make]

    def sample(self, times: int, usual: int = USUAL_SAMPLES, fewest: int = _ENOUGH_FOR_LIMITS) -> Sample:
        """As many draws as were asked for, or as suit paths of so many times."""
        count = self.options.get("samples") or min(max(_USUAL_VALUES // times, fewest), usual)
        return Sample(self.source, self.ground, count, self.options.get("seed", 0))

    def held_sample(
        self, times: int, advice: str = "Use a longer --every or fewer --samples.", usual: int = USUAL_SAMPLES
    ) -> Sample:
        """The same, for a quantity that keeps a value for every draw and time."""
        fewest = min(max(_AMPLE_VALUES // times, FEWEST_SAMPLES), _ENOUGH_FOR_LIMITS)
        sample = self.sample(times, usual, fewest)
        if sample.count * times > _MOST_VALUES:
            raise InputError(
                f"{sample.count:,} draws at {times:,} times for {self.animal.id!r} are over the limit of "
                f"{_MOST_VALUES:,} values. {advice}"
            )
        return sample

    @cached_property
    def error(self) -> float:
        """Metres per axis, of a usual fix."""
        return float(self.animal.posterior["error_metres"].median()) / self.ground.scale

    @cached_property
    def _ticks(self) -> np.ndarray:
        ticks = periods.multiples(self.track, self.every)
        self.held_sample(len(ticks))
        return periods.instants(ticks)

    @property
    def steps(self) -> np.ndarray:
        """The instants that bound the whole steps of `every`. A track that holds none is one step."""
        return self._ticks if len(self._ticks) > 1 else self.track.times[[0, -1]]

    @property
    def steps_and_ends(self) -> np.ndarray:
        return np.union1d(self._ticks, self.track.times[[0, -1]])

    @cached_property
    def resolved(self) -> np.ndarray:
        return periods.resolved(self.track, self.steps)
