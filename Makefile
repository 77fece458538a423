PYTHON ?= python3
VENV ?= .venv
AGAINST ?= HEAD
BIN = $(VENV)/bin
# One process for each core, so the tests' small matrices get one BLAS thread each.
PYTEST = -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-lowest lint docs gate

demo: $(VENV)/.base
	$(BIN)/python -m cqrecover.cs
	$(BIN)/python -m cqrecover.deblur cameraman.png

test: $(VENV)/.dev
	OMP_NUM_THREADS=1 $(BIN)/python $(PYTEST)

# Every declared lower bound, pinned.
test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	$(VENV)-lowest/bin/python -m pip install --quiet -e ".[test]" \
		$$(grep -v setuptools pyproject.toml | grep -oE '[A-Za-z][][A-Za-z0-9,-]*>=[0-9.]+' | sed 's/>=/==/')
	OMP_NUM_THREADS=1 $(VENV)-lowest/bin/python $(PYTEST)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check cqrecover tests experiments docs/conf.py docs/examples
	$(BIN)/mypy

docs: $(VENV)/.docs
	rm -rf docs/generated
	$(BIN)/sphinx-build --fail-on-warning --fresh-env --quiet docs build/html

gate: $(VENV)/.dev
	$(BIN)/python -m experiments.benchmarks.gate $(AGAINST) $(if $(DATA),--data $(DATA))

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet -e .
	touch $@

$(VENV)/.dev: $(VENV)/.base
	$(BIN)/python -m pip install --quiet -e ".[test,lint]"
	touch $@

$(VENV)/.docs: $(VENV)/.base
	$(BIN)/python -m pip install --quiet -e ".[docs]"
	touch $@
