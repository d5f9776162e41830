"""What an analysis is told of one animal, and of the study."""

import math
import uuid
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from functools import cached_property, wraps
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fmm_dask.analyses.base.draws import Draws, Pilot, Statistic, distinct
from fmm_dask.analyses.base.options import FEWEST_SAMPLES, USUAL_SAMPLES
from fmm_dask.analyses.base.period import Period, elapsed, holds, integrals, shared
from fmm_dask.errors import InputError
from fmm_dask.inference import periods
from fmm_dask.inference.clock import Clock
from fmm_dask.inference.ground import believed, ground_under
from fmm_dask.model.ground import Ground
from fmm_dask.model.schedule import MAX_CELLS_PER_GAP
from fmm_dask.model.seeds import Stream, generator

if TYPE_CHECKING:
    import pandas as pd

    from fmm_dask.analyses.base.states.labeller import Labeller, Labels
    from fmm_dask.model.barrier.region import Barrier
    from fmm_dask.model.ensemble import Ensemble
    from fmm_dask.store.manifest import Entry
    from fmm_dask.store.stored_run import StoredAnimal
    from fmm_dask.tracks.track import Track

_CELLS_PER_INTERVAL = 3  # as in the default model, whose speed jumps from one cell to the next
_STATE_CELLS_PER_INTERVAL = 2
_PLACES = 5  # of a probe in its cell; no usual schedule repeats after so many cells
_FEWEST_CELLS = 200  # so that a short track's curves are smooth
_INTERVALS_PER_GAP = 32  # a longer gap has wider cells
_USUAL_VALUES = 20_000_000  # draws times instants; a longer track gets fewer draws
_ENOUGH_FOR_LIMITS = 200  # five draws lie beyond each 95 % limit
# Where one task holds them all: how many it may hold to get enough draws, and how many if asked to.
_AMPLE_VALUES, _MOST_VALUES = 50_000_000, 100_000_000

Part = TypeVar("Part")


def _of_the_track(make: Callable[["Subject"], Part]) -> "cached_property[Part]":
    """A property that is worked out once, for the whole track, and shared by every view of the animal."""

    @wraps(make)
    def kept(subject: "Subject") -> Part:
        if make not in subject._shared:
            subject._shared[make] = make(subject.whole)
        return subject._shared[make]

    return cached_property(kept)


