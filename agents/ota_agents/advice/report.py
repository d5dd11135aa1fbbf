"""The answer of `ota advise`: in words, as a JSON document, and as files."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from itertools import groupby
from os import PathLike
from typing import Any

import pandas as pd

from ota_agents.advice.answers import Advice
from ota_agents.advice.price_file import PriceFile
from ota_agents.advice.sale import Sale
from ota_agents.advice.spacing import is_daily, latest_spacing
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
    "shortfall": "The amount cannot be finished, so nothing is promised.",
}
CAVEAT = "This is arithmetic on the stated assumptions, not investment advice."


@dataclass
class Report:
    sale: Sale
    advice: Advice
    prices: PriceFile
    offset: float
    """What was added to the file's prices. Orders are given without it."""
    in_units: bool
    """Whether the user gave an amount. If not, sizes are percentages."""
    followed: bool
    start_assumed: bool

    def __post_init__(self) -> None:
        sale = self.sale
        self._timeline = sale.timeline
        self._setting = sale.setting
        self._orders = sale.orders()
        self._log = sale.log()
        self._selling = sale.problem.sign > 0
        self._verb = "sell" if self._selling else "buy"
        self._ratio = sale.timeline.limit.example_variant(sale.problem).ratio_in_words
        self._agent = "the best schedule" if sale.timeline.all_known else sale.setting.agent
        self._daily = self.prices.intervals is not None and is_daily(latest_spacing(self.prices.intervals.table.index))

    def in_words(self) -> str:
        warnings = [f"Warning: {warning}" for warning in self.advice.warnings]
        parts = (self._what_to_do(), warnings, self._schedule(), self._limit_orders(), self._assumptions(), [CAVEAT])
        return "\n\n".join(filter(None, ("\n".join(lines) for lines in parts)))

    def document(self) -> dict[str, Any]:
        advice = self.advice
        setting = self._setting
        whole = self.sale.amount
        return {
            "format": "ota-advice",
            "format_version": FORMAT_VERSION,
            **asdict(advice),
            "profile": advice.profile and advice.profile.segments,
            "schedule": [entry._asdict() for entry in advice.schedule],
            "note": STATUS[advice.status],
            **{f"{name}_amount": getattr(advice, name) * whole for name in ("least", "most", "remaining")},
            "orders": [order._replace(price=order.price - self.offset)._asdict() for order in self._orders.ladder],
            "orders_factor": self._orders.factor,
            "problem": self.sale.problem,
            "rate": self._timeline.rate,
            "amount": whole,
            "offset": self.offset,
            "negate": self.prices.negated,
            "agent": self._agent,
            **{name: getattr(setting, name) for name in ("bounds", "band_origin", "prediction", "deadline")},
            "ready_by": self._timeline.ready_by,
            "now": self._timeline.now,
            "start": self._log.index[0],
            "backtest": setting.backtest and setting.backtest._asdict(),
            "why_no_backtest": setting.why_no_backtest,
        }

    def save(self, folder: str | PathLike[str]) -> None:
        log = self._log
        whole = self.sale.amount
        figure, (above, below) = new_figure(2, size=(8, 5.4), sharex=True, height_ratios=(3, 2))
        local = log.tz_localize(None) if isinstance(log.index, pd.DatetimeIndex) else log
        draw_episode(above, below, local, self._setting.bounds, f"{self._agent}, {self.sale.problem}")
        limits = [order.price for order in self._orders.ladder]
        if limits:
            above.plot(local.index[[-1] * len(limits)], limits, "_", color="C2", markersize=16, label="limit orders")
            above.legend(ncols=4, fontsize="small", loc="upper left", framealpha=0.6)
        if isinstance(log.index, pd.DatetimeIndex):
            figure.autofmt_xdate()
        amounts = {name: log[name] * whole for name in ("advised", "least", "most", "convert", "remaining")}
        table = log.assign(**amounts).rename(columns={"convert": "converted", "floor": "assured"}).reset_index()
        files = {"advice.json": to_json(self.document()), "log.csv": to_csv(table, "%.10g")}
        write_folder(folder, {**files, "sale.png": to_png(figure)})

    def _what_to_do(self) -> Iterator[str]:
        advice = self.advice
        timeline = self._timeline
        if advice.remaining + advice.convert == 0:
            yield f"Done: all {self._size(1.0)} is converted, at an average price of {advice.floor:.6g}."
            return
        if timeline.is_ahead(advice.time):
            begins = max(timeline.start, self.sale.step.time)
            yield f"{self._verb.capitalize()} nothing yet: it begins at {self._when(begins)}."
        else:
            opening = f"{self._when(advice.time)}: at" if advice.time is not None else "At"
            yield (
                f"{opening} {advice.price:g}, {self._verb} {self._size(advice.convert)} now; "
                f"{self._size(advice.remaining)} then remains."
            )
        if advice.shortfall_amount:
            if timeline.is_over(advice.time):
                yield "The deadline has passed."
            yield STATUS[advice.status]
        elif timeline.all_known and not timeline.is_over(advice.time):
            yield from self._best_schedule()
        else:
            yield from self._safe_range()
            yield from self._promise()

    def _best_schedule(self) -> Iterator[str]:
        advice = self.advice
        average = f"{advice.floor:.6g}"
        yield f"Every price up to the deadline is known. The best schedule gives an average price of {average}."
        if advice.robustness is None:
            yield from self._promise()
        elif advice.robustness == 1:
            yield "No other schedule does better: the ratio is 1."
        elif not self.sale.account.reached_zero:
            yield f"With what was done or missed before now, {self._ratio} is {advice.robustness:.4f}."

    def _safe_range(self) -> Iterator[str]:
        advice = self.advice
        expected = self.sale.step.expected
        if advice.later_prices == 0:
            if self._timeline.is_over(advice.time):
                yield "The deadline has passed, so the rest goes now."
            else:
                yield "This is the last price expected by the deadline, so the rest goes now."
            yield f"The average price is then {advice.floor:.6g}."
            return
        first = ", with better known prices filled first" if len(advice.schedule) > 1 else ""
        yield f"Safe range: {self._size(advice.least)} to {self._size(advice.most)}{first}."
        better = "more" if self._selling else "less"
        yield f"Assured while the band holds: an average price of {advice.floor:.6g} or {better}."
        if advice.later_prices == 1 and expected is not None and len(expected) and advice.remaining:
            rest = "as much as you can" if self._timeline.limit.exists else "the rest"
            last = self._when(expected[0])
            yield f"The last price is expected on {last}. If there will be none then, {self._verb} {rest} now."

    def _promise(self) -> Iterator[str]:
        advice = self.advice
        ratio = self._ratio
        if advice.robustness is not None:
            right = ""
            if advice.consistency != advice.robustness:
                right = f", or {advice.consistency:.4f} if the prediction is right"
            yield f"If you stay in the safe range, {ratio} is at most {advice.robustness:.4f}{right}."
            yield STATUS[advice.status]
            return
        to_come = isinstance(advice.left_band, pd.Timestamp) and advice.left_band > advice.time
        yield (
            f"A price {'leaves' if to_come else 'left'} the band at {self._when(advice.left_band)}. Still promised: "
            f"{ratio} is at most {advice.robustness_outside:.4f}, unless prices go further outside."
        )
        if advice.status_within_band in ("robustness-only", "weakened"):
            yield STATUS[advice.status_within_band]
        if advice.remaining and not to_come and not self._timeline.all_known:
            yield (
                "What to do: follow the advice above. For a fresh band and promise, begin anew as a "
                f"{self.sale.problem.words.person} of what remains, with today's date as --start."
            )

    def _schedule(self) -> Iterator[str]:
        """Neighbours with the same price and amount share a line."""
        schedule = self.advice.schedule
        whole = self.sale.amount
        if len(schedule) < 2 and not (schedule and schedule[0].amount > (self.advice.convert_amount or 0)):
            return
        yield "Schedule:" if any(entry.amount for entry in schedule) else "Nothing goes at the known prices."
        for (price, amount), group in groupby(schedule, lambda entry: (entry.price, entry.amount)):
            if amount:
                first, *others = group
                more = f", and the same at each price up to {self._when(others[-1].time)}" if others else ""
                yield f"  {self._when(first.time)}: {self._verb} {self._size(amount / whole)} at {price:g}{more}"
        if not self._timeline.all_known and self.advice.remaining:
            last = self._when(schedule[-1].time)
            yield f"Prices are known up to {last}. Ask again by then, or when more are published."

    def _limit_orders(self) -> Iterator[str]:
        ladder, factor = self._orders
        advice = self.advice
        if advice.remaining == 0 or advice.shortfall_amount or len(advice.schedule) > 1:
            return
        if not ladder and advice.later_prices in (0, 1):
            return
        until = "for the next price only" if self._timeline.limit.exists else "until you look again"
        yield f"Limit orders to leave standing {until}:" if ladder else f"No limit order is needed {until}."
        yield from (f"  {self._verb} {self._size(order.share)} at {self._limit_price(order.price)}" for order in ladder)
        if factor > 1 + 1e-6:
            excess = factor - 1
            yield f"No short ladder keeps so tight a promise: while you are away, its ratios are {excess:.2%} higher."

    def _assumptions(self) -> Iterator[str]:
        yield from self._times()
        yield from self._converted_so_far()
        yield from self._adjustments()
        yield from self._caught_up()
        if not self._timeline.all_known:
            yield from self._band_and_agent()

    def _times(self) -> Iterator[str]:
        timeline = self._timeline
        opening = "No --start is given, so this is taken as the span" if self.start_assumed else "So far"
        yield f"{opening}: {self._prices_so_far()}{self._prices_to_come()}."
        if timeline.now is not None and timeline.now != self.advice.time:
            yield f"It is now {timeline.clock.written(timeline.now)}."
        if timeline.runs_over_until is not None:
            until = self._when(timeline.runs_over_until)
            yield f"The last price lasts until {until}. To be finished by the deadline, give it as --ready-by."

    def _prices_so_far(self) -> str:
        count = len(self._log)
        first, last = (self._when(time) for time in self._log.index[[0, -1]])
        return f"{count:,} prices from {first} to {last}" if count > 1 else f"1 price, at {first}"

    def _prices_to_come(self) -> str:
        later = self.advice.later_prices
        if later is None:
            return ""
        known = len(self.sale.step.known)
        counts = [f"{known:,} more known"] if known else []
        if later > known or not known:
            counts.append(f"{later - known:,} more expected")
        return f", and {' and '.join(counts)} by {self._when(self._timeline.ready_by or self._timeline.deadline)}"

    def _converted_so_far(self) -> Iterator[str]:
        done = 1 - self.advice.remaining - self.advice.convert
        if done > 1e-12:
            yield f"Converted before now: {self._size(done)}{', by following the advice' if self.followed else ''}."
        elif len(self._log) > 1 and not self.followed:
            option = "--sold" if self._selling else "--bought"
            yield f"Nothing counts as converted yet; {option} or --followed says otherwise."

    def _adjustments(self) -> Iterator[str]:
        if self.prices.negated:
            yield "The sign of the file's prices is turned, also in limit orders and --sold."
        if self.offset:
            yield f"Prices here include the offset of {self.offset:g}, except for limit orders and --sold."

    def _caught_up(self) -> Iterator[str]:
        strayed = self._log.index[:-1][self._log["status"][:-1] != "kept"]
        if self.advice.status == "kept" and len(strayed) and self._timeline.now is None:
            yield f"You left the safe range at {self._when(strayed[0])}, but later prices let you catch up."

    def _band_and_agent(self) -> Iterator[str]:
        setting = self._setting
        yield f"Band: {setting.bounds[0]:.6g} to {setting.bounds[1]:.6g}, {setting.band_origin}."
        yield f"Predicted {self.sale.problem.words.best}: {setting.prediction:.6g}. Agent: {setting.agent}."
        test = setting.backtest
        if test is not None:
            means = ", ".join(f"{name} {mean:.4f}" for name, mean in test.mean_ratios.items())
            yield f"Backtest on {test.windows:,} earlier windows; the band held in {test.coverage:.0%}."
            yield f"  Mean ratios: {means}."
            beyond = "beyond" if test.favours_the_planner else "not beyond"
            yield f"  The planner gains {with_margin(test.gain, test.margin, 4)} over twap: {beyond} the 95 % interval."
        elif setting.why_no_backtest is not None:
            yield f"No backtest: {setting.why_no_backtest}."

    def _limit_price(self, price: float) -> str:
        """Rounded so that the order fills no later than it must."""
        if price == self._setting.bounds[not self._selling]:
            return "any price"
        rounding, better = (ROUND_FLOOR, "higher") if self._selling else (ROUND_CEILING, "lower")
        rounded = Context(7, rounding).create_decimal(f"{price - self.offset:.14g}")
        return f"{rounded.normalize():f} or {better}"

    def _size(self, share: float) -> str:
        if not self.in_units:
            return f"{share:.4%}"
        digits = max(6 - len(f"{self.sale.amount:.0f}"), 0) + (3 if self.sale.amount < 0.1 else 0)
        text = f"{share * self.sale.amount:,.{digits}f}"
        return text.rstrip("0").rstrip(".") if digits else text

    def _when(self, time: Any) -> str:
        if not isinstance(time, pd.Timestamp):
            return f"step {time}"
        if self._daily:
            return f"{time:%Y-%m-%d}"
        return self._timeline.clock.written(time)
