"""`simulate`."""

from numbers import Real

import numpy as np
import pandas as pd

from fmm_dask.analyses.base.columns import utc
from fmm_dask.api.prediction import refuse_too_many
from fmm_dask.api.types import Duration, Instant, KernelChoice
from fmm_dask.errors import InputError
from fmm_dask.inference.settings import metres, one_of, whole_number
from fmm_dask.model import simulation
from fmm_dask.model.kernels.shapes import Family, as_kernel
from fmm_dask.model.seeds import Stream, generator
from fmm_dask.tracks.columns.accuracy import ARGOS_CLASS_SD
from fmm_dask.tracks.options import ReadOptions
from fmm_dask.tracks.times.requested import parse_bound, parse_duration

_ORIGIN = np.array([500_000.0, 4_400_000.0])  # plausible in any UTM zone, and never mistaken for degrees
_ARGOS_SHARES = {"3": 0.08, "2": 0.12, "1": 0.15, "0": 0.10, "A": 0.20, "B": 0.35}
_LONGEST_SECONDS = 100 * 365 * 86400


def simulate(
    *,
    kernel: KernelChoice = "gaussian",
    fixes: int = 300,
    interval: Duration = "1h",
    phi: Duration | None = None,
    tau: Duration | None = None,
    step: float = 300.0,
    error: float = 10.0,
    argos: bool = False,
    warp: str = "none",
    jitter: float = 0.0,
    gaps: int = 0,
    animals: int = 1,
    start: Instant = "2024-05-01",
    truth_every: Duration | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Simulate tracks whose truth is known.

    Parameters
    ----------
    kernel : str or function
        `bm`, `ibm`, `tail_up`, `tail_down`, `gaussian`, `resident`, or a function as for `fit`.
    fixes : int
        Fixes for each animal.
    interval : str or timedelta
        Time between fixes.
    phi : str or timedelta, optional
        The kernel's range. By default, one interval.
    tau : str or timedelta, optional
        The resident kernel's range crossing time. By default, twenty intervals.
    step : float
        The sd per axis of one interval's movement at the neutral rate, in metres.
    error : float
        The sd per axis of the measurement error, in metres.
    argos : bool
        Give the fixes Argos classes, and those classes' errors.
    warp : {"none", "smooth", "bouts"}
        How activity varies.
    jitter : float
        How irregular the times are, as a share of the interval from 0 to below 1.
    gaps : int
        Number of long gaps.
    animals : int
        Number of animals.
    start : str or datetime
        Time of the first fix.
    truth_every : str or timedelta, optional
        Add rows this often between the fixes, which hold the truth alone.
    seed : int
        Seed of everything random.

    Returns
    -------
    pandas.DataFrame
        `id`, `timestamp`, the fix's `x` and `y` in metres, and `true_x`, `true_y` and `true_rate`.
    """
    chosen, interval = as_kernel(kernel), parse_duration(interval, "--interval")
    phi_intervals = 1.0 if phi is None else parse_duration(phi, "--phi") / interval
    tau_intervals = 20.0 if tau is None else parse_duration(tau, "--tau") / interval
    if chosen.family == Family.RESIDENT and tau_intervals < 1.5 * phi_intervals:
        raise InputError("--tau must be at least one and a half times --phi.")
    if not isinstance(jitter, Real) or not 0 <= float(jitter) < 1:
        raise InputError(f"--jitter is a share of the interval, from 0 to below 1, not {jitter!r}.")
    whole_number("--fixes", fixes, 2, 10_000_000)
    whole_number("--gaps", gaps, 0, min(fixes - 1, 1000))
    whole_number("--animals", animals, 1, 10_000)
    whole_number("--seed", seed, 0, 2**63 - 1)
    one_of("--warp", warp, ("none", "smooth", "bouts"))
    step, error = metres("--step", step), metres("--error", error)
    first = parse_bound(str(start), "--start", ReadOptions())
    truth_step = None if truth_every is None else parse_duration(truth_every, "--truth-every") / interval
    slots = fixes + gaps * max(fixes // 10, 3)
    refuse_too_many(int(animals * (fixes + (slots / truth_step if truth_step else 0))), "Ask for fewer.")
    if slots * interval.total_seconds() > _LONGEST_SECONDS:
        raise InputError(
            "The track would last over a hundred years. Use fewer --fixes or a shorter --interval."
        )

    frames = []
    for animal in range(animals):
        rng = generator(seed, Stream.SIMULATE, animal)
        # To the second, as collars keep time, unless the fixes are too close for that.
        tick = 10**9 if interval >= pd.Timedelta("1min") else 1
        taken = (simulation.schedule(fixes, jitter, gaps, rng) * interval.value / tick).round().astype(
            np.int64
        ) * tick
        offsets = (
            taken
            if truth_step is None
            else np.union1d(taken, np.arange(0, taken[-1], round(truth_step * interval.value)))
        )
        times = offsets / interval.value
        edges, rate = simulation.draw_rate(warp, times[-1], rng)
        warped = np.interp(times, edges, np.append(0, np.cumsum(rate * np.diff(edges))))
        truth = _ORIGIN + simulation.draw_path(chosen, phi_intervals, tau_intervals, step, warped, rng)
        seen = np.isin(offsets, taken)
        classes = rng.choice(list(_ARGOS_SHARES), len(times), p=list(_ARGOS_SHARES.values()))
        spread = np.array([ARGOS_CLASS_SD[name] for name in classes]) if argos else error
        xy = np.where(seen[:, None], truth + spread * rng.standard_normal(truth.shape), np.nan)
        columns = {
            "id": f"simulated-{animal + 1}",
            "timestamp": utc(first + offsets.astype("timedelta64[ns]")),
            "x": xy[:, 0],
            "y": xy[:, 1],
            **({"lc": np.where(seen, classes, "")} if argos else {}),
            "true_x": truth[:, 0],
            "true_y": truth[:, 1],
            "true_rate": rate[(np.searchsorted(edges, times, side="right") - 1).clip(max=len(rate) - 1)],
        }
        frames.append(pd.DataFrame(columns))
    return pd.concat(frames, ignore_index=True)
