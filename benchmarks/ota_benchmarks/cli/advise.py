"""`ota advise`."""

import math
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ota_benchmarks.cli.options import Json, ProblemOption, Rate, Slack, Tolerance, option_group, reading_options
from ota_env.basics.errors import InputError, check_number
from ota_env.basics.files import check_unused, to_json
from ota_env.rules.problem import Problem


@option_group("reading", reading_options)
def command(
    reading: dict[str, Any],
    file: Annotated[Path, Argument(help="The prices up to now, and as far back as you have them.")],
    start: Annotated[str | None, Option(help="When the sale or purchase began.")] = None,
    deadline: Annotated[str | None, Option(help="The last day or time at which to convert.")] = None,
    amount: Annotated[float | None, Option(help="The whole amount, in your units.")] = None,
    problem: ProblemOption = Problem.ONE_WAY_TRADING,
    rate: Rate = None,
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
    bounds: Annotated[tuple[float, float] | None, Option(metavar="L U", help="A band of your own.")] = None,
    coverage: Annotated[
        float | None, Option(help="The share of past windows that the band must have held; 0.95.")
    ] = None,
    lam: Annotated[float | None, Option(help="Keep this λ's promise, not the agent's own.")] = None,
    tolerance: Tolerance = None,
    slack: Slack = None,
    end: Annotated[str | None, Option(help="Leave out prices from this date on.")] = None,
    out: Annotated[Path | None, Option(help="A new folder for the log and a picture.")] = None,
    as_json: Json = False,
) -> None:
    """Say how much to sell or buy at the latest price, and which limit orders to leave standing."""
    import pandas as pd

    from ota_agents.advice.advisor import Advisor
    from ota_agents.advice.conversions import read_conversions
    from ota_agents.advice.report import document, in_words, save
    from ota_agents.advice.sale import Sale, in_local_time, replay
    from ota_env.prices.reading import read_prices
    from ota_env.rules.variant import Variant

    if sold and followed:
        raise InputError("both --sold and --followed are given; give one of them")
    if out is not None:
        check_unused(out)
    whole = None if amount is None else check_number("amount", amount, 1e-100)
    prices = read_prices(file, start=start if deadline is None else None, end=end, **reading)
    if isinstance(prices.index, pd.DatetimeIndex):
        prices = in_local_time(prices, reading.get("timezone"))
    conversions = read_conversions(sold or [], whole, getattr(prices.index, "tz", "UTC"))
    offset, lowest = reading.get("offset", 0.0), reading.get("min_price", -math.inf)
    conversions = [conversion._replace(price=max(conversion.price + offset, lowest)) for conversion in conversions]
    if followed and start is None and bounds is None:
        raise InputError("--followed needs to know since when; give --start")
    begun: Any = start
    if start is None and deadline is not None:  # without a band of its own, the sale needs the file as its history
        dates = [conversion.time.normalize() for conversion in conversions if conversion.time is not None]
        begun = prices.index[0] if bounds is not None else min([*dates, prices.index[-1]])
    promise: dict[str, Any] = {"lam": lam, "tolerance": tolerance, "slack": slack, "coverage": coverage}
    timing: dict[str, Any] = {} if deadline is None else {"history": prices, "start": begun, "deadline": deadline}
    advisor = Advisor(agent, prediction, bounds, problem=problem, rate=rate, amount=whole or 1.0, **promise, **timing)
    since = prices if deadline is None else prices[prices.index >= advisor.setting.start]
    if since.empty:
        raise InputError(
            f"the latest price, of {prices.index[-1]}, lies before the start; give an earlier --start, or newer prices"
        )
    advice = replay(advisor, since, conversions, followed)
    sale = Sale(
        advisor, advice, advisor.orders(), Variant(problem, rate=rate or 1.0), whole, followed, start is None, offset
    )
    if out is not None:
        save(sale, out)
    print(to_json(document(sale)) if as_json else in_words(sale) + "\n", end="")
