PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# Most modules of the dependencies are never imported, and compiling them is half of an install.
PIP_INSTALL := install --quiet --no-compile --constraint constraints.txt
INSTALL := $(BIN)/pip $(PIP_INSTALL)
# The commits that were released. `make compat` holds today's code to each.
RELEASES := aef8de7 70a015e
PYTEST := $(BIN)/pytest --numprocesses 2 --dist loadfile --no-loadscope-reorder

# Tests start the command hundreds of times, and each start would compile the source again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: install demo test test-long compat lint wheel-check lowest-check kafka simulate chaos bench

install: $(VENV)/.product

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.product: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

$(VENV)/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.product

demo: $(VENV)/.product
	$(BIN)/swapover demo

test: $(VENV)/.dev
	$(PYTEST) -m 'not long' $(ARGS)

test-long: $(VENV)/.dev
	$(PYTEST) -m long $(ARGS)

.releases/%/.installed:
	@git cat-file -e '$*^{commit}' || { echo "make compat needs the history: git fetch --unshallow"; exit 2; }
	rm -rf $(@D) && mkdir -p $(@D)/source
	git archive $* | tar -x -C $(@D)/source
	$(PYTHON) -m venv $(@D)/env
	cd $(@D)/source && ../env/bin/python -I -m pip $(PIP_INSTALL) .
	rm -rf $(@D)/source
	@touch $@

compat: $(VENV)/.dev $(RELEASES:%=.releases/%/.installed)
	SWAPOVER_RELEASES='$(RELEASES)' $(BIN)/pytest --numprocesses 2 tests/compat $(ARGS)

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The product alone, from a wheel, in a new environment outside the checkout.
wheel-check:
	@set -e; home=$$(mktemp -d); trap 'rm -rf "$$home"' EXIT; \
	git checkout-index --all --prefix="$$home/source/"; \
	$(PYTHON) -m venv "$$home/env"; \
	"$$home/env/bin/pip" wheel --quiet --no-deps --wheel-dir "$$home" "$$home/source"; \
	rm -rf "$$home/source"; \
	"$$home/env/bin/pip" $(PIP_INSTALL) "$$home"/swapover-*.whl; \
	cd "$$home" && env/bin/swapover demo --swaps 200 && env/bin/swapover examples examples && \
	env/bin/swapover convert examples/own-book/book.csv --market examples/market --date 2023-04-21 --out out --format html

# The demo on the lowest version of each dependency that pyproject.toml allows.
lowest-check:
	@set -e; home=$$(mktemp -d); trap 'rm -rf "$$home"' EXIT; \
	sed -n '/^dependencies/,/^]/s/^ *"\(.*\)>=\(.*\)",$$/\1==\2/p' pyproject.toml >"$$home/lowest.txt"; \
	$(PYTHON) -m venv "$$home/env"; \
	git checkout-index --all --prefix="$$home/source/"; \
	cd "$$home"; env/bin/pip install --quiet --no-compile --constraint lowest.txt ./source; \
	env/bin/swapover demo --help >/dev/null; \
	env/bin/python -c 'import services.delivery.sftp, services.dashboard.app'; \
	env/bin/swapover demo --swaps 200

kafka: $(VENV)/.product
	$(BIN)/python -m deploy.local_kafka $(ARGS)

simulate: $(VENV)/.dev
	$(BIN)/python -m tests.simulator $(ARGS)

chaos: $(VENV)/.dev
	$(BIN)/python -m tests.chaos $(ARGS)

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(ARGS)
