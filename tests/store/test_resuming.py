"""What a fit does with whatever it finds at its destination."""

import itertools
import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest
from arviz_stats.base import array_stats

import fmm_dask
from fmm_dask import ClusterError, StoreError
from fmm_dask.api.computing import Connection
from fmm_dask.store import manifest as root
from fmm_dask.store.location import Location
from fmm_dask.store.schema import FORMAT_VERSION
from fmm_dask.store.stored_run import StoredRun
from tests.clusters import free_port
from tests.store.runs import assert_same_run, begin_like, open_plainly, stamps, truncate

MODEL = {"warps": 20, "kernels": "bm", "refine": False, "progress": False}
ANIMAL = "animals/simulated-1"
TRACK = fmm_dask.simulate(fixes=12)


@pytest.fixture(scope="module")
def fit(client):
    return lambda out, track=TRACK, **changes: fmm_dask.fit(
        track, out, **MODEL | {"client": client} | changes
    )


@pytest.fixture(scope="module")
def reference(fit, tmp_path_factory):
    fit(out := tmp_path_factory.mktemp("reference"))
    return out


@pytest.fixture
def run(reference, tmp_path):
    return shutil.copytree(reference, tmp_path / "run.zarr")


def edit_root(run, **changes):
    metadata = json.loads((run / "zarr.json").read_text())
    metadata["attributes"] |= changes
    (run / "zarr.json").write_text(json.dumps(metadata))


def test_xarray_and_arviz_read_a_run_by_themselves(reference):
    tree = open_plainly(reference)
    assert {"format_version", "settings", "seed", "package_version"} <= tree.attrs.keys()
    assert tree[ANIMAL].attrs["id"] == "simulated-1"
    assert tree[f"{ANIMAL}/models"].log_evidence.sizes == {"kernel": 1, "warp": 20}
    posterior = tree[f"{ANIMAL}/posterior"]
    assert {variable.dims for variable in posterior.data_vars.values()} == {("chain", "draw")}
    assert array_stats.rhat(posterior.step_metres.values) == pytest.approx(1, abs=0.05)


def test_repeating_a_finished_fit_writes_nothing_and_needs_no_cluster(fit, run):
    before = stamps(run)
    fit(run, client=None, scheduler=f"127.0.0.1:{free_port()}", batch_size=7)
    assert stamps(run) == before


@pytest.mark.parametrize(
    ("name", "damage", "rebuilt"),
    [
        ("banks/bm/zarr.json", truncate, "banks/bm/"),
        (f"{ANIMAL}/models/log_evidence/c/0/0", truncate, f"{ANIMAL}/models/"),
        (f"{ANIMAL}/posterior/step_metres/zarr.json", lambda path: path.unlink(), f"{ANIMAL}/posterior/"),
        (f"{ANIMAL}/zarr.json", lambda path: path.unlink(), "nothing"),
        ("zarr.json", truncate, "nothing"),
        ("zarr.json", lambda path: path.unlink(), "nothing"),
        ("zarr.json", lambda path: edit_root(path.parent, settings={}), "nothing"),
    ],
)
def test_only_the_damaged_part_of_a_finished_run_is_rebuilt(fit, run, reference, name, damage, rebuilt):
    before = stamps(run)
    damage(run / name)
    fit(run)
    assert_same_run(run, reference)
    chunks = [name for name, stamp in stamps(run).items() if "/c/" in name and stamp != before[name]]
    assert all(name.startswith(rebuilt) for name in chunks)


def test_damage_is_reported_instead_of_read(fit, run):
    (run / ANIMAL / "models/probability/c/0/0").unlink()
    with pytest.raises(StoreError, match=f"damaged in {ANIMAL}/models"):
        fmm_dask.open_run(run).models()
    truncate(run / "zarr.json")
    with pytest.raises(StoreError, match="damaged at its root"):
        fmm_dask.open_run(run)
    with pytest.raises(StoreError, match="seed was 0 and is now 1"):
        fit(run, seed=1)
    with pytest.raises(StoreError, match="12 fixes then, 11 now"):
        fit(run, track=TRACK[1:])


def test_a_run_damaged_during_its_fit_is_not_marked_finished(fit, tmp_path, monkeypatch):
    def attempt_then_damage(connection, tasks, attempt=Connection.attempt):
        outcomes = attempt(connection, tasks)
        truncate(tmp_path / ANIMAL / "models/warp_field/c/0/0")
        return outcomes

    monkeypatch.setattr(Connection, "attempt", attempt_then_damage)
    with pytest.raises(StoreError, match="damaged in"):
        fit(tmp_path)
    assert root.read_manifest(Location(tmp_path)).finished is False
    assert (tmp_path / "work" / ANIMAL / "average.npz").exists()


@pytest.mark.parametrize(
    ("changes", "difference"),
    [
        ({"warps": 21}, "warps was 20 and is now 21"),
        ({"warps": None}, "warps was 20 and is now 4000"),
        ({"kernels": "ibm"}, r"kernels was \['bm'\] and is now \['ibm'\]"),
        ({"track": TRACK[1:]}, r"'simulated-1' differ \(12 fixes then, 11 now\)"),
        ({"track": TRACK.assign(timestamp=TRACK.timestamp + pd.Timedelta("1s"))}, r"differ \(in their times"),
        ({"crs": "EPSG:32612"}, "coordinate system was none and is now EPSG:32612"),
        ({"track": TRACK.assign(id="b")}, "lack the animal 'simulated-1'; the data add the animal 'b'"),
    ],
)
def test_another_run_is_refused_by_its_difference(fit, run, reference, tmp_path, changes, difference):
    begin_like(reference, tmp_path / "unfinished")
    before = stamps(tmp_path)
    for out in (run, tmp_path / "unfinished"):
        with pytest.raises(StoreError, match=f"{difference}.*--overwrite"):
            fit(out, **changes)
    assert stamps(tmp_path) == before


