"""The advice in words, as a document, and as files."""

from collections.abc import Iterator
from dataclasses import asdict
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from os import PathLike
from typing import Any

import pandas as pd

from ota_agents.advice.sale import Sale
from ota_agents.reports.episodes import draw_episode
from ota_agents.reports.figures import new_figure, to_png
from ota_agents.reports.tables import to_csv, with_margin
from ota_env.basics.files import to_json, write_folder

FORMAT_VERSION = 1
STATUS = {
    "kept": "The promise holds.",
    "robustness-only": "Earlier steps left the safe range: only the robustness γ can still be kept.",
    "weakened": "Earlier steps left the safe range and lost the promise. This is the best ratio still possible.",
    "no-promise": "This agent promises nothing, so its advice may leave the range; --slack would hold it to a promise.",
    "out-of-bounds": "A price left the band, so only a weaker promise holds.",
}
CAVEAT = "This is arithmetic on the stated assumptions, not investment advice."


def in_words(sale: Sale) -> str:
    parts = (_now(sale), _orders(sale), _assumed(sale), [CAVEAT])
    return "\n\n".join(filter(None, ("\n".join(lines) for lines in parts)))


def document(sale: Sale) -> dict[str, Any]:
    advice, setting, whole = sale.advice, sale.advisor.setting, sale.amount or 1.0
    return {
        "format": "ota-advice",
        "format_version": FORMAT_VERSION,
        **asdict(advice),
        "profile": advice.profile and advice.profile.segments,
        "note": STATUS[advice.status],
        **{f"{name}_amount": getattr(advice, name) * whole for name in ("least", "most", "remaining")},
        "orders": [order._replace(price=order.price - sale.offset)._asdict() for order in sale.orders.ladder],
        "orders_factor": sale.orders.factor,
        "problem": sale.variant.problem,
        "rate": sale.variant.rate,
        "amount": whole,
        "offset": sale.offset,
        **{name: getattr(setting, name) for name in ("agent", "bounds", "band_origin", "prediction", "deadline")},
        "start": sale.advisor.log.index[0],
        "backtest": setting.backtest and setting.backtest._asdict(),
    }


def save(sale: Sale, folder: str | PathLike[str]) -> None:
    log, whole = sale.advisor.log, sale.amount or 1.0
    figure, (above, below) = new_figure(2, size=(8, 5.4), sharex=True, height_ratios=(3, 2))
    local = log.tz_localize(None) if isinstance(log.index, pd.DatetimeIndex) else log
    draw_episode(above, below, local, sale.advisor.setting.bounds, f"{sale.advisor.setting.agent}, {sale.variant}")
    if limits := [order.price for order in sale.orders.ladder]:
        above.plot(local.index[[-1] * len(limits)], limits, "_", color="C2", markersize=16, label="limit orders")
        above.legend(ncols=4, fontsize="small", loc="upper left", framealpha=0.6)
    if isinstance(log.index, pd.DatetimeIndex):
        figure.autofmt_xdate()
    amounts = {name: log[name] * whole for name in ("advised", "least", "most", "convert", "remaining")}
    table = log.assign(**amounts).rename(columns={"convert": "converted", "floor": "assured"}).reset_index()
    write_folder(
        folder, {"advice.json": to_json(document(sale)), "log.csv": to_csv(table, "%.10g"), "sale.png": to_png(figure)}
    )


def _now(sale: Sale) -> Iterator[str]:
    advice, setting, words = sale.advice, sale.advisor.setting, sale.variant.problem.words
    if advice.remaining + advice.convert == 0:
        yield f"Done: all {_size(1.0, sale)} is converted, at an average price of {advice.floor:.6g}."
        return
    opening = f"{_when(advice.time, sale)}: at" if advice.time is not None else "At"
    yield (
        f"{opening} {advice.price:g}, {_verb(sale)} {_size(advice.convert, sale)} now; "
        f"{_size(advice.remaining, sale)} then remains."
    )
    if advice.later_prices == 0:
        late = advice.time is not None and setting.deadline is not None and advice.time > setting.deadline
        yield (
            "The deadline has passed, so the rest goes now."
            if late
            else "This is the last price expected by the deadline, so the rest goes now."
        )
        yield f"The average price is then {advice.floor:.6g}."
    else:
        yield f"Safe range: {_size(advice.least, sale)} to {_size(advice.most, sale)}."
        better = "more" if sale.variant.problem.sign > 0 else "less"
        yield f"Assured while the band holds: an average price of {advice.floor:.6g} or {better}."
    if (
        advice.remaining + advice.convert > sale.variant.rate * ((advice.later_prices or 0) + 1) + 1e-6
        and sale.variant.limited
    ):
        yield "What is left no longer fits into the rate by the deadline; what follows holds only if you exceed it."
    elif advice.later_prices == 1 and setting.calendar is not None and advice.remaining:
        last = _when(setting.calendar.times[-1], sale)
        yield f"The last price is expected on {last}. If there will be none then, {_verb(sale)} the rest now."
    if advice.robustness is not None:
        right = f", or {advice.consistency:.4f} if the prediction is right" * (advice.consistency != advice.robustness)
        yield f"If you stay in the safe range, {sale.variant.ratio_in_words} is at most {advice.robustness:.4f}{right}."
        yield STATUS[advice.status]
    else:
        yield (
            f"A price left the band at {_when(advice.left_band, sale)}. Still promised: {sale.variant.ratio_in_words} "
            f"is at most {advice.robustness_outside:.4f}, unless prices go further outside."
        )
        if advice.status_within_band in ("robustness-only", "weakened"):
            yield STATUS[advice.status_within_band]
        if advice.remaining:
            yield (
                "What to do: follow the advice above. For a fresh band and promise, begin anew as a "
                f"{words.person} of what remains, with today's date as --start."
            )


