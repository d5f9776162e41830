import numpy as np
import pandas as pd
import pytest

from fmm_dask.analyses.home_range.residency import Verdict
from fmm_dask.analyses.population import hierarchy as population
from fmm_dask.results.populations import Member, Study


@pytest.mark.parametrize(("areas", "warned"), [([1, 2, 3], False), ([0.001, 2, 3000], True)])
def test_a_mean_of_wildly_different_animals_is_doubted(areas, warned):
    found = {str(area): population.evidence(area * np.linspace(0.9, 1.1, 50)) for area in areas}
    members = {name: Member({"area_95_km2": one}, Verdict.RESIDENT, []) for name, one in found.items()}
    pools = {("all", "area_95_km2"): population.pool(list(found.values()), False, np.random.default_rng(0))}
    study = Study({"all": list(found)}, pd.Timedelta("1h"), [], None, members, pools)
    assert ["orders of magnitude" in text for text in study.warnings()] == [True] * warned
