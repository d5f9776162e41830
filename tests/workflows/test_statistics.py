"""The workflows' statistics, on cases that can be worked by hand."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr

from fmm_dask import InputError
from workflows import score_argos, score_baselines, score_study, score_thinned, score_withheld
from workflows.helpers import scores, tables, tracks


def track(minutes, **columns):
    times = pd.Timestamp("2024-05-01", tz="UTC") + pd.to_timedelta(minutes, "min")
    place = {"x": 500_000 + 100.0 * np.arange(len(times)), "y": 4_400_000.0}
    return pd.DataFrame({"timestamp": times} | place | columns)


def test_a_normal_prediction_gets_its_closed_form_scores_in_any_order_of_draws():
    draws = np.random.default_rng(1).normal(0, 100, (40_000, 1, 2))
    in_order = draws[np.argsort(draws[:, 0, 0])]
    found = scores.score_positions(in_order, np.zeros((1, 2))).iloc[0]
    assert found.energy == pytest.approx(100 * np.sqrt(np.pi / 2) * (1 - np.sqrt(0.5)), rel=0.08)
    assert found.width == pytest.approx(392, rel=0.03)
    assert found.coverage == 1
    far = scores.score_positions(draws, np.array([[3000.0, 0]])).iloc[0]
    assert (far.error, far.coverage) == (pytest.approx(3000, abs=4), 0.5)


def test_ratios_are_to_the_best_peer_of_each_track(tmp_path):
    rows = ["track peer energy", "a ctmm~OUF 4", "a crawl 2", "b ctmm~OU 1", "b crawl 3", "other move 1"]
    (tmp_path / "peers.tsv").write_text("\n".join(rows).replace(" ", "\t").replace("~", " "))
    ours = pd.DataFrame({"energy": [1.0, 8.0], "coverage": [0.9, 0.97]}, index=["a", "b"])
    table = scores.beside_peers(ours, scores.read_peers(None, tmp_path), ranked=("energy",))
    assert list(table) == ["energy", "energy, crawl", "energy, ctmm", "energy ratio", "coverage"]
    assert list(table["energy ratio"]) == [0.5, 8]
    assert list(scores.overall(table).values()) == pytest.approx([2, 0.9, 0.97])


def test_a_table_is_markdown_with_three_digits(capsys):
    rows = {"a|b": {"n": 1200, "m": 1611.4, "r": 0.84812}, "c": {"n": 3, "m": 9.996, "r": np.nan}}
    tables.print_table(tables.by_row(rows))
    assert capsys.readouterr().out.splitlines() == [
        "| track | n | m | r |",
        "| --- | --- | --- | --- |",
        r"| a\|b | 1,200 | 1,611 | 0.848 |",
        "| c | 3 | 10.0 |  |",
        "",
    ]


def test_a_column_follows_its_fixes_through_the_reader(tmp_path):
    herd = pd.concat([track([0, 1, 2], id="01", fold=[-1, 4, -1]), track([0, 1, 2], id="b", fold=[-1, 0, 1])])
    herd[::-1].to_csv(tmp_path / "herd.csv", index=False)
    found = tracks.read_positions(tmp_path, {}, "fold")
    assert {name: list(one.fold) for name, one in found.items()} == {
        "herd 01": [-1, 4, -1],
        "herd b": [-1, 0, 1],
    }


def test_folds_are_dealt_evenly_and_never_take_the_ends():
    folds = score_withheld.with_folds("a", track(range(11)), 3, seed=0).fold
    assert folds.iloc[[0, -1]].tolist() == [-1, -1]
    assert folds.value_counts().to_dict() == {-1: 2, 0: 3, 1: 3, 2: 3}
    with pytest.raises(InputError, match="first and last"):
        score_withheld.with_folds("a", track(range(3), fold=[0, 1, -1]), 3, seed=0)


def test_thinning_keeps_the_first_fix_of_each_period_and_the_last_fix():
    fixes = track([0, 10, 29, 31, 40, 95, 100, 110])
    assert list(score_thinned.thinned("a", fixes, "30min").keep) == [1, 0, 0, 1, 0, 1, 0, 1]
    with pytest.raises(InputError, match="--thin"):
        score_thinned.thinned("a", fixes, None)


def test_straight_paths_score_as_linear_interpolation():
    fixes = track([0, 1, 2, 5, 8], x=[0, 3, 6, 9, 12], y=[0, 4, 0, -4, 0], keep=np.arange(5) % 2 == 0)
    paths = np.tile(np.column_stack([fixes.x, np.zeros(5)]), (10, 1, 1))
    contours = pd.DataFrame({"level": [0.5, 0.95], "geometry": shapely.box(0, [0, -9], 12, 9)})
    found = score_thinned.score_paths(paths, fixes, contours)
    lengths = dict.fromkeys(["distance", "lower limit", "upper limit", "straight lines"], 0.6)
    assert found == pytest.approx({"energy": 1, "coverage": 0.5, "in 50 %": 0.25, "in 95 %": 1} | lengths)


def test_an_area_is_set_beside_the_cells_that_hold_the_true_time():
    fixes = track([0, 100, 101, 102], x=[0, 0, 500, 1000], y=0)
    areas = {"area_km2": [0, 1], "area_km2_lower": [0, 0.25], "area_km2_upper": [0, 2]}
    grid = xr.Dataset(
        {"probability": (("y", "x"), [[0.3, 0.2, 0.1, 0.4]])} | {k: ("level", v) for k, v in areas.items()},
        {"y": [0], "x": [0, 500, 1000, 1500], "level": [0.5, 0.95]},
        {"cell_size_xy": 500},
    )
    # The first cell holds nearly all the time, and the last ranks above it.
    assert score_thinned.score_area(grid, fixes) == {"area": 2, "least area": 0.5, "most area": 4}


def test_twice_and_half_the_distance_are_equally_far_off():
    limits = {"lower limit": [0.9, 0.4], "upper limit": [3, 0.6]}
    table = pd.DataFrame({"distance": [2, 0.5], "energy": 1, "coverage": 1, "in 95 %": 1} | limits)
    found = score_thinned.summarise(table)
    assert (found["distance off by"], found["limits hold the distance"]) == (pytest.approx(1), "1 of 2")


def test_only_gps_fixes_within_the_argos_track_are_the_truth(tmp_path):
    track(range(5), lc=["G", "1", "G", "B", "G"]).to_csv(tmp_path / "tag.csv", index=False)
    argos, gps = score_argos.split_sensors(tmp_path / "tag.csv")
    assert (list(argos.index), list(gps.index)) == ([1, 3], [2])


def test_the_shore_is_not_land(tmp_path):
    import geopandas

    geopandas.GeoSeries([shapely.box(0, -0.1, 0.1, 0.1)], crs=4326).to_file(tmp_path / "land.gpkg")
    plane, positions = pyproj.Proj(proj="aeqd"), np.array([[[-500, 0], [50, 0], [90, 0], [150, 0]]])
    assert score_argos.share_on_land(tmp_path / "land.gpkg", plane, positions) == 0.25


def test_animals_are_pooled_by_their_precise_fixes():
    rows = [
        ("a", "all fixes", "model", 90, 999, 0),
        ("a", "Argos classes 1-3", "model", 30, 10, 1.0),
        ("a", "Argos classes 1-3", "linear interpolation", 30, 20, np.nan),
        ("b", "Argos classes 1-3", "model", 10, 50, 0.6),
        ("b", "Argos classes 1-3", "linear interpolation", 10, 40, np.nan),
    ]
    table = pd.DataFrame(rows, columns=["id", "scored", "method", "fixes", "error", "coverage"])
    assert list(score_baselines.pool(table).values()) == pytest.approx([2, 40, 20, 25, 0.9, 1])


@pytest.mark.parametrize(("median", "apart"), [(2.0, "no"), (2.3, "yes")])
def test_two_fits_lie_apart_beyond_a_sixth_of_the_log_interval(median, apart):
    def animal(median, warnings):
        unscaled = {"signed": {"median": median, "lower": -1, "upper": 3}}
        parameters = {"phi": {"median": median, "lower": 0.1, "upper": 10}} | unscaled
        return {"fixes": 9, "parameters": parameters, "warnings": warnings}

    found = score_study.compare(animal(1, ["The chains have not converged."]), animal(median, []))
    assert (found["warned"], found["apart"], found["in"]) == ("yes", apart, "phi")
    assert found["largest gap"] == pytest.approx(np.log(median) / np.log(100))


def test_activity_is_scored_by_its_rank_among_the_true_speeds():
    """Each hour goes further out and back, so the raw speed falls as the true one rises."""
    times = pd.Timestamp("2024-03-01", tz="UTC") + pd.to_timedelta(np.arange(9) * 30, "min")
    x = np.cumsum([0, 10, -1, 20, -12, 30, -23, 40, -34])
    fixes = pd.DataFrame({"timestamp": times, "x": x, "y": 0.0, "keep": np.arange(9) % 2 == 0})
    activity = pd.DataFrame({"end": times[1:], "rate": [1, 1, 3, 0, 0, 4, 3, 3]})
    assert score_thinned.score_activity(activity, fixes) == pytest.approx({"activity": 1, "raw speed": -1})
