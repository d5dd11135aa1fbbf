"""`ota advise`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from ota_agents.advice.advisor import Advice, Advisor
from ota_benchmarks.cli.options import Json, ProblemOption, Tolerance, option_group, reading_options
from ota_env.basics.errors import InputError, check_number
from ota_env.basics.files import to_json
from ota_env.prices import read_prices
from ota_env.rules.instances import check_positive
from ota_env.rules.problem import Problem

_STATUS = {
    "kept": "The promise holds.",
    "robustness-only": "Earlier steps left the safe range: only the robustness γ can still be kept.",
    "weakened": "Earlier steps left the safe range and lost the promise. This is the best ratio still possible.",
    "no-promise": "This agent promises nothing, so its advice may leave the range; --lam would hold it to a promise.",
    "out-of-bounds": "A price left the bounds, so nothing is guaranteed.",
}


@option_group("reading", reading_options)
def command(
    reading: dict[str, Any],
    file: Annotated[Path, Argument(help="The prices since the sale began, up to now.")],
    agent: Annotated[str, Option(help="A spec such as ota:0.8, a run's folder, or module:name.")],
    prediction: Annotated[float, Option(help="The best price that you expected at the start.")],
    bounds: Annotated[tuple[float, float], Option(metavar="L U", help="The band that prices stay in.")],
    sold: Annotated[
        list[str] | None, Option(metavar="SHARE@PRICE", help="An earlier sale, such as 0.25@103.5. Repeat for more.")
    ] = None,
    followed: Annotated[bool, Option("--followed", help="You took the advice at every earlier price.")] = False,
    lam: Annotated[float | None, Option(help="Keep this λ's promise, not the agent's own.")] = None,
    tolerance: Tolerance = None,
    start: Annotated[str | None, Option(help="When the sale began, if the file goes further back.")] = None,
    end: Annotated[str | None, Option(help="Leave out prices from this date on.")] = None,
    problem: ProblemOption = Problem.ONE_WAY_TRADING,
    as_json: Json = False,
) -> None:
    """Say how much to convert at the latest price. Nothing counts as sold unless you say so."""
    if sold and followed:
        raise InputError("both --sold and --followed are given; give one of them")
    advisor = Advisor(agent, prediction, bounds, problem=problem, lam=lam, tolerance=tolerance)
    prices = read_prices(file, start=start, end=end, **reading)
    check_positive(prices.to_numpy(), prices.index)
    for price in prices.iloc[:-1]:
        advisor.advise(price)
        if not followed:
            advisor.sold(0.0)
    for sale in sold or []:
        share, at, price = sale.partition("@")
        if not at:
            raise InputError(f"--sold is {sale!r}; write SHARE@PRICE, such as 0.25@103.5")
        advisor.sold_earlier(check_number("the share in --sold", share), check_number("the price in --sold", price))
    advice = advisor.advise(prices.iloc[-1])
    if as_json:
        profile = advice.profile and advice.profile.segments
        print(to_json({**asdict(advice), "profile": profile, "note": _STATUS[advice.status]}), end="")
    else:
        print(_describe(advice, problem))


def _describe(advice: Advice, problem: Problem) -> str:
    assured = f"{problem.words.total} of {advice.floor:.6g} or {'more' if problem.sign > 0 else 'less'}"
    lines = [
        f"At {advice.price:g}, convert {advice.convert:.4%} of the starting unit; {advice.remaining:.4%} then remains.",
    ]
    if advice.profile is not None:
        lines.append(f"Safe range: {advice.least:.4%} to {advice.most:.4%}.")
        lines.append(
            f"Guaranteed if you do so, and stay in the range from now on: {assured}, "
            f"and a ratio of at most {advice.robustness:.4f}, or {advice.consistency:.4f} if the prediction is right."
        )
    return "\n".join([*lines, _STATUS[advice.status]])
