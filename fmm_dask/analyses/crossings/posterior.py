"""One animal's crossings of each line, and each line's permeability, from its draws."""

from typing import NamedTuple

import numpy as np
import shapely

from fmm_dask.analyses.base import features
from fmm_dask.analyses.base.draws import Draws, usual_count
from fmm_dask.analyses.base.options import FEWEST_SAMPLES
from fmm_dask.analyses.base.period import holds
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.analyses.crossings import passages, permeability
from fmm_dask.analyses.crossings.passages import Fixes, Meetings
from fmm_dask.analyses.population import hierarchy
from fmm_dask.errors import InputError
from fmm_dask.geo.layers import numbered_parts
from fmm_dask.model.behaviour import STATES
from fmm_dask.model.lines import Network, as_complex, runs
from fmm_dask.model.seeds import Stream

# Of all an animal's draws, which one task holds, at some 300 bytes each with its work.
_USUAL_MEETINGS = 600_000
_MOST_MEETINGS = 1_500_000
# In the log likelihood: that of one crossing that was due and was not made. With less, only the prior speaks.
_LEAST_EVIDENCE = 1.0
_EVEN_SHARES = (np.arange(200) + 0.5) / 200


class Survey(NamedTuple):
    """What the first few draws settle, for the whole track."""

    fixes: Fixes
    draws: int  # how many are kept
    edges: np.ndarray  # the scaled times between which steps are taken
    steps: permeability.Likelihoods


class Permeabilities(NamedTuple):
    feature: np.ndarray  # those that any step could have met
    log_likelihood: np.ndarray  # (feature, kappa)

    @property
    def told(self) -> np.ndarray:
        """The features of which the steps say enough to report."""
        return self.feature[np.ptp(self.log_likelihood, axis=1) >= _LEAST_EVIDENCE]

    def evidence(self, feature: int) -> hierarchy.Evidence:
        mass = permeability.even_in_log_odds(self.log_likelihood[self.feature == feature])
        return hierarchy.evidence(permeability.quantiles(mass, _EVEN_SHARES)[0], share=True)

    def quantiles(self, feature: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """(feature, share) of the posterior. A line of which no step tells is taken to be like the others."""
        mass = permeability.posterior(np.pad(self.log_likelihood, ((0, 1), (0, 0))))
        row = np.where(np.isin(feature, self.feature), self.feature.searchsorted(feature), -1)
        return permeability.quantiles(mass[row], shares)


class Crossings(NamedTuple):
    """Those of every draw, in order of feature, draw and time."""

    feature: np.ndarray
    draw: np.ndarray
    block: np.ndarray
    time: np.ndarray  # scaled
    point: np.ndarray


def _network(subject: Subject) -> Network:
    """Pieces that meet end to end are joined, so that a path can go out over one and back over the next."""
    groups = dict(features.grouped(subject))
    joined = [shapely.line_merge(shapely.multilinestrings(own)) for own in groups.values()]
    lines, group = numbered_parts(np.array(joined, object))
    return features.network_of(subject, lines, np.array(list(groups), int)[group])


def _draws_to_keep(subject: Subject, meetings_per_draw: float) -> int:
    usual, room = (int(limit / max(meetings_per_draw, 1)) for limit in (_USUAL_MEETINGS, _MOST_MEETINGS))
    wanted = subject.option("samples") or min(usual_count(subject), max(usual, FEWEST_SAMPLES))
    if wanted > room:
        advice = f"Use --samples {room}." if room >= FEWEST_SAMPLES else "Leave some lines out of the layer."
        raise InputError(
            f"Its path meets the lines some {meetings_per_draw:,.0f} times, and all its draws may do so "
            f"{_MOST_MEETINGS:,} times at most. {advice}"
        )
    return wanted


def survey(subject: Subject, draws: Draws) -> Survey:
    network, paths = subject.once(_network), as_complex(draws.paths[..., :2])
    fixes = Fixes.of(paths, np.unique(draws.index(subject.clock.scaled(subject.track.times))))
    kept = _draws_to_keep(subject, len(passages.distinct_meetings(network, paths[:1, :-1], paths[:1, 1:])))
    # A wide buffer says that the lines are roughly mapped, so a fix within it has no certain side either.
    ends = permeability.step_ends(fixes._replace(doubt=np.maximum(fixes.doubt, features.buffer_of(subject))))
    steps = permeability.likelihoods(network, paths, ends, subject.generator(Stream.CROSSINGS))
    return Survey(fixes, kept, draws.times[ends.step], steps)


def _times(subject: Subject, met: Meetings) -> np.ndarray:
    return np.interp(met.rows["at"], np.arange(len(subject.grid)), subject.grid)


def _in_period(subject: Subject, met: Meetings) -> np.ndarray:
    """Whatever the state, which each draw has settled for itself."""
    return holds(subject.spans, _times(subject, met), subject.period.closed)


def meetings(subject: Subject, draws: Draws, found: Survey) -> Meetings:
    paths = as_complex(draws.paths[: max(found.draws - draws.first, 0), :, :2])
    met = passages.free_meetings(subject.once(_network), paths, found.fixes, features.buffer_of(subject))
    if state := subject.option("state"):
        cell = subject.state_cells[1][1:-1].searchsorted(_times(subject, met), "right")
        met.counts[subject.labels(draws).states[met.rows["draw"], cell] != STATES.index(state)] = False
    met.rows["draw"] += draws.first
    return met


def joined(parts: list[Meetings]) -> Meetings:
    met = Meetings(*map(np.concatenate, zip(*parts, strict=True)))
    return met.take(np.argsort(met.rows["feature"], kind="stable"))


def permeabilities(subject: Subject, found: Survey) -> Permeabilities:
    """From the steps of the subject's period."""
    feature, step, each = found.steps
    weights = subject.shares(found.edges)[step]
    used = weights > 0
    informed, place = np.unique(feature[used], return_inverse=True)
    total = np.zeros((len(informed), len(permeability.GRID)))
    np.add.at(total, place, weights[used, None] * each[used])
    return Permeabilities(informed, total)


def crossings(subject: Subject, found: Survey, met: Meetings, learnt: Permeabilities) -> Crossings:
    """Those in the subject's period."""
    # Whole blocks are kept, since a block's meetings are passed or not together.
    blocks = met.rows["feature"].astype(np.int64) * (len(found.fixes.step) + 1) + met.block
    met = met.take(np.isin(blocks, np.unique(blocks[_in_period(subject, met)])))
    feature = np.unique(met.rows["feature"])
    met.rows["feature"] = runs(met.rows["feature"])

    rng = subject.generator(Stream.CROSSINGS, 1)
    shares = rng.permutation((np.arange(found.draws) + 0.5) / found.draws)
    made = passages.crossings(met, learnt.quantiles(feature, shares), rng)
    made = made.take(_in_period(subject, made))
    rows = made.rows
    return Crossings(feature[rows["feature"]], rows["draw"], made.block, _times(subject, made), rows["point"])
