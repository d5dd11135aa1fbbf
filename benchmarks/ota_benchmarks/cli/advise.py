"""`ota advise`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ota_benchmarks.cli.options import Json, ProblemOption, Rate, option_group, reading_options
from ota_benchmarks.cli.promise import promise_options
from ota_env.basics.errors import InputError, check_number
from ota_env.basics.files import check_unused, to_json
from ota_env.rules.problem import Problem


@option_group("reading", reading_options)
@option_group("promise", promise_options)
def command(
    reading: dict[str, Any],
    promise: dict[str, Any],
    file: Annotated[Path, Argument(help="The prices, from as far back to as far ahead as you have them.")],
    start: Annotated[str | None, Option(help="When the sale or purchase began.")] = None,
    deadline: Annotated[str | None, Option(help="The last day or time at which to convert.")] = None,
    ready_by: Annotated[str | None, Option(help="In place of --deadline: all is delivered by this time.")] = None,
    now: Annotated[
        str | None,
        Option(help="Later prices are known in advance. By default the machine's clock, or else the latest price."),
    ] = None,
    amount: Annotated[float | None, Option(help="The whole amount, in your units.")] = None,
    problem: ProblemOption = Problem.ONE_WAY_TRADING,
    rate: Rate = None,
    max_per_hour: Annotated[
        float | None, Option(help="In place of --rate, in the units of --amount: 11 for an 11 kW charger and kWh.")
    ] = None,
    sold: Annotated[
        list[str] | None,
        Option(
            "--sold",
            "--bought",
            metavar="AMOUNT@PRICE[@DATE]",
            help="A past conversion, or a CSV file of them. Repeat for more.",
        ),
    ] = None,
    followed: Annotated[bool, Option("--followed", help="You took the advice at every earlier price.")] = False,
    agent: Annotated[str | None, Option(help="In place of the one that a backtest chooses.")] = None,
    prediction: Annotated[float | None, Option(help="The best price that you expected at the start.")] = None,
    forecast: Annotated[str | None, Option(help="column:<name> for one that the file holds, or linear.")] = None,
    bounds: Annotated[tuple[float, float] | None, Option(metavar="L U", help="A band of your own.")] = None,
    coverage: Annotated[
        float | None, Option(help="The share of past windows that the band must have held; 0.95.")
    ] = None,
    end: Annotated[str | None, Option(help="Leave out prices from this date on.")] = None,
    gaps: Annotated[
        str | None,
        Option(
            metavar="hold|missing", help="Whether a price lasts through a gap between rows. By default the rows decide."
        ),
    ] = None,
    out: Annotated[Path | None, Option(help="A new folder for the log and a picture.")] = None,
    as_json: Json = False,
) -> None:
    """Say how much to sell or buy now, at the prices known in advance, and by limit orders.

    The promise is the one that is given, or else the agent's own. That of the default agent is slack 0.5.
    """
    from ota_agents.advice.advisor import Advisor, sale_of
    from ota_agents.advice.conversions import read_conversions
    from ota_agents.advice.price_file import PriceReader
    from ota_agents.advice.replay import assumed_start, replay
    from ota_agents.advice.report import Report

    _check_what_goes_together(bool(sold), followed, start, bounds, amount, max_per_hour)
    if out is not None:
        check_unused(out)
    whole = None if amount is None else check_number("amount", amount, 1e-100)
    has_deadline = deadline is not None or ready_by is not None  # it needs the prices before the start as its history
    seeks_a_forecast = has_deadline and forecast != "none"
    forecast = None if forecast == "none" else forecast
    period = {key: at for key, at in {"start": None if has_deadline else start, "end": end}.items() if at is not None}
    by_the_hour = max_per_hour is not None
    prices = PriceReader(file, reading, start, now, forecast, by_the_hour, period, gaps, seeks_a_forecast).read()
    conversions = read_conversions(sold or [], whole, prices.clock)
    offset = reading.get("offset", 0.0)
    lowest = reading.get("min_price", -math.inf)
    conversions = [conversion._replace(price=max(conversion.price + offset, lowest)) for conversion in conversions]
    advisor = Advisor(
        agent,
        prediction,
        bounds,
        problem=problem,
        **promise,
        rate=rate,
        history=prices,
        start=assumed_start(prices, conversions, bounds is not None) if start is None else start,
        deadline=deadline,
        amount=whole or 1.0,
        coverage=coverage,
        ready_by=ready_by,
        max_per_hour=max_per_hour,
        forecast=forecast,
    )
    advice = replay(sale_of(advisor), prices, conversions, followed)
    report = Report(sale_of(advisor), advice, prices, offset, amount is not None, followed, start_assumed=start is None)
    if out is not None:
        report.save(out)
    print(to_json(report.document()) if as_json else report.in_words() + "\n", end="")


def _check_what_goes_together(
    sold: bool,
    followed: bool,
    start: str | None,
    bounds: tuple[float, float] | None,
    amount: float | None,
    max_per_hour: float | None,
) -> None:
    if sold and followed:
        raise InputError("both --sold and --followed are given; give one of them")
    if followed and start is None and bounds is None:
        raise InputError("--followed needs to know since when; give --start")
    if max_per_hour is not None and amount is None:
        raise InputError("--max-per-hour is in the units of --amount; give that too")
