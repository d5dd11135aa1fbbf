import json
import logging
import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ota_agents.training.configuring import configure, resumed
from ota_benchmarks.sweeps.markets import load_market
from ota_env import InputError
from ota_env.episodes.forecast_sources import forecast_source
from ota_env.episodes.scenario import Scenario
from support import episodes

pytestmark = pytest.mark.filterwarnings("ignore:.*in other units")  # the forecasts are numbered

TIMES = pd.date_range("2024-03-04", periods=200, freq="h")
LEADS = tuple(range(1, 24))
MARKET = {"column": "y", "forecast": "column:Model", "window": 24, "bounds": (1, 1e6)}
SELL = "one-way-trading"


def backtest(every=6, leads=range(18), times=TIMES):
    """A forecast is 1000 times the row at which it was issued, plus the row that it is for; both count from 1."""
    issued, target = np.array([(at, at + lead) for at in range(0, len(times), every) for lead in leads]).T
    issued, target = issued[target < len(times)], target[target < len(times)]
    forecasts = 1000.0 * (issued + 1) + target + 1
    return pd.DataFrame({"cutoff": times[issued], "ds": times[target], "y": 50.0 + target, "Model": forecasts})


def column_of(table, **changes):
    options = {**MARKET, "prices": table, **changes}
    return forecast_source(options, Scenario(**options).market)


def shown(table, **changes):
    column = column_of(table, **changes)
    return column.forecasts(slice(0, len(column.prices)), LEADS)


def test_each_step_sees_the_newest_issue_or_else_the_day_before():
    table = backtest()
    found = shown(table.sample(frac=1, random_state=0), issued="cutoff")
    for now in range(24, len(TIMES)):
        issued_by_now = table[table["cutoff"] <= TIMES[now]]
        newest = dict(zip(issued_by_now["ds"], issued_by_now["Model"], strict=True))
        wanted = pd.date_range(TIMES[now], periods=24, freq="h")[1:]
        assert found[now].tolist() == [newest.get(time) or newest[time - pd.Timedelta("1D")] for time in wanted]


def test_a_missing_issue_is_replaced_by_the_day_before():
    table = backtest(24, range(48))
    table.loc[(table["cutoff"] >= TIMES[72]) & (table["ds"] == TIMES[100]), "Model"] = np.nan
    assert shown(table)[97, 1:4].tolist() == [97_100, 73_077, 97_102]


