from types import SimpleNamespace

import numpy as np
import pytest

from fmm_dask.analyses.base.subject import Study
from fmm_dask.analyses.home_range.residency import Verdict
from fmm_dask.analyses.population import hierarchy as population
from fmm_dask.analyses.population.pooling import Member, Pools


@pytest.mark.parametrize(("areas", "warned"), [([1, 2, 3], False), ([0.001, 2, 3000], True)])
def test_a_mean_of_wildly_different_animals_is_doubted(areas, warned):
    found = {str(area): population.evidence(area * np.linspace(0.9, 1.1, 50)) for area in areas}
    members = {name: Member({"area_95_km2": one}, Verdict.RESIDENT) for name, one in found.items()}
    pools = {("all", "area_95_km2"): population.pool(list(found.values()), False, np.random.default_rng(0))}
    study = Study([SimpleNamespace(options={"study_groups": {"all": list(found)}})], [], None)
    assert [notice.kind for notice in Pools(study, members, pools).notices()] == ["wild variation"] * warned
