PYTHON ?= python3
PORT ?= 8400
KILLS ?= 200
SEED ?= 1
SOAK_SECONDS ?= 600
SCHEDULES ?= 10000
TORCH_INDEX ?= https://download.pytorch.org/whl/cpu
BIN := .venv/bin
GATEWAY := $(BIN)/edge-gateway

# The shell reads DOCS from the environment, so that a folder's name needs no escaping.
export DOCS

.PHONY: setup run test clients bench kills simulate cluster soak lint

setup: .venv/installed
	@$(GATEWAY) setup

# On Linux, the usual build of PyTorch brings gigabytes of CUDA, which the gateway never uses.
.venv/running: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Try: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	@test "$$(uname)" != Linux || $(BIN)/python -m pip install --quiet --no-deps --retries 0 --timeout 15 \
	  --index-url $(TORCH_INDEX) "$$(grep -o 'torch==[0-9.]*' pyproject.toml)" 2>/dev/null \
	  || echo "PyTorch's CPU build is out of reach, so the usual one is taken."
	$(BIN)/python -m pip install --editable .
	@touch $@

.venv/installed: .venv/running
	$(BIN)/python -m pip install --editable '.[dev]'
	@touch $@

# A file that fails is reported, and the rest are served. The server sets up search by meaning as it runs.
run: .venv/running
ifdef DOCS
	@docs="$$DOCS"; case "$$docs" in "~/"*) docs="$$HOME/$${docs#"~/"}";; esac; \
	test -e "$$docs" || { echo "DOCS: $$docs does not exist." >&2; exit 1; }; \
	$(GATEWAY) add --no-wait -- "$$docs" || $(GATEWAY) status --collection default
else
	@$(GATEWAY) add --no-wait --collection sample sample
endif
	@exec $(GATEWAY) serve --port $(PORT)

# Each worker has a core, on which a pool of BLAS threads would only spin.
test: setup
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

clients: setup
	tests/clients/run

bench: setup
	OPENSEARCH_HEAP=2g .ci/with-servers $(BIN)/python -m benchmarks.speed ../shared/data/rfc.tar.xz $(PARTS)

kills: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.kills $(KILLS) $(SEED)

simulate: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.simulation $(SCHEDULES) $(SEED)

cluster: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.node_loss

soak: setup
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m benchmarks.soak $(SOAK_SECONDS) $(SCHEME)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
