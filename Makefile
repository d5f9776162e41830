# Each target sets up what it needs in .venv. It takes only Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
# CI has its own, to install the very versions of constraints.txt.
INSTALL ?= $(BIN)/python -m pip install --quiet

# Tests run side by side, and BLAS's threads would spin against each other on their small matrices.
export OPENBLAS_NUM_THREADS := 1

CLUSTER_TESTS := tests/cluster tests/system

.PHONY: demo test test-system test-clusters test-model test-slow test-r lower-bounds lint hooks declarations docs constraints data

.venv/runs: pyproject.toml
	$(PYTHON) -m venv .venv
	$(INSTALL) --editable .
	touch $@

.venv/tests: .venv/runs
	$(INSTALL) --editable '.[dev]'
	touch $@

demo: .venv/runs
	mkdir -p out
	@echo "1. The paper's analysis: 4,000 warps for each of 5 kernels. A first run compiles for a quarter of a minute."
	$(BIN)/fmm-dask fit data/simulated_bouts.csv --out out/demo_paper.zarr --preset paper --overwrite
	$(BIN)/fmm-dask summary out/demo_paper.zarr
	@echo "2. The default model, which is the one to use on your own tracks."
	$(BIN)/fmm-dask fit data/simulated_bouts.csv --out out/demo.zarr --overwrite
	$(BIN)/fmm-dask summary out/demo.zarr
	$(BIN)/fmm-dask predict out/demo.zarr --every 30min --out out/demo_path.csv
	$(BIN)/fmm-dask report out/demo.zarr --out out/demo.html
	@echo "The path is in out/demo_path.csv. For the map and the charts, open out/demo.html in a browser."

# One file's tests stay in one process, so that its fitted runs are made once.
test: .venv/tests
	$(BIN)/python -m pytest -m 'not system' --numprocesses 2 --dist loadfile

# The slow tests, in parts that `make -j2 test-system` runs side by side. Needs chromium, and root with
# slurm-wlm and munge.
test-system: test-slow test-clusters test-model

test-clusters: .venv/tests
	$(BIN)/python -m pytest -m system --durations 10 $(CLUSTER_TESTS)

test-model: .venv/tests
	$(BIN)/python -m pytest -m system --durations 10 tests/model

test-slow: .venv/tests
	$(BIN)/python -m pytest -m system --durations 10 $(addprefix --ignore ,$(CLUSTER_TESTS) tests/model)

# Needs R, pandoc, and the packages that r/DESCRIPTION names.
test-r: .venv/tests
	.ci/check-r

lower-bounds: .venv/tests
	.ci/lower-bounds

lint: .venv/tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

hooks: .venv/tests
	$(BIN)/pre-commit install

# After a change to an analysis's options, columns or help.
declarations: .venv/runs
	$(BIN)/python .ci/declare.py

docs: .venv/tests
	$(BIN)/mkdocs build --strict

# After a change to the dependencies. Other versions stay as they are, unless UPGRADE=--upgrade.
constraints: .venv/tests
	$(BIN)/uv pip compile --quiet pyproject.toml --extra dev --python-version 3.11 $(UPGRADE) --no-annotate \
		--custom-compile-command 'make constraints' --output-file constraints.txt

data: .venv/runs
	$(BIN)/fmm-dask simulate --out data/simulated_bouts.csv --kernel tail_up --fixes 220 --interval 3h \
		--phi 9h --step 700 --warp bouts --jitter 0.02 --gaps 2 --seed 1
	$(BIN)/fmm-dask simulate --out data/simulated_argos.csv --argos --fixes 150 --interval 2h \
		--phi 4h --step 4000 --warp smooth --jitter 0.9 --animals 2 --seed 2
