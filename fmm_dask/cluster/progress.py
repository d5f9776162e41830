"""Progress with the time remaining: a bar on a terminal, an occasional line in a batch job's log."""

import contextlib
import datetime
import logging
import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import accumulate, pairwise
from typing import Any

FIRST_LINE_SECONDS = 5.0
LONGEST_GAP_SECONDS = 120.0
_TELLING_SHARE, _NEARLY_DONE = 0.1, 0.99
COMPILING = "Compiling for this processor. The result is kept for later commands."

logger = logging.getLogger("fmm_dask")


def speaks_json() -> bool:
    """Whether a program, such as the R package, is reading the messages."""
    return os.environ.get("FMM_DASK_MESSAGES") == "json"


@dataclass(frozen=True)
class Stage:
    """The part of a command's progress that one graph makes."""

    start: float = 0.0
    end: float = 1.0
    said: set[str] = field(default_factory=set)  # by any stage of the command
    functions: int = 0  # if the graph only compiles, about how many

    def split(self, weights: Sequence[float]) -> list["Stage"]:
        marks = [self.at(done / sum(weights)) for done in accumulate(weights, initial=0)]
        return [Stage(start, end, self.said) for start, end in pairwise(marks)]

    def at(self, share: float) -> float:
        return self.start + (self.end - self.start) * share

    def say_once(self, text: str, **extra: float) -> None:
        if text not in self.said:
            self.said.add(text)
            logger.info(text, extra=extra)


class Tally:
    """How far a command has come, by the cost of its graph's tasks. A task that runs twice counts once."""

    def __init__(self, costs: dict[Any, float], stage: Stage) -> None:
        self.stage = stage
        self.compiled: set[str] = set()  # the functions that were not on disk
        self._waiting = dict(costs)
        self._total = sum(costs.values()) or 1.0
        self._done = 0.0
        self._lock = threading.Lock()
        self.tasks = len(costs)

    def finish(self, keys: Iterable[Any]) -> None:
        with self._lock:
            self._done += sum(self._waiting.pop(key, 0.0) for key in keys)

    def steps(self) -> int:
        """The tasks finished and the functions compiled."""
        return self.tasks - len(self._waiting) + len(self.compiled)

    @property
    def fraction(self) -> float:
        if self.stage.functions:
            return min(len(self.compiled) / self.stage.functions, _NEARLY_DONE)
        share = self.stage.at(min(self._done / self._total, 1.0))
        return min(share, _NEARLY_DONE) if self._waiting else share

    @property
    def counts(self) -> str:
        """The count of functions moves while a task waits for the compiler."""
        tasks = f"{self.tasks - len(self._waiting)} of {self.tasks} tasks"
        functions = f"functions compiled: {len(self.compiled)}"
        if self.stage.functions:
            return functions
        return f"{tasks}, {functions}" if self.compiled else tasks


@contextlib.contextmanager
def display(tally: Tally) -> Iterator[Callable[[], None]]:
    """Yields a function that brings the display up to date; call it a few times a second."""

    def refresh() -> None:
        if tally.compiled:
            tally.stage.say_once(COMPILING)
        show()

    with _showing(tally) as show:
        yield refresh


@contextlib.contextmanager
def _showing(tally: Tally) -> Iterator[Callable[[], None]]:
    is_terminal = sys.stderr is not None and sys.stderr.isatty() and not speaks_json()
    if tally.stage.functions and not is_terminal:
        yield partial(_say_tenths_compiled, tally)
        return
    if speaks_json():
        yield lambda: tally.stage.say_once(f"{tally.fraction:.0%} done", share=tally.fraction)
        return
    if not is_terminal:
        yield _LogLines(tally).refresh
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeRemainingColumn

    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeRemainingColumn(), "left")
    with Progress(
        *columns,
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        speed_estimate_period=120,
    ) as bar:
        # The rehearsals of an installation that has nothing to compile go unseen.
        row = bar.add_task(tally.counts, total=1.0, completed=tally.fraction, visible=False)  # type: ignore[arg-type]
        yield lambda: bar.update(
            row,
            completed=tally.fraction,
            description=tally.counts,
            visible=bool(tally.compiled) or not tally.stage.functions,
        )


def _say_tenths_compiled(tally: Tally) -> None:
    if tenths := int(10 * tally.fraction):
        tally.stage.say_once(f"Compiling: {tenths / 10:.0%}")


class _LogLines:
    """Lines at doubling intervals, so that a long run's log stays short."""

    def __init__(self, tally: Tally) -> None:
        self._tally = tally
        self._gap = FIRST_LINE_SECONDS
        # Only recent lines set the pace, as a resumed run races through what it had already done.
        self._recent = deque([(time.monotonic(), tally.fraction)], maxlen=2)

    def refresh(self) -> None:
        now, tally = time.monotonic(), self._tally
        if now - self._recent[-1][0] < self._gap:
            return
        then, fraction_then = self._recent[0]
        line = f"{tally.fraction:.0%} done ({tally.counts})"
        # A short job's first tasks mostly load and compile, and say little of its pace.
        settled = tally.fraction >= _TELLING_SHARE or now - then >= LONGEST_GAP_SECONDS
        if settled and tally.fraction > fraction_then:
            seconds = (1 - tally.fraction) * (now - then) / (tally.fraction - fraction_then)
            line += f", about {datetime.timedelta(seconds=round(seconds))} left"
        logger.info(line)
        self._recent.append((now, tally.fraction))
        self._gap = min(2 * self._gap, LONGEST_GAP_SECONDS)
