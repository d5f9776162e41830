"""Local movement and travel: a two-state hidden Markov model of steps, fitted by Baum and Welch's method.

    log speed | gait ~ normal,     turn | gait ~ wrapped Cauchy,     gait ~ Markov chain

A step has half of the evidence of the turn at each of its ends. A step at rest has no evidence.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fmm_dask.model.behaviour.recursions import forward_backward

_FEWEST_STEPS = 20  # fewer cannot show two gaits
# By lag, the standard errors that an autocorrelation must reach. Sparse fixes can show only the first.
_LAGS = {1: 2.3, 2: 3.0, 4: 3.0, 8: 3.0}
_NOTABLE = 0.1  # and its least size
_STRAIGHT = 0.4  # the mean cosine of the turns above which an only gait is called travel
_CONCENTRATIONS = np.linspace(0, 0.97, 98)  # more would let one slight bend end a bout of travel
_TURNS = np.linspace(0, np.pi, 181)
_LEAST_SD = 0.2  # of the log speed, lest a gait shrink onto the steps that go nowhere
_FLEETING = 0.6  # a probability of leaving at which most bouts last one step
_ITERATIONS, _SETTLED = 50, 1e-4  # the most; and the change in log likelihood for a step that ends them
_FIRST_LEAVE = np.array([0.15, 0.15])
_LARGEST_LOG_ODDS = 30.0


class Steps(NamedTuple):
    """Each is (draw, step), with NaN where the animal rests. A turn is that at the step's start."""

    log_speed: np.ndarray
    cos_turn: np.ndarray
    velocity: np.ndarray  # complex

    @classmethod
    def joined(cls, parts: Iterable["Steps"]) -> "Steps":
        return cls(*map(np.hstack, zip(*parts, strict=True)))

    def only(self, kept: np.ndarray) -> "Steps":
        return Steps(*(np.where(kept, own, np.nan) for own in self))


class Gaits(NamedTuple):
    """Each is (2,), for local movement and then travel."""

    mean: np.ndarray  # of the log speed
    sd: np.ndarray
    concentration: np.ndarray  # of the turns, which is their mean cosine

    def log_odds(self, steps: Steps) -> np.ndarray:
        """(draw, step) the log likelihood ratio of travel to local movement."""
        # Far out, the wider normal would win on both sides, and call the very fastest steps local.
        slow, fast = np.argsort(self.mean)
        speed = steps.log_speed.clip(self.mean[slow] - 2 * self.sd[slow], self.mean[fast] + self.sd[fast])
        local, travel = (
            -0.5 * ((speed - mean) / sd) ** 2 - math.log(sd)
            for mean, sd in zip(self.mean, self.sd, strict=True)
        )
        odds = np.where(np.isnan(speed), 0, travel - local)
        local, travel = (_wrapped_cauchy(steps.cos_turn, own) for own in self.concentration)
        half = np.where(np.isnan(steps.cos_turn), 0, np.log(travel / local) / 2)
        odds += half
        odds[:, :-1] += half[:, 1:]
        return odds.clip(-_LARGEST_LOG_ODDS, _LARGEST_LOG_ODDS)


def cos_turns(moves: np.ndarray) -> np.ndarray:
    """(draw, step) at the start of each of these complex moves. The first has none."""
    relative, turns = moves[:, 1:] * moves[:, :-1].conj(), np.full(moves.shape, np.nan)
    turns[:, 1:] = relative.real / np.maximum(np.abs(relative), np.finfo(float).tiny)
    return turns.clip(-1, 1)


def _wrapped_cauchy(cos_turn: np.ndarray, concentration: np.ndarray) -> np.ndarray:
    """Its density over the uniform one."""
    return (1 - concentration**2) / (1 + concentration**2 - 2 * concentration * cos_turn)


_LOG_DENSITY = np.log(_wrapped_cauchy(np.cos(_TURNS), _CONCENTRATIONS[:, None]))  # (concentration, turn)


