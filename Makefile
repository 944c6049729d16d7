BIN := .venv/bin
READY := .venv/.ready
RANKS ?= 2

# Open MPI needs these in a container: to run as root, and to start more ranks than there are cores.
export OMPI_ALLOW_RUN_AS_ROOT := 1
export OMPI_ALLOW_RUN_AS_ROOT_CONFIRM := 1
export OMPI_MCA_rmaps_base_oversubscribe := 1
export PRTE_MCA_rmaps_default_mapping_policy := :oversubscribe

.PHONY: run setup test test-slow lint bench survey paper paper-quick continuum continuum-figures phi4 gallery

run: $(READY) | results
	$(BIN)/bvpframe solve su2-higgs --energy 3.35 --particles 1 --output results/su2-higgs.h5
	$(BIN)/bvpframe plot results/su2-higgs.h5 --output results/su2-higgs.png

setup: $(READY)

$(READY): pyproject.toml scripts/setup.sh
	bash scripts/setup.sh
	touch $@

results:
	mkdir -p $@

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

test: $(READY)
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist loadfile

test-slow: $(READY)
	$(BIN)/python -m pytest -m slow -rP

bench: $(READY)
	$(BIN)/pip install --quiet cosmoTransitions==2.0.7
	-$(BIN)/pip install --quiet ipi==3.3.1
	$(BIN)/python benchmarks/run.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/bounces.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/peer.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/coordinates.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/instantons.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/prefactor_cost.py

survey: $(READY) | results
	mpiexec -n $(RANKS) $(BIN)/python benchmarks/survey.py
	OMP_NUM_THREADS=1 mpiexec -n $(RANKS) $(BIN)/python benchmarks/landscapes.py
	OMP_NUM_THREADS=1 $(BIN)/python benchmarks/probabilities.py

paper: $(READY) | results
	mpiexec -n $(RANKS) $(BIN)/python scripts/paper.py
	$(BIN)/bvpframe show results/paper.h5 --csv > docs/results/map.csv
	$(BIN)/bvpframe extrapolate results/paper.h5 > docs/results/two-particles.txt

paper-quick: $(READY) | results
	mpiexec -n $(RANKS) $(BIN)/python scripts/paper.py --quick
	$(BIN)/bvpframe show results/paper-quick.h5 --csv > results/paper-quick/map.csv
	$(BIN)/bvpframe extrapolate results/paper-quick.h5

continuum: $(READY) | results
	mpiexec -n $(RANKS) $(BIN)/python scripts/continuum.py
	$(MAKE) continuum-figures

continuum-figures: $(READY)
	$(BIN)/python scripts/continuum_figures.py

phi4: $(READY) | results
	OMP_NUM_THREADS=1 mpiexec -n $(RANKS) $(BIN)/python scripts/phi4.py

gallery: $(READY)
	$(BIN)/python scripts/gallery.py
