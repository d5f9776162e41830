"""Any analysis, split by --periods, --start and --end."""

import numpy as np
import pandas as pd
import pytest
import rasterio

import fmm_dask
from fmm_dask import InputError
from fmm_dask.analyses.population import hierarchy
from fmm_dask.graph import draws

# They tile the tracks, at instants that are on no grid. `ends` has two spans.
CUTS = ["2023-12-01", "2023-12-30T05:17:00Z", "2024-01-02T11:03:00Z", "2024-02-01"]
TILES = pd.DataFrame({"period": ["ends", "middle", "ends"], "start": CUTS[:-1], "end": CUTS[1:]})
WITH_NEVER = pd.concat([TILES, pd.DataFrame({"period": ["never"], "start": ["06-01"], "end": ["06-30"]})])


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False, "samples": 40}


@pytest.fixture(scope="module")
def run(tmp_path_factory, client):
    fixes = fmm_dask.simulate(warp="bouts", animals=2, fixes=100, interval="2h", start="2023-12-28")
    out = tmp_path_factory.mktemp("periods") / "run.zarr"
    fixes = fixes[["id", "timestamp", "x", "y"]]
    return fmm_dask.fit(fixes, out, crs="EPSG:32613", iterations=200, client=client, progress=False)


@pytest.mark.parametrize("options", [{"periods": TILES}, {"periods": "year", "timezone": "Asia/Kolkata"}])
def test_distances_and_hours_add_up_over_periods_that_tile(run, on, options):
    sums = ["fixes", "days", "distance_km", "path_length_km", "rests"]
    whole, parts = run.table(**on), run.table(**options, **on)
    assert len(parts) == 4 and (parts.days > 1).all()
    assert parts.groupby("id")[sums].sum().to_numpy() == pytest.approx(whole[sums].to_numpy(), rel=1e-6)
    resting = (parts.rest_share * parts.days).groupby(parts.id).sum()
    assert resting.to_numpy() == pytest.approx(whole.rest_share * whole.days)
    days = run.distance(**options, **on).groupby(["id", "period"], sort=False).sum(numeric_only=True)
    assert days.hours.to_numpy() == pytest.approx(24 * parts.days)
    assert days.distance_km.to_numpy() == pytest.approx(parts.distance_km, rel=1e-6)


def test_a_period_has_its_own_steps_and_places(run, on):
    limits = {"start": "2023-12-30", "end": "2024-01-01", "id": run.ids[0]}
    [row], days = run.table(**limits, **on).itertuples(), run.distance(id=run.ids[0], **on)
    assert row.days == pytest.approx(3) and "period" not in row._fields
    assert row.distance_km == pytest.approx(
        days.distance_km[days.date.between("2023-12-30", "2024-01-01")].sum()
    )
    path = run.predict(every="10min", id=run.ids[0], client=on["client"], progress=False)
    inside = path[path.timestamp.between("2023-12-30T00:00Z", "2024-01-02T00:00Z")]
    grid = run.occurrence(**limits, **on)
    centre = [float(grid[axis].weighted(grid.probability).mean()) for axis in "xy"]
    assert centre == pytest.approx(inside[["x", "y"]].mean().tolist(), abs=20)
    assert row.net_displacement_km == pytest.approx(
        np.hypot(*(inside[["x", "y"]].iloc[-1] - inside[["x", "y"]].iloc[0])) / 1000, abs=0.05
    )


def test_periods_draw_no_more_paths(run, on, monkeypatch):
    planned, plan = [], draws._batches
    monkeypatch.setattr(draws, "_batches", lambda request: planned.append(plan(request)) or planned[-1])
    run.table(id=run.ids[0], **on)
    run.table(id=run.ids[0], periods=TILES, **on)
    assert [batch.numbers for batch in planned[1]] == [batch.numbers for batch in planned[0]]


