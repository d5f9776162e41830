"""What an analysis is told of one animal, and of the study."""

import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fmm_dask.analyses.base.draws import SAME_TIME, Pilot, Statistic
from fmm_dask.analyses.base.options import FEWEST_SAMPLES, USUAL_SAMPLES
from fmm_dask.errors import InputError
from fmm_dask.inference import periods
from fmm_dask.inference.clock import Clock
from fmm_dask.inference.ground import believed, ground_under
from fmm_dask.model.ground import Ground
from fmm_dask.model.seeds import Stream, generator

if TYPE_CHECKING:
    import pandas as pd

    from fmm_dask.model.barrier.region import Barrier
    from fmm_dask.model.ensemble import Ensemble
    from fmm_dask.store.manifest import Entry
    from fmm_dask.store.stored_run import StoredAnimal
    from fmm_dask.tracks.track import Track

_CELLS_PER_INTERVAL = 3  # as in the default model, whose speed jumps from one cell to the next
_PLACES = 5  # of a probe in its cell; no usual schedule repeats after so many cells
_FEWEST_CELLS = 200  # so that a short track's curves are smooth
_INTERVALS_PER_GAP = 32  # a longer gap has wider cells
_USUAL_VALUES = 20_000_000  # draws times instants; a longer track gets fewer draws
_ENOUGH_FOR_LIMITS = 200  # five draws lie beyond each 95 % limit
# Where one task holds them all: how many it may hold to get enough draws, and how many if asked to.
_AMPLE_VALUES, _MOST_VALUES = 50_000_000, 100_000_000

Part = TypeVar("Part")


class Subject:
    """One animal, and the checked options of a request. It is sent to a worker as a handle."""

    def __init__(self, animal: "StoredAnimal", options: Mapping[str, Any], token: str = "") -> None:
        self.animal, self.id, self.options = animal, animal.id, dict(options)
        self.token = token or uuid.uuid4().hex
        self._known: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Subject, (self.animal, self.options, self.token)

    def once(self, make: Callable[["Subject"], Part]) -> Part:
        """`make(subject)`, kept, so that analyses share what they have in common."""
        if make not in self._known:
            self._known[make] = make(self)
        return self._known[make]

    def __getitem__(self, key: Statistic | Pilot) -> Any:
        return self._known[key]

    def knowing(self, results: Mapping[Any, Any]) -> "Subject":
        """A copy that holds these results of statistics or pilots."""
        other = object.__new__(Subject)
        other.__dict__ = self.__dict__ | {"_known": {**self._known, **results}}
        return other

    def option(self, name: str) -> Any:
        return self.options.get(name)

    @property
    def seed(self) -> int:
        return self.option("seed") or 0

    def generator(self, stream: Stream, *place: int) -> np.random.Generator:
        return generator(self.seed, stream, *place)

    @property
    def track(self) -> "Track":
        return self.animal.track

    @property
    def clock(self) -> Clock:
        return Clock.of(self.track)

    @property
    def fix_seconds(self) -> float:
        """The typical interval between fixes."""
        return float(self.animal.estimate_arrays.attrs["interval_seconds"])

    @cached_property
    def ground(self) -> Ground:
        return ground_under(self.track, self.animal.outliers)

    @cached_property
    def believed(self) -> np.ndarray:
        return believed(self.track, self.animal.outliers)

    @cached_property
    def error(self) -> float:
        """Metres per axis, of a usual fix."""
        return float(np.median(self.animal.posterior_arrays["error_metres"])) / self.ground.scale

    @cached_property
    def ensemble(self) -> "Ensemble":
        from fmm_dask.inference.posterior import load_ensemble

        return load_ensemble(self.animal)

    @cached_property
    def barrier(self) -> "Barrier | None":
        from fmm_dask.inference.posterior import load_barrier

        return load_barrier(self.animal) if self.animal.settings.barrier else None

    @cached_property
    def cells(self) -> np.ndarray:
        """The scaled edges of the cells of time in which sums along the path are taken."""
        parts = _CELLS_PER_INTERVAL * math.ceil(_FEWEST_CELLS / _CELLS_PER_INTERVAL / len(self.track.times))
        return periods.cells(self.track, self.fix_seconds, parts, _INTERVALS_PER_GAP * parts)[1]

    @cached_property
    def probes(self) -> np.ndarray:
        """A time within each cell, at which a path stands for the cell.

        Their places take turns, since the middles alone would never come as close to a fix as the path does.
        """
        places = (np.arange(len(self.cells) - 1) % _PLACES + 0.5) / _PLACES
        return self.cells[:-1] + places * np.diff(self.cells)

    @cached_property
    def solar_hours(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return periods.solar_hours(self.track)

    @cached_property
    def grid(self) -> np.ndarray:
        """The scaled times at which every path is drawn, whatever is asked of it.

        They are the cells' edges, which include the fixes; the `probes`; the usual steps; midnights in UTC;
        and the whole hours of solar time that the fixes follow.
        """
        hours, _, followed = self.solar_hours
        steps = periods.instants(periods.multiples(self.track, self.usual_step))
        marks = [steps, periods.days(self.track, UTC)[1], hours[:-1][followed], hours[1:][followed]]
        times = np.sort(np.concatenate([self.cells, self.probes, *map(self.clock.scaled, marks)]))
        return times[np.append(True, np.diff(times) > SAME_TIME)]

    @cached_property
    def usual_step(self) -> "pd.Timedelta":
        return periods.usual_step(self.track, self.fix_seconds)

    @cached_property
    def span(self) -> np.ndarray:
        """--start and --end, brought within the track. The first is the later if the track lies outside."""
        start, end = self.option("start"), self.option("end")
        if start is not None and end is not None and start >= end:
            raise InputError("--start must be before --end.")
        first, last = self.track.times[[0, -1]]
        return np.array(
            [first if start is None else max(start, first), last if end is None else min(end, last)]
        )

    def count(self, times: int, usual: int = USUAL_SAMPLES, fewest: int = _ENOUGH_FOR_LIMITS) -> int:
        """As many draws as were asked for, or as suit a statistic of so many times."""
        return self.option("samples") or min(max(_USUAL_VALUES // times, fewest), usual)

    def held_count(self, times: int, usual: int = USUAL_SAMPLES, advice: str = "Use fewer --samples.") -> int:
        """The same, for a statistic that keeps a value for every draw and time."""
        count = self.count(times, usual, min(max(_AMPLE_VALUES // times, FEWEST_SAMPLES), _ENOUGH_FOR_LIMITS))
        if count * times > _MOST_VALUES:
            raise InputError(
                f"{count:,} draws at {times:,} times for {self.id!r} are over the limit of "
                f"{_MOST_VALUES:,} values. {advice}"
            )
        return count


Call = tuple[Any, ...]  # a function and its arguments


@dataclass
class Study:
    """The animals of a request, for the round across them."""

    subjects: list[Subject]
    entries: Sequence["Entry"]  # of every animal in the run, fitted or not
    compute: Callable[[list[Call]], list[Any]]  # on the cluster; at most once for a request
    kept: dict[Any, Any] = field(default_factory=dict)  # what the answers of one request share

    @property
    def options(self) -> Mapping[str, Any]:
        return self.subjects[0].options