def _orders(sale: Sale) -> Iterator[str]:
    ladder, factor = sale.orders
    if sale.advice.remaining == 0 or (not ladder and sale.advice.later_prices == 1):
        return
    until = "for the next price only" if sale.variant.limited else "until you look again"
    yield f"Limit orders to leave standing {until}:" if ladder else f"No limit order is needed {until}."
    yield from (f"  {_verb(sale)} {_size(order.share, sale)} at {_limit(order.price, sale)}" for order in ladder)
    if factor > 1 + 1e-6:
        yield f"No short ladder keeps so tight a promise: while you are away, its ratios are {factor - 1:.2%} higher."


def _assumed(sale: Sale) -> Iterator[str]:
    setting, log, advice = sale.advisor.setting, sale.advisor.log, sale.advice
    done = 1 - advice.remaining - advice.convert
    first, last = (_when(time, sale) for time in log.index[[0, -1]])
    span = f"{len(log):,} prices from {first} to {last}" if len(log) > 1 else f"1 price, at {first}"
    ahead = (
        ""
        if advice.later_prices is None
        else f", and {advice.later_prices:,} more expected by {_when(setting.deadline, sale)}"
    )
    yield f"{'No --start is given, so this is taken as the span' if sale.span_assumed else 'So far'}: {span}{ahead}."
    if done > 1e-12:
        yield f"Converted before now: {_size(done, sale)}{', by following the advice' * sale.followed}."
    elif len(log) > 1 and not sale.followed:
        option = "--sold" if sale.variant.problem.sign > 0 else "--bought"
        yield f"Nothing counts as converted yet; {option} or --followed says otherwise."
    if sale.offset:
        yield f"Prices here include the offset of {sale.offset:g}, except for limit orders and --sold."
    if advice.status == "kept" and len(strayed := log.index[:-1][log["status"][:-1] != "kept"]):
        yield f"You left the safe range at {_when(strayed[0], sale)}, but later prices let you catch up."
    yield f"Band: {setting.bounds[0]:.6g} to {setting.bounds[1]:.6g}, {setting.band_origin}."
    yield f"Predicted {sale.variant.problem.words.best}: {setting.prediction:.6g}. Agent: {setting.agent}."
    if (test := setting.backtest) is not None:
        means = ", ".join(f"{name} {mean:.4f}" for name, mean in test.mean_ratios.items())
        yield f"Backtest on {test.windows:,} earlier windows; the band held in {test.coverage:.0%}."
        yield f"  Mean ratios: {means}."
        beyond = "beyond" if test.favours_the_planner else "not beyond"
        yield f"  The planner gains {with_margin(test.gain, test.margin, 4)} over twap: {beyond} the 95 % interval."
    elif setting.chosen:
        yield "There are too few earlier prices for a backtest."


def _limit(price: float, sale: Sale) -> str:
    """Rounded so that the order fills no later than it must."""
    selling = sale.variant.problem.sign > 0
    if price == sale.advisor.setting.bounds[not selling]:
        return "any price"
    rounded = Context(7, ROUND_FLOOR if selling else ROUND_CEILING).create_decimal(f"{price - sale.offset:.14g}")
    return f"{rounded.normalize():f} or {'higher' if selling else 'lower'}"


def _verb(sale: Sale) -> str:
    return "sell" if sale.variant.problem.sign > 0 else "buy"


def _size(share: float, sale: Sale) -> str:
    if sale.amount is None:
        return f"{share:.4%}"
    digits = max(6 - len(f"{sale.amount:.0f}"), 0) + 3 * (sale.amount < 0.1)
    text = f"{share * sale.amount:,.{digits}f}"
    return text.rstrip("0").rstrip(".") if digits else text


def _when(time: Any, sale: Sale) -> str:
    if not isinstance(time, pd.Timestamp):
        return f"step {time}"
    times = [*sale.advisor.setting.history.index[-3:], *sale.advisor.log.index[-3:]]
    days_only = len({moment.date() for moment in times}) == len(times)
    return f"{time:%Y-%m-%d}" if days_only else f"{time:%Y-%m-%d %H:%M %Z}"
