import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from fmm_dask.errors import StoreError
from fmm_dask.store import arrays, checkpoints, groups
from fmm_dask.store.checkpoints import checkpointed
from fmm_dask.store.fencing import fence, revoke_token
from fmm_dask.store.location import Location
from tests.store.runs import stamps, truncate

DATASET = xr.Dataset(
    {"wide": (("row", "column"), np.arange(60.0).reshape(20, 3)), "zeros": ("row", np.zeros(20, int))},
    {"column": np.array(["a", "b", "c"], object)},
    {"note": "kept"},
)


@pytest.fixture
def location(tmp_path, monkeypatch):
    monkeypatch.setattr(arrays, "_CHUNK_BYTES", 200)
    return Location(tmp_path)


def test_damage_to_any_file_is_noticed_and_mended(location, tmp_path):
    groups.write_dataset(location, "group", DATASET)
    assert "group/wide/c/2/0" in stamps(tmp_path)
    for name in stamps(tmp_path):
        truncate(tmp_path / name)
        assert not groups.is_whole(location, "group"), name
        (tmp_path / name).unlink()
        for read in (groups.open_dataset, groups.read_dataset):
            with pytest.raises(StoreError, match="damaged in group"):
                read(location, "group")
        groups.write_dataset(location, "group", DATASET)
    xr.testing.assert_identical(groups.open_dataset(location, "group"), DATASET)


def test_xarray_reads_each_kind_of_variable_as_it_was_written(location, tmp_path):
    times = np.datetime64("2024-02-29T01:02:03.123456789") + np.arange(61) * np.timedelta64(1, "h")
    times[3] = np.datetime64("NaT")
    numbers = np.random.default_rng(0).normal(0, 50, (61, 3, 2))
    numbers[0, 0] = np.nan, np.inf
    variables = {
        "time": ("row", times, {"long_name": "when"}),
        "text": ("row", np.array(["", "é\0", "two words", *"x" * 58], object)),
        "transposed": (("two", "three", "row"), numbers.T, {"units": "m"}),
        "none": (("row", "empty"), np.empty((61, 0))),
        "scalar": ((), 2.5),
        "single": (("row", "three", "two"), numbers.astype("float32")),
        **{kind: ("row", np.arange(61).astype(kind)) for kind in ("bool", "int8", "uint16", "int64")},
    }
    dataset = xr.Dataset(variables, {"two": ["a", "b"]}, {"centre": [1.5, 2.0], "count": np.int64(3)})
    groups.write_dataset(location, "group", dataset.assign_coords(two=dataset.two.astype(object)))
    for found in (groups.open_dataset(location, "group"), groups.read_dataset(location, "group").to_xarray()):
        xr.testing.assert_identical(found, dataset)
        assert all(found[name].dtype == dataset[name].dtype for name in variables if name != "text")


@pytest.mark.parametrize(
    "archive",
    sorted(Path(__file__).parent.glob("runs_by_version/*/*.zip")),
    ids=lambda path: f"{path.parent.name}-{path.stem}",
)
def test_what_earlier_releases_wrote_is_read_as_xarray_reads_it(archive, tmp_path):
    shutil.unpack_archive(archive, tmp_path)
    found = [
        path.parent for path in tmp_path.rglob("zarr.json") if groups.is_whole(Location(path.parent), "")
    ]
    assert len(found) > 4
    for group in found:
        place = Location(group.parent), group.name
        xr.testing.assert_identical(groups.read_dataset(*place).to_xarray(), groups.open_dataset(*place))


def test_neither_parents_nor_a_whole_group_are_written_again(location, tmp_path):
    groups.write_attributes(location, "parent", {"id": "a"})
    parents = stamps(tmp_path)
    groups.write_dataset(location, "parent/group", DATASET)
    written = stamps(tmp_path)
    assert {name: stamp for name, stamp in written.items() if "/group/" not in name} == parents
    groups.write_dataset(location, "parent/group", DATASET)
    assert stamps(tmp_path) == written


def test_a_group_stays_whole_while_a_slower_writer_of_it_goes_on(location):
    started, overtaken = threading.Event(), threading.Event()

    class Slow(Location):
        def write(self, key, data):
            started.set()
            overtaken.wait()
            super().write(key, data)
            assert groups.is_whole(location, "group")

    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(groups.write_dataset, Slow(location), "group", DATASET)
        try:
            assert started.wait(60)
            groups.write_dataset(location, "group", DATASET)
        finally:
            overtaken.set()
        slow.result()


def test_a_checkpoint_is_used_only_if_it_is_intact(location, tmp_path):
    def recall(value):
        return checkpointed(location, "part", lambda: {"value": np.array(value)})["value"]

    assert (recall(1), recall(2)) == (1, 1)
    path = tmp_path / "work" / "part.npz"
    whole = path.read_bytes()
    for index, byte in list(enumerate(whole))[::5]:
        for damaged in (whole[:index], bytes(index), whole[:index] + bytes([byte ^ 1]) + whole[index + 1 :]):
            path.write_bytes(damaged)
            assert recall(2) == 2


def test_a_wide_matrix_stays_in_the_store_and_is_made_again_if_any_block_is_damaged(
    location, tmp_path, monkeypatch
):
    def recall():
        return checkpoints.checkpointed_in_blocks(location, "part", lambda: made.append(1) or given, "drawn")

    monkeypatch.setattr(checkpoints, "_BLOCK_COLUMNS", 3)
    wide, made = np.arange(14).reshape(2, 7), []
    given = {"drawn_wide": wide, "drawn_narrow": wide[:, :3], "state": wide}
    for found in (recall(), recall()):
        assert [block.shape[1] for block in found["drawn_wide"]] == [3, 3, 1]
        np.testing.assert_equal(found | {"drawn_wide": np.hstack([*found["drawn_wide"]])}, given)
    assert len(made) == 1
    truncate(tmp_path / "work/part-drawn_wide-3.npz")
    with pytest.raises(StoreError, match="Repeat the command"):
        list(found["drawn_wide"])
    np.testing.assert_equal(np.hstack([*recall()["drawn_wide"]]), wide)


def test_only_the_latest_fencing_token_writes(location):
    first, second = fence(location), fence(location)
    second.write("result", b"second")
    with pytest.raises(StoreError, match="taken over by another command"):
        first.write("result", b"first")
    revoke_token(location)
    with pytest.raises(StoreError, match="taken over by another command"):
        second.write("result", b"late")
    assert location.read("result") == b"second"
