PYTHON ?= python3
BIN := .venv/bin

.PHONY: reproduce test lint benchmark

reproduce: .venv/has-mfcg
	$(BIN)/mfcg reproduce

test: .venv/has-dev
	$(BIN)/pytest -n auto --dist worksteal

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

benchmark: .venv/has-dev
	$(BIN)/python experiments/benchmark.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/has-mfcg: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[optuna,submitit]'
	touch $@

.venv/has-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/has-mfcg
