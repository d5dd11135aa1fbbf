"""Advice for someone who is selling or buying now."""

import math
import warnings
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.account import Account
from ota_agents.advice.agent_view import AgentView
from ota_agents.advice.answers import Advice, Orders
from ota_agents.advice.decision import NEGLIGIBLE, Decider
from ota_agents.advice.limit import Limit, stride_for
from ota_agents.advice.price_file import PriceFile, read_price_file
from ota_agents.advice.setting import Given, choose_setting
from ota_agents.advice.timeline import Timeline
from ota_env.basics.errors import InputError, check_number
from ota_env.guarantees.promise import optional_promise
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant


class Advisor:
    """Feed it one price at a time. It takes its advice as followed, unless `sold` says otherwise.

    Give it `history` and a `deadline`, and it chooses the rest; or give it an agent, a prediction and a band.
    `setting` then holds the band, the prediction, the agent and the backtest that chose it.

    Args:
        agent: An agent or a spec. By default shielded `twap`, or the shielded planner where a forecast is of use.
        prediction: The best price that you expect. By default the best one forecast.
        bounds: The band (L, U). By default it is calibrated on the history.
        problem: Selling or buying, in parts or all at once.
        lam: Keep this λ's promise, not the agent's own.
        tolerance: As for `Shield`.
        slack: Keep this slack's promise, not the agent's own. The default agent's is 0.5.
        rate: The largest share that may go at one price.
        history: Prices with times, as `read_prices` takes them. Only those before the start decide the setting.
            Times without a zone are read on its clock.
        start: When the sale begins. By default, after the history.
        deadline: The last time at which to convert. A bare date includes that day.
        amount: What there is to convert, in your units.
        coverage: The share of past windows that the band must have held; 0.95 unless given.
        now: The history's prices after this time are known in advance, and the sale begins at it unless `start` is
            given. By default it is the machine's clock, if the history reaches beyond that.
        ready_by: In place of `deadline`: nothing goes from this time on.
        max_per_hour: In place of `rate`: the most that may go in an hour, in the units of `amount`.
        forecast: `"column:<name>"` for one that is published in the history, or `"linear"`.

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
        now: Any = None,
        ready_by: Any = None,
        max_per_hour: float | None = None,
        forecast: str | None = None,
    ) -> None:
        amount = check_number("amount", amount, 1e-100)
        coverage = coverage if coverage is None else check_number("coverage", coverage, 0.5, 1)
        limit, promise = Limit.of(rate, max_per_hour, amount), optional_promise(lam, tolerance, slack)
        limit.check(Problem.of(problem), promise)
        if history is None and (now is not None or forecast is not None):
            raise InputError("now and forecast refer to the history; give it")
        prices = history
        if history is not None and not isinstance(history, PriceFile):
            by_the_hour = max_per_hour is not None
            prices = read_price_file(history, {}, {}, start=start, now=now, forecast=forecast, by_the_hour=by_the_hour)
        self._timeline = timeline = Timeline(prices, limit, start, deadline, ready_by)
        rate, stride = timeline.rate, stride_for(timeline.rate)
        self._variant = variant = Variant(Problem.of(problem), timeline.calendar is not None, rate * stride)

        published = None if prices is None else prices.forecast
        given = Given(agent, prediction, bounds, promise, coverage, forecast if published is None else published)
        self.setting = choose_setting(given, variant, timeline)
        self._agent = AgentView(variant, stride, self.setting, None if prices is None else prices.series)
        limit.check(variant.problem, promise := promise or self._agent.promise)
        self._account = Account(variant.problem, self.setting.bounds, limit.exists)
        self._decider = Decider(variant.problem, promise, self.setting, timeline, self._account, amount)
        self._advice: Advice | None = None
        self._planned = np.empty(0)  # what the agent would convert at the latest price, and at the known ones after it
        self._plan_leaves = 1.0
        self._latest = self._already = 0.0  # at the latest price: still to be entered, and entered before the advice

    def advise(self, price: float, time: Any = None) -> Advice:
        """What to do at the next price.

        Args:
            price: The price now.
            time: Its time. With a deadline it is by default the next one that is expected.

        Returns:
            The share to convert, the safe range and what is guaranteed.

        Raises:
            InputError: If the price is no number, or its time does not follow the last one.
        """
        price, account = check_number("the price", price), self._account
        self._step = step = self._timeline.next(price, time)
        if self._advice is not None:
            account.rows[-1]["floor"] = self._floor(self._advice)
            account.convert(self._latest, self._advice.price)
        self._price, self._latest, self._already = price, 0.0, 0.0
        account.rows.append({"time": step.time, "price": price})
        if step.room > 0:
            account.see(price, step.room)
            account.check_band(price, len(account.rows) - 1 if step.time is None else step.time)
        self._plan()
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
        self._latest = self._checked_amount(amount, self._account.position.remaining)

    def sold_earlier(self, amount: float, price: float) -> None:
        """Record a conversion at another price than the latest, such as a limit order that has filled.

        Args:
            amount: A share of the starting unit.
            price: What it fetched or cost.

        Raises:
            InputError: If that much is not left, or the price is no number.
        """
        amount = self._checked_amount(amount, self._account.position.remaining - self._latest)
        price, account, problem = check_number("the price of a sale", price), self._account, self._variant.problem
        if account.is_a_record(price):
            account.see(price, self._timeline.rate)
            self._agent.reveal(price)
            if account.rows:
                beyond = "above" if problem.sign > 0 else "below"
                message = f"{price:g} is {beyond} every price so far, so it counts as the {problem.words.best}"
                warnings.warn(message, stacklevel=2)
        when = account.rows[-1]["time"] if account.rows else None
        account.check_band(price, max(len(account.rows) - 1, 0) if when is None else when)
        account.convert(amount, price)
        self._already += amount

    def orders(self) -> Orders:
        """The limit orders to leave standing once the latest advice, or what `sold` said, is carried out.

        Under a limit they are for the next price alone. While later prices are known there are none.

        Returns:
            A short ladder that keeps the promise whatever prices do within the band, even if each fills at its limit.

        Raises:
            InputError: If no price has been given.
        """
        if self._advice is None:
            raise InputError("no price has been given yet; call advise first")
        return self._decider.orders(self._advice, self._step, self._latest)

    @property
    def log(self) -> pd.DataFrame:
        """A row for each price so far, in shares: the advice, the safe range, what was converted, and what was left."""
        if self._advice is not None:
            self._account.rows[-1]["floor"] = self._floor(self._advice)
        return self._account.log(self._latest)

    def _plan(self) -> None:
        """The agent's plan for the known prices stands for as long as it is followed."""
        step, account = self._step, self._account
        remaining = account.position.remaining
        if not self._planned.size:
            for time, price in step.known.items():
                account.check_band(price, time)
        if self._timeline.all_known and step.expected_room == 0:
            self._planned, self._plan_leaves = np.array([remaining]), 0.0
            return
        ahead = self._planned[-len(step.known) - 1 :]
        stands = self._planned.size > ahead.size and abs(remaining - ahead.sum() - self._plan_leaves) < NEGLIGIBLE
        self._agent.hold(remaining, account.position.gain, account.total)
        total = self._agent.wanted(self._price, step, look_ahead=not stands)
        if stands:
            self._planned = ahead
        else:
            self._planned = self._decider.offer(self._price, step, step.room).spread(total)
            self._plan_leaves = remaining - total

    def _decide(self, whole_interval: bool = False) -> Advice:
        """The advice at the latest price, given all that has been entered."""
        step, remaining = self._step, self._account.position.remaining
        room = max(min(step.room - self._already, math.inf if whole_interval else step.room_left), 0.0)
        wanted = remaining - self._plan_leaves
        self._advice = advice = self._decider.advice(self._decider.offer(self._price, step, room), step, wanted)
        self._latest = advice.convert
        self._account.rows[-1] |= {
            "advised": advice.convert,
            "least": advice.least,
            "most": advice.most,
            "before": remaining + self._already,
            "status": advice.status,
        }
        return advice

    def _floor(self, advice: Advice) -> float:
        if self._latest == advice.convert and not self._already:
            return advice.floor
        return self._account.floor(np.array([self._latest]), np.array([advice.price]))

    def _checked_amount(self, amount: float, left: float) -> float:
        amount = check_number("the amount sold (a share of the starting unit)", amount, 0, left + 1e-9)
        if not self._variant.problem.fractional and amount not in (0, 1):
            raise InputError(f"the amount sold is {amount!r}; in a search it is 0 or 1")
        return amount
