PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SEEDS ?= 200

.PHONY: demo test lint trial bench deb pins clean

demo: $(VENV)/.demo
	@if [ -t 0 ] && [ -t 1 ]; then $(BIN)/gasgate demo --stay; else $(BIN)/gasgate demo; fi

test: lint
	$(BIN)/pytest -n auto --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# A year of the whole gateway under random faults, for each seed.
trial: $(VENV)/.dev
	$(BIN)/python -m simulators.trial --seeds $(SEEDS)

bench: $(VENV)/.dev
	$(BIN)/python -m tests.benchmarks $(ONLY)

deb:
	$(PYTHON) deploy/build-deb.py

pins:
	$(PYTHON) -m venv --clear .venv-pins
	.venv-pins/bin/pip install --quiet '.[demo,postgres,dev]'
	.venv-pins/bin/pip list --format freeze --exclude gasgate --exclude pip > requirements.txt
	rm -r .venv-pins

clean:
	rm -rf $(VENV) dist

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.demo: pyproject.toml requirements.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint requirements.txt --editable '.[demo]'
	@touch $@

$(VENV)/.dev: pyproject.toml requirements.txt | $(BIN)/pip
	$(BIN)/pip install --quiet --constraint requirements.txt --editable '.[demo,postgres,dev]'
	@touch $@
