PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test test-browser lint test-install test-lowest benchmark choosing pins

run: .venv/app-installed
	$(BIN)/lowbias $(ARGS)

test: .venv/dev-installed
	$(BIN)/pytest -n 2 --dist worksteal $(ARGS)

test-browser: .venv/dev-installed
	$(BIN)/pytest -n 2 --dist worksteal tests/browser $(ARGS)

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Installs the committed project outside the checkout, so it needs the network.
test-install: .venv/dev-installed
	$(BIN)/pytest tests/install/test_install.py

# The same for the lowest version of each dependency that pyproject.toml allows.
test-lowest: .venv/dev-installed
	$(BIN)/pytest tests/install/test_lowest.py

benchmark: .venv/dev-installed
	env -u PYTHONDONTWRITEBYTECODE $(BIN)/python -m tests.benchmarks $(ARGS)

choosing: .venv/dev-installed
	$(BIN)/python -m tests.benchmarks.choosing

pins: .venv/dev-installed
	$(BIN)/uv pip compile --quiet --all-extras --no-header --no-annotate pyproject.toml -o constraints.txt

$(BIN)/python:
	@echo "Creating .venv"
	$(PYTHON) -m venv .venv

# uv is many times quicker than pip, so pip only fetches it, or stands in if it fails.
define install
	@echo "Installing Lowbias and its libraries"
	{ $(BIN)/python -m pip install --quiet -c constraints.txt uv && \
	  $(BIN)/uv pip install --python $(BIN)/python -c constraints.txt -e "$(1)"; } || \
	  $(BIN)/python -m pip install -c constraints.txt -e "$(1)"
endef

.venv/app-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,.)
	touch $@

.venv/dev-installed: pyproject.toml constraints.txt | $(BIN)/python
	$(call install,.[dev])
	touch $@ .venv/app-installed
