"""The advice in words."""

from collections.abc import Iterator
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import groupby
from typing import Any

import pandas as pd

from ota_agents.advice.sale import Sale
from ota_agents.reports.tables import with_margin

STATUS = {
    "kept": "The promise holds.",
    "robustness-only": "Earlier steps left the safe range: only the robustness γ can still be kept.",
    "weakened": "Earlier steps left the safe range and lost the promise. This is the best ratio still possible.",
    "no-promise": "This agent promises nothing, so its advice may leave the range; --slack would hold it to a promise.",
    "out-of-bounds": "A price left the band, so only a weaker promise holds.",
    "shortfall": "The amount cannot be finished, so nothing is promised.",
}
CAVEAT = "This is arithmetic on the stated assumptions, not investment advice."


def in_words(sale: Sale) -> str:
    warnings = [f"Warning: {warning}" for warning in sale.advice.warnings]
    parts = (_now(sale), warnings, _schedule(sale), _orders(sale), _assumed(sale), [CAVEAT])
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in parts)))


def _now(sale: Sale) -> Iterator[str]:
    advice, timeline = sale.advice, sale.timeline
    if advice.remaining + advice.convert == 0:
        yield f"Done: all {_size(1.0, sale)} is converted, at an average price of {advice.floor:.6g}."
        return
    if timeline.is_ahead(advice.time):
        begins = max(timeline.start, sale.advisor._step.time)
        yield f"{_verb(sale).capitalize()} nothing yet: it begins at {_when(begins, sale)}."
    else:
        opening = f"{_when(advice.time, sale)}: at" if advice.time is not None else "At"
        yield (
            f"{opening} {advice.price:g}, {_verb(sale)} {_size(advice.convert, sale)} now; "
            f"{_size(advice.remaining, sale)} then remains."
        )
    if advice.shortfall_amount:
        if timeline.is_over(advice.time):
            yield "The deadline has passed."
        yield STATUS[advice.status]
    elif timeline.all_known and not timeline.is_over(advice.time):
        yield from _best_schedule(sale)
    else:
        yield from _outlook(sale)
        yield from _promise(sale)


def _best_schedule(sale: Sale) -> Iterator[str]:
    advice = sale.advice
    yield f"Every price up to the deadline is known. The best schedule gives an average price of {advice.floor:.6g}."
    if advice.robustness is None:
        yield from _promise(sale)
    elif advice.robustness == 1:
        yield "No other schedule does better: the ratio is 1."
    elif not sale.advisor._account.reached_zero:
        yield f"With what was done or missed before now, {sale.ratio_in_words} is {advice.robustness:.4f}."


def _outlook(sale: Sale) -> Iterator[str]:
    advice, expected = sale.advice, sale.advisor._step.expected
    if advice.later_prices == 0:
        if sale.timeline.is_over(advice.time):
            yield "The deadline has passed, so the rest goes now."
        else:
            yield "This is the last price expected by the deadline, so the rest goes now."
        yield f"The average price is then {advice.floor:.6g}."
        return
    first = ", with better known prices filled first" if len(advice.schedule) > 1 else ""
    yield f"Safe range: {_size(advice.least, sale)} to {_size(advice.most, sale)}{first}."
    better = "more" if sale.problem.sign > 0 else "less"
    yield f"Assured while the band holds: an average price of {advice.floor:.6g} or {better}."
    if advice.later_prices == 1 and expected is not None and len(expected) and advice.remaining:
        rest = "as much as you can" if sale.timeline.limit.exists else "the rest"
        last = _when(expected[0], sale)
        yield f"The last price is expected on {last}. If there will be none then, {_verb(sale)} {rest} now."


def _promise(sale: Sale) -> Iterator[str]:
    advice, ratio = sale.advice, sale.ratio_in_words
    if advice.robustness is not None:
        right = ""
        if advice.consistency != advice.robustness:
            right = f", or {advice.consistency:.4f} if the prediction is right"
        yield f"If you stay in the safe range, {ratio} is at most {advice.robustness:.4f}{right}."
        yield STATUS[advice.status]
        return
    to_come = isinstance(advice.left_band, pd.Timestamp) and advice.left_band > advice.time
    yield (
        f"A price {'leaves' if to_come else 'left'} the band at {_when(advice.left_band, sale)}. Still promised: "
        f"{ratio} is at most {advice.robustness_outside:.4f}, unless prices go further outside."
    )
    if advice.status_within_band in ("robustness-only", "weakened"):
        yield STATUS[advice.status_within_band]
    if advice.remaining and not to_come and not sale.timeline.all_known:
        yield (
            "What to do: follow the advice above. For a fresh band and promise, begin anew as a "
            f"{sale.problem.words.person} of what remains, with today's date as --start."
        )


def _schedule(sale: Sale) -> Iterator[str]:
    """Neighbours with the same price and amount share a line."""
    schedule, whole = sale.advice.schedule, sale.amount or 1.0
    if len(schedule) < 2 and not (schedule and schedule[0].amount > (sale.advice.convert_amount or 0)):
        return
    yield "Schedule:" if any(entry.amount for entry in schedule) else "Nothing goes at the known prices."
    for (price, amount), group in groupby(schedule, lambda entry: (entry.price, entry.amount)):
        if amount:
            first, *others = group
            more = f", and the same at each price up to {_when(others[-1].time, sale)}" if others else ""
            yield f"  {_when(first.time, sale)}: {_verb(sale)} {_size(amount / whole, sale)} at {price:g}{more}"
    if not sale.timeline.all_known and sale.advice.remaining:
        yield f"Prices are known up to {_when(schedule[-1].time, sale)}. Ask again by then, or when more are published."


