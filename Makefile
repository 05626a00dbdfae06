PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
BIOME := $(VENV)/node/node_modules/.bin/biome
ENGINES := hadoop or emr or spark or browser
# The tests start hundreds of processes, which should find bytecode, and a worker has one core.
PYTEST := PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q

.PHONY: demo test test-slow test-engines test-long lint bench paper

demo: $(VENV)/installed
	mkdir -p demo
	$(BIN)/python -m runners.instances shapes -n 20000 -o demo/points.csv
	$(BIN)/slc demo/points.csv -o demo/out -k 5 --min-size 100 --report --overwrite

test: $(VENV)/installed-test
	$(PYTEST) -n auto --dist worksteal -m "not (slow or $(ENGINES))"

test-slow: $(VENV)/installed-test
	$(PYTEST) -n auto --dist worksteal -m "slow and not ($(ENGINES))"

test-engines: $(VENV)/installed-test $(VENV)/installed-test-engines
	$(PYTEST) -n 2 --dist loadgroup -m "$(ENGINES)"

# Both of the above. One worker has Hadoop, and the rest fill the time that it spends waiting.
test-long: $(VENV)/installed-test $(VENV)/installed-test-engines
	$(PYTEST) -n auto --dist loadgroup -m "slow or $(ENGINES)"

lint: $(VENV)/installed-test $(BIOME)
	$(BIOME) check --error-on-warnings --config-path .ci/biome.json lib/report/scripts
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks.compare $(SUITES)

paper: $(VENV)/installed-plot
	$(BIN)/python -m benchmarks.paper docs/figures

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(BIOME): | $(BIN)/python
	npm install --silent --no-audit --no-fund --prefix $(VENV)/node @biomejs/biome@2.6.12

$(VENV)/installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/installed-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
