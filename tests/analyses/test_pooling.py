import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fmm_dask
from fmm_dask.analyses.base.subject import Study
from fmm_dask.analyses.home_range import estimate as home_range
from fmm_dask.analyses.home_range.ouf import simulate_paths
from fmm_dask.analyses.parameters import reported_draws
from fmm_dask.analyses.population import hierarchy as population
from fmm_dask.analyses.population.pooling import Member, Pools
from fmm_dask.analyses.population.priors import resampled, without_prior
from fmm_dask.api.asking import subjects_of


@pytest.mark.parametrize(("areas", "warned"), [([1, 2, 3], False), ([0.001, 2, 3000], True)])
def test_a_mean_of_wildly_different_animals_is_doubted(areas, warned):
    found = {str(area): population.evidence(area * np.linspace(0.9, 1.1, 50)) for area in areas}
    members = {name: Member({"area_95_km2": one}) for name, one in found.items()}
    pools = {("all", "area_95_km2"): population.pool(list(found.values()), False, np.random.default_rng(0))}
    study = Study([SimpleNamespace(options={"study_groups": {"all": list(found)}})], [], None)
    assert [notice.kind for notice in Pools(study, members, pools).notices()] == ["wild variation"] * warned


def test_short_tracks_of_large_ranges_raise_the_mean_and_a_disperser_does_not():
    rng, times = np.random.default_rng(0), np.linspace(0, 1, 100)

    def evidence(variance, crossings):
        path = np.sqrt(variance) * simulate_paths(times, 1 / crossings, 0.01 / crossings, 1, rng)
        found = home_range.estimate(path, times, rng)
        if found.area_draws is not None:
            areas = found.area_draws[:, 1] / (-2 * np.pi * np.log(0.05))
            yield population.evidence(areas)._replace(doubtful=found.areas is None)

    def mean(animals):
        return population.pool(animals, False, rng).mean

    variances = np.geomspace(1, 16, 12)
    animals = [one for variance in variances for one in evidence(variance, 30 / variance)]
    residents = [one for one in animals if not one.doubtful]
    assert mean(residents)[0] < 0.7 * variances.mean() < mean(animals)[0]
    assert mean(animals)[1] < variances.mean() < mean(animals)[2]
    disperser = population.evidence(np.geomspace(1e4, 1e5, 100))._replace(doubtful=True)
    assert mean([*animals, disperser])[0] == pytest.approx(mean(animals)[0], rel=0.1)


def test_a_prior_that_every_animal_shares_is_not_counted_again():
    """Each animal's logarithm is 0 and is measured as that, with an sd of 2. Its prior is N(3, 2.5^2)."""
    rng, variance = np.random.default_rng(0), 1 / (2**-2 + 2.5**-2)
    logs = rng.normal(variance * 3 / 2.5**2, np.sqrt(variance), (20, 2000))
    flat = [resampled(own, -(((own - 3) / 2.5) ** 2) / 2) for own in logs]
    left_in, taken_out = (
        population.pool([population.evidence(np.exp(own)) for own in draws], False, rng).mean
        for draws in (logs, flat)
    )
    assert left_in[1] > 1 and taken_out[1] < 1 < taken_out[2] and taken_out[0] == pytest.approx(1, abs=0.4)


@pytest.mark.parametrize("archive", ["2/refined", "3/excursion"])
def test_twelve_fixes_do_not_bound_a_range_time_once_its_prior_is_out(archive, tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / f"store/runs_by_version/{archive}.zip", tmp_path)
    [subject] = subjects_of(fmm_dask.open_run(tmp_path)._stored.animals(), {})
    draws = reported_draws(subject)["tau_hours"]
    flat = np.log(without_prior(subject, "tau_hours", draws))
    assert flat.std() > 1.2 * np.nanstd(np.log(draws)) and flat.mean() > np.nanmean(np.log(draws))
