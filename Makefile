PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
# See conftest.py for what must stay on one worker.
PYTEST := $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadgroup

.PHONY: lab test quick lint docs notebooks

lab: $(VENV)/installed
	$(BIN)/python -m jupyterlab notebooks/explorer.ipynb --ServerApp.root_dir=. $(ARGS)

test: $(VENV)/installed-test
	$(PYTEST) $(ARGS)

quick: $(VENV)/installed-test
	$(PYTEST) tests -q -m "not (slow or browser or data)" $(ARGS)

docs: $(VENV)/installed-test
	$(BIN)/python -m sphinx --fail-on-warning --fresh-env --quiet --conf-dir docs . build/docs
	@echo "Open build/docs/index.html"

lint: $(VENV)/installed-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/installed-test
	$(BIN)/python -m tests.course.refresh

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: try make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install -e .
	touch $@

$(VENV)/installed-test: pyproject.toml | $(VENV)/pyvenv.cfg
	$(BIN)/python -m pip install -e ".[test]"
	touch $@ $(VENV)/installed
