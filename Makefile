PYTHON ?= python3
BIN := .venv/bin

.PHONY: install demo test lint bench broker reference

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("barwatch needs Python 3.11 or later: try make PYTHON=python3.12")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	@touch $@

demo: install
	@rm -rf .demo
	@$(BIN)/python demo/history.py .demo/bars
	$(BIN)/barwatch run .demo/bars --once --state .demo/state --metrics off
	@$(BIN)/python demo/show.py .demo/state

test: install
	$(BIN)/python -m pytest --numprocesses 2 --dist loadgroup

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# BARS is a folder of SYMBOL.csv histories; without it the demo's two indexes are used.
bench: install
	$(BIN)/python -m benchmarks.service $(if $(BARS),--bars $(BARS)) $(ONLY)

broker: install
	$(BIN)/python -m tests.support.broker

# Regenerates docs/settings.md, docs/events.schema.json and the Grafana dashboards.
reference: install
	$(BIN)/python -m tests.support.reference
	$(BIN)/python -m deploy.grafana.build
