"""A chart as data, which Matplotlib and the report both draw. None of its text may come from a user's file.

The colours are from Okabe and Ito's set, which stay distinct under the common kinds of colour blindness.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

INK = "#222222"
GREY = "#8c8c8c"
BLUE = "#0072b2"
SKY = "#56b4e9"
GREEN = "#009e73"
ORANGE = "#e69f00"
VERMILION = "#d55e00"
PURPLE = "#cc79a7"
NIGHT = "#dcdde6"
COLOURS = (BLUE, ORANGE, GREEN, PURPLE, SKY, VERMILION)

KILOMETRE = 1000.0
DATE = "Date (UTC)"
_STRIP = (0.12, 0.04)  # how far a strip's bottom and top lie under the data, in shares of their range

Shape = Literal["line", "points", "crosses", "band", "whiskers", "bars", "shade", "strip", "rule"]


@dataclass(frozen=True)
class Mark:
    """One series.

    `x` is (point,), or (2, period) for what holds from each period's start to its end. `y` is (point,), or
    (2, point) for the two limits of a band or whiskers. A shade and a strip have no `y`, and a rule no `x`.
    """

    shape: Shape
    x: np.ndarray = field(default_factory=lambda: np.empty(0))
    y: np.ndarray = field(default_factory=lambda: np.empty(0))
    label: str = ""
    colour: str = BLUE
    size: float = 1.3  # of a line's width or a point's diameter, in points
    opacity: float | np.ndarray = 1.0  # bars and shades may have one for each period
    # What the report shows on hovering: (point,) values or times, or (3, point) estimates with their limits.
    tips: Mapping[str, np.ndarray] = field(default_factory=dict)


@dataclass(frozen=True)
class Chart:
    name: str  # of its place in the report
    x_label: str
    y_label: str
    marks: Sequence[Mark]
    y_limits: tuple[float, float] | None = None
    x_ticks: Sequence[float] = ()  # the first and last are the ends of the axis
    log_x: bool = False
    log_y: bool = False

    @property
    def over_time(self) -> bool:
        return any(mark.x.dtype.kind == "M" for mark in self.marks)

    def heights(self) -> tuple[tuple[float, float] | None, tuple[float, float]]:
        """The limits of the axis, with room for any strip under the data, and those of that strip."""
        if self.y_limits is None or not any(mark.shape == "strip" for mark in self.marks):
            return self.y_limits, (0, 0)
        low, high = self.y_limits
        bottom, top = (low * (low / high) ** s if self.log_y else low - s * (high - low) for s in _STRIP)
        return (bottom, high), (bottom, top)


def band(x: np.ndarray, limits: np.ndarray) -> Mark:
    return Mark("band", x, limits, "95 % interval", SKY, opacity=0.35)


def with_whiskers(x: np.ndarray, estimates: np.ndarray, label: str, colour: str = BLUE) -> list[Mark]:
    """From (3, point) estimates and their limits."""
    points = Mark("points", x, estimates[0], label, colour, size=5, tips={label: estimates})
    return [Mark("whiskers", x, estimates[1:], colour=colour), points]


def average() -> Mark:
    return Mark("rule", y=np.ones(1), label="Track's average", colour=GREY, size=0.8)


def estimate_of(table: "pd.DataFrame", name: str) -> np.ndarray:
    """(3, row) a column and its limits."""
    return table[[name, f"{name}_lower", f"{name}_upper"]].to_numpy(float).T


def periods_of(table: "pd.DataFrame") -> np.ndarray:
    return np.array([table[name].to_numpy("datetime64[ns]") for name in ("start", "end")])


def from_zero(*values: Any) -> tuple[float, float]:
    """Limits for an axis that starts at 0."""
    return 0, 1.08 * np.nanmax(np.concatenate([np.ravel(own) for own in (0, *values)])) or 1.0


def end_to_end(rows: np.ndarray) -> np.ndarray:
    """The rows as one line, with a break after each."""
    return np.column_stack([rows, np.full(len(rows), np.nan)]).ravel()


def spread_evenly(count: int, most: int) -> np.ndarray:
    """Indices of at most `most` of `count` items, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def spans_decades(values: np.ndarray) -> bool:
    """Whether the values call for a log axis."""
    low, high = np.nanquantile(values, [0.005, 0.995])
    return bool(np.nanmin(values) > 0 and high > 20 * low)
