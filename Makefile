# Every target first makes its own environment. Choose its Python with `make PYTHON=python3.13 ...`.
SUPPORTED := import sys; sys.exit(sys.version_info[:2] not in ((3, 11), (3, 13)))
PYTHON ?= $(firstword $(foreach name,python3 python3.11 python3.13,\
	$(shell $(name) -c '$(SUPPORTED)' 2>/dev/null && echo $(name))) python3)
VENV := .venv-$(shell $(PYTHON) -c 'import sys; print("%d.%d" % sys.version_info[:2])')
BIN := $(VENV)/bin
READY := $(VENV)/ready
# The folder of other people's measurements. Only the comparisons with them need it.
DATA ?= ../shared/data/experiments
BLENDER ?= blender
JUDGE = $(BIN)/python -m validation --data "$(DATA)" $(OPTIONS)
SAME_BYTES = $(BIN)/python benchmarks/same_bytes.py
PEERS := .venv-peers
WINDOWS = PYTHON="$(PYTHON)" tools/windows_python.sh
ARM64 = PYTHON="$(PYTHON)" tools/arm64_python.sh

.PHONY: environment demo gallery test test-long test-install smoke same-bytes lint extension reference plots
.PHONY: bench bench-steps bench-ghosts bench-surface bench-files
.PHONY: test-windows test-windows-short test-windows-blender validate-windows test-zips test-arm64
.PHONY: validate validate-solvers validate-adaptive validate-dfsph validate-sph validate-surface
.PHONY: validate-features validate-smoke validate-hybrids validate-bakes

demo: $(READY)
	$(BIN)/undertow demo --out demo

environment: $(READY)

gallery: $(READY)
	$(BIN)/undertow gallery --out gallery

# The scenes are too small to gain from threads, so each core runs tests of its own.
test: $(READY)
	NUMBA_NUM_THREADS=1 $(BIN)/pytest -m "not long" -n auto --maxprocesses 4 --dist worksteal

test-long: $(READY)
	$(BIN)/pytest -m long
	$(BIN)/pytest tests/baking/scene/test_parsers.py --seeds 10

# These run Python for Windows under Wine, which they install. OPTIONS goes to pytest.
test-windows:
	NUMBA_NUM_THREADS=1 $(WINDOWS) -m pytest -m "not long" -n auto --maxprocesses 4 \
		--dist worksteal -ra $(OPTIONS)

test-windows-short:
	NUMBA_NUM_THREADS=1 $(WINDOWS) -m pytest -m portability -ra $(OPTIONS)

