# Each target installs what it needs. docs/development.md describes them.
PYTHON := .venv/bin/python
export QT_QPA_PLATFORM := offscreen

.PHONY: help setup demo test test-core lint zip install wheel images bench bench-proof bench-forecast study
.NOTPARALLEL:

help:  ## list the targets
	@awk -F':.*## ' '/^[a-z-]+:.*## / {printf "  make %-12s %s\n", $$1, $$2}' Makefile

setup:  ## install QGIS and the development tools, where missing
	@bash scripts/setup.sh

demo: setup zip  ## place stores in a synthetic town, and leave the results in demo/
	$(PYTHON) -m scripts.demo

test: setup  ## run all tests, the plugin's in real QGIS
	$(PYTHON) -m pytest -n 2 --dist loadfile $(ARGS)

test-core:  ## run the core's tests, without QGIS
	@bash scripts/setup.sh core
	.venv-core/bin/python -m pytest tests/core $(ARGS)

lint: setup zip  ## check style and types, and scan the zip as the plugin repository does
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) -m mypy
	rm -rf dist/scan && $(PYTHON) -m zipfile --extract dist/mploc_plugin.zip dist/scan
	$(PYTHON) -m bandit --quiet --ignore-nosec --recursive dist/scan

zip:  ## build dist/mploc_plugin.zip
	python3 -m scripts.build_zip

install: zip  ## install the plugin in your QGIS profile, or in PROFILE=folder
	python3 -m scripts.install $(if $(PROFILE),"$(PROFILE)")

wheel:  ## build the Python library's wheel in dist/
	@bash scripts/setup.sh core
	rm -rf build
	.venv-core/bin/python -m pip wheel --no-deps --wheel-dir dist .

images: setup  ## remake the screenshots in docs/images/
	$(PYTHON) -m scripts.screenshots

bench: setup  ## time the search against the paper's method
	$(PYTHON) -m benchmarks.run $(ARGS)

bench-forecast: setup  ## measure forecasts against real sales
	$(PYTHON) -m benchmarks.forecast

bench-proof: setup  ## measure the gaps of the bounds
	$(PYTHON) -m benchmarks.proof $(ARGS)

study: setup  ## run the paper's grid of instances
	$(PYTHON) -m benchmarks.study $(ARGS)