class Subject:
    """One animal, or a period of it, and the checked options of a request. Workers get it as a handle."""

    def __init__(
        self,
        animal: "StoredAnimal",
        options: Mapping[str, Any],
        periods: Sequence[Period] = (),
        token: str = "",
    ) -> None:
        self.animal, self.id, self.options = animal, animal.id, dict(options)
        self.periods = tuple(periods)  # those asked for
        self.token = token or uuid.uuid4().hex
        self._part: tuple[Subject, int] | None = None  # the whole, and the number of this period
        self._known: dict[Any, Any] = {}
        self._shared: dict[Any, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        if self._part:
            return Subject.part, self._part
        return Subject, (self.animal, self.options, self.periods, self.token)

    def _copy(self, **changes: Any) -> "Subject":
        other = object.__new__(Subject)
        other.__dict__ = self.__dict__ | changes
        return other

    @property
    def whole(self) -> "Subject":
        return self._part[0] if self._part else self

    @property
    def number(self) -> int | None:
        """That of its period among those asked for."""
        return self._part[1] if self._part else None

    @property
    def period(self) -> Period:
        if self._part:
            return self.periods[self._part[1]]
        return Period(None, self.track.times[None, [0, -1]], closed=True)

    def part(self, number: int | None) -> "Subject":
        """The view of the whole that is limited to one of its periods."""
        if number is None:
            return self
        known = self._shared.setdefault(("known in", number), {})
        return self._copy(_part=(self, number), _known=known)

    @property
    def parts(self) -> list["Subject"]:
        return [self.part(number) for number in range(len(self.periods))] or [self]

    def once(self, make: Callable[["Subject"], Part]) -> Part:
        """`make(subject)`, kept, so that analyses share what they have in common."""
        if make not in self._known:
            self._known[make] = make(self)
        return self._known[make]

    def __getitem__(self, key: Statistic | Pilot) -> Any:
        return self._known[key] if key in self._known else self.whole._known[key]

    def knowing(self, results: Mapping[Any, Any]) -> "Subject":
        """A copy that holds these results of statistics or pilots."""
        return self._copy(_known={**self._known, **results})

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

    @_of_the_track
    def ground(self) -> Ground:
        return ground_under(self.track, self.animal.outliers)

    @_of_the_track
    def believed(self) -> np.ndarray:
        return believed(self.track, self.animal.outliers)

    @_of_the_track
    def error(self) -> float:
        """Metres per axis, of a usual fix."""
        return float(np.median(self.animal.posterior_arrays["error_metres"])) / self.ground.scale

    @_of_the_track
    def ensemble(self) -> "Ensemble":
        from fmm_dask.inference.posterior import load_ensemble

        return load_ensemble(self.animal)

    @_of_the_track
    def barrier(self) -> "Barrier | None":
        from fmm_dask.inference.posterior import load_barrier

        return load_barrier(self.animal) if self.animal.settings.barrier else None

    @_of_the_track
    def _all_cells(self) -> np.ndarray:
        parts = _CELLS_PER_INTERVAL * math.ceil(_FEWEST_CELLS / _CELLS_PER_INTERVAL / len(self.track.times))
        return periods.cells(self.track, self.fix_seconds, parts, _INTERVALS_PER_GAP * parts)[1]

    @_of_the_track
    def _all_probes(self) -> np.ndarray:
        """Their places take turns, since the middles alone would never come as close to a fix as paths do."""
        places = (np.arange(len(self.cells) - 1) % _PLACES + 0.5) / _PLACES
        return self.cells[:-1] + places * np.diff(self.cells)

    @_of_the_track
    def _all_gaps(self) -> np.ndarray:
        return periods.gap_shares(self.track, self.clock.utc(self.cells))

    @_of_the_track
    def state_cells(self) -> tuple[np.ndarray, np.ndarray]:
        """The number of each fix's edge, and the scaled edges, of the cells that have a state."""
        return periods.cells(self.track, self.fix_seconds, _STATE_CELLS_PER_INTERVAL, MAX_CELLS_PER_GAP)

    @_of_the_track
    def labeller(self) -> "Labeller":
        from fmm_dask.analyses.base.states.labeller import Labeller

        return Labeller.of(self)

    def labels(self, draws: Draws) -> "Labels":
        from fmm_dask.analyses.base.states.labeller import labels_of

        return draws.once(labels_of, self)

    @property
    def cell_numbers(self) -> np.ndarray:
        """The places of the edges of `cells` among the whole track's."""
        return self.once(_cell_numbers)

    @property
    def cells(self) -> np.ndarray:
        """The scaled edges of the period's cells of time, in which sums along the path are taken."""
        return self._all_cells[self.cell_numbers]

    @property
    def probes(self) -> np.ndarray:
        """A time within each cell, at which a path stands for the cell."""
        return self._all_probes[self.cell_numbers[:-1]]

    @property
    def in_gaps(self) -> np.ndarray:
        """(cell,) the share of each that lies in a long gap between fixes."""
        return self._all_gaps[self.cell_numbers[:-1]]

    @property
    def durations(self) -> np.ndarray:
        """(cell,) the scaled time within the period: 0 for a cell that only joins two of its spans."""
        return np.diff(self.elapsed(self.cells))

    @property
    def expected_durations(self) -> np.ndarray:
        """(cell,) the same, times the probability of any --state."""
        return self.shares(self.cells) * np.diff(self.cells)

    @property
    def spans(self) -> np.ndarray:
        """(span, 2) the period's, in scaled time."""
        return self.clock.scaled(self.period.spans)

    def elapsed(self, times: np.ndarray) -> np.ndarray:
        """How much of the period has passed at each scaled time."""
        return elapsed(self.spans, times)

    def during(self, times: np.ndarray) -> np.ndarray:
        """Which scaled times lie in the period, and where any --state is the likeliest."""
        inside = holds(self.spans, times, self.period.closed)
        if self.period.state is None:
            return inside
        return inside & self.period.state.likeliest[self.state_cells[1][1:-1].searchsorted(times, "right")]

    @property
    def likely_spans(self) -> np.ndarray:
        """(span, 2) the instants that are `during` it."""
        if self.period.state is None or self.period.is_empty:
            return self.period.spans
        bounds = np.flatnonzero(np.diff(self.period.state.likeliest, prepend=False, append=False))
        return shared(self.period.spans, self.clock.utc(self.state_cells[1][bounds]).reshape(-1, 2))

    def covering(self, edges: np.ndarray) -> np.ndarray:
        """The places of those scaled edges that bound a step with time in the period."""
        if not self._part:
            return np.arange(len(edges))
        touched = np.diff(self.elapsed(edges)) > 0
        return np.flatnonzero(np.append(touched, False) | np.append(False, touched))

    def shares(self, edges: np.ndarray, draws: Draws | None = None) -> np.ndarray:
        """The share of each step between scaled edges that counts. It broadcasts to (draw, step).

        Any --state counts draw by draw, or without draws by its probability.
        """
        if (state := self.period.state) is not None:
            counted = state.probability if draws is None else self.labels(draws).states == state.number
            return self.shares_of(edges, counted)
        widths = np.diff(edges)
        return np.diff(self.elapsed(edges)) / np.where(widths > 0, widths, 1)

    def shares_of(self, edges: np.ndarray, rates: np.ndarray) -> np.ndarray:
        """(..., step) the mean over each step of (..., state cell) rates, which are 0 outside the period."""
        cells, widths = self.state_cells[1], np.diff(edges)
        own = self.covering(cells)
        if not len(own):
            return np.zeros((*rates.shape[:-1], len(widths)))
        sums = integrals(rates[..., own[:-1]], self.elapsed(cells[own]), self.elapsed(edges))
        return sums / np.where(widths > 0, widths, 1)

    def weights(self, draws: Draws) -> np.ndarray:
        """(draw, cell) the scaled time that counts."""
        cells = self.cells
        return np.broadcast_to(self.shares(cells, draws) * np.diff(cells), (len(draws.paths), len(cells) - 1))

    @property
    def fixes(self) -> np.ndarray:
        """(fix,) which lie in the period."""
        return self.during(self.clock.scaled(self.track.times))

    @_of_the_track
    def solar_hours(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return periods.solar_hours(self.track)

    @_of_the_track
    def grid(self) -> np.ndarray:
        """The scaled times at which every path is drawn, whatever is asked of it.

        They are the cells' edges, which include the fixes; the `probes`; the usual steps; midnights in UTC;
        and the whole hours of solar time that the fixes follow.
        """
        hours, _, followed = self.solar_hours
        steps = periods.instants(periods.multiples(self.track, self.usual_step))
        marks = [steps, periods.days(self.track, UTC)[1], hours[:-1][followed], hours[1:][followed]]
        return distinct([self.cells, self.probes, *map(self.clock.scaled, marks)])

    @_of_the_track
    def usual_step(self) -> "pd.Timedelta":
        return periods.usual_step(self.track, self.fix_seconds)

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


def _cell_numbers(subject: Subject) -> np.ndarray:
    return subject.covering(subject._all_cells)


Call = tuple[Any, ...]  # a function and its arguments


@dataclass
class Study:
    """The animals of a request in one period, for the round across them."""

    subjects: list[Subject]
    entries: Sequence["Entry"]  # of every animal in the run, fitted or not
    compute: Callable[[list[Call]], list[Any]]  # on the cluster; at most once for a period
    kept: dict[Any, Any] = field(default_factory=dict)  # what the answers of one request share

    @property
    def options(self) -> Mapping[str, Any]:
        return self.subjects[0].options
