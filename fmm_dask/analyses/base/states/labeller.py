"""The state of each cell of time in each draw of one animal's path."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fmm_dask.analyses.base.draws import Draws
from fmm_dask.analyses.base.states.meaning import Meaning, meaning_of
from fmm_dask.analyses.base.states.sketch import Sketch
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.model.behaviour import LOCAL, REST, gaits
from fmm_dask.model.behaviour.recursions import forward_backward
from fmm_dask.model.behaviour.rests import Criterion, shows_rest
from fmm_dask.model.schedule import middles
from fmm_dask.model.seeds import Stream

_FAR = 5.0  # times the radius of a rest


class Labels(NamedTuple):
    states: np.ndarray  # (draw, cell) drawn jointly with each path
    probability: np.ndarray  # (state, cell) summed over the draws
    moves: (
        np.ndarray
    )  # (2, wait between fixes) the draws that end it far off, and those that never move in it


@dataclass(frozen=True)
class Labeller:
    meaning: Meaning
    sketch: Sketch  # to learn the animal's own ways from
    rest_speed: float | None = None

    @classmethod
    def of(cls, subject: Subject) -> "Labeller":
        return cls(meaning_of(subject), Sketch.to_learn_from(subject), subject.option("rest_speed"))

    @cached_property
    def criterion(self) -> Criterion:
        """With a window in seconds."""
        if self.rest_speed is None:
            return self.meaning.criterion(self.sketch.error)
        return Criterion(self.sketch.fix_seconds, self.rest_speed * self.sketch.fix_seconds)

    @cached_property
    def is_clear(self) -> bool:
        return self.rest_speed is not None or self.sketch.clear_window() is not None

    @cached_property
    def ever_rests(self) -> bool:
        resting = self.sketch.at_rest(self.criterion)
        return self.rest_speed is not None or shows_rest(resting, self.sketch.edges, self.criterion.window)

    @cached_property
    def knots(self) -> np.ndarray:
        return self.sketch.knots(self.meaning.stride)

    @cached_property
    def step_of_cell(self) -> np.ndarray:
        return self.knots.searchsorted(middles(self.sketch.edges)).clip(1, len(self.knots) - 1) - 1

    @cached_property
    def chain(self) -> np.ndarray | bool:
        if isinstance(self.meaning.gaits, bool):
            return self.meaning.gaits
        steps = self.meaning.seen_steps(self.sketch)
        if self.meaning.switches or gaits.has_two_gaits(steps):
            return gaits.fit_chain(self.meaning.gaits, steps)
        return bool(self.meaning.gaits.log_odds(steps).sum() > 0)

    def labels(self, sketch: Sketch, rng: np.random.Generator) -> Labels:
        resting = sketch.at_rest(self.criterion) & self.ever_rests
        steps = self.meaning.steps(sketch, self.knots, resting)
        if isinstance(self.chain, bool) or isinstance(self.meaning.gaits, bool):
            travel = drawn = np.full(steps.log_speed.shape, self.chain)
        else:
            odds = np.exp(self.meaning.gaits.log_odds(steps))
            travel, drawn, _, _ = forward_backward(odds, self.chain, rng.random(odds.shape))
        states = np.where(resting, np.int8(REST), np.int8(LOCAL) + drawn[:, self.step_of_cell])
        rest, travel = resting.sum(0), (travel[:, self.step_of_cell] * ~resting).sum(0)
        probability = np.array([rest, (len(states) - rest - travel).clip(0), travel])
        fixes = sketch.edges.searchsorted(sketch.fixes)
        far = sketch.draws.ground.steps(sketch.draws.paths[:, fixes]) > _FAR * self.criterion.radius
        still = np.logical_and.reduceat(resting, fixes[:-1], axis=1)
        return Labels(states, probability, np.array([far.sum(0), still.sum(0)]))


def labels_of(subject: Subject, draws: Draws) -> Labels:
    rng = subject.generator(Stream.STATES, draws.first)
    return subject.labeller.labels(Sketch.of(subject, draws), rng)
