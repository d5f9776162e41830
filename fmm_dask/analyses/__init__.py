"""The questions that can be asked of a run: a module or folder for each, which calls `register`.

docs/extending/derived-quantity.md shows how to add one. The command line imports them all as it starts, so
each imports pandas, SciPy and compiled code only inside its functions.
"""

import importlib
import pkgutil

from fmm_dask.analyses.base.charts import Chart, Mark
from fmm_dask.analyses.base.columns import Column
from fmm_dask.analyses.base.declaration import ANALYSES, Analysis, Answer, Output, register
from fmm_dask.analyses.base.draws import Statistic
from fmm_dask.analyses.base.notices import Notice
from fmm_dask.analyses.base.options import EVERY, Option
from fmm_dask.analyses.base.shortcuts import per_animal, per_step

__all__ = [
    "ANALYSES",
    "EVERY",
    "Analysis",
    "Answer",
    "Chart",
    "Column",
    "Mark",
    "Notice",
    "Option",
    "Output",
    "Statistic",
    "per_animal",
    "per_step",
    "register",
]

for _module in pkgutil.iter_modules(__path__):
    importlib.import_module(f"{__name__}.{_module.name}")
