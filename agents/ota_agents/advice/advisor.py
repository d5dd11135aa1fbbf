"""Advice for someone who is selling or buying now."""

from dataclasses import replace
from typing import Any

import pandas as pd

from ota_agents.advice.answers import Advice, Orders
from ota_agents.advice.doubts import Doubts
from ota_agents.advice.limit import Limit
from ota_agents.advice.price_file import PriceFile, PriceReader
from ota_agents.advice.sale import Sale
from ota_agents.advice.setting import DEFAULT_PROMISE, Given
from ota_agents.advice.timeline import Timeline
from ota_env.basics.errors import InputError, check_number
from ota_env.guarantees.promise import Promise, optional_promise
from ota_env.guarantees.spelling import keywords_of
from ota_env.rules.problem import Problem


class Advisor:
    """Feed it one price at a time. It takes its advice as followed, unless `sold` says otherwise.

    Give it `history` and a `deadline`, and it chooses the rest; or give it an agent, a prediction and a band.
    `setting` then holds the band, the prediction, the agent and the backtest that chose it.

    Args:
        agent: An agent or a spec. By default shielded `twap`, or the shielded planner where a forecast is of use.
        prediction: The best price that you expect. By default the best one forecast.
        bounds: The band (L, U). By default it is calibrated on the history.
        problem: Selling or buying, in parts or all at once.
        lam: Keep this λ's promise, not the agent's own. Or give a whole `Promise`, as for `Shield`.
        tolerance: As for `Shield`.
        slack: Keep this slack's promise, not the agent's own. The default agent's is 0.5.
        finite_horizon: As for `Shield`, with a slack of 0.5 unless one is given. It needs a deadline.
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
        forecast: `"column:<name>"` for one that is published in the history, or `"linear"`. By default the
            history's own is followed, if a column or rows are marked as such.
        gaps: `"hold"` if a price lasts through a gap between the history's rows, or `"missing"` if not. By default the
            rows decide, and a warning says how where it matters.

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
        lam: float | Promise | None = None,
        tolerance: float | None = None,
        slack: float | Promise | None = None,
        finite_horizon: bool = False,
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
        gaps: str | None = None,
    ) -> None:
        amount = check_number("amount", amount, 1e-100)
        coverage = coverage if coverage is None else check_number("coverage", coverage, 0.5, 1)
        limit = Limit.of(rate, max_per_hour, amount)
        promise = _promise_asked_for(lam, tolerance, slack, finite_horizon)
        variant = limit.example_variant(Problem.of(problem))
        if promise is not None:
            if promise.finite_horizon and deadline is None and ready_by is None:
                raise InputError("a finite horizon counts the prices left; give --deadline or --ready-by")
            promise.checked(replace(variant, clock=True))
        if history is None and (now is not None or forecast is not None or gaps is not None):
            raise InputError("now, forecast and gaps refer to the history; give it")
        prices = history
        if history is not None and not isinstance(history, PriceFile):
            by_the_hour = max_per_hour is not None
            has_deadline = deadline is not None or ready_by is not None
            reader = PriceReader(
                history, {}, start, now, forecast, by_the_hour, gaps=gaps, seeks_a_forecast=has_deadline
            )
            prices = reader.read()
        timeline = Timeline(prices, limit, start, deadline, ready_by)
        timeline.check_rate_fits(amount)
        given = Given(agent, prediction, bounds, promise, coverage, forecast, prices and prices.forecast)
        self._sale = Sale(variant.problem, given, timeline, amount, Doubts(prices, timeline, variant.problem.sign))
        self.setting = self._sale.setting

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
        return self._sale.next_price(check_number("the price", price), time)

    def sold(self, amount: float) -> None:
        """Say what was really converted at the latest price, in place of the advice.

        Args:
            amount: A share of the starting unit.

        Raises:
            InputError: If no price has been given, or that much is not left.
        """
        self._check_begun()
        self._sale.converting = self._sale.checked_share(amount, self._sale.account.position.remaining)

    def sold_earlier(self, amount: float, price: float) -> None:
        """Record a conversion at another price than the latest, such as a limit order that has filled.

        Args:
            amount: A share of the starting unit.
            price: What it fetched or cost.

        Raises:
            InputError: If that much is not left, or the price is no number.
        """
        self._sale.record(amount, price)

    def orders(self) -> Orders:
        """The limit orders to leave standing once the latest advice, or what `sold` said, is carried out.

        Under a limit they are for the next price alone. While later prices are known there are none.

        Returns:
            A short ladder that keeps the promise whatever prices do within the band, even if each fills at its limit.

        Raises:
            InputError: If no price has been given.
        """
        self._check_begun()
        return self._sale.orders()

    @property
    def log(self) -> pd.DataFrame:
        """A row for each price so far, in shares: the advice, the safe range, what was converted, and what was left."""
        return self._sale.log()

    def _check_begun(self) -> None:
        if not self._sale.has_begun:
            raise InputError("no price has been given yet; call advise first")


def sale_of(advisor: Advisor) -> Sale:
    """For `ota advise`, which replays a file and reports more than an `Advice` holds."""
    return advisor._sale


def _promise_asked_for(lam: Any, tolerance: Any, slack: Any, finite_horizon: bool) -> Promise | None:
    if finite_horizon and lam is None and slack is None:
        slack = DEFAULT_PROMISE.slack
    promise = optional_promise(lam, tolerance, slack, finite_horizon)
    return promise and Promise(**keywords_of(promise, "Advisor"))
