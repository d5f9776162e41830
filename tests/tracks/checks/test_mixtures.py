import numpy as np
import pandas as pd
import pytest

from fmm_dask import InputError, check

ELSEWHERE = (10.3, 46.1)


def ids(found):
    return [animal["id"] for animal in found["animals"]]


@pytest.fixture
def pair(walk):
    def frame(column, names=("Aino", "Eero"), **second):
        second = {"at": ELSEWHERE, "seed": 1} | second
        return pd.concat(
            [walk(**{column: names[0]}), walk(**second, **{column: names[1]})], ignore_index=True
        )

    return frame


@pytest.mark.parametrize(
    ("column", "names", "second"),
    [
        ("个体", ("甲", "乙"), {}),
        ("hirvi", ("Aino", "Eero"), {"start": "2023-05-14 06:01"}),
        ("MHz", ("150.121", "150.342"), {"every": "6h"}),
        ("V4", ("1", "2"), {"at": (10.001, 46.0), "seed": 0}),  # side by side
        ("Halsband Nr.", ("7", "9"), {"start": "2023-05-14 06:30"}),
        ("Nome individuo", ("a", "b"), {"start": "2024-01-01", "at": (10, 46)}),  # a later year
    ],
)
def test_a_column_of_any_name_parts_the_animals(pair, column, names, second):
    fixes = pair(column, names, **second)
    for order in (fixes, fixes.sample(frac=1, random_state=0)):
        found = check(order)
        assert (ids(found), found["columns"]["id"]) == (sorted(names), column)
        assert "--id-column" in found["warnings"][0]


def test_the_column_that_parts_them_all_is_chosen(walk):
    animals = [
        walk(at=(10 + n / 3, 46), seed=n, kuka=f"K{n}", sex="fm"[n % 2], area="ns"[n // 2], hoehe=900 + n)
        for n in range(4)
    ]
    assert check(pd.concat(animals))["columns"]["id"] == "kuka"


def test_a_case_that_the_fixes_cannot_settle_is_named(pair):
    in_turn = pair("hirvi", start="2023-05-14 06:30")
    with pytest.raises(InputError, match="--id-column 'hirvi' if it does, or --id-column none"):
        check(in_turn)
    assert ids(check(in_turn, id_column="none")) == ["animal"]
    assert "--id-column 'hirvi'" in check(pair("hirvi", start="2023-05-16 06:00"))["warnings"][0]
    next_year = pair("hirvi", start="2024-05-16", at=(10, 46))
    assert "--id-column 'hirvi'" in check(next_year)["warnings"][0]
    assert not check(next_year.rename(columns={"hirvi": "season"}))["warnings"]


def test_a_known_name_is_doubted_too(pair):
    assert ids(check(pair("hirvi").assign(name="Moose study"))) == ["Aino", "Eero"]
    with pytest.raises(InputError, match="'hirvi' may name different animals within 'M1'"):
        check(pair("hirvi").assign(animal_id="M1"))
    assert ids(check(pair("hirvi").assign(id=[*range(40)] * 2))) == ["Aino", "Eero"]


def test_two_tags_on_one_animal_are_one_animal(pair):
    assert ids(check(pair("tag_id", at=(10.0001, 46), seed=0).assign(animal_id="M1"))) == ["M1"]


def test_a_herd_numbered_in_turn_is_a_herd(walk):
    herd = pd.concat([walk(count=8, seed=n, id=n) for n in range(1, 15)]).sort_values(["timestamp", "id"])
    assert len(ids(check(herd))) == 14


def test_leaps_with_no_column_to_explain_them_are_told(pair):
    fixes = pair("hirvi", start="2023-05-14 06:01").drop(columns="hirvi")
    assert "faster than any animal" in check(fixes)["warnings"][0]


@pytest.mark.parametrize("seed", range(5))
def test_labels_of_one_animal_do_not_part_it(walk, seed):
    fixes, rng = walk(count=120, seed=seed), np.random.default_rng(seed)
    by_day = fixes.timestamp.dt.hour.between(6, 17)
    fixes["lon"] += 0.2 * by_day  # it commutes
    found = check(
        fixes.assign(
            fold=rng.integers(-1, 5, 120),
            keep=np.arange(120) % 4 == 0,
            true_x=fixes.lon,
            light=np.where(by_day, "light", "dark"),
            cover=np.where(fixes.lat > fixes.lat.median(), "wood", "field"),
            burst_id=np.arange(120) // 30,
            nearest_animal_id=rng.choice(["F1", "F2", "F3"], 120),
            grade=rng.integers(-2, 3, 120),
        )
    )
    assert (ids(found), found["warnings"], found["animals"][0]["coarse_fixes"]) == (["animal"], [], 0)


def test_a_tag_never_joins_an_animal_of_its_name(walk):
    found = check(
        pd.concat([walk(AnimalID="2", CollarID="7"), walk(at=ELSEWHERE, AnimalID="", CollarID="2")])
    )
    assert ids(found) == ["2", "tag 2"]
    assert "'tag 2'" in found["warnings"][0]


@pytest.mark.parametrize("slip", ["ADA", "Ada."])
def test_names_that_differ_by_a_slip_are_told(walk, slip):
    assert "spell the name alike" in check(walk(id=["Ada"] * 39 + [slip]))["warnings"][0]
