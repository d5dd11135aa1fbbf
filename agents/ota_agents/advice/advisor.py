"""Advice for someone who is selling or buying now."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.answers import Advice, Order, Orders
from ota_agents.advice.ledger import Ledger
from ota_agents.advice.protection import Protection
from ota_agents.advice.setting import moment, settle
from ota_agents.agent import PredictCall, bounds_of, wants_clock
from ota_agents.baselines.clipped import forgiving
from ota_agents.evaluation.playing import Player
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_number
from ota_env.episodes.forecasts import leads_for
from ota_env.guarantees.profile import profile_of_distances
from ota_env.guarantees.promise import check_written_for, optional_promise
from ota_env.prices.reading import read_prices
from ota_env.rules.instances import check_positive
from ota_env.rules.observation import PRICE, REMAINING
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant


class Advisor:
    """Feed it one price at a time. It takes its advice as followed, unless `sold` says otherwise.

    Give it `history` and a `deadline`, and it chooses the rest; or give it an agent, a prediction and a band.
    `setting` then holds the band, the prediction, the agent and the backtest that chose it.

    Args:
        agent: An agent or a spec. By default shielded `twap`, or the shielded planner if a backtest favours it.
        prediction: The best price that you expect. By default the best one forecast.
        bounds: The band (L, U). By default it is calibrated on the history.
        problem: Selling or buying, in parts or all at once.
        lam: Keep this λ's promise, not the agent's own.
        tolerance: As for `Shield`.
        slack: Keep this slack's promise, not the agent's own. The default agent's is 0.5.
        rate: The largest share that may go at one price.
        history: Prices with times, as `read_prices` takes them. Only those before the start decide the setting.
        start: When the sale begins. By default, after the history.
        deadline: The last time at which to convert. A bare date includes that day.
        amount: What there is to convert, in your units.
        coverage: The share of past windows that the band must have held; 0.95 unless given.

    Raises:
        InputError: If something that is left out cannot be had from the history, or the promise cannot be made.

    Examples:
        >>> advisor = Advisor("ota:0.5", prediction=8, bounds=(2, 10))
        >>> [round(advisor.advise(price).convert, 3) for price in (5, 7, 8)]
        [0.0, 0.017, 0.983]
    """

    def __init__(
        self,
        agent: Any = None,
        prediction: float | None = None,
        bounds: tuple[float, float] | None = None,
        *,
        problem: str = Problem.ONE_WAY_TRADING,
        lam: float | None = None,
        tolerance: float | None = None,
        slack: float | None = None,
        rate: float | None = None,
        history: Any = None,
        start: Any = None,
        deadline: Any = None,
        amount: float = 1.0,
        coverage: float | None = None,
    ) -> None:
        variant = Variant(Problem.of(problem), deadline is not None, 1.0 if rate is None else rate)
        promise = optional_promise(lam, tolerance, slack)
        promise = promise and promise.checked(variant)
        self._amount = check_number("amount", amount, 1e-100)
        coverage = coverage if coverage is None else check_number("coverage", coverage, 0.5, 1)
        prices = None if history is None else read_prices(history)
        if prices is not None and (zone := getattr(getattr(history, "index", None), "tz", None)):
            prices = prices.tz_convert(zone)
        self.setting = setting = settle(variant, agent, prediction, bounds, promise, prices, start, deadline, coverage)

        leads = leads_for(len(setting.calendar.times) if setting.calendar else 2)
        player = Player.with_any_forecast(setting.agent, variant, 0, setting.bounds, leads)
        if setting.calendar is None and (wants_clock(player.agent) or player.variant.clock):
            raise InputError(
                f"agent {agent} needs to know when the sale ends; give --deadline, or choose one that does not"
            )
        check_written_for(bounds_of(player.agent), *setting.bounds)
        self._variant = player.variant
        self._ledger = Ledger(self._variant, setting, prices)
        player.env.stands_for = self._ledger.simulator
        self._protection = Protection(promise or player.promise, self._variant, self._ledger.observation)
        self._ask, self._state = PredictCall(forgiving(player.agent)), None
        self._advice: Advice | None = None
        self._rows: list[dict[str, Any]] = []
        self._latest = self._already = 0.0  # at the latest price: still to be entered, and entered before the advice

    def advise(self, price: float, time: Any = None) -> Advice:
        """What to do at the next price.

        Args:
            price: The price now.
            time: Its time. With a deadline it is by default the next one that is expected.

        Returns:
            The share to convert, the safe range and what is guaranteed.

        Raises:
            InputError: If the price is not positive, or its time does not follow the last one.
        """
        check_positive(np.array([price := check_number("the price", price)]), ["this step"])
        ledger, setting = self._ledger, self.setting
        time = self._time_of_next(time)
        later = None if setting.calendar is None else len(setting.calendar.after(time))
        if self._rows:
            self._rows[-1]["floor"] = ledger.after(self._latest)[0]
        ledger.convert(self._latest)
        ledger.show(price, time, later)
        self._latest = self._already = 0.0
        action, self._state = self._ask(ledger.observation.copy(), self._state, np.array([not self._rows]), True)
        self._wanted = self._variant.problem.fraction(action) * min(ledger.observation[REMAINING], self._variant.rate)
        self._rows.append({"time": time, "price": price})
        return self._decide()

    def sold(self, amount: float) -> None:
        """Say what was really converted at the latest price, in place of the advice.

        Args:
            amount: A share of the starting unit.

        Raises:
            InputError: If no price has been given, or that much is not left.
        """
        if self._advice is None:
            raise InputError("no price has been given yet; call advise first")
        self._latest = self._checked_amount(amount, self._ledger.observation[REMAINING])

    def sold_earlier(self, amount: float, price: float) -> None:
        """Record a conversion at another price than the latest, such as a limit order that has filled.

        Args:
            amount: A share of the starting unit.
            price: What it fetched or cost.

        Raises:
            InputError: If that much is not left, or the price is not positive.
        """
        amount = self._checked_amount(amount, self._ledger.observation[REMAINING] - self._latest)
        check_positive(np.array([price := check_number("the price of a sale", price)]), ["a sale"])
        if self._ledger.convert_at(amount, price) and self._rows:
            beyond, best = "above" if self._variant.problem.sign > 0 else "below", self._variant.problem.words.best
            warnings.warn(f"{price:g} is {beyond} every price so far, so it counts as the {best}", stacklevel=2)
        self._already += amount

    def orders(self) -> Orders:
        """The limit orders to leave standing once the latest advice, or what `sold` said, is carried out.

        Under a rate limit they are for the next price alone.

        Returns:
            A short ladder that keeps the promise whatever prices do within the band, even if each fills at its limit.

        Raises:
            InputError: If no price has been given.
        """
        if self._advice is None:
            raise InputError("no price has been given yet; call advise first")
        after, (low, high) = self._ledger.after(self._latest)[1], self.setting.bounds
        if (
            after[REMAINING] == 0
            or self._advice.later_prices == 0
            or (self._variant.limited and self._advice.later_prices == 1)
        ):
            return Orders([], 1.0)
        rungs, factor = self._protection.guard(after, self._profile_after(after))
        worst, best = (low, high)[:: int(self._variant.problem.sign)]
        limits = [worst + scaled * (best - worst) for scaled, _ in rungs]
        # η rests on the exact tie with the prediction, and the band's end must be reached to be filled.
        limits = [next((p for p in (self.setting.prediction, best) if abs(p / x - 1) < 1e-12), x) for x in limits]
        return Orders(
            [Order(x, share, share * self._amount) for x, (_, share) in zip(limits, rungs, strict=True)], factor
        )

    @property
    def log(self) -> pd.DataFrame:
        """A row for each price so far, in shares: the advice, the safe range, what was converted, and what was left."""
        log = pd.DataFrame(
            self._rows, columns=["time", "price", "advised", "least", "most", "before", "floor", "status"]
        )
        log.loc[log.index[-1:], "floor"] = self._ledger.after(self._latest)[0]
        left = np.append(log["before"][1:], self._ledger.observation[REMAINING] - self._latest)[: len(log)]
        log.insert(5, "convert", np.diff(-left, prepend=-1.0))
        strayed = ~log["convert"].between(log["least"] - 1e-6, log["most"] + 1e-6) & (log["status"] == "kept")
        log.loc[strayed, "status"] = "left the safe range"
        log = log.rename(columns={"before": "remaining"}).assign(remaining=left)
        return log.set_index("time") if log["time"].notna().all() else log.drop(columns="time").rename_axis("step")

    def _decide(self) -> Advice:
        """The advice at the latest price, given all that has been entered."""
        ledger, protection, observation = self._ledger, self._protection, self._ledger.observation
        profile, status = protection.best(observation)
        room = float(
            min(observation[REMAINING], max(self._variant.rate - self._already, 0) if self._variant.limited else 1.0)
        )
        least, most = (min(float(edge), room) for edge in protection.edges(observation, profile))
        amount = min(max(self._wanted - self._already, 0.0), room)
        if ledger.later == 0:
            amount = least = most = float(observation[REMAINING])
        elif protection.promised is not None:
            amount = min(max(amount, least), most)
            if ledger.later is not None and self._variant.problem.fractional:
                amount = self._leaving_room_for_orders(amount, least, most, profile)
        elif ledger.later is not None:
            amount = min(max(amount, observation[REMAINING] - self._variant.rate * ledger.later), room)
        self._latest = amount = float(amount)

        floor, after = ledger.after(amount)
        if protection.promised is None:
            profile = self._profile_after(after)
        promised = profile_of_distances(profile, self.setting.bounds, self._variant.problem)
        guarantee = (promised.ratio(self.setting.prediction), promised.robustness, promised)
        advice = Advice(ledger.price, amount, least, most, float(after[REMAINING]), floor, *guarantee, status)
        advice = replace(
            advice, convert_amount=amount * self._amount, time=self._rows[-1]["time"], later_prices=ledger.later
        )
        if ledger.left_band is not None:
            outside = {"left_band": ledger.left_band, "robustness_outside": promised.robustness * ledger.overshoot}
            outside["status_within_band"] = status
            advice = replace(advice, consistency=None, robustness=None, profile=None, status="out-of-bounds", **outside)
        before = float(observation[REMAINING]) + self._already
        self._rows[-1] |= {
            "advised": amount,
            "least": least,
            "most": most,
            "before": before,
            "floor": floor,
            "status": advice.status,
        }
        self._advice = advice
        return advice

    def _leaving_room_for_orders(self, amount: float, least: float, most: float, profile: Floats) -> float:
        """At the corridor's very edge only endless small orders would keep the promise, so stay a little inside."""
        nearby = sorted(np.linspace(least, most, 17).tolist(), key=lambda other: abs(other - amount))
        guardable = (x for x in [amount, *nearby] if self._protection.can_guard(self._ledger.after(x)[1], profile))
        return next(guardable, amount) if most > least else amount

    def _profile_after(self, after: Floats) -> Floats:
        gone = after.copy()
        gone[PRICE] = 0.0  # the next may be the worst
        return self._protection.best(self._ledger.one_price_on(gone))[0]

    def _time_of_next(self, time: Any) -> Any:
        calendar, last = self.setting.calendar, self._rows[-1]["time"] if self._rows else None
        if calendar is None:
            return time
        if time is None:
            coming = calendar.times if last is None else calendar.after(last)
            return coming[0] if len(coming) else (last or self.setting.start) + calendar.spacing
        time = moment("time", time, calendar.times.tz)
        if time < self.setting.start or (last is not None and time <= last):
            raise InputError(f"the price at {time} does not follow {last or self.setting.start}; give them in order")
        return time

    def _checked_amount(self, amount: float, left: float) -> float:
        amount = check_number("the amount sold (a share of the starting unit)", amount, 0, left + 1e-9)
        if not self._variant.problem.fractional and amount not in (0, 1):
            raise InputError(f"the amount sold is {amount!r}; in a search it is 0 or 1")
        return amount
