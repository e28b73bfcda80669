PYTHON ?= python3
BIN := .venv/bin

.PHONY: install run test test-slow mutants lint benchmarks image

install: .venv/has-all
	$(BIN)/gridproof compile

run: .venv/has-all
	$(BIN)/gridproof serve

test: .venv/has-test
	$(BIN)/gridproof compile
	$(BIN)/python -m compileall -q app solver
	$(BIN)/pytest -q -n 2 -m "not slow"

# The browser, crashes, restarts, migrations, Dask, the cache of kernels, fuzzing and the long comparisons.
test-slow: .venv/has-test
	$(BIN)/gridproof compile
	$(BIN)/pytest -q -n 2 -m slow --dist=worksteal

# Small changes to the verifier and the alert rules, each of which their tests must notice.
mutants: .venv/has-test
	rm -rf mutants
	OPENBLAS_NUM_THREADS=1 $(BIN)/mutmut run > /dev/null
	$(BIN)/python -m tests.support.mutants

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the image, starts it and gets a verdict: with Docker if its engine answers, else with buildah.
image:
	deploy/try-image.sh

benchmarks: .venv/has-benchmarks

# Installs the project with the extra that follows "has-".
.venv/has-%: pyproject.toml constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[$*]"
	touch $@
