"""Posterior draws of one animal's path, and statistics of them.

    g(path) | fixes  ~  g(path_1), ..., g(path_n),     path_i ~ p(path | fixes)

This is Monte Carlo integration by composition: a draw of the parameters, then a path given that draw. The
i-th path depends only on the animal and the seed. Times run from 0 to 1 over the track, and positions are in
plane metres.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from fmm_dask.analyses.base.options import USUAL_SAMPLES
from fmm_dask.errors import InputError
from fmm_dask.model.ground import FLAT, Ground
from fmm_dask.model.seeds import Stream

if TYPE_CHECKING:
    from fmm_dask.analyses.base.subject import Subject
    from fmm_dask.model.ensemble import Ensemble

SAME_TIME = 1e-13  # two ways to work out one instant differ by less
PILOT_DRAWS = 16
_POSITIONS_AT_ONCE = 2_000_000  # draws times instants; it bounds a task's memory
_MOST_POSITIONS = 1_000_000_000  # of one animal, with more than the usual draws: a minute or two of a core
_BLOCKS = (40, 16, 8, 4, 2)  # a batch is made of blocks of so many draws: the most that fit
_GOLDEN = (5**0.5 - 1) / 2

Part = TypeVar("Part")


@dataclass(frozen=True)
class Draws:
    """A batch of consecutive draws, all at the same sorted times."""

    times: np.ndarray
    paths: np.ndarray  # (draw, time, 2) with the velocity in two more columns, if that was asked for
    moments: np.ndarray | None = None  # (draw, time, 4) x, y, var_x and var_y, given the draw's parameters
    ground: Ground = FLAT
    ensemble: "Ensemble | None" = None
    members: np.ndarray | None = None  # (draw,) of the ensemble
    first: int = 0  # the number of the first draw
    known: dict[Any, Any] = field(default_factory=dict)

    def once(self, make: Callable[["Subject", "Draws"], Part], subject: "Subject") -> Part:
        """`make(subject, draws)`, kept for all periods and statistics. It must not depend on the period."""
        if (key := (make, len(self.paths))) not in self.known:
            self.known[key] = make(subject, self)
        return self.known[key]

    def head(self, count: int) -> "Draws":
        arrays = {name: getattr(self, name) for name in ("paths", "moments", "members")}
        return replace(self, **{name: own[:count] for name, own in arrays.items() if own is not None})

    def index(self, times: np.ndarray) -> np.ndarray:
        found = located(self.times, times)
        if found is None:
            raise ValueError("The paths were not drawn at these times. Name them in the statistic's `times`.")
        return found

    def at(self, times: np.ndarray) -> np.ndarray:
        """(draw, time, 2) positions."""
        return self.paths.take(self.index(times), axis=1)[..., :2]

    def velocities(self, times: np.ndarray) -> np.ndarray:
        """(draw, time, 2) in metres for the whole track's duration."""
        return self.paths.take(self.index(times), axis=1)[..., 2:]

    def between(self, times: np.ndarray) -> np.ndarray:
        """(draw, time, 2) at any times, on the straight line between the nearest two that were drawn."""
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        share = (times - self.times[after - 1]) / (self.times[after] - self.times[after - 1])
        start, move = (self.paths.take(places, axis=1) for places in (after - 1, after))
        move -= start
        move *= share.repeat(move.shape[2]).reshape(move.shape[1:])  # broadcasting a short axis is slow
        return (start + move)[..., :2]

    def steps(self, times: np.ndarray) -> np.ndarray:
        """(draw, time - 1) true metres from each time to the next: straight, unless a barrier is between."""
        paths = self.at(times)
        straight = self.ground.steps(paths)
        if self.ensemble is None or self.members is None:
            return straight
        detours = self.ensemble.detours(self.members, times, paths)
        return straight if detours is None else straight + detours / self.ground.scale

    def warped(self, times: np.ndarray) -> np.ndarray:
        """(draw, time) each draw's warped clock."""
        assert self.ensemble is not None and self.members is not None
        return np.array([self.ensemble.warped(member, times) for member in self.members])


Pilot = Callable[["Subject", Draws], Any]


def concatenated(subject: "Subject", parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate(parts)


def usual_count(subject: "Subject") -> int:
    return subject.count(len(subject.grid))


@dataclass(frozen=True)
class Statistic:
    """A map over batches of draws, and its reduction. `subject[statistic]` is the result."""

    of_batch: Callable[["Subject", Draws], Any]
    reduce: Callable[["Subject", list[Any]], Any] = concatenated
    # Of draws. It runs before any cluster starts, and may refuse. With 0 the result is None.
    count: Callable[["Subject"], int] = usual_count
    # Those that an option may take off the subject's grid. The draws are then made again, there alone.
    times: Callable[["Subject"], np.ndarray] | None = None
    pilots: tuple[Pilot, ...] = ()  # each runs first on a few draws, and `subject[pilot]` is its result
    velocity: bool = False
    moments: bool = False
    whole: bool = False  # whether it is of the whole track, and serves every period
    read_as: int = 0  # for the progress: the answer's work on each draw, as so many drawn positions


def distinct(times: list[np.ndarray]) -> np.ndarray:
    """All of them in order, and each once."""
    joined = np.sort(np.concatenate(times))
    return joined[np.append(True, np.diff(joined) > SAME_TIME)]


def located(grid: np.ndarray, times: np.ndarray) -> np.ndarray | None:
    """Each time's place on the grid, or None if any is off it."""
    places = np.searchsorted(grid, times - SAME_TIME).clip(max=len(grid) - 1)
    return places if (np.abs(grid[places] - times) <= 2 * SAME_TIME).all() else None


def _block(times: int) -> int:
    return next((size for size in _BLOCKS if size * times <= _POSITIONS_AT_ONCE), _BLOCKS[-1])


def batches(count: int, times: int) -> list[range]:
    """The numbers of the draws in each task. The cluster has no say, so no number depends on it.

    The others wait for the pilots of the first, which is short unless it can hold the usual draws.
    """
    if count > (most := max(_MOST_POSITIONS // times, USUAL_SAMPLES)):
        raise InputError(
            f"{count:,} draws at {times:,} times are over the limit of {_MOST_POSITIONS:,} positions for an "
            f"animal. Use --samples {most} or fewer."
        )
    block = _block(times)
    size = _POSITIONS_AT_ONCE // times // block * block if block == _BLOCKS[0] else block
    bounds = sorted({0, *range(size if size >= USUAL_SAMPLES else block, count, size), count})
    return [range(*pair) for pair in itertools.pairwise(bounds)]


def members_of(ensemble: "Ensemble", numbers: np.ndarray) -> np.ndarray:
    """In the order of the golden ratio, by which any first draws are spread evenly over the members."""
    order = np.argsort(np.arange(len(ensemble.members)) * _GOLDEN % 1)
    return ensemble.members[order[numbers % len(order)]]


def draw(
    subject: "Subject",
    times: np.ndarray,
    numbers: range,
    velocity: bool = False,
    moments: bool = False,
    stream: int = 0,
) -> Draws:
    """One of `batches`. Its last block is drawn whole, since moments near a barrier depend on the first."""
    ensemble, block = subject.ensemble, _block(len(times))
    members = members_of(ensemble, np.arange(numbers.start, -(-numbers.stop // block) * block))
    rng = subject.generator(Stream.PATHS, numbers.start, stream)
    if velocity or moments:
        paths, found = ensemble.paths_and_moments(members, times, rng, velocity)
    else:
        paths, found = ensemble.paths(members, times, rng), None
    return Draws(times, paths, found, subject.ground, ensemble, members, numbers.start).head(len(numbers))
