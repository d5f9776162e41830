from fmm_dask.analyses import Notice
from fmm_dask.api.computing import warn


def test_a_warning_that_many_animals_share_is_one_line(caplog):
    shared = [Notice("few", "Few fixes.").about(name) for name in ("a", "b: c", "d's", "e")]
    warn(["Of the file.", *shared, *(Notice("gap", "A gap.").about(name) for name in "aea")])
    assert caplog.messages == [
        "Of the file.",
        "'a', 'b: c', \"d's\", 'e': Few fixes.",
        "'a': A gap.",
        "'e': A gap.",
    ]
