"""The tasks from the banks to the model average. Each saves its result, and is skipped when that exists."""

import numpy as np

from fmm_dask.graph.job import (
    Job,
    Subject,
    models_of,
    problem_of,
    track_of,
    warp_block,
    warp_field,
    warped_times,
)
from fmm_dask.inference import findings
from fmm_dask.model.kernels.banks import build_bank
from fmm_dask.model.kernels.shapes import Kernel
from fmm_dask.model.paper import averaging, evidence, mcmc, warps
from fmm_dask.model.paper.evidence import Survey
from fmm_dask.store.checkpoints import Arrays, checkpointed
from fmm_dask.store.contents import write_bank, write_track
from fmm_dask.store.groups import is_whole
from fmm_dask.store.manifest import BANKS
from fmm_dask.tracks.track import Track

Plans = list[Survey]  # one for each computed kernel


def make_bank(job: Job, kernel: Kernel) -> None:
    if not is_whole(job.location, f"{BANKS}/{kernel.name}"):
        write_bank(job.location, kernel.name, build_bank(kernel, with_state_space=not job.settings.knots))


def make_warps(job: Job, block: int) -> None:
    warp_block(job, block)


def save_track(subject: Subject, track: Track) -> None:
    if not is_whole(subject.job.location, f"{subject.group}/fixes"):
        write_track(subject.job.location, subject.group, track)


def survey(subject: Subject, kernel: str, _after: list[None]) -> Survey:
    def compute() -> Arrays:
        first = warp_block(subject.job, 0)
        pilots = warps.warp_times(evidence.choose_pilots(first), problem_of(subject).times)
        return {
            name: np.asarray(part)
            for name, part in evidence.survey(models_of(subject, kernel), pilots)._asdict().items()
        }

    saved = checkpointed(subject.job.location, f"{subject.group}/survey-{kernel}", compute)
    return Survey(saved["ladder"], int(saved["rungs"]), saved["starts"])


def _writable(plan: Survey) -> Survey:
    """Arrays may come off the network read-only, for which Numba would compile everything again."""
    return Survey(plan.ladder.copy(), plan.rungs, plan.starts.copy())


def _integrate(
    subject: Subject, kernel: str, plan: Survey, numbers: np.ndarray, effort: evidence.Effort
) -> np.ndarray:
    models, plan = models_of(subject, kernel), _writable(plan)
    return np.concatenate(
        [evidence.explore(models, part, plan, effort)[0] for part in warped_times(subject, numbers)]
    )


def fit_batch(
    subject: Subject, kernel: str, plan: Survey, start: int, stop: int, _after: list[None]
) -> np.ndarray:
    """The log evidence of one kernel under the warps from `start` up to `stop`."""
    settings, numbers = subject.job.settings, np.arange(start, stop)

    def compute() -> Arrays:
        if settings.method == "quadrature":
            return {"log_evidence": _integrate(subject, kernel, plan, numbers, evidence.SCREEN)}
        assert settings.iterations is not None
        models, survey, index = models_of(subject, kernel), _writable(plan), settings.kernels.index(kernel)
        rows = (row for part in warped_times(subject, numbers) for row in part)
        generators = (
            averaging.first_stage_generator(settings.seed, index, warp) for warp in range(start, stop)
        )
        values = [
            mcmc.estimate_evidence(models, row, survey, settings.iterations, rng)
            for row, rng in zip(rows, generators, strict=True)
        ]
        return {"log_evidence": np.array(values)}

    return checkpointed(subject.job.location, f"{subject.group}/fit-{kernel}-{start}-{stop}", compute)[
        "log_evidence"
    ]


def gather(subject: Subject, batches: list[np.ndarray]) -> np.ndarray:
    """(computed kernel, warp), from the batches in order."""
    return np.concatenate(batches).reshape(-1, subject.job.settings.warps)


def integrate(subject: Subject, plans: Plans, screened: np.ndarray, part: int, parts: int) -> Arrays:
    """Integrate in full every `parts`-th model of the shortlist."""

    def compute() -> Arrays:
        kernels, numbers = (index[part::parts] for index in np.nonzero(averaging.shortlist(screened)))
        names, values = subject.job.settings.computed_kernels, np.empty(len(numbers))
        for index in np.unique(kernels):
            chosen = kernels == index
            values[chosen] = _integrate(subject, names[index], plans[index], numbers[chosen], evidence.FULL)
        return {"kernel": kernels, "warp": numbers, "log_evidence": values}

    return checkpointed(subject.job.location, f"{subject.group}/integrate-{part}-{parts}", compute)


def average(subject: Subject, plans: Plans, screened: np.ndarray, integrated: list[Arrays]) -> Arrays:
    """Every model's evidence and probability, and draws of the parameters."""
    job, settings = subject.job, subject.job.settings

    def warped(warp: int) -> np.ndarray:
        return next(warped_times(subject, np.array([warp])))[0]

    def compute() -> Arrays:
        log_evidence, in_full = screened.copy(), np.zeros(screened.shape, bool)
        for part in integrated:
            log_evidence[part["kernel"], part["warp"]] = part["log_evidence"]
            in_full[part["kernel"], part["warp"]] = True
        sources = [job.settings.computed_as(kernel) for kernel in settings.kernels]
        rows = [job.settings.computed_kernels.index(source) for source in sources]
        log_evidence, in_full = log_evidence[rows], in_full[rows]
        kits = [
            (models_of(subject, source), _writable(plans[row]))
            for source, row in zip(sources, rows, strict=True)
        ]
        if settings.method == "mcmc":
            assert settings.iterations is not None
            draws, probability, in_full = averaging.draw_by_barker_link(
                problem_of(subject), kits, warped, log_evidence, settings.iterations, settings.seed
            )
        else:
            probability = averaging.probabilities(log_evidence)
            draws = averaging.draw_by_quadrature(
                problem_of(subject), kits, warped, probability, settings.seed
            )
        return {
            "log_evidence": log_evidence,
            "probability": probability,
            "in_full": in_full,
            **draws._asdict(),
        }

    return checkpointed(job.location, f"{subject.group}/average", compute)


def draws_of(averaged: Arrays) -> averaging.Draws:
    return averaging.Draws(*(averaged[name] for name in averaging.Draws._fields))


def save_models(subject: Subject, averaged: Arrays) -> None:
    job = subject.job
    if not is_whole(job.location, f"{subject.group}/models"):
        fields = np.concatenate(
            [warp_block(job, block) for block in range(-(-job.settings.warps // warps.BLOCK))]
        )
        table = {name: averaged[name] for name in ("log_evidence", "probability", "in_full")}
        subject.save(findings.of_models(job.settings, table, fields))


def save_average(subject: Subject, averaged: Arrays) -> None:
    probability = averaged["probability"]
    band = averaging.averaged_rate_band(lambda warp: warp_field(subject.job, warp), probability)
    settings, track, problem = subject.job.settings, track_of(subject), problem_of(subject)
    subject.save(findings.of_average(settings, track, problem, probability, draws_of(averaged), band))
