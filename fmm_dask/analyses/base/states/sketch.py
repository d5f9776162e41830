"""Drawn paths at the edges of the cells that are labelled, and what the states are read from."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fmm_dask.analyses.base.draws import Draws
from fmm_dask.analyses.base.period import integrals
from fmm_dask.model.behaviour import gaits, rests
from fmm_dask.model.behaviour.recursions import without_drift
from fmm_dask.model.limits import weighted_quantile
from fmm_dask.model.schedule import MAX_CELLS_PER_GAP, subdivide
from fmm_dask.model.seeds import Stream, generator

if TYPE_CHECKING:
    from fmm_dask.analyses.base.subject import Subject

_ERRORS_IN_FAST_STEP = 10.0  # in a narrower window, travel could not be told from error
_WIDER = 2  # than the window that just shows it
WIDEST_WINDOW = 1 / 8  # of the track
_SHORTEST_STEP = 0.8  # in strides, which leaves room for a schedule's jitter
_MOSTLY = 0.5  # the share of a step that must be movement, for it to show a gait
_DRAWS = 2  # to learn from: the steps are many, and differ little between draws


@dataclass(frozen=True)
class Sketch:
    """Its times are in seconds from the first fix, so that animals compare. It holds no posterior."""

    draws: Draws
    warped: np.ndarray  # (draw, edge)
    fixes: np.ndarray  # their times
    fix_seconds: float
    error: float

    @classmethod
    def of(cls, subject: "Subject", draws: Draws) -> "Sketch":
        numbers, edges = subject.state_cells
        seconds = edges * (subject.clock.hours * 3600)
        paths = Draws(seconds, draws.between(edges), ground=draws.ground)
        return cls(paths, draws.warped(edges), seconds[numbers], subject.fix_seconds, subject.error)

    @classmethod
    def to_learn_from(cls, subject: "Subject") -> "Sketch":
        """It depends on no option, so that no request changes what a state means."""
        ensemble, edges = subject.ensemble, subject.state_cells[1]
        members = ensemble.pick(_DRAWS)
        paths = ensemble.paths(members, edges, generator(0, Stream.STATES))
        return cls.of(subject, Draws(edges, paths, None, subject.ground, ensemble, members))

    @property
    def edges(self) -> np.ndarray:
        return self.draws.times

    def displacements(self, window: float) -> np.ndarray:
        """(draw, edge) metres over the window about each edge."""
        return self.draws.ground.lengths(*map(self.draws.between, rests.windows(self.edges, window)))

    def _window_over(self, metres: float, widest: float) -> float | None:
        """The fix interval, doubled until a fast step in it is so long."""
        window, weights = self.fix_seconds, np.tile(np.gradient(self.edges), len(self.warped))
        while weighted_quantile(self.displacements(window).ravel(), weights, rests.FAST_QUANTILE) < metres:
            window *= 2
            if window > widest:
                return None
        return window

    def clear_window(self) -> float | None:
        """One in which travel stands out from the error. None if it never does."""
        clear = _ERRORS_IN_FAST_STEP * self.error
        # With coarse fixes that may never be, and a window that just shows travel has to do.
        barely = _ERRORS_IN_FAST_STEP / rests.ERRORS_AT_REST * rests.least_step(self.error)
        bare = self._window_over(barely, WIDEST_WINDOW * self.edges[-1])
        return bare and (self._window_over(clear, _WIDER * bare) or _WIDER * bare)

    def _rise(self, running: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """(draw, window) of (draw, edge) running totals, between the (2, window) times."""
        return np.array([np.diff(np.interp(ends, self.edges, own), axis=0)[0] for own in running])

    def at_rest(self, criterion: rests.Criterion) -> np.ndarray:
        """(draw, cell), for a window in seconds."""
        ends = rests.windows(self.edges, criterion.window)
        warped = self._rise(self.warped, ends)
        if rests.least_step(self.error) < rests.ERRORS_AT_REST * self.error:
            # With coarse fixes, a draw's clock also runs while it waits at the base to which it has returned.
            along = np.pad(self.draws.ground.steps(self.draws.paths).cumsum(1), ((0, 0), (1, 0)))
            warped[self._rise(along, ends) < self.error / 2] = 0
        slow = rests.resting_cells(self.edges, criterion, warped, self.displacements(criterion.window))
        if math.isinf(criterion.radius):
            return slow
        radius = criterion.radius * self.draws.ground.scale
        return without_drift(np.ascontiguousarray(slow), np.ascontiguousarray(self.draws.paths), radius)

    def knots(self, stride: float) -> np.ndarray:
        """The times that bound steps of about `stride`. They are those of fixes wherever they can be."""
        kept = [0.0]
        for time in self.fixes[1:-1].tolist():
            if min(time - kept[-1], self.fixes[-1] - time) >= _SHORTEST_STEP * stride:
                kept.append(time)
        times = np.append(kept, self.fixes[-1])
        counts = np.round(np.diff(times) / max(stride, self.fix_seconds / 2))
        return subdivide(times, counts.clip(1, MAX_CELLS_PER_GAP))[1]

    def steps(self, knots: np.ndarray, resting: np.ndarray, slowest: float) -> gaits.Steps:
        """Between the knots. Speeds under `slowest` are alike, which keeps their logs in bounds."""
        paths, moving = self.draws.between(knots), integrals(~resting, self.edges, knots)
        moving[moving < _MOSTLY * np.diff(knots)] = np.nan
        speed = self.draws.ground.steps(paths) / moving
        move = np.diff(paths[..., 0] + 1j * paths[..., 1])
        velocity = move * (speed / np.maximum(np.abs(move), 1e-12))
        return gaits.Steps(np.log(speed + slowest), gaits.cos_turns(velocity), velocity)
