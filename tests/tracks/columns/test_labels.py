import pandas as pd
import pytest

from fmm_dask import InputError
from fmm_dask.tracks.groups import read_groups
from tests.tracks.columns.test_covariates import read


@pytest.mark.parametrize("stray", ["Sèche", "sèche.", "\uff53èche"])
def test_a_stray_spelling_is_blamed(stray):
    labels = [stray] + ["sèche", "wet"] * 6
    with pytest.raises(InputError, match=r"column 'state': .* is nearly 'sèche'"):
        read("state", state=labels)


def test_groups_need_labels_that_are_spelt_one_way():
    with pytest.raises(InputError, match="'Male' is nearly 'male'"):
        read_groups({"a": "Male", "b": "male", "c": "male"})
    with pytest.raises(InputError, match="gives no animal a group"):
        read_groups(pd.DataFrame({"id": ["a", "b"], "group": None}))
    assert read_groups({"a": "male", "b": "female"}) == {"a": "male", "b": "female"}


def test_a_label_is_one_whether_or_not_its_accent_stands_apart():
    [term] = read("state", state=["se\u0300che"] + ["sèche", "wet"] * 6).tracks[0].covariates
    assert (term.reference, term.values.sum()) == ("sèche", 6)
