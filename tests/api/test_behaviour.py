"""States that are known, from the fit to the tables."""

import numpy as np
import pandas as pd
import pytest

import fmm_dask
from fmm_dask.analyses.base.states import meaning
from fmm_dask.analyses.base.subject import Subject
from fmm_dask.model.behaviour import STATES
from workflows.behaviour.walks import WAYS, fixes_of, labelled, walk

pytestmark = pytest.mark.system

ANIMALS = {"all": STATES, "homely": ("rest", "local"), "hasty": ("rest", "travel")}


@pytest.fixture(scope="module")
def truth():
    return pd.concat(walk(name, own, 250, seed) for seed, (name, own) in enumerate(ANIMALS.items()))


@pytest.fixture(scope="module")
def on(client):
    return {"client": client, "progress": False, "samples": 40}


@pytest.fixture(scope="module")
def run(truth, tmp_path_factory, client):
    out = tmp_path_factory.mktemp("behaviour") / "run.zarr"
    return fmm_dask.fit(fixes_of(truth), out, crs="EPSG:3857", iterations=600, client=client, progress=False)


@pytest.fixture(scope="module")
def rows(run, on):
    return run.behaviour(**on)


@pytest.fixture(scope="module")
def table(run, on):
    return run.table(**on).set_index("id")


def test_the_rows_tile_each_track_and_find_the_true_states(truth, rows):
    assert rows[list(STATES)].sum(axis=1).to_numpy() == pytest.approx(1)
    assert (rows.period == rows[list(STATES)].idxmax(axis=1)).all()
    for name, own in labelled(truth, rows).groupby("id"):
        mine = rows[rows.id == name]
        assert [*mine.start, own.timestamp.max()] == [own.timestamp.min(), *mine.end]
        assert (own.period == own.state).mean() > 0.9
        assert set(mine.period) == set(ANIMALS[name])


def test_an_animal_is_labelled_alike_when_it_is_asked_for_alone(run, rows, on):
    alone = run.behaviour(id="hasty", **on)
    pd.testing.assert_frame_equal(alone, rows[rows.id == "hasty"].reset_index(drop=True))
    learned = []
    for animal in run._stored.animals():
        meaning._learned.clear()
        learned.append(np.array(meaning.meaning_of(Subject(animal, {})).gaits))
    assert np.ptp(learned, axis=0).max() == 0


def test_the_budget_describes_each_state_and_agrees_with_the_tables(run, truth, table, on):
    budget = run.time_budget(id="all", **on).set_index("state")
    true = truth[truth.id == "all"].state.value_counts(normalize=True)
    for state in STATES:
        assert budget.share[state] == pytest.approx(table[f"{state}_share"]["all"])
        assert budget.share[state] == pytest.approx(true[state], abs=0.06)
        assert budget.bout_hours[state] == pytest.approx(WAYS[state][2], rel=0.5)
    assert budget.speed_m_s["travel"] * 3600 == pytest.approx(WAYS["travel"][0], rel=0.25)
    assert budget.straightness["local"] < 0.5 and budget.straightness["travel"] > 0.8
    means = run.population(**on).set_index("quantity")["mean"]
    assert means["local_share"] == pytest.approx(table.local_share.mean(), abs=0.12)


def test_the_states_share_out_the_time_and_the_distance(run, table, on):
    parts = [run.table(id="all", state=state, **on).iloc[0] for state in STATES]
    for name in "days", "distance_km", "path_length_km", "fixes":
        assert sum(part[name] for part in parts) == pytest.approx(table[name]["all"], rel=1e-3)
    rest, _, travel = parts
    assert rest.speed_m_s * 3600 < 10
    assert travel.speed_m_s * 3600 == pytest.approx(WAYS["travel"][0], rel=0.2)
    assert rest.area_95_km2 < travel.area_95_km2 / 20


def test_steps_off_the_grid_and_periods_take_a_state_too(run, on):
    asked = {"id": "all", "state": "travel"} | on
    whole = run.distance(**asked)
    assert run.distance(every="50min", **asked).distance_km.sum() == pytest.approx(
        whole.distance_km.sum(), rel=0.08
    )
    days = pd.DataFrame(
        {"period": ["a", "b"], "start": ["2024-05-01", "2024-05-05"], "end": ["2024-05-04", "2024-06-01"]}
    )
    assert run.distance(periods=days, **asked).distance_km.to_numpy() == pytest.approx(
        whole.distance_km, abs=1e-3
    )


def test_a_state_that_an_animal_lacks_gives_an_empty_row_with_the_reason(run, on):
    found = run.contours(state="travel", **on).set_index("id")
    assert "likeliest" in found.reason["homely"] and found.area_km2["hasty"].notna().all()


def test_lists_keep_the_rows_of_the_state(run, truth, rows, on):
    fixes = run.fixes(id="all", state="rest").merge(truth, on=["id", "timestamp"])
    assert len(fixes) > 30 and (fixes.state == "rest").mean() > 0.85
    bouts = run.bouts(id="all", **on)
    assert (
        run.bouts(id="all", state="travel", **on).start.tolist()
        == bouts.start[bouts.state == "travel"].tolist()
    )


def test_what_it_prints_is_a_file_of_periods(run, rows, tmp_path, on):
    rows.to_csv(tmp_path / "states.csv", index=False)
    found = run.table(id="all", periods=tmp_path / "states.csv", **on).set_index("period")
    assert all(found[f"{state}_share"][state] > 0.85 for state in STATES)


@pytest.mark.parametrize(
    ("name", "state", "said"),
    [
        ("table", "feeding", "rest, local or travel"),
        ("bouts", "local", "no meaning"),
        ("trips", "rest", "journey"),
    ],
)
def test_a_state_without_meaning_is_refused(run, name, state, said):
    with pytest.raises(fmm_dask.InputError, match=said):
        getattr(run, name)(state=state)
