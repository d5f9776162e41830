"""What an option is, and those that several analyses take."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from fmm_dask.errors import InputError
from fmm_dask.inference.settings import metres, whole_number
from fmm_dask.model.behaviour import STATES

FEWEST_SAMPLES, USUAL_SAMPLES = 40, 400


@dataclass(frozen=True)
class Option:
    """A keyword in Python and R, and the flag of that name."""

    name: str
    metavar: str
    help: str
    check: Callable[[str, Any], Any]  # from the flag and a value to the value as used; it may refuse
    kind: type = str  # what the command line makes of its text
    default: Any = None
    required: bool = False
    leading: bool = False  # R takes it without its name, straight after the run
    repeated: bool = False  # it may be given several times, and its value is then a tuple
    annotation: str | None = None  # its type in Python, among the names of api/types.py; by default `kind`


def duration(flag: str, value: Any) -> timedelta:
    from fmm_dask.tracks.times.requested import parse_duration

    return parse_duration(value, flag)


def _as_given(flag: str, value: Any) -> Any:
    return value


def _as_text(flag: str, value: Any) -> str:
    return str(value)


def _zone_name(flag: str, value: Any) -> str:
    from fmm_dask.tracks.times.timestamps import parse_zone

    parse_zone(str(value))
    return str(value)


def _state(flag: str, value: Any) -> str:
    if not (isinstance(value, str) and value in STATES):
        raise InputError(f"{flag} is rest, local or travel, not {value!r}.")
    return value


def _speed(flag: str, value: Any) -> float:
    if not (isinstance(value, Real) and 0 < float(value) < math.inf):
        raise InputError(f"{flag} is in m/s and above 0, such as 0.02, not {value!r}.")
    return float(value)


def _yes_or_no(flag: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{flag} is true or false, not {value!r}.")
    return bool(value)


def switch(name: str, help: str) -> Option:
    """A flag that takes no value."""
    return Option(name, "", help, _yes_or_no, bool, False)


def whole(lowest: int, highest: int) -> Callable[[str, Any], int]:
    return lambda flag, value: whole_number(flag, value, lowest, highest)


def every(help: str) -> Option:
    return Option("every", "TIME", help, duration, annotation="Duration")


def samples(usual: str) -> Option:
    text = f"Path draws, at least {FEWEST_SAMPLES}. Default: {usual}."
    return Option("samples", "N", text, whole(FEWEST_SAMPLES, 100_000), int)


EVERY = every("Duration of a step, such as 2h. Default: the typical fix interval.")
SAMPLES = samples(f"{USUAL_SAMPLES}, or fewer for a very long track")
SEED = Option("seed", "S", "Seed of the draws. Default: 0.", whole(0, 2**63 - 1), int, 0)
POPULATION = switch("population", "Give the population's mean and sd, in place of each animal's rows.")
REST_SPEED = Option("rest_speed", "M/S", "In m/s; slower is rest. Default: to suit the run.", _speed, float)
CELL_SIZE = Option(
    "cell_size", "METRES", "Side of the grid's cells in metres. Default: to suit the track.", metres, float
)
# Every analysis takes these, and none reads them but `timezone`.
OF_TIME = (
    Option(
        "periods",
        "FILE|month|year",
        "Answer for each month or year, or for each period of a table with start, end, and perhaps period "
        "and id. It adds the column period.",
        _as_given,
        annotation="Table",
    ),
    Option(
        "start",
        "TIME",
        "Use the path only from this time on, such as 2024-03-01.",
        _as_text,
        annotation="Instant",
    ),
    Option(
        "end",
        "TIME",
        "Use the path only up to this time. A date alone includes that day.",
        _as_text,
        annotation="Instant",
    ),
    Option(
        "state",
        "|".join(STATES),
        "Use only the time in this model-labelled state, as `behaviour` finds it.",
        _state,
    ),
    Option(
        "timezone",
        "ZONE",
        "Whose midnights cut the days and periods, such as America/Denver. Default: UTC.",
        _zone_name,
        annotation="Zone",
    ),
)
