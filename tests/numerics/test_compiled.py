"""Each `load` of a small package stands for a new process: nothing but the disk is remembered."""

import importlib
import resource
import sys
import threading
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import grimp
import numba
import pytest

import fmm_dask
from fmm_dask.numerics import cache as compiled_cache
from fmm_dask.numerics.notice import on_compiling

SOURCES = {
    "__init__.py": "",
    "base.py": "FACTOR = 2",
    "constants.py": "from .base import (  # (re-exported)\n    FACTOR as SCALE,\n)",
    "pair.py": "from collections import namedtuple\nPair = namedtuple('Pair', 'left right')",
    "unrelated.py": "",
    "code.py": """
from fmm_dask.numerics.compiled import compiled, once_for_this_code
from . import constants

rehearsed = []

@once_for_this_code
def rehearse(divisor):
    rehearsed.append(constants.SCALE / divisor)

@compiled
def scaled(x):
    return constants.SCALE * x

@compiled
def left(pairs):
    return pairs[0].left

@compiled
def twice_scaled(x):
    return scaled(x) + scaled(1) + scaled(-1)

@compiled
def scaled_twice(x):
    return scaled(scaled(x))
""",
}


def noting_compiles(function, *args):
    """The result, and how many functions were not on the disk."""
    notices = []
    token = on_compiling.set(notices.append)
    try:
        return function(*args), len(notices)
    finally:
        on_compiling.reset(token)


class Package:
    def __init__(self, folder):
        self.folder = folder

    def load(self):
        for name in [name for name in sys.modules if name.startswith(self.folder.name)]:
            del sys.modules[name]
        for memo in vars(compiled_cache).values():
            getattr(memo, "cache_clear", int)()
        return importlib.import_module(f"{self.folder.name}.code")

    def scaled(self, x):
        """The result, and whether it came from the disk."""
        result, compiled = noting_compiles(self.load().scaled, x)
        return result, not compiled

    def files(self):
        return sorted((self.folder / "__pycache__").iterdir())


@pytest.fixture
def package(tmp_path, monkeypatch):
    folder = tmp_path / f"package_{uuid.uuid4().hex}"
    folder.mkdir()
    for name, source in SOURCES.items():
        (folder / name).write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    return Package(folder)


def test_only_an_edit_to_what_is_imported_recompiles(package):
    assert package.scaled(5) == (10, False)
    (package.folder / "unrelated.py").write_text("import numba")
    assert package.scaled(5) == (10, True)
    (package.folder / "base.py").write_text("FACTOR = 3")
    assert [package.scaled(5), package.scaled(5)] == [(15, False), (15, True)]
    assert len(package.files()) == 1


def test_a_callee_is_compiled_once_for_all_callers_and_constants_and_follows_edits(package):
    assert noting_compiles(package.load().twice_scaled, 5) == (10, 2)
    assert noting_compiles(package.load().scaled_twice, 5) == (20, 1)
    (package.folder / "base.py").write_text("FACTOR = 3")
    assert noting_compiles(package.load().scaled_twice, 5) == (45, 2)


def test_of_those_that_lack_a_function_one_makes_it_and_the_others_wait(package):
    function, made, together = package.load().scaled, [], threading.Barrier(3)

    def make():
        made.append(1)
        time.sleep(0.1)
        return "code"

    def fetch(_):
        on_compiling.set(lambda _: together.wait())  # all have found it missing
        return compiled_cache.Entries(function.py_func).kept("test", (), function.targetctx.codegen(), make)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(fetch, range(3))) == ["code"] * 3
    assert (len(made), len(package.files())) == (1, 1)


def test_one_that_waits_does_its_other_work_once(package):
    function, making, helped = package.load().scaled, threading.Event(), threading.Semaphore(0)

    def make():
        making.set()
        assert helped.acquire(timeout=60)
        time.sleep(0.1)
        return "code"

    def fetch(second):
        compiled_cache.meanwhile.set(helped.release)
        assert not second or making.wait(60)
        entries = compiled_cache.Entries(function.py_func)
        return entries.kept("executable", (), function.targetctx.codegen(), make)

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(fetch, range(2))) == ["code"] * 2
    assert not helped.acquire(blocking=False)


def test_a_rehearsal_runs_again_only_after_an_edit_or_a_failure(package):
    def rehearse(divisor):
        code = package.load()
        code.rehearse(divisor)
        return code.rehearsed

    with pytest.raises(ZeroDivisionError):
        rehearse(0)
    assert [rehearse(1), rehearse(1)] == [[2], []]
    (package.folder / "base.py").write_text("FACTOR = 3")
    assert [rehearse(1), rehearse(1)] == [[3], []]


def test_a_named_tuple_that_is_only_passed_in_may_change_its_fields(package):
    for fields in ("left right", "right left"):
        (package.folder / "pair.py").write_text(SOURCES["pair.py"].replace("left right", fields))
        code, pair = package.load(), importlib.import_module(f"{package.folder.name}.pair")
        assert code.left((pair.Pair(left=1, right=2),)) == 1


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda old: old[: len(old) // 2], lambda old: old[:900] + b"\xff" * 8 + old[908:]],
    ids=["empty", "cut short", "overwritten"],
)
def test_a_damaged_file_is_replaced(package, damage):
    package.scaled(5)
    for file in package.files():
        file.write_bytes(damage(file.read_bytes()))
    assert [package.scaled(5), package.scaled(5)] == [(10, False), (10, True)]


def test_a_full_quota_costs_only_time(package):
    function = package.load().scaled
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        result = function(5)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result, package.files()) == (10, [])


def test_code_for_another_processor_is_kept_apart_and_never_loaded(package, monkeypatch):
    package.scaled(5)
    [ours] = package.files()
    with monkeypatch.context() as patch:
        codegen = type(package.load().scaled.targetctx.codegen())
        patch.setattr(codegen, "magic_tuple", lambda _: ("another", "processor", ""))
        assert [package.scaled(5), package.scaled(5)] == [(10, False), (10, True)]
    assert package.scaled(5) == (10, True)
    [theirs] = set(package.files()) - {ours}
    theirs.replace(ours)
    assert package.scaled(5) == (10, False)


def test_the_stamp_follows_every_import_that_a_parser_finds():
    graph, root = grimp.build_graph("fmm_dask", cache_dir=None), Path(fmm_dask.__file__).parents[1]

    def file(module):
        stem = root.joinpath(*module.split("."))
        return str(stem / "__init__.py" if stem.is_dir() else stem.with_suffix(".py"))

    for module in graph.find_descendants("fmm_dask.model"):
        expected = {file(name) for name in {module, *graph.find_upstream_modules(module)}}
        assert compiled_cache.import_closure(module, file(module)) == expected
