# Each target installs what it needs into .venv. Only Python 3.11+ and make are required.
PYTHON ?= python3
BIN := .venv/bin

# The editable install links file by file, so it is renewed when the set of files changes.
FILES := $(shell find api model analytic numeric validate studies cli examples -type f \
	! -path '*/__pycache__/*' | LC_ALL=C sort | cksum | cut -d' ' -f1)
installed = .venv/installed-$(FILES)-$(1)

.PHONY: report studies test test-slow lint notebooks lab docs bench wheel-check lowest-check clean

report: $(call installed,core)
	$(BIN)/nearcrit study memory --out reports/memory

studies: $(call installed,core)
	$(BIN)/nearcrit study all --out reports

test: $(call installed,test)
	$(BIN)/pytest -n 2 --dist loadfile

test-slow: $(call installed,test)
	$(BIN)/pytest -m slow

lint: $(call installed,test) $(call installed,lint)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p nearcrit

notebooks: $(call installed,test) $(call installed,lab)
	$(BIN)/pytest -n 2 -m slow tests/test_notebooks.py

lab: $(call installed,lab)
	$(BIN)/jupyter lab notebooks

docs: $(call installed,docs)
	$(BIN)/mkdocs build --strict

bench: $(call installed,bench)
	set -e; for script in benchmarks/[a-z]*.py; do $(BIN)/python $$script; done

wheel-check:
	bash .ci/package $(PYTHON) wheel

lowest-check:
	bash .ci/lowest $(PYTHON)

clean:
	rm -rf .venv build dist site *.egg-info

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "nearcrit needs Python 3.11 or newer. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

$(call installed,%): pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt \
		--config-settings editable_mode=strict --editable '.$(if $(filter core,$*),,[$*])'
	@find .venv -maxdepth 1 -name 'installed-*' ! -name 'installed-$(FILES)-*' -delete
	@touch $@
