"""How long the chains run, and how much longer they might need to.

sweeps needed = sweeps run * ESS wanted / ESS found
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.sampler.diagnostics import POOR_ESS

_FIRST_CHECK, _GROWTH = 500, 1.25  # sweeps; and of those so far, from each check to the next
_WARM_UP = 192
_FIX_SWEEPS, _LOWEST_CAP, _HIGHEST_CAP = 1e7, 2000, 10_000


class Round(NamedTuple):
    draws: int
    thinning: int  # sweeps between draws


class Schedule(NamedTuple):
    """The chains are checked after each round, and stop as soon as they have converged."""

    warm_up: int
    draws: int  # of each chain in the end. Every round records them at least so densely.
    rounds: tuple[Round, ...]
    checked: bool  # or else all rounds are run

    @property
    def cap(self) -> int:
        """The sweeps of each chain after its warm-up, if every round is run."""
        return sum(draws * thinning for draws, thinning in self.rounds)


def make_schedule(fixes: int, sweeps: int | None) -> Schedule:
    """With a number of `sweeps`, two equal rounds that are both run."""
    draws = 250 if fixes <= 1000 else 100
    if sweeps:
        draws = min(draws, sweeps // 2)
        thinning = sweeps // draws
        half = Round(math.ceil(sweeps / 2 / thinning), thinning)
        return Schedule(max(min(sweeps // 2, 320), sweeps // 8), draws, (half, half), False)
    rounds, done, cap = [], 0, np.clip(_FIX_SWEEPS / fixes, _LOWEST_CAP, _HIGHEST_CAP)
    while done < cap:
        end = int(min(max(done * _GROWTH, _FIRST_CHECK), cap + 1))
        rounds.append(Round(math.ceil((end - done) / (end // draws)), end // draws))
        done += math.prod(rounds[-1])
    return Schedule(_WARM_UP, draws, tuple(rounds), True)


def sweeps_needed(sweeps: int, ess: float) -> int:
    """To one figure. It aims at twice the least ESS, since short chains overrate their own."""
    needed = sweeps * max(2 * POOR_ESS / max(ess, 1), 2)
    unit = 10 ** math.floor(math.log10(needed))
    return unit * math.ceil(needed / unit)
