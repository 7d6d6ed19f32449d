# Every target makes the virtual environment that it needs. Results go to out/.
PYTHON ?= python3
VENV ?= .venv
OUT ?= out
BIN := $(VENV)/bin
CODE := $(wildcard badcav_cli/*.py badcav_cli/*/*.py badcav_cli/*/*/*.py badcav_cli/*/*/*/*.py)
EXAMPLES := $(basename $(notdir $(wildcard configs/*.toml)))
FIGURES := fig1 fig3 fig4 fig5-full figB1 figB2 claims states
VIEWS := linewidth threshold-linewidth orbits-lorenz-haken orbits-fig5b
MAPS := fig5b lorenz-haken two-ensembles

.PHONY: help install fig5 examples gallery dynamics paper test cross-check statistics coverage references lint lint-page wheel oldest newest slurm wine workflow bench bench-lab docs-figures clean $(EXAMPLES) $(FIGURES)
.SECONDARY:
.NOTPARALLEL:  # each run already uses every core

help:
	@echo "make fig5      the paper's Fig. 5(a, b), in $(OUT)/"
	@echo "make NAME      the diagram of configs/NAME.toml; 'make examples' for all"
	@echo "make gallery   every example at one column's width and at full width, in $(OUT)/gallery/"
	@echo "make dynamics  the maps of what the light does, in $(OUT)/dynamics/"
	@echo "make paper     every computed figure, in $(OUT)/paper/; or one of: $(FIGURES)"
	@echo "make install   only the command, as $(BIN)/badcav"
	@echo "make test, make cross-check, make statistics, make coverage, make lint, make wheel"
	@echo "make oldest, make newest PYTHON=..., make slurm, make wine, make workflow: see docs/contributing.md"
	@echo "make references  computes the tests' reference data again with QuTiP, and compares"
	@echo "make bench     BASELINE=FOLDER also times the checkout of another version"
	@echo "make bench-lab times 'point' and 'evolve' on 200 random configs like a lab's"

install: $(VENV)/installed
fig5: fig5a fig5b
examples: $(EXAMPLES)
gallery: $(EXAMPLES:%=$(OUT)/gallery/%.png) $(VIEWS:%=$(OUT)/gallery/%.png)
dynamics: $(MAPS:%=$(OUT)/dynamics/%.png)
paper: $(FIGURES)
$(EXAMPLES): %: $(OUT)/%.png
$(filter-out claims,$(FIGURES)): %: $(OUT)/paper/%.png
claims: $(OUT)/paper/claims.md

$(VENV)/installed: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --editable .
	$(BIN)/python -m compileall -q badcav_cli  # as pip does in any other install
	@touch $@

$(VENV)/installed-%: $(VENV)/installed
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@touch $@

# A run leaves a result that is still right untouched, so make has to be told that it is fresh.
$(OUT)/%.h5: configs/%.toml $(CODE) $(VENV)/installed
	@mkdir -p $(@D)
	$(BIN)/badcav run $< $(GRID) -o $@ --overwrite --no-plot
	@touch $@

# These configs are not refined, so that a first run of them is quick.
$(OUT)/sr87.h5 $(OUT)/sr87-repumped.h5 $(OUT)/ca-beam.h5 $(OUT)/caesium-cell.h5: GRID := --set tolerance=7e-3

$(OUT)/%.png: $(OUT)/%.h5
	$(BIN)/badcav plot $< -o $@

define both_widths
	@mkdir -p $(@D)
	$(BIN)/badcav plot $< $(VIEW) --width full -o $(@:.png=-full.png)
	$(BIN)/badcav plot $< $(VIEW) --width column -o $@
endef

$(addprefix $(OUT)/gallery/,linewidth.png rb-raman.png yb171.png): VIEW := --quantity linewidth
$(OUT)/gallery/threshold.png: VIEW := --quantity light_power
$(OUT)/gallery/threshold-linewidth.png: VIEW := --quantity light_linewidth
$(OUT)/gallery/sr88-thermal.png: VIEW := --quantity power

$(OUT)/gallery/%.png: $(OUT)/%.h5
	$(both_widths)

$(OUT)/gallery/ramsey.png $(OUT)/gallery/ramsey-side.png: VIEW := --quantity step_emitted

# These are shown at one point, in time.
$(OUT)/chopped-pump-evolution.h5: AT := gap=8ms
$(OUT)/hysteresis-evolution.h5: AT := ramp=20ms
$(OUT)/sr87-beat-evolution.h5: AT := n_atoms=4e5
$(OUT)/%-evolution.h5: configs/%.toml $(CODE) $(VENV)/installed
	@mkdir -p $(@D)
	$(BIN)/badcav evolve $< --set $(AT) -o $@ --overwrite --no-plot

$(addprefix $(OUT)/gallery/,chopped-pump.png hysteresis.png sr87-beat.png): $(OUT)/gallery/%.png: $(OUT)/%-evolution.h5
	$(both_widths)

$(OUT)/gallery/calibration.png: STUDY := fit
$(OUT)/gallery/design.png: STUDY := optimise
$(OUT)/gallery/calibration.png $(OUT)/gallery/design.png: $(OUT)/gallery/%.png: configs/%.toml $(CODE) $(VENV)/installed
	@mkdir -p $(@D)
	$(BIN)/badcav $(STUDY) $< --width full --plot $(@:.png=-full.png)
	$(BIN)/badcav $(STUDY) $< --width column --plot $@

$(OUT)/gallery/orbits-lorenz-haken.png: ALONG := --over r --set sigma=10 --set 'grid.r={start=5,stop=30,num=2}'
$(OUT)/gallery/orbits-fig5b.png: ALONG := --over w --set delta_0=0 --set 'grid.w={start=20,stop=120,num=2}'
$(OUT)/gallery/orbits-%.png: configs/%.toml $(CODE) $(VENV)/installed
	@mkdir -p $(@D)
	$(BIN)/badcav orbits $< $(ALONG) --width column --plot $@

$(OUT)/gallery/threshold-linewidth.png: $(OUT)/threshold.h5
	$(both_widths)

$(OUT)/gallery/linewidth.png: $(OUT)/fig5b.h5
	$(both_widths)

# Each map covers the part of its example in which the light pulses.
log_axis = $(foreach key,start=$2 stop=$3 num=$4 scale=log,--set grid.$1.$(key))
$(OUT)/dynamics/fig5b.h5: GRID := $(call log_axis,w,5,600,30) $(call log_axis,delta_0,0.1,400,30)
$(OUT)/dynamics/lorenz-haken.h5: GRID := --set grid.sigma.num=20 $(call log_axis,r,8,400,30)
$(OUT)/dynamics/two-ensembles.h5: GRID := $(call log_axis,d,0.02,0.5,40) $(call log_axis,w,0.02,0.3,34)

$(OUT)/dynamics/%.h5: configs/%.toml $(CODE) $(VENV)/installed
	@mkdir -p $(@D)
	$(BIN)/badcav run $< --set dynamics=true --set spontaneous=false $(GRID) -o $@ --overwrite --no-plot
	@touch $@

$(OUT)/dynamics/%.png: $(OUT)/dynamics/%.h5
	$(both_widths)

PAPER_INPUTS := paper/common.py configs/fig5a.toml configs/fig5b.toml configs/two-level.toml $(CODE) $(VENV)/installed

$(OUT)/paper/%.png: paper/%.py $(PAPER_INPUTS)
	$(BIN)/python $< $@

$(OUT)/paper/claims.md: paper/claims.py configs/lu176.toml $(PAPER_INPUTS)
	$(BIN)/python $< $@

test: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -rs -m 'not slow and not long'

cross-check: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m slow

statistics: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m long

# The kernels count as reached where a test runs them as plain Python.
coverage: $(VENV)/installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal -m 'not slow and not long or plain' --cov=badcav_cli --cov-report=term-missing:skip-covered

lint: $(VENV)/installed-lint
	$(BIN)/ruff check --no-cache .
	$(BIN)/ruff format --no-cache --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-page:
	npx --yes @biomejs/biome@1.9.4 lint --error-on-warnings badcav_cli/reports/script

wheel: $(VENV)/installed
	bash .ci/check-wheel $(BIN)/python

oldest newest:
	bash platforms/libraries.sh $(PYTHON) $@

slurm: $(VENV)/installed
	bash platforms/slurm.sh $(BIN)

wine: $(VENV)/installed
	bash platforms/wine.sh $(BIN)/python

workflow:
	actionlint

references: $(VENV)/installed-bench
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m references.master_equation
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m references.separate_solver
	$(BIN)/python -m references.few_atoms

bench: $(VENV)/installed-bench
	$(BIN)/python -m benchmarks.report $(OUT)/bench $(BASELINE)

bench-lab: $(VENV)/installed
	$(BIN)/badcav compile
	$(BIN)/python -m benchmarks.lab_configs $(OUT)/lab

# The tutorial's first config, with what it adds later.
$(OUT)/budget.png: docs/tutorial.md $(CODE) $(VENV)/installed
	@mkdir -p $(@D)
	sed -n '/^#.* ytterbium.toml$$/,/^```$$/p' $< | grep -v '^```' > $(OUT)/ytterbium.toml
	$(BIN)/badcav noise $(OUT)/ytterbium.toml --set field=20mG --set w=15Hz --set detuning=3kHz --plot $@ --no-title

$(OUT)/uncertainty.png: configs/calibration.toml $(CODE) $(VENV)/installed
	@mkdir -p $(@D)
	$(BIN)/badcav fit $< -o $(OUT)/fitted.toml --overwrite
	$(BIN)/badcav run $(OUT)/fitted.toml -o $(@:.png=.h5) --overwrite \
		--set 'grid.w={start="2 Hz", stop="90 Hz", num=40, scale="log"}' --set 'grid.n_atoms={start=2e4, stop=2e5, num=40}' --set refine=true

docs-figures: paper gallery dynamics $(OUT)/budget.png $(OUT)/uncertainty.png
	$(BIN)/python paper/docs_figures.py docs/figures $(OUT)/paper/fig*.png $(OUT)/paper/states.png $(OUT)/budget.png $(OUT)/uncertainty.png
	$(BIN)/python paper/docs_figures.py docs/figures/gallery $(patsubst %,$(OUT)/gallery/%.png,$(EXAMPLES) $(VIEWS))
	$(BIN)/python paper/docs_figures.py docs/figures/dynamics $(MAPS:%=$(OUT)/dynamics/%.png)

clean:
	rm -rf $(OUT)
