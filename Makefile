PYTHON ?= python3
REDO ?= minimize
JOBS ?= 2
VENV := .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
TOOLS := $(VENV)/.installed-tools

# uv installs no bytecode, so without a cache every kernel would compile its libraries again.
unexport PYTHONDONTWRITEBYTECODE

ifneq ($(wildcard ../shared/data),)
PAPERLIB_DATA ?= ../shared/data
endif
# Absolute, because nbval and JupyterLab start each kernel in notebooks/.
ifneq ($(PAPERLIB_DATA),)
override PAPERLIB_DATA := $(if $(filter /% ~%,$(firstword $(PAPERLIB_DATA))),,$(CURDIR)/)$(PAPERLIB_DATA)
export PAPERLIB_DATA
endif

LIBRARY := $(shell find paperlib -name '*.py' -not -path 'paperlib/extras/*')
extra = $(wildcard paperlib/extras/*.py paperlib/extras/$(1)/*.py)
# These start first, so that no core is left idle at the end.
SLOWEST := table_4_3 figure_4_1 tables_4_1_4_2 lambda_sweep theorem_3_1
SECTIONS := $(SLOWEST) $(filter-out index $(SLOWEST),$(sort $(basename $(notdir $(wildcard notebooks/*.ipynb)))))
MARKET_SECTIONS := barrier tables_4_1_4_2 table_4_3 why_tables_differ out_of_sample

.PHONY: help figures results test references lint lab site speed bench bench-simopt clean
.NOTPARALLEL:  # two commands must not update the manifest at once
.DELETE_ON_ERROR:

help: ## List the targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / {printf "make %-12s %s\n", $$1, $$2}' Makefile

figures: $(INSTALLED) ## Regenerate the figures, tables and notebooks that are out of date
	@mkdir -p build
	@$(BIN)/paperlib data > build/data.new
	@cmp -s build/data.new build/data.txt || cp build/data.new build/data.txt
	@$(MAKE) --no-print-directory results
	@cat build/data.txt

# One process runs every notebook that lacks a stamp, because starting one takes seconds.
# The notebooks fill the cores themselves, and idle BLAS threads would spin on them.
results: $(SECTIONS:%=build/%.done) build/index.done
	@stale=$$(for name in $(SECTIONS) index; do [ -e build/$$name.done ] || echo $$name; done); \
	[ -z "$$stale" ] || \
	OPENBLAS_NUM_THREADS=1 $(BIN)/paperlib reproduce $$stale --out figures --in-place --jobs $(JOBS) --stamps build
	@echo "figures/ is up to date."

build/%.done: notebooks/%.ipynb $(LIBRARY) $(INSTALLED)
	@rm -f $@

build/index.done: $(patsubst %,build/%.done,$(filter-out your_own_%,$(SECTIONS)))
$(MARKET_SECTIONS:%=build/%.done): build/data.txt data/paper_values.csv
build/benchmark.done: data/benchmark.csv data/coco.csv data/reliability.csv data/simopt.csv
build/your_own_problem.done: $(call extra,solver)
build/your_own_prices.done: $(call extra,prices) $(call extra,study) data/generated_prices.csv

# A notebook also runs again if a file that the manifest lists for it was deleted or changed.
OUTPUT_RULES := $(shell $(PYTHON) -c 'import glob, json; print(*( \
	f"build/{name}.done:figures/{file}" for path in glob.glob("figures/manifest.json") \
	for name, entry in json.load(open(path))["notebooks"].items() for file in entry["outputs"]))')
$(foreach rule,$(OUTPUT_RULES),$(eval $(rule)))
figures/%: ;

test: $(TOOLS) ## Run pytest, and validate the notebooks with nbval
	$(BIN)/python -X warn_default_encoding -m pytest -n $(JOBS) --dist loadfile \
		--nbval --nbval-current-env notebooks tests paperlib docs

references: $(INSTALLED) ## Store what the portfolio notebooks print on the synthetic market
	$(BIN)/python -m tests.market_references

lint: $(TOOLS) ## Run ruff on all code and mypy on the source
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(TOOLS) ## Open the notebooks in JupyterLab
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab notebooks/index.ipynb

site: $(INSTALLED) ## Build the web site in site/, from the executed notebooks and docs/
	$(BIN)/paperlib site --out site

bench: $(INSTALLED) ## Compare minimize with its peers; REDO=all reruns the peers too (hours)
	$(BIN)/python -m pip install --quiet --constraint requirements.txt --requirement benchmarks/requirements.txt
	$(BIN)/python -m benchmarks.compare --redo $(REDO)
	$(BIN)/python -m benchmarks.coco --redo $(REDO)
	$(BIN)/python -m benchmarks.reliability --redo $(REDO)
	$(BIN)/paperlib reproduce benchmark --out figures --in-place

bench-simopt: $(INSTALLED) ## The same on SimOpt's problems, in an environment of their own
	$(PYTHON) -m venv build/simopt
	build/simopt/bin/python -m pip install --quiet --requirement benchmarks/requirements-simopt.txt
	build/simopt/bin/python -m benchmarks.simulations --redo $(REDO)
	$(BIN)/paperlib reproduce benchmark --out figures --in-place

speed: $(TOOLS) ## Measure the speed and memory figures of docs/performance.md
	$(BIN)/python -m benchmarks.kernels
	$(BIN)/python -m benchmarks.solver
	$(BIN)/python -m benchmarks.commands

clean: ## Forget what is up to date, so that `make figures` runs everything
	rm -rf build site

$(INSTALLED): pyproject.toml requirements.txt
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("paperlib needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python .ci/install.py
	@touch $@

$(TOOLS): $(INSTALLED)
	$(BIN)/python .ci/install.py test lab
	@touch $@
