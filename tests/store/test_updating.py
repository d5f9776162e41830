"""`fit --update` gives what a fresh fit of the same fixes would, and touches no other animal."""

import logging
import shutil

import dask
import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import fmm_dask
from fmm_dask import InputError, StoreError
from fmm_dask.api.computing import Connection
from fmm_dask.model.sampler import recording, schedule
from fmm_dask.store.location import Location
from tests.store.test_earlier_runs import RUNS

SCHEDULE = schedule.Schedule(4, 4, (schedule.Round(4, 1),), False)
WEEK = pd.Timestamp("2024-03-13", tz="UTC")


def study(**counts):
    """Daily fixes from 1 March, with a covariate whose first category appears only late."""
    tables = []
    for number, (name, count) in enumerate(counts.items()):
        steps = np.random.default_rng(number).normal(0, 0.003, (40, 2)).cumsum(0)[:count].round(6)
        cover = np.where(np.arange(count) == 19, "bog", np.resize(["open", "wood", "wood"], count))
        times = pd.date_range("2024-03-01 06:00", periods=count, freq="D", tz="UTC")
        columns = {"timestamp": times, "lon": 10 + steps[:, 0], "lat": 60 + steps[:, 1], "cover": cover}
        tables.append(pd.DataFrame({"id": name, **columns}))
    return pd.concat(tables, ignore_index=True)


class Killed(BaseException):
    pass


@pytest.fixture
def fit(client, monkeypatch):
    """Fits in this process with short chains. `fit.rounds` counts those that were sampled."""
    sample_round = recording.sample_round
    monkeypatch.setattr(schedule, "make_schedule", lambda *_: SCHEDULE)
    monkeypatch.setattr("fmm_dask.cluster.execute.compile_ahead", lambda *_, **__: None)
    monkeypatch.setattr(
        Connection, "attempt", lambda _, tasks: [None for _ in dask.compute(*tasks, scheduler="sync")]
    )

    def fit(track, out, **options):
        fit.rounds = 0
        return fmm_dask.fit(track, out, client=client, progress=False, **options)

    def sample(*given):
        fit.rounds += 1
        return sample_round(*given)

    monkeypatch.setattr(recording, "sample_round", sample)
    return fit


