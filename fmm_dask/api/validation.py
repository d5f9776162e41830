"""`validate`: cross-validation against simple baselines."""

import contextlib
import logging
import tempfile
import uuid
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Unpack

import numpy as np
import pandas as pd

from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.api.computing import Cluster, Connection, speaking, take_read_options, warn
from fmm_dask.api.fitting import (
    MODEL_OPTIONS,
    check_batch_size,
    resolve_model,
    resolve_surroundings,
    work_of,
)
from fmm_dask.api.planning import FitPlan, unfit_reason
from fmm_dask.api.types import BarrierKeywords, FilePath, Table, ValidateKeywords
from fmm_dask.errors import FmmError, InputError
from fmm_dask.graph import paths
from fmm_dask.graph.tasks import task
from fmm_dask.inference.clock import Clock
from fmm_dask.inference.ground import ground_under
from fmm_dask.inference.inputs import stated_errors
from fmm_dask.inference.settings import one_of, whole_number
from fmm_dask.model import scoring
from fmm_dask.model.ground import Ground
from fmm_dask.model.seeds import Stream, generator
from fmm_dask.results import cautions
from fmm_dask.sensors import ARGOS
from fmm_dask.store.location import Location
from fmm_dask.store.stored_run import StoredRun
from fmm_dask.tracks.downloads import read_tracks
from fmm_dask.tracks.track import Track

_SAMPLES = 1000
_PRECISE_CLASSES = ("1", "2", "3")

logger = logging.getLogger("fmm_dask")


@dataclass(frozen=True)
class _Fold:
    track: Track
    withheld: np.ndarray  # (fix,) bool
    name: str
    ground: Ground

    def kept(self) -> Track:
        return replace(self.track.without(self.withheld), id=self.name)


def validate(
    track: Table,
    *,
    folds: int = 5,
    withhold: str = "fixes",
    work_dir: FilePath | None = None,
    batch_size: int | None = None,
    **options: Unpack[ValidateKeywords],
) -> pd.DataFrame:
    """Withhold fixes, predict them, and score the model beside its baselines.

    Parameters
    ----------
    track : path or data frame
        The fixes, as for `fit`.
    folds : int
        Number of folds, from 2 to 20.
    withhold : {"fixes", "gaps"}
        Scattered fixes, or runs of six.
    work_dir : path or str, optional
        Scratch space that every worker can reach. The folds' runs are kept there only while this runs.
    batch_size : int, optional
        Warps in each task. It never changes the numbers.
    **options
        The model, how to read the track and where to compute, all as for `fit`.

    Returns
    -------
    pandas.DataFrame
        A row for each animal and method, with the mean `error` and the `energy` score in metres, and the
        `coverage` of the 95 % limits.
    """
    keywords: dict[str, Any] = dict(options)
    read_options = take_read_options(keywords)
    settings, kernels = resolve_model(
        **{name: keywords.pop(name) for name in MODEL_OPTIONS if name in keywords}
    )
    settings, layer = resolve_surroundings(
        settings,
        read_options,
        **{name: keywords.pop(name) for name in BarrierKeywords.__annotations__ if name in keywords},
    )
    cluster = Cluster.from_keywords(keywords, ValidateKeywords.__annotations__)
    check_batch_size(batch_size)
    whole_number("--folds", folds, 2, 20)
    whole_gaps = one_of("--withhold", withhold, ("fixes", "gaps")) == "gaps"
    reading = read_tracks(track, read_options)
    with speaking(cluster.progress):
        cases = _make_folds(reading.tracks, folds, whole_gaps, settings.seed)
        length = settings.iterations if settings.method == "mcmc" else None
        methods = {
            "model": settings,
            "unwarped model": replace(settings, warps=1, refine=False, iterations=length, barrier=None),
        }
        if settings.errors.per_fix and any((case.track.sensor == ARGOS).any() for case in cases):
            methods["model with one Gaussian error"] = replace(settings, error_model="gaussian", error=None)
        with (
            _scratch(work_dir, cluster) as scratch,
            cluster.connected(scratch, work_of(settings)) as connection,
        ):
            scores = {}
            warnings: list[Notice | str] = [*reading.warnings]
            stages = connection.in_stages(*(5 if variant.refine else 1 for variant in methods.values()))
            for index, (name, variant) in enumerate(methods.items()):
                fitting, scoring_stage = stages[index].in_stages(4, 1)
                place, kept = Location(f"{scratch.url}/{index}"), [case.kept() for case in cases]
                about = reading.describe(), layer if variant.barrier else None
                with FitPlan.prepare(place, variant, kernels, kept, *about).claimed() as plan:
                    plan.execute(fitting, batch_size).finish()
                run = StoredRun.open(place)
                scores[name] = _score_model(scoring_stage, run, cases)
                for id in dict.fromkeys(case.track.id for case in cases) if name == "model" else ():
                    warnings += cautions.of_folds(id, run.animals(c.name for c in cases if c.track.id == id))
        warn(warnings)
    scores["linear interpolation"] = [_score_straight_lines(case) for case in cases]
    return cautions.attached(_tabulate(cases, scores), warnings)