def _orders(sale: Sale) -> Iterator[str]:
    ladder, factor = sale.orders
    advice = sale.advice
    if advice.remaining == 0 or advice.shortfall_amount or len(advice.schedule) > 1:
        return
    if not ladder and advice.later_prices in (0, 1):
        return
    until = "for the next price only" if sale.timeline.limit.exists else "until you look again"
    yield f"Limit orders to leave standing {until}:" if ladder else f"No limit order is needed {until}."
    yield from (f"  {_verb(sale)} {_size(order.share, sale)} at {_limit(order.price, sale)}" for order in ladder)
    if factor > 1 + 1e-6:
        yield f"No short ladder keeps so tight a promise: while you are away, its ratios are {factor - 1:.2%} higher."


def _assumed(sale: Sale) -> Iterator[str]:
    timeline, log, advice = sale.timeline, sale.advisor.log, sale.advice
    done = 1 - advice.remaining - advice.convert
    first, last = (_when(time, sale) for time in log.index[[0, -1]])
    span = f"{len(log):,} prices from {first} to {last}" if len(log) > 1 else f"1 price, at {first}"
    if advice.later_prices is not None:
        known = len(sale.advisor._step.known)
        counts = [f"{known:,} more known"] if known else []
        if advice.later_prices > known or not known:
            counts.append(f"{advice.later_prices - known:,} more expected")
        span += f", and {' and '.join(counts)} by {_when(timeline.ready_by or timeline.deadline, sale)}"
    yield f"{'No --start is given, so this is taken as the span' if sale.span_assumed else 'So far'}: {span}."
    if timeline.now is not None and timeline.now != advice.time:
        yield f"It is now {timeline.now:%Y-%m-%d %H:%M %Z}."
    if (until := timeline.runs_over_until) is not None:
        yield f"The last price lasts until {_when(until, sale)}. To be finished by the deadline, give it as --ready-by."
    if done > 1e-12:
        yield f"Converted before now: {_size(done, sale)}{', by following the advice' if sale.followed else ''}."
    elif len(log) > 1 and not sale.followed:
        option = "--sold" if sale.problem.sign > 0 else "--bought"
        yield f"Nothing counts as converted yet; {option} or --followed says otherwise."
    if sale.offset:
        yield f"Prices here include the offset of {sale.offset:g}, except for limit orders and --sold."
    strayed = log.index[:-1][log["status"][:-1] != "kept"]
    if advice.status == "kept" and len(strayed) and timeline.now is None:
        yield f"You left the safe range at {_when(strayed[0], sale)}, but later prices let you catch up."
    if not timeline.all_known:
        yield from _setting(sale)


def _setting(sale: Sale) -> Iterator[str]:
    setting = sale.advisor.setting
    yield f"Band: {setting.bounds[0]:.6g} to {setting.bounds[1]:.6g}, {setting.band_origin}."
    yield f"Predicted {sale.problem.words.best}: {setting.prediction:.6g}. Agent: {setting.agent}."
    if (test := setting.backtest) is not None:
        means = ", ".join(f"{name} {mean:.4f}" for name, mean in test.mean_ratios.items())
        yield f"Backtest on {test.windows:,} earlier windows; the band held in {test.coverage:.0%}."
        yield f"  Mean ratios: {means}."
        beyond = "beyond" if test.favours_the_planner else "not beyond"
        yield f"  The planner gains {with_margin(test.gain, test.margin, 4)} over twap: {beyond} the 95 % interval."
    elif setting.why_no_backtest is not None:
        yield f"No backtest: {setting.why_no_backtest}."


def _limit(price: float, sale: Sale) -> str:
    """Rounded so that the order fills no later than it must."""
    selling = sale.problem.sign > 0
    if price == sale.advisor.setting.bounds[not selling]:
        return "any price"
    rounded = Context(7, ROUND_FLOOR if selling else ROUND_CEILING).create_decimal(f"{price - sale.offset:.14g}")
    return f"{rounded.normalize():f} or {'higher' if selling else 'lower'}"


def _verb(sale: Sale) -> str:
    return "sell" if sale.problem.sign > 0 else "buy"


def _size(share: float, sale: Sale) -> str:
    if sale.amount is None:
        return f"{share:.4%}"
    digits = max(6 - len(f"{sale.amount:.0f}"), 0) + (3 if sale.amount < 0.1 else 0)
    text = f"{share * sale.amount:,.{digits}f}"
    return text.rstrip("0").rstrip(".") if digits else text


def _when(time: Any, sale: Sale) -> str:
    if not isinstance(time, pd.Timestamp):
        return f"step {time}"
    times = [*sale.advisor.setting.history.index[-3:], *(row["time"] for row in sale.advisor._account.rows[-3:])]
    times += [entry.time for entry in sale.advice.schedule[1:4]]
    days_only = len({moment.date() for moment in times}) == len(times)
    return f"{time:%Y-%m-%d}" if days_only else f"{time:%Y-%m-%d %H:%M %Z}"