def test_a_newer_format_is_refused(fit, run):
    edit_root(run, format_version=FORMAT_VERSION + 1, animals="laid out otherwise")
    for use in (fmm_dask.open_run, fit):
        with pytest.raises(StoreError, match=rf"format version {FORMAT_VERSION + 1}.*Upgrade"):
            use(run)


def test_the_run_of_another_release_is_read_but_not_added_to(fit, run):
    edit_root(run, package_version="0.0.1")
    assert fit(run).ids == ["simulated-1"]
    shutil.rmtree(run / ANIMAL / "posterior")
    with pytest.raises(StoreError, match=r"begun by fmm-dask 0\.0\.1"):
        fit(run)


@pytest.mark.parametrize("name", ["", "notes.txt", "download.partial", "animals/a.csv", "zarr.json"])
def test_what_is_not_a_run_is_never_touched(fit, tmp_path, name):
    (tmp_path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / "out" / name).write_text('{"zarr_format": 3, "node_type": "group", "attributes": {}}')
    before = stamps(tmp_path)
    for overwrite in (False, True):
        with pytest.raises(StoreError, match="is not an fmm-dask run"):
            fit(tmp_path / "out", overwrite=overwrite)
    assert stamps(tmp_path) == before


def test_a_cluster_that_cannot_be_had_leaves_the_destination_as_it_was(fit, run, tmp_path):
    before, absent = (
        stamps(tmp_path),
        {"client": None, "scheduler": f"127.0.0.1:{free_port()}", "timeout": 0.1},
    )
    for out in (run, tmp_path / "new"):
        with pytest.raises(ClusterError, match="Cannot reach"):
            fit(out, overwrite=True, **absent)
    assert stamps(tmp_path) == before


def test_overwriting_leaves_nothing_of_the_old_run_and_shuts_out_its_tasks(fit, reference, tmp_path):
    fit(tmp_path, track=TRACK.assign(id="other"), seed=1)
    old_tasks = root.begin(Location(tmp_path), root.read_manifest(Location(tmp_path)))
    fit(tmp_path, overwrite=True)
    with pytest.raises(StoreError, match="taken over"):
        old_tasks.write("work/warps/0.npz", b"late")
    assert_same_run(tmp_path, reference)


def test_clearing_a_run_cut_short_at_any_step_never_mixes_two_runs(reference, tmp_path):
    old = root.read_manifest(Location(reference))
    new = root.Manifest(old.settings, old.animals, {"source": "new"}, {})

    class Killed(Exception):
        pass

    class Mortal(Location):
        def writing(self):
            if next(steps) == fatal:
                raise Killed
            return super().writing()

    for fatal in itertools.count(1):
        run, steps = shutil.copytree(reference, tmp_path / str(fatal)), itertools.count()
        try:
            root.clear(Mortal(run), new)
            root.begin(Mortal(run), new)
            break
        except Killed:
            if stamps(run).keys() >= stamps(reference).keys() and root.read_manifest(Location(run)) == old:
                continue
            with pytest.raises(StoreError, match="unfinished"):
                fmm_dask.open_run(run)
            resumable = root.check_destination(Location(run), new, overwrite=False)
            assert resumable is None or not any("/c/" in name for name in stamps(run))
    assert fatal > 5


def test_names_of_animals_steer_no_path(fit, tmp_path):
    names = ["../../../outside", "zarr.json"]
    run = fit(tmp_path / "a" / "run", track=pd.concat([TRACK.assign(id=name) for name in names]))
    assert run.ids == names
    assert all(name.startswith("a/run/") for name in stamps(tmp_path))
    assert [node.attrs["id"] for node in open_plainly(run.path)["animals"].children.values()] == names


def test_every_name_gets_a_plain_folder_of_its_own(reference):
    track = StoredRun.open(Location(reference)).animal().track

    def folders(names):
        entries = root.make_entries([replace(track, id=name) for name in names])
        return [entry.group.removeprefix("animals/") for entry in entries]

    names = [
        "..",
        ".",
        "/etc",
        "a/b",
        "a\\b",
        "NUL",
        "*",
        "\0",
        "é",
        "\udc80",
        "\udc81",
        "x" * 300,
        "Bo",
        "bo",
    ]
    found = folders([*folders(["a/b"]), *names])
    assert len({name.lower() for name in found}) == len(names) + 1
    assert all(name.replace("-", "_").isidentifier() and name.isascii() and len(name) < 50 for name in found)


def test_a_root_that_points_outside_the_run_is_not_followed(run):
    [entry] = open_plainly(run).attrs["animals"]
    edit_root(run, animals=[entry | {"group": "animals/../../elsewhere"}])
    assert [entry.group for entry in root.read_manifest(Location(run)).animals] == [ANIMAL]
