# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench install

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@

demo: install
	rm -rf demo && mkdir demo
	$(BIN)/zeroscape explore examples/muller-brown.toml --db demo/muller-brown.db
	$(BIN)/zeroscape report demo/muller-brown.db -o demo/muller-brown.html

test: install
	$(BIN)/pytest --numprocesses 2 -ra

# mypy cannot follow an editable install, so it reads links laid out as the installed package is.
lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/zeroscape
	ln -s $(abspath $(wildcard interface/*.py) interface/cli analysis engine graphstore problems) build/typed/zeroscape
	MYPYPATH=build/typed $(BIN)/mypy --package zeroscape

bench: install
	$(BIN)/python benchmarks/run.py
