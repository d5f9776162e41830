"""No failure, copy or addition loses a run, or mixes it with another."""

import itertools
import json
import shutil

import pandas as pd
import pytest
import xarray as xr

import fmm_dask
from fmm_dask import StoreError
from fmm_dask.store import manifest as root
from fmm_dask.store import replacing
from fmm_dask.store.checkpoints import checkpointed
from fmm_dask.store.location import Location
from fmm_dask.store.lock import writer_lock
from fmm_dask.store.stored_run import StoredRun
from tests.store.runs import assert_same_run, begin_like, stamps, truncate

MODEL = {"warps": 20, "kernels": "bm", "refine": False, "progress": False}
ANIMAL = "animals/simulated-1"
TRACK = fmm_dask.simulate(fixes=12)


@pytest.fixture(scope="module")
def fit(client):
    return lambda out, track=TRACK, **more: fmm_dask.fit(track, out, client=client, **MODEL | more)


@pytest.fixture(scope="module")
def old(fit, tmp_path_factory):
    fit(out := tmp_path_factory.mktemp("old"))
    return out


@pytest.fixture(scope="module")
def new(fit, tmp_path_factory):
    fit(out := tmp_path_factory.mktemp("new"), seed=1)
    return out


@pytest.fixture
def run(old, tmp_path):
    return shutil.copytree(old, tmp_path / "run.zarr")


def numbers(run):
    animal = StoredRun.open(Location(run)).animal()
    animal.bank("bm")
    found = animal.track.xy, animal.posterior_arrays["step_metres"], animal.estimate_arrays["warp_rate"]
    return [array.tolist() for array in found]


def test_a_failed_overwrite_keeps_the_old_run_and_can_be_resumed(fit, run, old, new, monkeypatch):
    def finish(fenced, manifest):
        raise StoreError("No space left")

    with monkeypatch.context() as patch, pytest.raises(StoreError, match="No space"):
        patch.setattr(root, "finish", finish)
        fit(run, seed=1, overwrite=True)
    assert numbers(run) == numbers(old) != numbers(new)
    begun = stamps(run / replacing.REPLACEMENT / ANIMAL / "posterior")
    fit(run, seed=1)
    assert_same_run(run, new)
    assert stamps(run / ANIMAL / "posterior") == begun


def test_the_new_run_opens_wherever_its_move_into_place_is_cut_short(old, new, tmp_path, monkeypatch):
    def mortal(method):
        def step(*arguments):
            if next(steps) == fatal:
                raise KeyboardInterrupt
            return method(*arguments)

        return step

    for name in ("write", "remove", "copy"):
        monkeypatch.setattr(Location, name, mortal(getattr(Location, name)))
    expected, last = numbers(new), len(stamps(new)) + 8
    for fatal in [*range(10), *range(last - 3, last + 1)]:
        run, steps = shutil.copytree(old, tmp_path / str(fatal)), itertools.count()
        shutil.copytree(new, run / replacing.REPLACEMENT)
        with pytest.raises(KeyboardInterrupt):
            replacing.settle(Location(run))
        assert numbers(run) == expected
        replacing.settle(Location(run))
        assert stamps(run).keys() == stamps(new).keys()


@pytest.mark.parametrize("part", [f"{ANIMAL}/posterior", ANIMAL, "banks"])
def test_a_part_of_another_fit_is_refused_and_rebuilt(fit, run, old, new, part):
    shutil.copytree(new / part, run / part, dirs_exist_ok=True)
    with pytest.raises(StoreError, match="mixes two fits"):
        numbers(run)
    fit(run)
    assert_same_run(run, old)


def test_an_animals_parts_are_tied_to_its_own_data_alone(fit, run, old, tmp_path):
    fit(tmp_path / "herd", pd.concat([TRACK, TRACK.assign(id="b")]))
    fit(tmp_path / "moved", TRACK.assign(x=TRACK.x + 1))
    shutil.copytree(tmp_path / "herd" / ANIMAL, run / ANIMAL, dirs_exist_ok=True)
    assert numbers(run) == numbers(old)
    shutil.copytree(tmp_path / "moved" / ANIMAL, run / ANIMAL, dirs_exist_ok=True)
    with pytest.raises(StoreError, match="mixes two fits"):
        numbers(run)


