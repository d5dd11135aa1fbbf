PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
PYTEST := pytest --numprocesses 2 --dist worksteal

.PHONY: bench test test-quick pytest test-uncompiled test-unvectorised test-lowest lint results entries leaderboard study speed docs pictures

bench: .venv/base.stamp
	@$(BIN)/ota bench --market daily-cycle --problem one-way-buying --rate 0.25
	@$(BIN)/ota bench

# Side by side, so that no core waits for mypy.
test: .venv/dev.stamp
	@$(MAKE) --no-print-directory --jobs 2 pytest lint docs

# The rules, the environments and the guarantees: no training, no reader and no examples.
QUICK := tests/ota_env/rules tests/ota_env/envs tests/ota_env/guarantees
test-quick: .venv/dev.stamp
	$(BIN)/$(PYTEST) $(QUICK)

pytest: .venv/dev.stamp
	$(BIN)/$(PYTEST)

# The rules as plain Python, as for a debugger.
test-uncompiled: .venv/dev.stamp
	NUMBA_DISABLE_JIT=1 $(BIN)/$(PYTEST)

# NumPy without the vector instructions that it chooses by processor, which change the last bit of exp and log.
FEATURES := from numpy._core._multiarray_umath import __cpu_dispatch__ as features; print(*features)
test-unvectorised: .venv/dev.stamp
	NPY_DISABLE_CPU_FEATURES="$$($(BIN)/python -c '$(FEATURES)')" $(BIN)/$(PYTEST)

# Every requirement at the lowest version that pyproject.toml allows, in an environment of its own.
test-lowest:
	$(PYTHON) -m venv .venv/lowest
	{ sed -n '/^dependencies/,/^cluster/p' pyproject.toml | grep -oE '[a-z0-9-]+>=[0-9.]+' | grep -v ^torch | sed 's/>=/==/'; \
	    grep '^torch==' constraints.txt; } > .venv/lowest/constraints.txt
	.venv/lowest/bin/python -m pip install --quiet --constraint .venv/lowest/constraints.txt --editable ".[dev]"
	.venv/lowest/bin/$(PYTEST)

lint: .venv/dev.stamp
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The published results. Finished cells are kept in runs/results; delete that folder to compute them anew.
SWEEPS ?= frontier-day-ahead frontier-carbon error-day-ahead error-carbon headline slack power default-market ecb bitcoin
JOBS ?= 2
results: .venv/dev.stamp
	$(BIN)/python -m ota_benchmarks.scoring.shield_cost benchmarks/results/shield-cost.csv
	for name in $(SWEEPS); do \
	    $(BIN)/ota sweep benchmarks/results/$$name.toml --out runs/results/$$name --jobs $(JOBS) || exit; \
	    for file in table.md table.csv trade_off.png; do \
	        [ ! -e runs/results/$$name/$$file ] || cp runs/results/$$name/$$file benchmarks/results/$$name.$${file##*.}; \
	    done; \
	done

# Our entries of the leaderboard, from nothing. The pretrained forecaster needs `pip install chronos-forecasting`.
REFERENCE := benchmarks/ota_benchmarks/scoring/reference
CORE_SERIES := CarbonCalifornia CarbonBritain CarbonGermany PowerPJM PowerSingapore PowerOntario \
    StaleCalifornia StaleGermany StaleCycle
DAY_AHEAD := DayAheadNewYork DayAheadLongIsland DayAheadTexas
entries: .venv/dev.stamp
	rm -rf runs/scores runs/logs
	$(BIN)/python agents/pretrained_forecaster.py
	$(BIN)/python agents/boosted_forecaster.py test
	$(BIN)/ota score pareto-plan $(CORE_SERIES:%=--task ota/%-v0) --out runs/scores/core/pareto-plan
	$(BIN)/ota score pareto-plan $(DAY_AHEAD:%=--task ota/%-v0) --out runs/scores/dispatch/pareto-plan
	$(BIN)/ota score optimal --task ota/Search-v0 --out runs/scores/core/optimal
	set -e; for suite in core dispatch; do \
	    $(BIN)/ota train --task all --suite $$suite --seeds 5 --out runs/replay-$$suite --jobs $(JOBS); \
	    $(BIN)/ota score runs/replay-$$suite --out runs/scores/$$suite/replay; \
	    for spec in roro ro-advice:0.13 ro-advice:0.9; do \
	        $(BIN)/ota score $$spec --suite $$suite --out runs/scores/$$suite/$$(echo $$spec | tr : -); \
	    done; \
	    $(BIN)/python agents/best_rule.py 100000 $$suite; \
	    $(BIN)/python agents/general_ppo.py $$suite; \
	    $(BIN)/python agents/general_sac.py $$suite; \
	    for name in $$(ls runs/scores/$$suite); do \
	        case $$name in ppo|sac) track=general-rl;; *) track=open;; esac; \
	        cp runs/scores/$$suite/$$name/score.json $(REFERENCE)/$$suite/$$track/$$name.json; \
	    done; \
	done
	$(BIN)/python -m ota_benchmarks.scoring.foresight $(REFERENCE)/foresight.csv
	$(BIN)/python -m ota_benchmarks.scoring.curves runs/logs $(REFERENCE)/curves.csv

leaderboard: .venv/base.stamp
	$(BIN)/python -m ota_benchmarks.scoring.leaderboard docs

study: .venv/base.stamp
	for name in gemini_btcusd_1h bitmex_xbtusd_5m; do \
	    [ $$name = gemini_btcusd_1h ] && prices="--market btc" || prices="--prices data/$$name.csv.gz"; \
	    [ -e runs/study/$$name/report.html ] || $(BIN)/ota study $$prices \
	        --start 2016-01-04 --end 2020-12-28 --out runs/study/$$name || exit; \
	    mkdir -p benchmarks/results/study/$$name; \
	    cp runs/study/$$name/summary*.csv benchmarks/results/study/$$name; \
	done

speed: .venv/dev.stamp
	@$(BIN)/python -m ota_benchmarks.speed

docs: .venv/dev.stamp
	$(BIN)/mkdocs build --strict

pictures: .venv/base.stamp
	rm -rf runs/pictures && mkdir -p runs/pictures docs/images && cd runs/pictures && PATH=$(CURDIR)/$(BIN):$$PATH \
	    && ota bench --market daily-cycle --agent plan@lam=0.8 --out corridor \
	    && printf 'price\n3\n5\n4\n6\n8\n2\n' > episode.csv \
	    && ota advise episode.csv --agent ota:0.8 --prediction 8 --bounds 2 10 --followed --out worked \
	    && sed -n '/file=mine.py/,/^```$$/p' ../../docs/test-an-algorithm.md | grep -v '^```' > mine.py \
	    && ota audit mine:halves mine:phi ota:0.8 --out audit
	cp runs/pictures/corridor/episode.png docs/images/corridor.png
	cp runs/pictures/worked/sale.png docs/images/worked-episode.png
	cp runs/pictures/audit/frontier.png docs/images/frontier.png

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/base.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/dev.stamp: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --editable ".[dev]"
	@touch $@ .venv/base.stamp
