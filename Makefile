# Each target first sets up all that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready

.PHONY: demo test lint soak bench clean

demo: $(READY)
	$(BIN)/ncnet run butterfly
	$(BIN)/ncnet run butterfly-wide --bytes 8M --link-rate 8Mbit --scenario lose-a-lane

test: $(READY)
	$(BIN)/pytest --numprocesses auto --dist worksteal

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

soak: $(READY)
	$(BIN)/ncnet simulate --count 1000

bench: $(READY)
	$(BIN)/python -m tests.benchmarks

clean:
	rm -rf .venv build *.egg-info

$(READY): pyproject.toml $(wildcard ncnode/*/c/*)
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "ncnode needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev,cluster]'
	touch $@
