"""How long the chains run, and how much longer they might need to.

    sweeps needed = sweeps run * ESS wanted / ESS found

After its warm-up, a long track's chain splits into branches that share its sweeps, and can run side by side.
These are the superchains of Margossian and others (2024).
"""

import math
from typing import NamedTuple

import numpy as np

from fmm_dask.model.sampler.diagnostics import POOR_ESS

_LONG = 1000  # fixes
# Of each chain, for a short track and a long one: the draws kept, and the sweeps before the first check.
# A draw costs about a sweep, and closer ones would be nearly alike.
_SHORT_START, _LONG_START = (124, 372), (100, 300)
_GROWTH = 1.25  # of the sweeps so far, from each check to the next
# A start wears off exponentially, and must do so to within a posterior sd, which shrinks with the fixes.
_WARM_UP_FIXES, _WARM_UP_SWEEPS = (1000, 3000), (144, 192)
_VERY_LONG, _SWEEPS_PER_DOUBLING, _MOST_DOUBLINGS = 20_000, 240, 3
_FEWEST_TO_MEET = 3000  # fixes; on a shorter track a chain finds its own way between the modes
_FIX_SWEEPS, _LOWEST_CAP, _HIGHEST_CAP = 1e7, 2000, 10_000
_FIXES_PER_BRANCH, _MOST_BRANCHES = 3000, 8  # with more, the warm-up would take most of the time
_SHORTEST_BRANCH, _LATEST_CHECK = 100, 400  # sweeps; the second is of all branches, and may shorten them


class Round(NamedTuple):
    draws: int
    thinning: int  # sweeps between draws


class Schedule(NamedTuple):
    """The chains are checked after each round, and stop as soon as they have converged."""

    warm_up: int
    draws: int  # of each branch in the end. Every round records them at least so densely.
    rounds: tuple[Round, ...]  # of each branch
    checked: bool  # or else all rounds are run
    branches: int = 1  # of each chain
    second_warm_up: int = 0  # after the chains have met
    meets: bool = False

    @property
    def cap(self) -> int:
        """The sweeps of each chain after its warm-up, if every round is run."""
        return self.branches * sum(draws * thinning for draws, thinning in self.rounds)


def make_schedule(fixes: int, sweeps: int | None) -> Schedule:
    """With a number of `sweeps`, two like rounds that are both run."""
    most = min(_MOST_BRANCHES, sweeps // _SHORTEST_BRANCH) if sweeps else _MOST_BRANCHES
    branches = max(min(fixes // _FIXES_PER_BRANCH, most), 1)
    kept, first_check = _SHORT_START if fixes <= _LONG else _LONG_START
    draws = 2 * math.ceil(kept / 2 / branches)
    if sweeps:
        own = math.ceil(sweeps / branches)
        draws = min(draws, own // 2)
        thinning = own // draws
        records = math.ceil(own / thinning)
        halves = Round(records - records // 2, thinning), Round(records // 2, thinning)
        return Schedule(max(min(sweeps // 2, 320), sweeps // 8), draws, halves, False, branches)
    rounds, done, cap = [], 0, np.clip(_FIX_SWEEPS / fixes, _LOWEST_CAP, _HIGHEST_CAP) / branches
    first_check = max(first_check, min(_SHORTEST_BRANCH * branches, _LATEST_CHECK))
    while done < cap:
        end = int(min(max(done * _GROWTH, first_check / branches), cap + 1))
        rounds.append(Round(math.ceil((end - done) / (end // draws)), end // draws))
        done += math.prod(rounds[-1])
    doublings = min(1 + math.log2(fixes / _VERY_LONG), _MOST_DOUBLINGS) if fixes >= _VERY_LONG else 0
    warm_up = round(np.interp(fixes, _WARM_UP_FIXES, _WARM_UP_SWEEPS))
    second = round(_SWEEPS_PER_DOUBLING * doublings)
    return Schedule(warm_up, draws, tuple(rounds), True, branches, second, fixes >= _FEWEST_TO_MEET)


def sweeps_needed(sweeps: int, ess: float) -> int:
    """To one figure. It aims at twice the least ESS, since short chains overrate their own."""
    needed = sweeps * max(2 * POOR_ESS / max(ess, 1), 2)
    unit = 10 ** math.floor(math.log10(needed))
    return unit * math.ceil(needed / unit)
