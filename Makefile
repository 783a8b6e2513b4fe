PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python
PYTEST := $(BIN)/pytest --quiet --numprocesses 2 --dist worksteal

.PHONY: setup demo test test-slow lint bench lock

setup: .venv/ready

.venv/ready: pyproject.toml requirements.lock
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet "$$(grep '^uv==' requirements.lock)"
	$(INSTALL) --requirements requirements.lock --editable .
	touch $@

demo: setup
	mkdir -p build
	$(BIN)/sweep run configs/invasion_map.toml -o build/demo.zarr --overwrite
	$(BIN)/sweep plot build/demo.zarr -x M_P -y M_R --row c --col period -o build/demo.png

test: setup
	$(PYTEST) -m "not slow and not slurm"

test-slow: setup
	$(PYTEST) -m "slow and not slurm"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# numbalsoda needs gfortran and cmake to build.
bench: setup
	$(INSTALL) --only-binary heyoka heyoka numbalsoda jitcdde
	$(BIN)/python benchmarks/compare.py
	$(BIN)/python benchmarks/against.py 52f3584
	$(BIN)/python benchmarks/bifurcations.py
	$(BIN)/python benchmarks/costs.py
	$(BIN)/python benchmarks/delays.py
	$(BIN)/python benchmarks/evaluator.py
	$(BIN)/python benchmarks/fitting.py
	$(BIN)/python benchmarks/noise.py
	$(BIN)/python benchmarks/optimize.py

lock:
	$(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 \
		--extra cluster --extra s3 --group dev --no-header --no-annotate -o requirements.lock
