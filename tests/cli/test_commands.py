import inspect
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
from click.testing import CliRunner

import fmm_dask
from fmm_dask.analyses import ANALYSES
from fmm_dask.cli.commands import cli
from fmm_dask.cluster import connection as cluster


def command(*words):
    return subprocess.run(
        [sys.executable, "-m", "fmm_dask", *map(str, words)], capture_output=True, text=True
    )


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    assert command("simulate", "--out", folder / "track.csv", "--fixes", 30).returncode == 0
    done = command(
        "fit",
        folder / "track.csv",
        "--out",
        folder / "run",
        "--preset",
        "paper",
        "--warps",
        5,
        "--crs",
        "EPSG:32613",
    )
    assert done.returncode == 0, done.stderr
    assert "Dashboard: http://127.0.0.1:" in done.stderr
    (folder / "times.csv").write_text("timestamp\n2024-05-01T03:00:00Z\n")
    return folder


def test_the_main_job(folder):
    assert "Probability of each kernel" in command("summary", folder / "run", "--details").stdout
    assert json.loads(command("summary", folder / "run", "--json").stdout)["animals"][0]["fixes"] == 30
    assert (
        json.loads(command("check", folder / "track.csv", "--json").stdout)["animals"][0]["start"]
        == "2024-05-01T00:00:00Z"
    )
    assert (
        command("predict", folder / "run", "--every", "30min", "--out", folder / "path.csv").returncode == 0
    )
    path = pd.read_csv(folder / "path.csv")
    assert len(path) == 59
    assert ((path.x_lower < path.x) & (path.x < path.x_upper)).all()
    assert path.lon.between(-106, -104).all()


def test_a_mistake_gets_one_message_and_no_traceback(tmp_path):
    done = command("fit", tmp_path / "absent.csv", "--out", tmp_path / "run")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (1, "", 1)
    assert "absent.csv" in done.stderr
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("fit track.csv --out new --warps 0", "--warps"),
        ("fit track.csv --out new --warps 100000000", "200,000"),
        ("fit track.csv --out new --seed -1", "--seed"),
        ("fit track.csv --out new --error nan", "--error"),
        ("fit track.csv --out new --knots 1", "--knots"),
        ("fit track.csv --out new --preset papr", "--preset"),
        ("fit track.csv --out new --preset paper --error 10", "--error"),
        ("fit track.csv --out new --method gibbs", "--method"),
        ("fit track.csv --out new --kernels bm,cubic", "cubic"),
        ("fit track.csv --out new --workers 0", "workers"),
        ("fit track.csv --out new --workers 2 --scheduler 127.0.0.1:1", "only one"),
        ("fit track.csv --out new --end 2024-05-01T01:00", "too few fixes"),
        ("fit track.csv --out track.csv", "not an fmm-dask run"),
        ("fit track.csv --out run", "preset was paper"),
        ("predict run --out new.csv", "--every"),
        ("predict run --every 1ms --out new.csv", "limit"),
        ("predict run --every 1h --samples 0 --out new.csv", "--samples"),
        ("predict run --every 1h --out new.xyz", "format"),
        ("predict run --every 1h --id ghost --out new.csv", "ghost"),
        ("predict run --every 1h --out track.csv", "would replace"),
        ("fixes run --out ./track.csv", "would replace"),
        ("speed run --out track.csv", "would replace"),
        ("validate track.csv --out ./track.csv", "would replace"),
        ("predict run --at times.csv --out ./times.csv", "would replace"),
        ("speed run --out new.gpkg", "one of .csv, .parquet."),
        ("table run --out new.geojson", "one of .csv, .parquet."),
        ("validate track.csv --out new.gpkg", "one of .csv, .parquet."),
        ("fit track.csv --out new --barrier absent.gpkg", "no file"),
        ("fit track.csv --out new --invert-barrier", "need a --barrier"),
        ("fit track.csv --out new --covariates ghost", "no column 'ghost'"),
        ("effects run", "no covariates"),
        ("habitat run --raster track.csv", "GeoTIFF"),
        ("predict run --every 1h --raster track.csv --out new.csv", "GeoTIFF"),
        ("report run --out new.html --tiles Atlantis", "--tiles"),
        ("report run --out new.html --layer track.csv", "not a GeoPackage"),
        ("summary new", "does not exist"),
        ("validate track.csv --folds 20", "fewer --folds"),
        ("simulate --out new.csv --jitter 2", "--jitter"),
    ],
)
def test_mistakes_are_caught_before_a_cluster_starts(folder, monkeypatch, words, complaint):
    monkeypatch.chdir(folder)
    monkeypatch.setattr(cluster, "connect", lambda *_, **__: pytest.fail("a cluster was started"))
    monkeypatch.setattr("fmm_dask.cluster.local.warm_up", lambda _: None)
    monkeypatch.setattr("fmm_dask.cli.support.start_logging", lambda _: None)
    error = CliRunner().invoke(cli, words.split()).exception
    assert isinstance(error, fmm_dask.FmmError)
    assert complaint in str(error)
    assert not list(folder.glob("new*"))


def test_summary_and_check_load_nothing_heavy(tmp_path):
    shutil.unpack_archive(Path(__file__).parents[1] / "store/runs_by_version/2/refined.zip", tmp_path)
    track = str(Path(__file__).parents[2] / "data/simulated_bouts.csv")
    script = (
        "import sys, fmm_dask.cli.commands as c\n"
        f"for words in (['summary', {str(tmp_path)!r}], ['check', {track!r}]):\n"
        "    c.cli.main(words, standalone_mode=False)\n"
        "assert not (heavy := {'dask', 'numba', 'scipy', 'xarray', 'zarr'} & set(sys.modules)), heavy"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize("analysis", ANALYSES.values(), ids=list(ANALYSES))
def test_what_a_method_cannot_do_without_is_a_required_flag(analysis):
    _, *parameters = inspect.signature(getattr(fmm_dask.Run, analysis.name)).parameters.values()
    needed = {one.name for one in parameters if one.default is one.empty and one.kind != one.VAR_KEYWORD}
    flags = cli.commands[analysis.name.replace("_", "-")].params
    assert {one.name for one in flags if one.required} - {"run", "out"} == needed


def test_the_help_loads_no_library_but_numpy():
    script = (
        "import sys, fmm_dask.cli.commands as c\n"
        "c.cli.main(['--help'], standalone_mode=False)\n"
        "assert not (heavy := {'numba', 'pandas', 'pyproj', 'scipy', 'shapely'} & set(sys.modules)), heavy"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
