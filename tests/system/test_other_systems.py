"""What differs on Windows, imitated on any system."""

import ast
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pyproj
import pytest

import fmm_dask
from fmm_dask.cli.commands import cli
from fmm_dask.files import paths


def python(*words, **environment):
    return subprocess.run(
        [sys.executable, *map(str, words)],
        env=os.environ | environment,
        capture_output=True,
        encoding="utf-8",
    )


def test_any_name_is_printed_to_a_pipe_whatever_the_code_page(tmp_path):
    rows = [f"Żubr,2024-05-01T{hour:02}:00Z,23.8{hour},52.7{hour}" for hour in range(10)]
    (track := tmp_path / "track.csv").write_text("\n".join(["id,timestamp,lon,lat", *rows]), encoding="utf-8")
    done = python("-m", "fmm_dask", "check", track, PYTHONIOENCODING="cp1252")
    assert "Żubr" in done.stdout, done.stderr
    done = python("-m", "fmm_dask", "check", tmp_path / "Łoś.csv", PYTHONIOENCODING="cp1252")
    assert "Łoś.csv" in done.stderr


def test_no_file_is_opened_in_the_locales_encoding():
    as_text = re.compile(r"(.*\.(read|write)_text\(.*|open\(.*|.*\.open\('[rwax+t]+'.*|.*path\.open\(\))")
    calls = [
        ast.unparse(node)
        for module in Path(fmm_dask.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(module.read_bytes()))
        if isinstance(node, ast.Call)
    ]
    assert (opened := list(filter(as_text.fullmatch, calls)))
    assert [call for call in opened if not re.search(r"utf-8|encoding=|'[rwax]b'", call)] == []


@pytest.mark.parametrize(("flags", "progress"), [([], True), (["--quiet"], False)])
def test_progress_is_shown_unless_quiet(flags, progress):
    assert cli.commands["table"].make_context("table", ["run", *flags]).params["progress"] is progress


CTRL_BREAK = """
import signal, fmm_dask, fmm_dask.cli
signal.SIGBREAK = getattr(signal, "SIGBREAK", signal.SIGTERM)
fmm_dask.check = lambda *_, **__: signal.raise_signal(signal.SIGBREAK)
fmm_dask.cli.main()
"""


def test_ctrl_break_is_an_interrupt():
    done = python("-c", CTRL_BREAK, "check", "track.csv")
    assert done.returncode == 130
    assert "Interrupted" in done.stderr


# Each worker ends at once, and is replaced, until the last says that it cannot start.
MANY_WORKERS = """
import multiprocessing.connection, os
from fmm_dask.cluster import supervisor

def wait(handles, timeout=None, wait=multiprocessing.connection.wait):
    assert len(handles) <= 63
    return wait(handles, timeout)

multiprocessing.connection.wait = wait
started, never = [], os.pipe()[0]
os.register_at_fork(before=lambda: started.append(None))
supervisor._end_of_input = lambda: never
supervisor._work = lambda *_: os._exit(supervisor._CANNOT_START if len(started) > 70 else 1)
supervisor._keep_workers_running([], {"count": 70}, "")
print(len(started))
"""


@pytest.mark.skipif(sys.platform != "linux", reason="forks")
def test_more_workers_are_kept_running_than_windows_can_wait_on():
    done = python("-c", MANY_WORKERS)
    assert done.returncode == 0, done.stderr
    assert int(done.stdout) > 70


def test_a_file_is_replaced_once_a_scanner_lets_go(tmp_path, monkeypatch):
    refusals = [PermissionError(), PermissionError()]

    def replace(draft, target):
        if refusals:
            raise refusals.pop()
        os.replace(draft, target)

    monkeypatch.setattr(paths, "sys", SimpleNamespace(platform="win32"))
    monkeypatch.setattr(paths, "os", SimpleNamespace(replace=replace))
    (tmp_path / "draft").write_bytes(b"new")
    paths.replace_file(tmp_path / "draft", tmp_path / "target")
    assert (tmp_path / "target").read_bytes() == b"new"


GEOTIFF = """
import sys, xarray
from fmm_dask.geo.rasters import Raster
from fmm_dask.results.export.maps import write_grid

probability = xarray.DataArray([[1.0]], {"y": [4.4e6], "x": [5e5]}, attrs={"long_name": "use"})
write_grid(xarray.Dataset({"probability": probability}, attrs={"cell_size_xy": 9}), "EPSG:32612", sys.argv[1])
with Raster.checked(sys.argv[1]).opened() as file:
    print(file.crs.to_epsg())
"""


def test_another_programs_coordinate_systems_are_not_used(tmp_path):
    older = shutil.copy(Path(pyproj.datadir.get_data_dir(), "proj.db"), tmp_path)
    with closing(sqlite3.connect(older)) as database, database:
        database.execute("UPDATE metadata SET value = 0 WHERE key = 'DATABASE.LAYOUT.VERSION.MINOR'")
    done = python("-c", GEOTIFF, tmp_path / "use.tif", PROJ_LIB=str(tmp_path))
    assert (done.stdout, done.stderr) == ("32612\n", "")