def test_another_fits_checkpoint_is_not_used(old, new, tmp_path):
    for number, reference in enumerate((old, new)):
        saved = checkpointed(begin_like(reference, tmp_path), "part", lambda number=number: {"value": number})
        assert saved["value"] == number


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_variables_can_be_added_with_xarray(fit, run, old, new):
    for group in ("", "animals", ANIMAL, f"{ANIMAL}/posterior", f"{ANIMAL}/models", "banks/bm"):
        xr.Dataset({"mine": ("own", [1.0, 2.0])}).to_zarr(run, group=group, mode="a")
    fixes = xr.open_zarr(run, group=f"{ANIMAL}/fixes").load()
    fixes.assign(east=fixes.position[:, 0]).to_zarr(run, group=f"{ANIMAL}/fixes", mode="a")
    assert numbers(run) == numbers(old)
    xr.testing.assert_identical(
        fmm_dask.open_run(run).models().drop_vars("mine"), fmm_dask.open_run(old).models()
    )
    before = stamps(run)
    fit(run)
    assert stamps(run) == before
    fit(run, seed=1, overwrite=True)
    assert numbers(run) == numbers(new)


def test_a_bucket_that_forbids_deletes_takes_a_run_but_no_replacement(old, new, s3_url):
    """With no workers, since the shared ones do not know the test's server."""
    import boto3

    def copy_in(source, prefix):
        for key in Location(source).files():
            Location(s3_url).write(prefix + key, Location(source).read(key))

    bucket = s3_url.split("/")[2]
    denial = {"Effect": "Deny", "Principal": "*", "Action": "s3:DeleteObject"}
    policy = {"Version": "2012-10-17", "Statement": [denial | {"Resource": f"arn:aws:s3:::{bucket}/*"}]}
    copy_in(old, "")
    boto3.client("s3").put_bucket_policy(Bucket=bucket, Policy=json.dumps(policy))
    location, wanted = Location(s3_url), root.read_manifest(Location(new))
    with writer_lock(location):
        root.finish(begin_like(old, s3_url), root.read_manifest(Location(old)))
    with writer_lock(location), pytest.raises(StoreError, match="does not allow files to be deleted"):
        replacing.make_way(location, replacing.destination(location, wanted, overwrite=True)[0], wanted)
    assert numbers(s3_url) == numbers(old)
    boto3.client("s3").delete_bucket_policy(Bucket=bucket)
    location.remove(replacing.REPLACEMENT)
    copy_in(new, f"{replacing.REPLACEMENT}/")
    replacing.settle(Location(s3_url))
    assert sorted(key for key in Location(s3_url).files() if "lock" not in key) == sorted(stamps(new))
    assert numbers(s3_url) == numbers(new)


def test_every_zarr_json_of_a_run_with_knots_is_json(fit, tmp_path):
    fit(tmp_path, kernels="gaussian", knots=8)
    for path in tmp_path.rglob("zarr.json"):
        json.loads(path.read_text(), parse_constant=pytest.fail)
    assert pd.isna(float(StoredRun.open(Location(tmp_path)).animal().bank("gaussian").form_error))


def test_a_run_at_the_top_of_a_zip_is_read_and_a_cut_zip_is_named(old, tmp_path):
    archive = shutil.make_archive(tmp_path / "run", "zip", old)
    for address in (archive, f"zip://::{archive}"):
        assert numbers(address) == numbers(old)
        assert fmm_dask.open_run(address).models().sizes["warp"] == 20
    truncate(cut := shutil.copy(tmp_path / "run.zip", tmp_path / "cut.zip"))
    for address in (cut, f"zip://::{cut}", f"zip://run.zarr::{cut}"):
        with pytest.raises(StoreError, match="damaged or cut short"):
            fmm_dask.open_run(address)


def test_a_zip_of_a_runs_folder_is_read(run, old, tmp_path):
    assert numbers(shutil.make_archive(tmp_path / "run", "zip", tmp_path, run.name)) == numbers(old)


def test_no_output_replaces_an_input_of_the_run_even_if_it_was_edited_or_moved(fit, tmp_path):
    TRACK.to_csv(track := tmp_path / "track.csv")
    (worn := tmp_path / "worn.csv").write_text("id,start\nsimulated-1,2000-01-01\n")
    run = fit(tmp_path / "run", track, deployments=worn, crs=32613)
    worn.write_text("id,start\nsimulated-1,2001-01-01\n")
    for out in (worn, track.rename(tmp_path / "moved.csv")):
        with pytest.raises(fmm_dask.InputError, match="would replace an input"):
            run.fixes(out=out)
    for _ in range(2):
        run.fixes(out=tmp_path / "fixes.csv")