def files(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def fixes_of(path):
    return fmm_dask.open_run(path).fixes().id.value_counts().to_dict()


@pytest.mark.parametrize(
    "kind",
    [
        "only new",
        *(pytest.param(kind, marks=pytest.mark.system) for kind in ("everything", "overlapping files")),
    ],
)
def test_an_update_equals_a_fresh_fit_and_leaves_the_others_untouched(fit, tmp_path, kind):
    """b grows, c had too few fixes, and d is new."""
    final, run = study(a=10, b=16, c=6, d=5), tmp_path / "run"
    is_old = (final.timestamp < WEEK) & (final.id < "c") | final.index.isin([26, 27])
    fit(final[is_old], run, seed=3)
    stamps = {path: path.stat().st_mtime_ns for path in (run / "animals/a").rglob("*")}
    downloads = {
        "everything": final,
        "only new": final[~is_old],
        "overlapping files": [final[15:24], final[20:30], final[28:]],
    }
    updated = fit(downloads[kind], run, update=True)
    assert fit.rounds == 3 * recording.CHAINS and updated.ids == list("abcd")
    assert stamps == {path: path.stat().st_mtime_ns for path in (run / "animals/a").rglob("*")}
    fit(final, tmp_path / "fresh", seed=3)
    assert files(run / "animals").keys() == files(tmp_path / "fresh/animals").keys()
    for name in "abcd":
        assert files(run / "animals" / name) == files(tmp_path / "fresh/animals" / name)
    before = files(run)
    fit(final, run, update=True)
    fit(final, run, seed=3)
    assert files(run) == before


def test_revisions_are_told_and_a_missing_fix_is_kept(fit, tmp_path, caplog):
    first = study(a=10, b=8).assign(visible=True)
    fit(first, tmp_path)
    download = study(a=12).assign(visible=True)[4:]
    download.loc[5, "lon"] += 0.01
    download.loc[6, "visible"] = False
    with caplog.at_level(logging.INFO, "fmm_dask"):
        fixes = fit(download, tmp_path, update=True).fixes()
    assert (
        "'a': 2 fixes added, 1 fix revised by the download, 1 fix withdrawn by the download." in caplog.text
    )
    assert fixes.id.value_counts().to_dict() == {"a": 11, "b": 8}
    assert fixes.lon[5] == pytest.approx(download.lon[5]) and download.timestamp[6] not in set(
        fixes.timestamp[:11]
    )


def test_the_download_is_read_as_the_run_was(fit, tmp_path):
    """Its dates could be of either order, it has no zone, and its covariate has one value, which is new."""
    final = study(a=20, b=20)
    final.loc[[19, 39], "timestamp"] = pd.Timestamp("2024-04-02 06:00", tz="UTC")
    written = final.assign(timestamp=final.timestamp.dt.strftime("%d/%m/%Y %H:%M"))
    for name, rows in {
        "first": written.drop([19, 39]),
        "next": written.loc[[19, 39]],
        "all": written,
    }.items():
        rows.to_csv(tmp_path / f"{name}.csv", index=False)
    deployments = pd.DataFrame({"id": ["a", "b"], "start": ["2024-03-03", None], "end": [None, "2024-03-30"]})
    options = {"timezone": "Europe/Oslo", "covariates": "cover", "deployments": deployments}
    fit(tmp_path / "first.csv", tmp_path / "run", **options)
    fit(tmp_path / "next.csv", tmp_path / "run", update=True)
    fit(tmp_path / "all.csv", tmp_path / "fresh", **options)
    assert fixes_of(tmp_path / "run") == {"a": 18, "b": 19}
    for name in "ab":
        assert files(tmp_path / "run/animals" / name) == files(tmp_path / "fresh/animals" / name)
    fit(
        tmp_path / "next.csv",
        tmp_path / "run",
        update=True,
        deployments=deployments.assign(start="2024-03-05"),
    )
    assert fixes_of(tmp_path / "run") == {"a": 16, "b": 15}


def test_a_flag_that_contradicts_the_run_is_named(fit, tmp_path):
    fit(study(a=8), tmp_path, seed=2)
    before = files(tmp_path)
    for options, message in [
        ({"seed": 0, "error": 5}, "--seed is 0, but the run has 2; --error is 5, but the run has none"),
        ({"timezone": "Asia/Tokyo"}, "--timezone is Asia/Tokyo"),
        ({"kernels": "bm"}, "--kernels is bm"),
        ({"barrier": "land"}, "--barrier is given"),
        ({"crs": "EPSG:32632"}, "not in the coordinate system of the run"),
        ({"overwrite": True}, "one or the other"),
    ]:
        with pytest.raises(InputError, match=message):
            fit(study(a=9), tmp_path, update=True, **options)
    assert files(tmp_path) == before
    assert len(fit(study(a=9), tmp_path, update=True, seed=2, timezone="UTC").fixes()) == 9


@pytest.mark.system
@pytest.mark.parametrize("writes", [1, 8, 60, -60, -3, -1])
def test_a_killed_update_leaves_a_whole_run_and_resumes(fit, tmp_path, monkeypatch, writes):
    """It is killed at one of its changes to the store, counted from the first or the last."""
    changes = []

    def counted(method):
        def change(*given):
            if len(changes) == changes_allowed:
                changes.append(None)
                raise Killed
            changes.append(None)
            return method(*given)

        return change

    for name in ("reference", "run"):
        fit(study(a=8, b=8), tmp_path / name)
    for name in ("write", "copy", "remove"):
        monkeypatch.setattr(Location, name, counted(getattr(Location, name)))
    changes_allowed = None
    fit(study(a=8, b=10), tmp_path / "reference", update=True)
    changes_allowed = writes % (len(changes) - 1)  # the last releases the lock
    changes.clear()
    with pytest.raises(Killed):
        fit(study(a=8, b=10), tmp_path / "run", update=True)
    assert fixes_of(tmp_path / "run") == {"a": 8, "b": 8 if writes > 0 else 10}
    fit(study(a=8, b=10), tmp_path / "run", update=True)
    assert files(tmp_path / "run/animals") == files(tmp_path / "reference/animals")
    assert not (tmp_path / "run/.replacement").exists()


@pytest.mark.system
def test_the_barrier_is_found_again_after_the_project_has_moved(fit, tmp_path):
    (project := tmp_path / "project").mkdir()
    geopandas.GeoDataFrame(geometry=[shapely.box(10.05, 59, 11, 61)], crs=4326).to_file(project / "lake.gpkg")
    fit(study(a=8), project / "run", barrier=project / "lake.gpkg")
    project = project.rename(tmp_path / "moved")
    assert len(fit(study(a=9), project / "run", update=True).fixes()) == 9
    (project / "lake.gpkg").unlink()
    with pytest.raises(InputError, match="Give it again with --barrier"):
        fit(study(a=10), project / "run", update=True)


@pytest.mark.system
def test_a_run_in_a_bucket_is_updated_by_workers_of_its_own(s3_url):
    options = {"workers": 1, "dashboard": "off", "progress": False}
    first = fmm_dask.fit(study(a=8, b=8), s3_url, iterations=100, **options).posterior("a")
    updated = fmm_dask.fit(study(a=8, b=10)[8:], s3_url, update=True, **options)
    assert fixes_of(s3_url) == {"a": 8, "b": 10} and updated.posterior("a").equals(first)
    assert Location(s3_url).list() == ["animals", "banks", "spare", "zarr.json"]


def test_a_run_of_an_earlier_release_says_why_not(fit, tmp_path):
    shutil.unpack_archive(RUNS / "2/refined.zip", tmp_path)
    run = min(tmp_path.rglob("zarr.json"), key=lambda path: len(path.parts)).parent
    with pytest.raises(StoreError, match=r"fitted by fmm-dask 0\.2\.0.*--overwrite"):
        fit(study(a=8), run, update=True)


def test_files_that_name_no_animal_are_named_after_themselves_unless_they_overlap(tmp_path):
    fixes = study(a=12, b=8).drop(columns="id")
    for name, rows in {"F1": fixes[:8], "F1 later": fixes[6:12], "F2": fixes[12:], "none": fixes[:0]}.items():
        rows.to_csv(tmp_path / f"{name}.csv", index=False)

    def animals(*names, **options):
        found = fmm_dask.check([tmp_path / f"{name}.csv" for name in names], **options)
        return {animal["id"]: animal["fixes"] for animal in found["animals"]}

    assert animals("F1", "F1 later", "none", "F2") == {"F1": 12, "F2": 8}
    assert animals("F1", "F1 later") == {"animal": 12}
    assert animals("F1", "F1 later", "F2", start="2024-03-10") == {"animal": 3}
