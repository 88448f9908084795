# Every target first makes its own environment. Choose its Python with `make PYTHON=python3.13 ...`.
SUPPORTED := import sys; sys.exit(sys.version_info[:2] not in ((3, 11), (3, 13)))
PYTHON ?= $(firstword $(foreach name,python3 python3.11 python3.13,\
	$(shell $(name) -c '$(SUPPORTED)' 2>/dev/null && echo $(name))) python3)
VENV := .venv-$(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
BIN := $(VENV)/bin
READY := $(VENV)/ready
SHARED ?= ../shared
BLENDER ?= blender
ACCEPT = $(BIN)/python "$(SHARED)/tools/accept.py"

.PHONY: demo gallery test test-long smoke lint extension reference plots
.PHONY: bench bench-ghosts bench-surface
.PHONY: validate validate-adaptive validate-dfsph validate-sph validate-surface
.PHONY: validate-features validate-smoke validate-hybrids validate-bakes

demo: $(READY)
	$(BIN)/undertow demo --out demo

gallery: $(READY)
	$(BIN)/undertow gallery --out gallery

# The scenes are too small to gain from threads, so each core runs tests of its own.
test: $(READY)
	NUMBA_NUM_THREADS=1 $(BIN)/pytest -m "not long" -n auto --maxprocesses 4 --dist worksteal

test-long: $(READY)
	$(BIN)/pytest -m long
	$(BIN)/pytest tests/test_parsers.py --seeds 10

# Installs the extension in a real Blender, with settings of its own, and bakes.
smoke: $(READY)
	$(BIN)/python tools/build_extension.py dist linux-x64
	BLENDER_USER_RESOURCES="$(CURDIR)/$(VENV)/blender" $(BLENDER) --background --factory-startup \
		--python-exit-code 1 --python tools/smoke.py

# mypy takes a package's name from its folder, so it sees the checkout through a link.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(VENV)/mypy && ln -sfn "$(CURDIR)" $(VENV)/mypy/undertow
	cd $(VENV)/mypy && ../bin/mypy --config-file undertow/pyproject.toml -p undertow

extension: $(READY)
	$(BIN)/python tools/build_extension.py dist

# PARTS chooses among peer, large, empty, dfsph, adaptive, whitewater, smoke, wakes, layers,
# threads and start.
bench: $(READY) .venv-peers/ready
	$(BIN)/python benchmarks/speed.py "$(SHARED)" "$(CURDIR)/.venv-peers/bin/python" $(PARTS)

bench-ghosts: $(READY)
	$(BIN)/python benchmarks/ghosts.py "$(SHARED)"

bench-surface: $(READY) .venv-peers/ready
	$(BIN)/python benchmarks/surface.py "$(SHARED)" "$(CURDIR)/.venv-peers/bin/python"

validate: $(READY)
	$(ACCEPT) dam_break martin_moyce kleefsman still_pool tap

validate-adaptive: $(READY)
	for method in adaptive_flip octree_flip; do $(ACCEPT) deep_pool dam_break martin_moyce \
		kleefsman still_pool tap --set solver.method=$$method || exit; done
	$(BIN)/python benchmarks/waves.py "$(SHARED)/scenes/deep_pool.toml"

validate-dfsph: $(READY)
	$(ACCEPT) dam_break martin_moyce still_pool tap --set solver.method=dfsph

# At half of each scene's resolution, except for the cube.
validate-sph: $(READY)
	$(ACCEPT) martin_moyce --set solver.method=sph --set domain.resolution=64
	$(ACCEPT) martin_moyce --set solver.method=ghost_sph --set domain.resolution=64
	$(ACCEPT) still_pool --set solver.method=ghost_sph --set domain.resolution=16
	$(ACCEPT) weightless_cube --set solver.method=ghost_sph

# At half of each scene's resolution, except for the tap, whose puddle would be too thin.
validate-hybrids: $(READY)
	$(ACCEPT) still_pool --set solver.method=hybrid_sph --set domain.resolution=16
	$(ACCEPT) martin_moyce --set solver.method=hybrid_sph --set domain.resolution=64
	$(ACCEPT) still_pool --set solver.method=mac_sph --set domain.resolution=16
	$(ACCEPT) deep_pool --set solver.method=mac_sph --set domain.resolution=48
	$(ACCEPT) tap --set solver.method=mac_sph

validate-surface: $(READY)
	$(ACCEPT) dam_break still_pool --set surface.method=beta
	for method in beta marching_cubes; do $(ACCEPT) dam_break --set surface.method=$$method \
		--set solver.method=ghost_sph --set domain.resolution=32 || exit; done
	$(BIN)/python benchmarks/coherence.py

# PARTS chooses among viscosity, tension, floating and whitewater.
validate-features: $(READY)
	$(BIN)/python benchmarks/known_answers.py $(PARTS)

validate-smoke: $(READY)
	$(BIN)/python benchmarks/smoke_answers.py

validate-bakes: $(READY)
	$(BIN)/python benchmarks/kills.py
	$(BIN)/python benchmarks/long_bake.py

plots: $(READY)
	$(BIN)/pip install --quiet --constraint requirements.txt matplotlib
	$(BIN)/python benchmarks/plots.py "$(SHARED)" docs/images/experiments.png

reference: $(READY)
	$(BIN)/python tools/write_reference.py docs/settings.md

.venv-peers/ready:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/pip install --quiet pysplishsplash==2.19.0 pysplashsurf==0.14.1.0 meshio==5.3.5
	touch $@

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c '$(SUPPORTED)' || { echo "bpy needs Python 3.11 or 3.13: set PYTHON" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	sh tools/system_libraries.sh $(BIN)/python
	touch $@
