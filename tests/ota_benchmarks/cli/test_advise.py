import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ota_agents import Advisor
from ota_env import Profile
from support import ROOT


def test_the_advise_command(ota):
    Path("p.csv").write_text("time,close\n2024-01-01,2.5\n2024-01-02,3\n")
    arguments = ("advise", "p.csv", "--agent", "ota:0.5", "--prediction", 8, "--bounds", 2, 10)
    advice = json.loads(ota(*arguments, "--sold", "0.01646602074002@2.5", "--json")[1])
    assert np.array([advice["convert"], advice["least"], advice["most"]]) == pytest.approx([0, 0, 0.0186379832367])
    assert "only the robustness" in ota(*arguments, "--sold", "0.5@2.5")[1]
    assert ota(*arguments, "--sold", "0.5")[0] == 2
    assert "above every price" in ota(*arguments, "--sold", "0.5@9")[2]
    assert "counts as 10" in ota(*arguments, "--prediction", 80)[2]


@pytest.fixture
def daily():
    days = pd.bdate_range("2021-01-04", "2025-06-30", name="date")
    prices = pd.Series(100 * np.exp(np.random.default_rng(4).normal(0, 0.008, len(days)).cumsum()), days, name="close")
    return prices.round(3)


SALE = ("advise", "p.csv", "--start", "2025-03-03", "--deadline", "2025-03-16", "--amount", 1000)


@pytest.fixture
def no_picture(monkeypatch):
    monkeypatch.setattr("ota_agents.advice.report.to_png", lambda figure: b"")


def answer(ota, *arguments):
    status, output, errors = ota(*arguments, "--json")
    assert status == 0, errors
    return json.loads(output)


@pytest.mark.parametrize("options", [(), ("--problem", "one-way-buying", "--rate", 0.25)])
def test_a_sale_is_seen_through_day_by_day(ota, daily, options, few_episodes):
    answers, sold = [], []
    for day in daily["2025-03-03":"2025-03-16"].index:
        daily[:day].to_csv("p.csv")
        answers.append(now := answer(ota, *SALE, *options, *sold))
        sold += ["--sold", f"{now['convert_amount']!r}t@{now['price']}@{day:%Y-%m-%d}"]
    assert {(str(now["bounds"]), now["prediction"], now["agent"], now["status"]) for now in answers} == {
        (str(now["bounds"]), now["prediction"], "twap@slack=0.5", "kept")
    }
    amounts = [now["convert_amount"] for now in answers]
    assert sum(amounts) == pytest.approx(1000) and max(amounts) <= (250.001 if options else 1000)
    assert (now["time"][:10], now["remaining"], now["orders"]) == ("2025-03-14", 0, [])
    assert now["floor"] == pytest.approx(np.dot(amounts, daily["2025-03-03":"2025-03-14"]) / 1000)

    daily.to_csv("p.csv")
    assert answer(ota, *SALE, *options, "--followed", "--out", "log")["floor"] == pytest.approx(now["floor"])
    assert pd.read_csv("log/log.csv")["converted"].tolist() == pytest.approx(amounts, abs=1e-4)
    assert Path("log/sale.png").stat().st_size > 10_000
    assert "The deadline has passed" in ota(*SALE, *options)[1]


def test_the_planner_is_chosen_where_the_backtest_favours_it(ota, cyclic):
    cyclic[:"2023-02-25 03:00"].to_csv("p.csv")
    night = ("advise", "p.csv", "--start", "2023-02-24 18:00", "--deadline", "2023-02-25 17:00", "--amount", 40)
    output = ota(*night, "--problem", "one-way-buying", "--rate", 0.25, "--followed")[1]
    assert "Agent: plan@slack=0.5" in output and "twap: beyond the 95 % interval" in output
    assert output.startswith("2023-02-25 03:00 UTC: at") and output.count("not investment advice") == 1

    setting = {"problem": "one-way-buying", "rate": 0.25, "amount": 40, "deadline": "2023-02-25 17:00"}
    advisor = Advisor(history=cyclic[:"2023-02-24 17:00"], **setting)
    advice = [advisor.advise(price) for price in cyclic["2023-02-24 18:00":"2023-02-25 03:00"]][-1]
    told = answer(ota, *night, "--problem", "one-way-buying", "--rate", 0.25, "--followed")
    assert (advice.convert_amount, advice.floor) == pytest.approx((told["convert_amount"], told["floor"]))


