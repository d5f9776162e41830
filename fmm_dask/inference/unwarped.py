"""The fan-out of one warp, the identity: each kernel's evidence on the track's own clock.

The chains take nothing from it, so their runs work it out only when it is asked for.
"""

import numpy as np

from fmm_dask.inference import findings
from fmm_dask.inference.inputs import make_problem
from fmm_dask.inference.posterior import FittedAnimal
from fmm_dask.model.paper import averaging, evidence, warps
from fmm_dask.model.paper.problem import make_models


def unwarped_models(animal: FittedAnimal) -> findings.Contents:
    settings, fields = animal.settings, warps.GRID[None]
    problem, found = make_problem(animal.track, settings), {}
    times = warps.warp_times(fields, problem.times)
    for kernel in settings.computed_kernels:
        models = make_models(problem, animal.bank(kernel))
        found[kernel] = evidence.explore(models, times, evidence.survey(models, times), evidence.FULL)[0]
    log_evidence = np.array([found[settings.computed_as(kernel)] for kernel in settings.kernels])
    table = {
        "log_evidence": log_evidence,
        "probability": averaging.probabilities(log_evidence),
        "in_full": np.ones(log_evidence.shape, bool),
    }
    return findings.of_models(settings, table, fields.copy())["models"]
