"""Advice for someone who is selling or buying now."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np

from ota_agents.agent import Caller, bounds_of, check_inputs, promise_of, wants_clock
from ota_agents.baselines.clipped import forgiving
from ota_agents.specs import resolve
from ota_env.basics.arrays import Floats
from ota_env.basics.errors import InputError, check_bounds, check_number, check_prediction
from ota_env.envs.simulator import Simulator
from ota_env.guarantees.clipping import state_of
from ota_env.guarantees.corridor import SHORTFALL_ALLOWED, corridor, keepable, widest_merit
from ota_env.guarantees.profile import Profile, profile_of_merits, smallest
from ota_env.guarantees.promise import Promise, check_written_for
from ota_env.rules import step as rules
from ota_env.rules.instances import Instance, Instances, check_positive
from ota_env.rules.observation import BAND, OPENING_PREDICTION, PRICE, REMAINING, Terms
from ota_env.rules.problem import Problem


@dataclass(frozen=True)
class Advice:
    """Amounts are shares of the starting unit."""

    price: float
    convert: float
    least: float
    most: float
    remaining: float
    """What is left after converting."""
    floor: float
    """The revenue or cost if the price went to the worst of the band (or stayed beyond it) right after converting."""
    consistency: float | None
    robustness: float | None
    profile: Profile | None
    """What is guaranteed to someone who takes this advice and stays in the safe range from now on."""
    status: str
    """kept, robustness-only, weakened, no-promise or out-of-bounds."""


class Advisor:
    """Feed it one price at a time. It takes its advice as followed, unless `sold` says otherwise.

    The advice keeps the agent's own promise, or that of `lam` and `tolerance` if given.

    >>> advisor = Advisor("ota:0.5", prediction=8, bounds=(2, 10))
    >>> [round(advisor.advise(price).convert, 3) for price in (5, 7, 8)]
    [0.0, 0.017, 0.983]
    """

    def __init__(
        self,
        agent: Any,
        prediction: float,
        bounds: tuple[float, float],
        *,
        problem: str = Problem.ONE_WAY_TRADING,
        lam: float | None = None,
        tolerance: float | None = None,
    ) -> None:
        self._problem = Problem.of(problem)
        self._low, self._high = self._bounds = check_bounds(bounds)
        self._worst = self._low if self._problem.sign > 0 else self._high
        self._prediction = check_prediction(prediction, self._bounds)
        if self._prediction != prediction:
            warnings.warn(
                f"the prediction {prediction} is outside the bounds, so it counts as {self._prediction:g}", stacklevel=2
            )
        env = gym.make(self._problem.env_id, bounds=self._bounds)
        seller = resolve(agent, env)
        if wants_clock(seller):
            raise InputError(f"agent {agent} needs to know when the sale ends; choose one that does not")
        if lam is None and tolerance is not None:
            raise InputError("a tolerance needs a lam; give both")
        promise = promise_of(seller) if lam is None else Promise(lam, tolerance)
        check_written_for(bounds_of(seller), *self._bounds)
        check_inputs(seller, Terms.of(env))
        self._kind = self._problem.sign, self._problem.fractional
        # The ledger opens at the worst price, which changes nothing, and stands just before the latest conversion.
        opened = Instances.from_list([Instance([self._worst] * 2, self._prediction, self._bounds)])
        simulator = Simulator.of(opened, Terms.of(env))
        env.unwrapped.stands_for = simulator  # type: ignore[attr-defined]
        self._book, self._seen = simulator.ledger[0], simulator.shown[0]
        self._promised, self._widest = None, widest_merit(self._low / self._high, self._problem.sign)
        if promise is not None:
            self._promised = promise.profiles(self._problem, self._seen[[BAND]], self._seen[[OPENING_PREDICTION]])[0]
        self._ask, self._state = Caller(forgiving(seller)), None
        self._price = self._latest = 0.0
        self._left_band = False

    def advise(self, price: float) -> Advice:
        check_positive(np.array([price := check_number("the price", price)]), ["this step"])
        first = not self._price
        self._convert(self._book, self._seen, self._latest)
        self._show(price)
        self._price, self._latest = price, 0.0
        action, self._state = self._ask(self._seen.copy(), self._state, np.array([first]), True)
        amount = self._problem.fraction(action) * self._seen[REMAINING]
        segments, status = self._keepable(self._seen)
        least, most = corridor(segments, *self._kind, *state_of(self._seen, self._widest))
        self._latest = amount = float(amount if self._promised is None else min(max(amount, least), most))

        book, after = self._book.copy(), self._seen.copy()
        self._convert(book, after, amount)
        if self._promised is None:
            after[PRICE] = 0.0  # this price is gone, and the next may be the worst
            segments, _ = self._keepable(after)
        remaining = float(after[REMAINING])
        floor = float(book[rules.TOTAL]) + remaining * (min if self._problem.sign > 0 else max)(self._worst, price)
        advice = Advice(price, amount, float(least), float(most), remaining, floor, None, None, None, "out-of-bounds")
        if self._left_band:
            return advice
        profile = profile_of_merits(segments, self._bounds, self._problem)
        consistency = profile.ratio(self._prediction)
        return replace(advice, consistency=consistency, robustness=profile.robustness, profile=profile, status=status)

    def sold(self, amount: float) -> None:
        """What was really converted at the latest price, in place of the advice."""
        if not self._price:
            raise InputError("no price has been given yet; call advise first")
        self._latest = self._checked_amount(amount, self._seen[REMAINING])

    def sold_earlier(self, amount: float, price: float) -> None:
        """Record a sale at an earlier price."""
        amount = self._checked_amount(amount, self._seen[REMAINING] - self._latest)
        check_positive(np.array([price := check_number("the price of a sale", price)]), ["a sale"])
        if self._price and self._problem.sign * (price - self._book[rules.BEST]) > 0:
            beyond, best = "above" if self._problem.sign > 0 else "below", self._problem.words.best
            warnings.warn(f"{price:g} is {beyond} every price so far, so it counts as the {best}", stacklevel=2)
        self._show(price)
        self._convert(self._book, self._seen, amount)
        if self._price:
            self._show(self._price)

    def _checked_amount(self, amount: float, left: float) -> float:
        amount = check_number("the amount sold (a share of the starting unit)", amount, 0, left + 1e-9)
        if not self._problem.fractional and amount not in (0, 1):
            raise InputError(f"the amount sold is {amount!r}; in a search it is 0 or 1")
        return amount

    def _show(self, price: float) -> None:
        rules.reveal(self._book, self._seen, price)
        self._left_band |= not self._low <= price <= self._high

    @staticmethod
    def _convert(book: Floats, seen: Floats, amount: float) -> None:
        rules.convert(book, seen, amount if seen[REMAINING] - amount > 1e-15 else seen[REMAINING])

    def _keepable(self, seen: Floats) -> tuple[Floats, str]:
        """The promise if it can still be kept; else its γ alone; else the best single ratio."""
        state = state_of(seen, self._widest)

        def single(ratio: float) -> Floats:
            return np.array([[0.0, self._widest, ratio]])

        if self._promised is not None:
            for segments, status in ((self._promised, "kept"), (single(self._promised[:, 2].max()), "robustness-only")):
                if keepable(segments, *self._kind, *state, SHORTFALL_ALLOWED):
                    return segments, status
        best = smallest(lambda ratio: keepable(single(ratio), *self._kind, *state, 0.0), 1.0, self._high / self._low)
        return single(best), "no-promise" if self._promised is None else "weakened"
