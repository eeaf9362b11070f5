PYTHON ?= python3
BIN := .venv/bin
PIP := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt

# The install compiles nothing, so without a cache each of the tests' processes would compile numpy.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo screenshot quick test test-capture test-deploy lint bench broker reference

install: .venv/installed

# barwatch alone. Only what it loads gets bytecode, which is far less than what is installed.
.venv/runnable: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("barwatch needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(PIP) --no-compile --editable .
	$(BIN)/python -c 'import barwatch.cli.app, barwatch.service.assembly, numba; numba.njit(lambda: 0)()'
	@touch $@

.venv/installed: .venv/runnable
	$(PIP) --editable '.[dev]'
	@touch $@

demo: .venv/runnable
	@rm -rf .demo
	@$(BIN)/python demo/market.py .demo/bars
	@echo "Running 17 years of 21 symbols. The first run compiles the models, which takes a while."
	$(BIN)/barwatch run --once --config demo/barwatch.toml
	@$(BIN)/python demo/show.py .demo/state

screenshot: install demo
	$(BIN)/python -m demo.screenshot .demo/state docs/day.png

# The models, the engine, the readers and the stored formats: no broker, browser or Prometheus.
quick: install
	$(BIN)/python -m pytest --numprocesses 2 --quiet tests/engine tests/files tests/formats tests/models \
		tests/markets/test_incidents.py tests/markets/test_policy.py tests/markets/test_corrections.py \
		tests/risk/test_distribution.py tests/service/test_events.py tests/service/test_history.py \
		tests/service/test_manual.py tests/service/test_stored_formats.py

test: install
	$(BIN)/python -m pytest --numprocesses 8 --dist loadgroup --no-loadscope-reorder --ignore tests/capture

# PostgreSQL, Debezium and Apicurio. Maven fetches 200 MB for them, once.
test-capture: install
	$(BIN)/python -m pytest tests/capture

# The image, and the units under a real systemd. It needs root on Debian, and 5 GB under TMPDIR.
test-deploy: install
	.ci/install-tools deploy
	$(BIN)/python -m pytest --exitfirst --durations 5 --confcutdir tests/deploy tests/deploy

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# BARS is a folder of SYMBOL.csv histories; without it two indexes are used.
bench: install
	$(BIN)/python -m benchmarks.service $(if $(BARS),--bars $(BARS)) $(ONLY)

broker: install
	$(BIN)/python -m tests.support.broker

# Regenerates docs/reference/settings.md, docs/events.schema.json and the Grafana dashboards.
reference: install
	$(BIN)/python -m tests.support.reference
	$(BIN)/python -m deploy.grafana.build