def test_every_way_to_write_a_past_conversion(ota, daily, few_episodes):
    daily[:"2025-03-06"].to_csv("p.csv")
    price = daily["2025-03-04"]
    Path("amounts.csv").write_text(f"Date;Amount;Price\n2025-03-04;200;{price}\n\n2025-03-04;50;{price}\n")
    Path("shares.csv").write_text(f"price,percent\n{price},25\n")
    ways = [f"250@{price}", f"25%@{price}", f"0.25@{price}", f"250 MWh@{price}@2025-03-04", "amounts.csv", "shares.csv"]
    answers = [answer(ota, *SALE, "--sold", way) for way in ways]
    assert [now["remaining_amount"] + now["convert_amount"] for now in answers] == pytest.approx([750] * 6)
    assert [now["floor"] for now in answers] == pytest.approx([answers[0]["floor"]] * 6)
    for arguments, message in [
        (("--sold", f"0.5@{price}", "--amount", 2), "a share or an amount"),
        (("--sold", f"1k@{price}"), "write the number out"),
        (("--sold", f"1,5@{price}"), "give a number"),
        (("--sold", f"1200@{price}"), "add up to 120"),
        (("--sold", f"5@{price}@2025-02-01"), "before the sale"),
        (("--sold", "p.csv"), "it needs price"),
        (("--deadline", "2025-03-01"), "before the start"),
        (("--rate", 0.05), "takes 20 prices, but only 10 are expected by the deadline, a shortfall of 500 (50.0%)"),
        (("--start", "2021-01-06"), "too few"),
    ]:
        status, _, errors = ota(*SALE, *arguments)
        assert status == 2 and message in errors


def test_it_says_when_the_band_was_left_and_which_span_it_took(ota, daily):
    daily["2025-03-05"] *= 0.5
    daily[:"2025-03-06"].to_csv("p.csv")
    told, output = answer(ota, *SALE, "--followed"), ota(*SALE, "--followed")[1]
    promised = Profile(answer(ota, *SALE, "--end", "2025-03-04")["profile"]).robustness
    assert told["robustness_outside"] == pytest.approx(promised * told["bounds"][0] / daily["2025-03-05"])
    assert "left the band at 2025-03-05" in output and "What to do" in output
    assert "taken as the span: 1 price, at 2025-03-06" in ota("advise", "p.csv", "--deadline", "2025-04-01")[1]


def test_orders_and_past_conversions_are_in_the_files_prices(ota, daily):
    daily[:"2025-03-06"].to_csv("p.csv")
    plain = answer(ota, *SALE, "--sold", f"100@{daily['2025-03-04']}")
    (daily[:"2025-03-06"] - 200).to_csv("p.csv")
    shifted = answer(ota, *SALE, "--offset", 200, "--sold", f"100@{daily['2025-03-04'] - 200}")
    assert shifted["status"] == "kept" and shifted["floor"] == pytest.approx(plain["floor"])
    assert [o["price"] + 200 for o in shifted["orders"]] == pytest.approx([o["price"] for o in plain["orders"]])


def test_printed_figures_can_be_acted_on(ota, no_picture):
    Path("p.csv").write_text("time,close\n2024-01-01,55000\n2024-01-02,56000\n")
    given = ("advise", "p.csv", "--agent", "ota:0.5", "--bounds", 50000, 80000, "--prediction", 70123.456)
    assert "at 70123.45 or higher" in ota(*given)[1]
    assert answer(ota, *given, "--amount", 2000, *["--sold", "666.67@55000"] * 3)["remaining"] == 0
    ota(*given, "--out", "o")
    assert pd.read_csv("o/log.csv")["assured"][0] == 50000
    assert "left the safe range at 2024-01-01" in ota(*given, "--prediction", 55000)[1]


def test_stored_advice_keeps_its_fields_and_figures(ota, no_picture):
    Path("p.csv").write_text("time,close\n2024-01-01,2.5\n2024-01-02,5\n")
    now = answer(ota, "advise", "p.csv", "--agent", "ota:0.5", "--prediction", 8, "--bounds", 2, 10, "--out", "o")
    stored = ROOT / "tests/stored/advice-1"
    assert now.keys() >= json.loads((stored / "advice.json").read_text()).keys()
    expected = pd.read_csv(stored / "log.csv")
    pd.testing.assert_frame_equal(pd.read_csv("o/log.csv")[expected.columns], expected)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Asia/Singapore"])
def test_dates_are_on_the_files_own_clock(ota, daily, zone):
    daily[:"2025-03-31"].tz_localize(zone).to_csv("p.csv")
    output = ota("advise", "p.csv", "--start", "2025-03-03", "--deadline", "2025-03-31", "--followed")[1]
    assert (
        output.startswith("2025-03-31:")
        and "the last price expected" in output
        and "21 prices from 2025-03-03" in output
    )
