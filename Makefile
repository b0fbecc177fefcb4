CHOSEN := $(if $(PYTHON),--this-python)
PYTHON ?= python3
REDO ?= minimize
JOBS ?= 2
export PYTHONNOUSERSITE := 1
# The editable install's .pth file is not enough: Python skips it if iCloud has hidden .venv.
export PYTHONPATH := $(CURDIR)$(if $(PYTHONPATH),:$(PYTHONPATH))

# An active environment is used if it has this checkout installed, and otherwise .venv. Every tool
# runs as a module, because the scripts in a copied environment still lead to the original.
ENVIRONMENT := $(PYTHON) .ci/environment.py $(CHOSEN)
PY := $(if $(shell $(ENVIRONMENT) --serves),$(PYTHON),.venv/bin/python)
PAPERLIB := $(PY) -m paperlib

# The install has no bytecode, so without a cache every kernel would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

ifneq ($(wildcard ../shared/data),)
PAPERLIB_DATA ?= ../shared/data
endif
# Absolute, because nbval and JupyterLab start each kernel in notebooks/.
ifneq ($(PAPERLIB_DATA),)
override PAPERLIB_DATA := $(if $(filter /% ~%,$(firstword $(PAPERLIB_DATA))),,$(CURDIR)/)$(PAPERLIB_DATA)
export PAPERLIB_DATA
endif

.PHONY: help figures verify test test-rest references seeds lowest lint lab site speed bench bench-simopt clean
.PHONY: environment tools
.NOTPARALLEL:  # two commands must not update the manifest at once

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-12s %s\n", $$1, $$2}' Makefile

figures: environment ## Regenerate the figures, tables and notebooks that are out of date
	@$(PAPERLIB) reproduce --outdated --out figures --in-place --jobs $(JOBS)

verify: environment ## Say whether the files as they stand agree with the book
	@$(PAPERLIB) verify figures

PYTEST = $(PY) -X warn_default_encoding -m pytest --dist loadfile
THE_REST := tests/commands tests/reruns tests/project

test: tools ## Validate every notebook with nbval, and test the library and the manual's examples
	$(PYTEST) -n $(JOBS) --nbval --nbval-current-env notebooks tests paperlib docs \
		$(addprefix --ignore=,$(THE_REST))

# One worker more than JOBS, because many of these wait for a kernel or a browser.
test-rest: ## Test the commands, the site in a browser, edited chapters, and the installation
	@$(ENVIRONMENT) test lab site
	$(PYTEST) -n $$(($(JOBS) + 1)) $(THE_REST)

references: environment ## Publish today's results as the book's, in tests/references
	$(PY) -m tests.publish_references $(JOBS)

seeds: environment ## Count how often each verdict holds under ten other seeds (20 to 40 minutes)
	$(PY) -m benchmarks.seeds --jobs $(JOBS) $(NOTEBOOKS)

# The instructions that NumPy could do without. Their names change with its version.
OPTIONAL := import numpy; print(*numpy.show_config("dicts")["SIMD Extensions"].get("found", []))
lowest: environment ## Run the book on the lowest versions allowed, then on the plainest instructions too
	$(PY) -m pip install --quiet uv
	$(PY) -m uv venv --quiet --clear --python $(PY) build/lowest
	$(PY) -m uv pip install --quiet --python build/lowest --resolution lowest-direct --editable .
	build/lowest/bin/python -m paperlib reproduce --out build/lowest/figures --jobs $(JOBS)
	build/lowest/bin/python -m paperlib verify build/lowest/figures > /dev/null
	NUMBA_CPU_NAME=generic NPY_DISABLE_CPU_FEATURES="$$(build/lowest/bin/python -c '$(OPTIONAL)')" \
	build/lowest/bin/python -m paperlib reproduce --out build/lowest/plainest --jobs $(JOBS)
	build/lowest/bin/python -m paperlib verify build/lowest/plainest > /dev/null

lint: tools ## Run ruff on all code and mypy on the source
	$(PY) -m ruff check .
	$(PY) -m ruff format --check .
	$(PY) -m mypy

# The server's root is the checkout, so that a notebook's links to ../docs open.
lab: ## Open the notebooks in JupyterLab
	@$(ENVIRONMENT) lab
	[ -d "$$HOME" ] && [ -w "$$HOME" ] || export HOME="$(CURDIR)/build"; \
	PATH="$$($(PY) -c 'import sysconfig; print(sysconfig.get_path("scripts"))'):$$PATH" \
	$(PY) -m jupyter lab --ServerApp.root_dir=. --LabApp.app_settings_dir=.ci/lab notebooks/index.ipynb

site: ## Build the web site in site/, from the executed notebooks and docs/
	@$(ENVIRONMENT) site
	$(PAPERLIB) site --out site

bench: environment ## Compare minimize with its peers; REDO=all reruns the peers too (hours)
	$(PY) -m pip install --quiet --constraint requirements.txt --requirement benchmarks/requirements.txt
	$(PY) -m benchmarks.compare --redo $(REDO)
	$(PY) -m benchmarks.coco --redo $(REDO)
	$(PY) -m benchmarks.reliability --redo $(REDO)
	$(PAPERLIB) reproduce benchmark --out figures --in-place

bench-simopt: environment ## The same on SimOpt's problems, in an environment of their own
	$(PYTHON) -m venv build/simopt
	build/simopt/bin/python -m pip install --quiet --requirement benchmarks/requirements-simopt.txt
	build/simopt/bin/python -m benchmarks.simulations --redo $(REDO)
	$(PAPERLIB) reproduce benchmark --out figures --in-place

speed: tools ## Measure the speed and memory figures of docs/performance.md
	$(PY) -m benchmarks.kernels
	$(PY) -m benchmarks.solver
	$(PY) -m benchmarks.commands

clean: ## Forget what is up to date, so that `make figures` runs everything
	rm -rf build site figures/.rerun

environment:
	@$(ENVIRONMENT)

tools:
	@$(ENVIRONMENT) test