# Starts the bake process in the folders of Blender for Windows. Blender 4 has this C++ runtime.
test-windows-blender: $(READY)
	$(BIN)/python tools/build_extension.py build/windows windows-x64
	$(BIN)/pip install --quiet --upgrade --only-binary=:all: --platform=win_amd64 \
		--python-version=3.10 --target=build/windows/runtime msvc-runtime==14.29.30133
	$(WINDOWS) tools/windows_blender.py build/windows/*.zip build/windows/runtime/Scripts

# Installs the zip in several versions of bpy, and bakes. HOSTS chooses among them.
test-zips: $(READY)
	$(BIN)/python tools/check_zips.py .venv-hosts $(HOSTS)

# Under qemu, which it installs: the tests of the code that is written in lanes, and a bake.
test-arm64:
	$(ARM64) -m pytest tests/core/test_sparse.py tests/solvers/sph/test_sph_stages.py $(OPTIONS)
	$(ARM64) -m undertow bake examples/paddle.toml --cache build/arm64 --restart \
		--set domain.resolution=24 --set time.end=12

# Installs the extension in a real Blender, with settings of its own, and bakes.
test-install: $(READY)
	$(BIN)/python tools/build_extension.py dist linux-x64
	BLENDER_USER_RESOURCES="$(CURDIR)/$(VENV)/blender" $(BLENDER) --background --factory-startup \
		--python-exit-code 1 --python tools/check_install.py

# Another name for test-install. It has nothing to do with the smoke solver.
smoke: test-install

# Bakes with the code of COMMIT and with this checkout, and names the bakes whose files differ.
# PARTS chooses the cases by parts of their names, and OPTIONS takes --whole.
same-bytes: $(READY)
	mkdir -p build && rm -f build/same_bytes.json
	$(SAME_BYTES) record build/same_bytes.json $(PARTS) --commit="$(or $(COMMIT),HEAD)" $(OPTIONS)
	$(SAME_BYTES) compare build/same_bytes.json $(PARTS) $(OPTIONS)

# mypy takes a package's name from its folder, so it sees the checkout through a link.
lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	mkdir -p $(VENV)/mypy && ln -sfn "$(CURDIR)" $(VENV)/mypy/undertow
	cd $(VENV)/mypy && ../bin/mypy --config-file undertow/pyproject.toml -p undertow

extension: $(READY)
	$(BIN)/python tools/build_extension.py dist

# PARTS chooses among peer, steps, large, empty, shots, export, dfsph, adaptive, whitewater, smoke,
# wakes, layers, threads, busy and start. Only dfsph needs the peers' environment.
bench: $(READY) $(if $(filter dfsph,$(or $(PARTS),dfsph)),$(PEERS)/ready)
	$(BIN)/python benchmarks/speed.py $(PEERS)/bin/python $(PARTS)

# OPTIONS takes --commit, --resolution and --rounds.
bench-steps: $(READY)
	$(BIN)/python benchmarks/step_cost.py $(OPTIONS)

bench-ghosts: $(READY)
	$(BIN)/python benchmarks/ghosts.py

bench-files: $(READY)
	$(BIN)/python benchmarks/files.py $(PARTS)

bench-surface: $(READY) $(PEERS)/ready
	$(BIN)/python benchmarks/surface.py $(PEERS)/bin/python

# validation/suites.py lists what these run. CASES chooses other cases, and OPTIONS takes --set.
validate: $(READY)
	$(JUDGE) $(or $(CASES),flip)

validate-solvers validate-dfsph validate-sph validate-hybrids: validate-%: $(READY)
	$(JUDGE) $*

# In these two, the second measurement is made even if a case has failed.
validate-adaptive: $(READY)
	$(JUDGE) adaptive; verdict=$$?; \
		$(BIN)/python benchmarks/waves.py validation/scenes/deep_pool.toml && exit $$verdict

validate-surface: $(READY)
	$(JUDGE) surface; verdict=$$?; $(BIN)/python benchmarks/coherence.py && exit $$verdict

# PARTS chooses among viscosity, tension, floating and whitewater, and may also name methods.
validate-features: $(READY)
	$(BIN)/python benchmarks/known_answers.py $(PARTS)

validate-smoke: $(READY)
	$(BIN)/python benchmarks/smoke_answers.py
	$(BIN)/python benchmarks/smoke_departures.py

validate-bakes: $(READY)
	$(BIN)/python benchmarks/kills.py
	$(BIN)/python benchmarks/long_bake.py

validate-windows: $(READY)
	$(WINDOWS) benchmarks/kills.py
	PYTHON="$(PYTHON)" $(BIN)/python benchmarks/crossing.py

plots: $(READY)
	$(BIN)/pip install --quiet --constraint requirements.txt matplotlib
	$(BIN)/python -m validation.plots --data "$(DATA)" docs/images/experiments.png

reference: $(READY)
	$(BIN)/python tools/write_reference.py docs/settings.md

$(PEERS)/ready:
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/pip install --quiet pysplishsplash==2.19.0 pysplashsurf==0.14.1.0 meshio==5.3.5
	touch $@

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c '$(SUPPORTED)' || { echo "bpy needs Python 3.11 or 3.13: set PYTHON" >&2; exit 1; }
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --requirement requirements.txt
	$(BIN)/pip install --quiet --no-deps --editable .
	sh tools/system_libraries.sh $(BIN)/python
	touch $@
