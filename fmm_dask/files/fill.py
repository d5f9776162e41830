"""Numbers such as -9999, which stand for a missing value in a file that does not say so."""

import numpy as np

_NINES = np.array([999, 999.9, 999.99, 9999, 9999.9, 99999, 999999, 9999999], np.float32)
_ENDS_OF_TYPES = [-128, 255, -32768, -32767, 32767, 65535, -(2**31), 2**31 - 1, 2**32 - 1]
_CODES = np.r_[_NINES, -_NINES, np.array([-99, -99.9, -99.99, *_ENDS_OF_TYPES], np.float32)]
_HUGE = 1e19  # NetCDF's 9.97e36, the ends of the floats, and 1e20
_SMALL = 256  # a code below this is also a likely measurement or class


def _are_codes(values: np.ndarray) -> np.ndarray:
    return (np.abs(values) > _HUGE) | np.isin(values.clip(-_HUGE, _HUGE).astype(np.float32), _CODES)


def ordinary_range(values: np.ndarray) -> tuple[float, float]:
    """The least and the greatest of the values that are no such code; NaN if there are none."""
    ordinary = values[np.isfinite(values) & ~_are_codes(values)]
    return (float(ordinary.min()), float(ordinary.max())) if len(ordinary) else (np.nan, np.nan)


def are_fill(values: np.ndarray, ordinary: tuple[float, float]) -> np.ndarray:
    """Which are a usual code, and lie well outside the `ordinary_range`."""
    low, high = ordinary
    gap, is_small = np.maximum(low - values, values - high), np.abs(values) < _SMALL
    # A mask of 0 and 255 has two classes.
    is_apart = np.where(is_small, (gap > 3 * (high - low)) & (high > low), ~(gap <= (high - low) / 2))
    return _are_codes(values) & is_apart


def in_words(values: np.ndarray) -> str:
    return " and ".join(
        f"{value:.10g}" if abs(value) < _HUGE else f"{value:.3g}" for value in np.unique(values.round(2))
    )