def _make_folds(tracks: list[Track], folds: int, whole_gaps: bool, seed: int) -> list[_Fold]:
    cases: list[_Fold] = []
    for track in tracks:
        if len(np.unique(track.times)) < 2 * folds + 2 or unfit_reason(track):
            logger.warning(
                f"Skipping {track.id!r}, which has {unfit_reason(track) or 'too few fixes for the folds'}."
            )
            continue
        fold = scoring.assign_folds(track.times, folds, whole_gaps, generator(seed, Stream.FOLDS))
        ground = ground_under(track, np.zeros(len(fold), dtype=bool))
        cases += [
            _Fold(track, fold == index, f"{track.id} fold {index + 1}", ground) for index in range(folds)
        ]
    if not cases:
        raise InputError(
            f"No animal can be validated: {folds} folds need {2 * folds + 2} fixes. Use fewer --folds."
        )
    return cases


@contextlib.contextmanager
def _scratch(work_dir: FilePath | None, cluster: Cluster) -> Iterator[Location]:
    """Workers on other machines cannot see this one's temporary folder, but often its working folder."""
    local = cluster.options.is_default or cluster.options.workers is not None
    parent = Location(work_dir or (tempfile.gettempdir() if local else "."))
    scratch = Location(f"{parent.url}/fmm-dask-validate-{uuid.uuid4().hex[:12]}")
    scratch.write("README", b"Scratch space of `fmm-dask validate`, safe to remove once that has ended.\n")
    try:
        yield scratch
    finally:
        scratch.remove()


def _score_model(connection: Connection, run: StoredRun, cases: list[_Fold]) -> list[np.ndarray]:
    settings, tasks = run.manifest.settings, []
    for case, entry in zip(cases, run.manifest.animals, strict=True):
        if entry.status != "fitted":
            raise FmmError(f"The fit of {entry.id!r} failed. {entry.reason}")
        error: paths.Error = True
        if settings.errors.per_fix:  # each withheld fix has an error of its own
            stated, sensor = stated_errors(case.track, settings)
            error = stated[case.withheld], sensor[case.withheld]
        source, times = Subject(run.animal(case.name), {}), case.track.times[case.withheld]
        draws = paths.samples(source, times, _SAMPLES, settings.seed, error)
        tasks.append(task("score", scoring.score, draws, case.track.xy[case.withheld], case.ground, cost=0))
    return connection.compute(tasks)


def _score_straight_lines(case: _Fold) -> np.ndarray:
    times, xy, withheld = Clock.of(case.track).scaled(case.track.times), case.track.xy, case.withheld
    return scoring.score(
        scoring.interpolate(times[~withheld], xy[~withheld], times[withheld])[None], xy[withheld], case.ground
    )


def _tabulate(cases: list[_Fold], scores: dict[str, list[np.ndarray]]) -> pd.DataFrame:
    """Argos fixes of the best classes are also scored alone, being the nearest thing to the truth."""
    frames = []
    for method, parts in scores.items():
        for case, part in zip(cases, parts, strict=True):
            frame = pd.DataFrame(part, columns=["error", "energy", "coverage"]).assign(
                id=case.track.id, method=method
            )
            precise = np.isin(case.track.quality[case.withheld], _PRECISE_CLASSES)
            frames += [frame.assign(scored="all fixes"), frame[precise].assign(scored="Argos classes 1-3")]
    groups = pd.concat(frames).groupby(["id", "scored", "method"], sort=False)
    table = groups.mean().assign(fixes=groups.size()).reset_index()
    table = table.sort_values(["id", "scored"], ascending=[True, False], kind="stable", ignore_index=True)
    return table[["id", "scored", "method", "fixes", "error", "energy", "coverage"]]