def _expectation(log_odds: np.ndarray, leave: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
    """The probabilities of travel, the chain that they suggest, and the log likelihood over all local."""
    travel, _, transitions, log_likelihood = forward_backward(
        np.exp(log_odds), leave, np.zeros(log_odds.shape)
    )
    counts = transitions / len(log_odds) + 0.5
    return travel, counts[[0, 1], [1, 0]] / counts.sum(1), log_likelihood


def _maximisation(steps: Steps, travel: np.ndarray) -> tuple[Gaits, float]:
    """The likeliest gaits given these probabilities, and the log likelihood if all steps were local."""
    moving, turning = ~np.isnan(steps.log_speed), ~np.isnan(steps.cos_turn)
    speeds = steps.log_speed[moving]
    turns = np.round(np.arccos(steps.cos_turn[turning]) / _TURNS[1]).astype(int)
    found = []
    for share in (1 - travel + 1e-9, travel + 1e-9):
        mean = np.average(speeds, weights=share[moving])
        sd = max(math.sqrt(np.average((speeds - mean) ** 2, weights=share[moving])), _LEAST_SD)
        about_turns = (share + np.roll(share, 1, axis=1))[turning]
        found.append((mean, sd, np.argmax(_LOG_DENSITY @ np.bincount(turns, about_turns, len(_TURNS)))))
    means, sds, best = map(np.array, zip(*found, strict=True))
    of_speeds = -0.5 * ((speeds - means[0]) / sds[0]) ** 2 - np.log(sds[0])
    return Gaits(means, sds, _CONCENTRATIONS[best]), _LOG_DENSITY[best[0], turns].sum() + of_speeds.sum()


def _baum_welch(steps: Steps, travel: np.ndarray) -> tuple[float, Gaits]:
    leave, log_likelihood = _FIRST_LEAVE, -math.inf
    for _ in range(_ITERATIONS):
        gaits, all_local = _maximisation(steps, travel)
        travel, leave, gain = _expectation(gaits.log_odds(steps), leave)
        change, log_likelihood = all_local + gain - log_likelihood, all_local + gain
        if abs(change) < _SETTLED * travel.size:
            break
    return log_likelihood, gaits


def _autocorrelation(values: np.ndarray, lag: int) -> tuple[float, int]:
    """Of (draw, step) values about zero, and the number of pairs in a draw."""
    early, late = values[:, :-lag], values[:, lag:]
    both = ~np.isnan(early + late)
    early, late = early[both], late[both]
    spread = np.linalg.norm(early) * np.linalg.norm(late)
    return (np.vdot(early, late) / spread if spread else 0.0), both.sum() // len(values)


def _centred(groups: list[np.ndarray]) -> np.ndarray:
    return np.hstack([own - np.nansum(own) / max((~np.isnan(own)).sum(), 1) for own in groups])


def has_two_gaits(*groups: Steps) -> bool:
    """Whether speed, or the sharpness of the turns, persists for longer than momentum explains.

    A better fit proves nothing: two components fit any skewed speeds better than one. But one Gaussian
    velocity with autocorrelation r gives its log speed that of Li2(r^2) / Li2(1), and states give it more.
    What differs only between the `groups` does not count.
    """
    from scipy.special import spence

    steps = Steps.joined(groups)
    if (~np.isnan(steps.cos_turn)).sum(1).mean() < _FEWEST_STEPS:
        return False
    speeds = _centred([own.log_speed for own in groups])
    sharpness = _centred([np.sqrt(1 - own.cos_turn) for own in groups])
    # Neighbouring turns share a step, so theirs is set beside the momentum at one lag less.
    for centred, shared in (speeds, 0), (sharpness, 1):
        variance = 1.0  # of an autocorrelation, times its pairs, by Bartlett's formula
        for lag, firm in _LAGS.items():
            momentum = min(abs(_autocorrelation(steps.velocity, lag)[0]), 1)
            found, pairs = _autocorrelation(centred, lag + shared)
            excess = found - spence(1 - momentum**2) / spence(0)
            if pairs >= _FEWEST_STEPS and excess > max(_NOTABLE, firm * math.sqrt(variance / pairs)):
                return True
            variance += 2 * found**2
    return False


def fit_gaits(steps: Steps) -> Gaits:
    """The better of two fits, which start from the faster steps and from the straighter ones."""
    starts = [(own > np.nanmedian(own)).astype(float) for own in (steps.log_speed, steps.cos_turn)]
    gaits = max((_baum_welch(steps, start) for start in starts), key=lambda fit: fit[0])[1]
    # Travel is the gait that spreads faster, by the diffusion rate of a correlated random walk.
    spread = 2 * gaits.mean + np.log((1 + gaits.concentration) / (1 - gaits.concentration))
    return Gaits(*(own[np.argsort(spread)] for own in gaits))


def is_straight(steps: Steps) -> bool:
    """Whether an only gait is travel. With no turn in sight, it is."""
    turns = steps.cos_turn[~np.isnan(steps.cos_turn)]
    return not len(turns) or bool(turns.mean() > _STRAIGHT)


def _chain(log_odds: np.ndarray) -> tuple[np.ndarray, float]:
    """The likeliest probabilities of leaving each gait, and their log likelihood over all local."""
    leave, log_likelihood = _FIRST_LEAVE, -math.inf
    for _ in range(_ITERATIONS):
        _, leave, latest = _expectation(log_odds, leave)
        change, log_likelihood = latest - log_likelihood, latest
        if abs(change) < _SETTLED * log_odds.size:
            break
    return leave, log_likelihood


def fit_chain(gaits: Gaits, steps: Steps) -> np.ndarray | bool:
    """One animal's probabilities of leaving each gait; or, if one gait serves as well, whether it is travel.

    The choice is by Schwarz's criterion, for the chain's two parameters. A step next to a rest has no say in
    it, since a traveller that starts or stops in mid-step looks slow. Nor are a traveller's lone slow
    steps a gait: they are rests that were too short to show.
    """
    turning = ~np.isnan(steps.cos_turn)
    inner = turning & np.roll(turning, -1, axis=1)
    if inner.sum(1).mean() < _FEWEST_STEPS:
        inner = ~np.isnan(steps.log_speed)
    log_odds = gaits.log_odds(steps.only(inner))
    gain = (_chain(log_odds)[1] - max(log_odds.sum(), 0)) / len(log_odds)
    if gain <= math.log(inner.sum(1).mean() + 2):
        return bool(log_odds.sum() > 0)
    leave = _chain(gaits.log_odds(steps))[0]
    return True if leave[0] > max(_FLEETING, 2 * leave[1]) else leave
