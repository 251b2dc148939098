PYTHON ?= python3
BIN := .venv/bin
AXE := .venv/node_modules/axe-core/axe.min.js
# The tests start hundreds of processes, and each would compile what it imports again.
unexport PYTHONDONTWRITEBYTECODE

# pip takes minutes where uv takes seconds. But uv does not read pip's settings, such as a mirror, so pip
# takes over where it fails.
install = $(BIN)/uv pip install --quiet --python $(BIN)/python --editable '$(1)' \
	|| $(BIN)/pip install --quiet --disable-pip-version-check --no-compile --editable '$(1)'

.PHONY: demo test lint docs install

demo: .venv/installed
	@echo "Finding the best conformer of each of 400 made-up molecules."
	@echo
	@$(BIN)/orchestrator run examples/molecules.csv --accuracy 0.95 --tolerance 0.5 \
		--oracle simulated --option latency=0.03

test: .venv/installed-for-development $(AXE)
	$(BIN)/pytest -n 4 --dist loadscope --no-loadscope-reorder

lint: .venv/installed-for-development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-for-development
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

install: .venv/installed-for-development $(AXE)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	@echo "Making a Python environment in .venv ..."
	@$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/uv
	@echo "Installing the package, once. Ray and SciPy are large: allow a minute or two ..."
	@$(call install,.)
	@touch $@

$(BIN)/uv: | $(BIN)/python
	@echo "Installing uv, a quick installer ..."
	@$(BIN)/pip install --quiet --disable-pip-version-check uv

.venv/installed-for-development: pyproject.toml | $(BIN)/uv
	@echo "Installing the package with its development tools ..."
	@$(call install,.[dev])
	@touch $@ .venv/installed

# The page's accessibility check. Without npm, its tests are skipped.
$(AXE): | $(BIN)/python
	if command -v npm >/dev/null; then \
		npm install --prefix .venv --no-save --no-audit --no-fund --ignore-scripts --loglevel=error axe-core@4.14.1; fi