@pytest.mark.parametrize("name", ["table", "speed", "bouts", "rhythm", "contours", "home_range"])
def test_an_animal_with_no_time_in_a_period_gets_an_empty_row_and_a_reason(run, on, name):
    table = getattr(run, name)(periods=WITH_NEVER, **on)
    assert table.columns[:2].tolist() == ["id", "period"]
    assert table.period.drop_duplicates().tolist() == ["ends", "middle", "never"]
    never = table[table.period == "never"]
    assert never.id.tolist() == run.ids and never.reason.str.contains("no tracked time|0 usable").all()
    assert never.filter(like="_lower").isna().all(axis=None)


def test_overlapping_periods_share_their_rows(run, tmp_path):
    both = pd.DataFrame({"period": ["all", "late"], "start": ["12-01", "01-01"], "end": "01-31"})
    fixes, split = run.fixes(), run.fixes(periods=both, out=tmp_path / "fixes.gpkg")
    assert split.period.value_counts().to_dict() == {
        "all": 200,
        "late": (fixes.timestamp.dt.year == 2024).sum(),
    }


def test_a_grid_has_a_band_for_each_period(run, on, tmp_path):
    grid = run.occurrence(id=run.ids[0], periods="month", out=tmp_path / "months.tif", **on)
    alone = run.occurrence(id=run.ids[0], start="2024-01-01", **on)
    assert grid.area_km2.sel(period="2024-01").values == pytest.approx(alone.area_km2.values)
    for axis in "xy":
        centres = [(one.probability * one[axis]).sum() for one in (grid.sel(period="2024-01"), alone)]
        assert centres[0] == pytest.approx(centres[1], abs=1)
    with rasterio.open(tmp_path / "months.tif") as raster:
        assert raster.descriptions == ("2023-12", "2024-01")
        assert raster.read().sum(axis=(1, 2)) == pytest.approx([1, 1], abs=0.01)


def test_pairs_are_tracked_together_only_within_the_period(run, on):
    parts = run.encounters(within=1e6, periods=TILES, **on)
    assert parts.tracked_hours.tolist() == pytest.approx([198 - 77.767, 77.767], abs=0.01)
    assert parts.contact_hours.tolist() == pytest.approx(parts.tracked_hours.tolist())


def test_a_population_compares_every_two_periods(run, on):
    table = run.population(periods=TILES, groups=dict.fromkeys(run.ids, "herd"), **on)
    found = table[table.quantity == "speed_m_s"].set_index(["group", "period"])
    assert found.loc["herd"].ratio.to_dict() == {"ends": False, "middle": False, "ends / middle": True}
    speeds = run.table(periods=TILES, **on).pivot(index="id", columns="period", values="speed_m_s")
    ratio = found.loc["all", "ends / middle"]
    assert ratio.mean_lower < np.sqrt((speeds.ends / speeds.middle).prod()) < ratio.mean_upper


def test_a_paired_ratio_is_narrow_though_the_animals_differ_greatly():
    rng, studies = np.random.default_rng(0), []
    for _ in range(40):
        truths = np.exp(rng.normal(0, 1.5, (10, 1)) + rng.normal([np.log(1.3), 0], 0.05, (10, 2)))
        seen = truths * np.exp(rng.normal(0, 0.1, truths.shape))
        own = [[hierarchy.evidence(one * np.exp(rng.normal(0, 0.1, 400))) for one in two] for two in seen]
        studies.append(
            hierarchy.pool([hierarchy.paired(*two, False, rng) for two in own], False, rng, 1).mean
        )
    mean, lower, upper = np.transpose(studies)
    assert mean.mean() == pytest.approx(1.3, rel=0.04) and (upper / lower).max() < 1.7
    assert ((lower < 1.3) & (upper > 1.3)).sum() >= 32


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"periods": TILES.assign(id="nobody")}, "gives periods to 'nobody'"),
        ({"periods": "months"}, "month, year or a file"),
        ({"start": "2024-01-02", "end": "2024-01-01"}, "--start must be before --end"),
    ],
)
def test_what_cannot_be_split_is_refused(run, options, message):
    with pytest.raises(InputError, match=message):
        run.fixes(**options)


def test_the_file_of_periods_is_never_written_over(run, tmp_path):
    TILES.to_csv(path := tmp_path / "periods.csv", index=False)
    with pytest.raises(InputError, match="would replace the input"):
        run.fixes(periods=path, out=path)
