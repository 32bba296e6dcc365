# Each target makes the environment it needs. Only Python 3.11 or later must be installed.
PYTHON ?= python3
PIP = -m pip install --disable-pip-version-check $(PIP_ARGS)
INSTALL = $(PIP) --quiet -c .ci/constraints.txt
# Where a loopback-only namespace can be had. Elsewhere the tests of Ray, S3 and the browser skip.
OFFLINE = $(shell tests/offline true 2>/dev/null && echo tests/offline)

# The proof, the kernels, the public functions and what releases promise. Nothing here starts Ray or a browser.
QUICK = tests/test_layers.py tests/coverage tests/solver/test_tight_bounds.py tests/sampling tests/graph tests/released \
	tests/api/test_small_cases.py tests/readers/test_edge_files.py tests/readers/test_node_table.py

.PHONY: demo quick test minimum lint benchmark

demo: .venv-demo/ready
	.venv-demo/bin/distivm solve --config configs/demo.toml

quick: .venv/ready
	.venv/bin/python -m pytest -n 2 --dist loadgroup $(QUICK) $(ARGS)

test: .venv/ready
	$(OFFLINE) .venv/bin/python -m pytest -n 2 --dist loadgroup $(ARGS)

minimum: .venv-minimum/ready
	$(OFFLINE) .venv-minimum/bin/python -m pytest -n 2 --dist loadgroup $(ARGS)

lint: .venv/ready
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	.venv/bin/mypy

benchmark: .venv/ready
	.venv/bin/python $(INSTALL) pynetim
	$(OFFLINE) .venv/bin/python -m tests.benchmarks $(ARGS)

.venv-demo/ready: pyproject.toml .ci/constraints.txt
	@echo "Installing distivm and its dependencies in .venv-demo. This happens once."
	$(PYTHON) -m venv .venv-demo
	.venv-demo/bin/python $(PIP) -c .ci/constraints.txt -e .
	touch $@

.venv/ready: pyproject.toml .ci/constraints.txt
	$(PYTHON) -m venv .venv
	.venv/bin/python $(INSTALL) pip  # the pinned one installs the rest in about half the time
	.venv/bin/python $(INSTALL) -e ".[test]"
	touch $@

# Every dependency at the lowest version that pyproject.toml allows. pip fits the test tools to them.
.venv-minimum/ready: pyproject.toml
	$(PYTHON) -m venv --clear .venv-minimum
	sed 's/\[default\]//' pyproject.toml | grep -oE '[a-z][a-z-]*>=[0-9.]+' | grep -v setuptools \
		| sed 's/>=/==/' > .venv-minimum/constraints.txt
	.venv-minimum/bin/python $(PIP) --quiet -c .venv-minimum/constraints.txt -e ".[test]"
	touch $@