@pytest.mark.parametrize("now", [3, 29, 101])
def test_nothing_shown_depends_on_later_issues_or_prices(now):
    rng = np.random.default_rng(now)
    table = backtest(3, range(30))
    table["Model"] = table["Model"].mask((rng.random(len(table)) < 0.7) & (table.index > 0))
    later = table["cutoff"] > TIMES[now]
    changed = table.assign(y=table["y"] + 9 * (table["ds"] > TIMES[now]))
    expected = shown(table)[: now + 1]
    assert (expected // 1000 <= np.arange(1, now + 2)[:, None]).all()
    for future in (table["Model"] + 7, np.nan):
        with warnings.catch_warnings(action="ignore"):
            found = shown(changed.assign(Model=table["Model"].mask(later, future)))
        assert np.array_equal(found[: now + 1], expected)


def test_an_issue_a_day_shows_what_published_does():
    table = pd.DataFrame({"y": 50.0, "Model": np.arange(192) + 1.0}, TIMES[:192])
    with_issues = table.assign(issue_time=table.index.normalize() - pd.Timedelta("13h"))
    assert np.array_equal(shown(table, published="11:00"), shown(with_issues))


def test_before_the_first_issue_nothing_is_played_and_the_price_stays():
    table = backtest()
    table.loc[table["cutoff"] < TIMES[60], ["Model", "cutoff"]] = np.nan
    with pytest.raises(InputError, match=r"was issued at 2024-03-06 12:00.*start later"):
        Scenario(**MARKET, prices=table)
    with pytest.raises(InputError, match="start later"):
        Scenario(**MARKET, prices=table, start=TIMES[60], stale_probability=0.5)
    assert shown(table, start=TIMES[60])[[0, 59, 60], 0].tolist() == [50, 109, 61_062]


def test_stale_forecasts_and_a_predictor_use_earlier_issues():
    played = episodes(**MARKET, prices=backtest(), start=TIMES[40], stale_probability=1, predictor="column:Model")
    assert np.allclose(played.opening_forecasts(LEADS)[:, 0] // 1000, (played.origin - 12) // 6 * 6 + 1)
    assert played.revisions[:24].tolist() == [1000 * (row // 6 * 6 + 1) + row + 1 for row in range(40, 64)]


def test_prices_are_thinned_and_both_are_adjusted():
    found = shown(backtest(1), every="2h", offset=0.5, min_price=2000)
    assert found[[0, 10], :2].tolist() == [[2000, 2000], [21_023.5, 21_025.5]]


def test_duplicates_applies_to_the_prices_alone(caplog):
    table = backtest()
    table.loc[40, "y"] = 7.0
    with pytest.raises(InputError, match="data rows 17 and 41") as refusal:
        Scenario(**MARKET, prices=table)
    assert "duplicates" not in str(refusal.value)
    with caplog.at_level(logging.INFO, "ota_env.prices"):
        assert np.array_equal(shown(table, duplicates="last"), shown(backtest()))
    assert "from its time of issue in 'cutoff'" in caplog.text


@pytest.mark.parametrize("name", ["PublishTime", "forecast_created", "fetched_at"])
def test_other_names_for_the_time_of_issue(name):
    assert np.array_equal(shown(backtest().rename(columns={"cutoff": name})), shown(backtest()))


def test_the_times_of_issue_as_the_index_and_the_ends_of_intervals_in_any_order():
    table = backtest()
    ends = table.assign(interval_end=table["ds"] + pd.Timedelta("1h")).drop(columns="ds")
    for other in (table.set_index("cutoff"), ends.sample(frac=1, random_state=0)):
        assert np.array_equal(shown(other), shown(table))


def test_an_unknown_name_is_asked_for():
    table = backtest().rename(columns={"cutoff": "when"})
    with pytest.raises(InputError, match=r"\(when\).*--issued COLUMN"):
        shown(table, time_column="ds", duplicates="last")
    assert np.array_equal(shown(table, issued="when"), shown(backtest()))


@pytest.mark.parametrize(
    "written",
    [
        lambda times: {"cutoff": times.dt.tz_localize("Asia/Tokyo").dt.tz_convert("America/Lima").astype(str)},
        lambda times: {"cutoff": times.dt.tz_localize("Asia/Tokyo").dt.as_unit("s").astype("int64")},
        lambda times: {"cutoff (UTC)": times - pd.Timedelta("9h")},
        lambda times: {"issue date": times.dt.strftime("%d.%m.%Y"), "issue hour": times.dt.hour},
    ],
)
def test_times_of_issue_in_another_zone_or_form(written):
    table = backtest()
    rewritten = table.drop(columns="cutoff").assign(**written(table["cutoff"]))
    assert np.array_equal(shown(rewritten, timezone="Asia/Tokyo"), shown(table))


def test_each_issue_runs_through_the_repeated_hour():
    times = pd.date_range("2024-10-24", periods=120, freq="h", tz="Europe/Berlin")
    table = backtest(times=times)
    local = table.assign(ds=table["ds"].dt.tz_localize(None))
    assert np.array_equal(shown(local, timezone="Europe/Berlin"), shown(table))


@pytest.mark.parametrize(
    ("spoil", "changes", "message"),
    [
        (
            lambda t: pd.concat([t, t[5:6].assign(Model=1.0)], ignore_index=True),
            {},
            "one time of issue.*data rows 6 and",
        ),
        (lambda t: t.assign(cutoff=t["cutoff"].mask(t.index == 8)), {}, "data row 9 has no time of issue"),
        (lambda t: t.assign(cutoff=t["cutoff"].astype(str).mask(t.index == 8, "soon")), {}, "'soon'.*data row 9"),
        (lambda t: t.assign(cutoff=t["cutoff"].dt.tz_localize("Asia/Tokyo")), {}, "--timezone"),
        (lambda t: t.assign(ds=t["ds"].dt.tz_localize("Asia/Tokyo")), {}, "--timezone"),
        (lambda t: pd.concat([t.assign(site="a"), t.assign(site="b", y=1.0)]), {}, "--where site=a"),
        (lambda t: t.drop(columns="cutoff"), {}, "add a column issue_time"),
        (lambda t: t.drop(columns="cutoff").assign(horizon=t.index % 18), {}, "add a column issue_time"),
        (None, {"published": "11:00"}, "leave out published"),
        (None, {"published": "11:00", "issued": "cutoff"}, "give one of them"),
        (None, {"issued": "cutoff", "forecast": "linear"}, "add --forecast column:NAME"),
        (None, {"issued": "made"}, "no column 'made'"),
        (None, {"issued": "ds", "time_column": "ds"}, "both the prices' time and the time of issue"),
        (None, {"issued": "cutoff", "time_column": "none"}, "needs prices with times"),
    ],
)
def test_refusals_name_the_cause(spoil, changes, message):
    with pytest.raises(InputError, match=message):
        Scenario(**{**MARKET, "prices": spoil(backtest()) if spoil else backtest(), **changes})


def test_times_that_are_no_issues_are_warned_of_and_can_be_left_aside():
    table = pd.DataFrame({"y": 50.0, "Model": 60.0, "published_at": TIMES + pd.Timedelta("1h")}, TIMES)
    with pytest.warns(UserWarning, match="no forecast yet for any later price"):
        Scenario(**MARKET, prices=table)
    assert column_of(table, issued="none").is_fixed


def test_the_digest_covers_the_issues_and_not_the_order():
    table = backtest()
    sooner = table.assign(cutoff=table["cutoff"] - pd.Timedelta("1min"))
    assert column_of(table).identity == column_of(table[::-1]).identity != column_of(sooner).identity


def test_issues_travel_to_a_worker(tmp_path):
    backtest().rename(columns={"cutoff": "when"}).to_csv(tmp_path / "p.csv", index=False)
    market = {**MARKET, "prices": str(tmp_path / "p.csv"), "issued": "when", "predictor": "column:Model"}
    market |= {"timezone": "Asia/Tokyo", "offset": 2, "start": "2024-03-06", "every": 2, "window": 6}
    here, there = episodes(**market), episodes(**load_market(market, SELL, tmp_path)[0])
    assert np.array_equal(here.forecast_table.prices, there.forecast_table.prices)
    assert np.array_equal(here.revisions, there.revisions)


@pytest.mark.parametrize("names", [("DA_LMP", "RT"), ("price", "real")])
def test_a_forecast_that_is_the_price(names):
    table = pd.DataFrame({names[0]: 50.0 + np.arange(200), names[1]: 60.0}, TIMES)
    market = {"prices": table, "forecast": f"column:{names[0].lower()}", "window": 24, "bounds": (1, 1000)}
    with pytest.raises(InputError, match=r"both the price and its forecast.*--column"):
        Scenario(**market)
    with pytest.warns(UserWarning, match="oracle"):
        Scenario(**market, column=names[0])
    with pytest.warns(UserWarning, match="oracle"):
        Scenario(**MARKET, prices=backtest().assign(Model=backtest()["y"]))


@pytest.fixture
def local_period(tmp_path):
    pd.DataFrame({"time": TIMES, "price": 50.0 + np.arange(200) % 7}).to_csv(tmp_path / "p.csv", index=False)
    period = {"start": "2024-03-05", "end": "2024-03-11", "timezone": "Asia/Tokyo"}
    return {"prices": str(tmp_path / "p.csv"), "window": 4, "bounds": (1, 100), **period}


def test_a_period_is_read_in_the_zone_and_a_cell_is_named_by_it(local_period, tmp_path):
    played = Scenario(**local_period).series
    assert (played["first"], played["last"]) == ("2024-03-04 15:00:00+00:00", "2024-03-10 14:00:00+00:00")
    travelling, digest, _ = load_market(local_period, SELL, tmp_path)
    assert Scenario(**travelling).series["first"] == played["first"]
    in_utc = {**local_period, "start": "2024-03-05 00:00Z", "end": "2024-03-11 00:00Z"}
    without = {name: value for name, value in local_period.items() if name not in ("start", "end")}
    assert digest != load_market(in_utc, SELL, tmp_path)[1] == load_market(without, SELL, tmp_path)[1]


@pytest.mark.parametrize("given_again", [False, True])
def test_a_resumed_run_keeps_its_period(local_period, given_again):
    local = configure(local_period)
    in_utc = configure({**local_period, "start": "2024-03-05 00:00Z", "end": "2024-03-11 00:00Z"})
    stored_without_a_zone = replace(in_utc, market={**in_utc.market, "arguments": json.loads(json.dumps(local_period))})
    assert local.series != in_utc.series
    for stored in (local, stored_without_a_zone):
        config, market = resumed(stored, {}, local_period if given_again else {})
        assert config.market == stored.market
        assert Scenario(**market, split="train").series["first"] == stored.series["first"]
