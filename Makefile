PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: bench test test-uncompiled test-lowest lint results study speed frontier

bench: .venv/base.stamp
	@$(BIN)/ota bench --market daily-cycle --problem one-way-buying --rate 0.25
	@$(BIN)/ota bench

test: lint
	$(BIN)/pytest --numprocesses 2

# The rules as plain Python, as for a debugger.
test-uncompiled: .venv/dev.stamp
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest --numprocesses 2

# Every requirement at the lowest version that pyproject.toml allows, in an environment of its own.
test-lowest:
	$(PYTHON) -m venv .venv/lowest
	{ sed -n '/^dependencies/,/^cluster/p' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' | sed 's/>=/==/'; \
	    grep '^torch==' constraints.txt; } > .venv/lowest/constraints.txt
	.venv/lowest/bin/python -m pip install --quiet --constraint .venv/lowest/constraints.txt --editable ".[dev]"
	.venv/lowest/bin/pytest --numprocesses 2

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The published results. Finished cells are kept in runs/results; delete that folder to compute them anew.
SWEEPS ?= carbon power slack ecb bitcoin default-market one-max-search algorithms
JOBS ?= 2
results: .venv/dev.stamp
	for name in $(SWEEPS); do \
	    $(BIN)/ota sweep benchmarks/results/$$name.toml --out runs/results/$$name --jobs $(JOBS) || exit; \
	    for file in table.md table.csv trade_off.png; do \
	        [ ! -e runs/results/$$name/$$file ] || cp runs/results/$$name/$$file benchmarks/results/$$name.$${file##*.}; \
	    done; \
	done

study: .venv/base.stamp
	for name in bitmex_xbtusd_5m gemini_btcusd_1h; do \
	    [ -e runs/study/$$name/report.html ] || $(BIN)/ota study --prices data/$$name.csv.gz \
	        --start 2016-01-04 --end 2020-12-28 --out runs/study/$$name || exit; \
	    mkdir -p benchmarks/results/study/$$name; \
	    cp runs/study/$$name/summary*.csv benchmarks/results/study/$$name; \
	done

speed: .venv/dev.stamp
	@$(BIN)/python -m ota_benchmarks.speed

frontier: .venv/dev.stamp
	mkdir -p runs/frontier && cd runs/frontier && rm -rf audit \
	    && ../../$(BIN)/ota train --out shielded-ppo --resume \
	    && ../../$(BIN)/ota train --out unshielded-ppo --no-shield --resume \
	    && ../../$(BIN)/ota audit worst-case ota:0.5 follow shielded-ppo unshielded-ppo blend:0.5 --out audit
	cp runs/frontier/audit/frontier.png benchmarks/results/frontier.png

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	@touch $@ .venv/base.stamp
