# Each target first sets up all that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint soak bench clean bytecode

demo: $(READY)
	$(BIN)/ncnet run butterfly
	$(BIN)/ncnet run butterfly-wide --bytes 8M --link-rate 8Mbit --scenario lose-a-lane
	$(BIN)/ncnet run combination-6-3 --rate 2 --spare 1 --bytes 8M --link-rate 8Mbit --scenario unnoticed-cut

test: bytecode
	$(BIN)/pytest --numprocesses auto --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-logo
	$(BIN)/mypy

soak: $(READY)
	$(BIN)/ncnet simulate --count 1000
	$(BIN)/python -m tests.fuzzer --messages 1000000
	$(BIN)/python -c 'from tests.ncnode.link.test_fec import fuzz; fuzz(seed=2, count=1_000_000)'

bench: bytecode
	$(BIN)/python -m tests.benchmarks

# Where PYTHONDONTWRITEBYTECODE is set, each of hundreds of processes would compile the source anew.
bytecode: $(READY)
	$(BIN)/python -m compileall -q ncnode launcher

clean:
	rm -rf .venv build *.egg-info

$(READY): pyproject.toml $(wildcard ncnode/*/c/*)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ncnode needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,cluster]'
	touch $@
