# Needs only Python 3.11 or newer. Everything is installed into $(VENV), and again only when pyproject.toml changes.
VENV ?= .venv
BIN := $(abspath $(VENV))/bin
NEW_ENOUGH := -c 'import sys; sys.exit(sys.version_info < (3, 11))'
PYTHON ?= $(shell for p in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$p $(NEW_ENOUGH) 2>/dev/null && echo $$p && exit; done; echo python3)
INSTALL := "$(BIN)/python" -m pip install --quiet --disable-pip-version-check --editable
export PATH := $(BIN):$(PATH)

.PHONY: demo test lint bench venv compose-file
# Two installs into one environment must not overlap.
.NOTPARALLEL:

demo: $(VENV)/.installed
	@"$(BIN)/vppcast" run paper

# Files start in the order of their names, so the slow container tests do not come last.
test: $(VENV)/.installed-test
	@"$(BIN)/python" -m pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: $(VENV)/.installed-lint
	@"$(BIN)/ruff" check .
	@"$(BIN)/ruff" format --check .
	@"$(BIN)/mypy"
	@"$(BIN)/lint-imports"

bench: $(VENV)/.installed-bench
	@"$(BIN)/python" -m benchmarks $(ARGS)

# Writes docker-compose.yml and deploy/paper again, after a change to the generator or the example.
compose-file: $(VENV)/.installed
	@"$(BIN)/vppcast" deploy compose paper --out . --parties deploy/paper --build . --force

venv: $(VENV)/.made

$(VENV)/.made:
	@"$(PYTHON)" $(NEW_ENOUGH) 2>/dev/null || { \
		echo "vppcast needs Python 3.11 or newer, but $(PYTHON) is $$("$(PYTHON)" --version 2>/dev/null || echo missing)." >&2; \
		echo "Install one, or name it: make PYTHON=/path/to/python3.11" >&2; exit 1; }
	@"$(PYTHON)" -m venv "$(VENV)"
	@touch $@

$(VENV)/.installed: pyproject.toml $(VENV)/.made
	@echo "Installing vppcast into $(VENV); the first time takes a few minutes"
	@$(INSTALL) .
	@touch $@

$(VENV)/.installed-%: pyproject.toml $(VENV)/.made
	@echo "Installing vppcast and its $* tools into $(VENV); the first time takes a few minutes"
	@$(INSTALL) ".[$*]"
	@touch $(VENV)/.installed $@
