PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
READY := $(VENV)/.ready
# CONSTRAINTS= installs the newest versions, in place of those that are known to work.
CONSTRAINTS ?= constraints.txt
INSTALL := $(BIN)/pip install --quiet $(addprefix --constraint ,$(CONSTRAINTS)) --editable
# Give pip the index of PyTorch's CPU builds, or on Linux it takes several GB for CUDA.
TORCH ?= 2.13.0
PYTEST := $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

PAPER := $(basename $(notdir $(wildcard scenarios/paper/*.toml)))
STUDIES := bandwidth beam_split bits compare_precoders density charging connections energy hall \
           least_power locate_distance locate_echo locate_snr \
           movable nmse_antennas nmse_distance nmse_pilots nmse_snr panels \
           patch pilot_overhead pinching polarization position_error \
           secrecy sensing stack streams surface \
           training uplink two_stacks user_arrays user_chains walk \
           office rayleigh ris_cells umi star beyond_diagonal whole_paper \
           ris_pilots tracking movable_sensing rotatable throughput load dense_urban curved_beams \
           access active_ris converters distortion_map bit_errors
BENCHMARKS := kernels solvers scaling hardware network links studies objectives arrays user_networks \
              architectures surfaces estimation locating patterns tr38901 files release gaps switches sizes drops registry learning through_surfaces air

# $(call draw,scenario,folder): from nothing, so that a figure never comes from older code.
draw = rm -rf results/$(2) && $(BIN)/simnf run scenarios/$(1).toml --out results/$(2)

.PHONY: learn constraints demo test test-slow lint paper studies figures docs benchmark

demo: $(READY)
	$(call draw,demo,demo)

learn: $(READY)-learn

test: $(READY)
	$(PYTEST) -m "not slow"

test-slow: $(READY)
	$(PYTEST) -m slow

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

paper: $(READY)
	$(foreach name,$(PAPER),$(call draw,paper/$(name),paper/$(name)) &&) true

studies: $(READY)
	$(foreach name,$(STUDIES),$(call draw,$(name),$(name)) &&) true

# A figure of the manual is named <scenario>-<figure>.png. The tutorial's test runs its scenarios.
figures: paper studies
	$(BIN)/python docs/cover.py docs/figures/cover.png
	$(BIN)/pytest -q tests/test_docs.py -k tutorial --basetemp results/tutorial
	for file in docs/figures/*-*.png; do \
	    name=$$(basename $$file); \
	    cp "$$(find results -path "*/$${name%%-*}/figures/$${name#*-}" | head -n 1)" $$file || exit 1; \
	done

# From nothing, since Sphinx warns only about the pages that it reads again.
docs: $(READY)-docs
	rm -rf build/site build/sphinx docs/api
	$(BIN)/sphinx-build -q --fail-on-warning -c docs -d build/sphinx/doctrees . build/site
	@echo "Open build/site/index.html"

benchmark: $(READY)-learn
	$(INSTALL) ".[benchmark]"
	status=0; for name in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$name || status=1; done; \
	exit $$status

# Pins the newest versions. Commit the file only once `.ci/run` has passed with it.
constraints:
	rm -rf build/newest && $(PYTHON) -m venv build/newest
	build/newest/bin/pip install --quiet --editable ".[dev,docs,benchmark]"
	build/newest/bin/pip freeze --exclude-editable > constraints.txt

$(READY): setup.cfg setup.py $(CONSTRAINTS)
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) ".[dev]"
	touch $@

# PyTorch is large, so `make test` does without, and then skips the tests of learning.
$(READY)-learn: $(READY)
	$(BIN)/pip install --quiet torch==$(TORCH)
	$(INSTALL) ".[learn]" stable-baselines3
	touch $@

$(READY)-docs: $(READY)-learn
	$(INSTALL) ".[docs]"
	touch $@
