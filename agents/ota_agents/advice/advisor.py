"""Advice for someone who is selling now."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import gymnasium as gym
import numpy as np

from ota_agents.agent import Caller, bounds_of, promise_of, wants_clock
from ota_agents.specs import resolve
from ota_env.basics.errors import InputError, check_bounds, check_number, check_prediction
from ota_env.guarantees.corridor import SHORTFALL_ALLOWED, Segments, corridor, keepable, smallest
from ota_env.guarantees.profile import Profile
from ota_env.guarantees.promise import check_written_for, make_promise
from ota_env.rules.instances import check_positive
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
    """The revenue if the price crashed to L (or stayed below it) right after converting."""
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
        promise = promise_of(seller) if lam is None else make_promise(env, lam, tolerance, None)
        check_written_for(bounds_of(seller), *self._bounds)
        self._theta = self._high / self._low
        self._promised = promise and promise.segments_of(self._theta, self._prediction / self._low)
        self._ask, self._state = Caller(seller), None
        self._sales: list[tuple[float, float]] = []  # (amount, price)
        self._price = self._peak = 0.0
        self._left_band = False

    def advise(self, price: float) -> Advice:
        check_positive(np.array([price := check_number("the price", price)]), ["this step"])
        first = not self._price
        self._price, self._peak = price, max(self._peak, price)
        self._left_band |= not self._low <= price <= self._high
        state = self._position()
        action, self._state = self._ask(self._observation(state), self._state, np.array([first]), True)
        amount = self._problem.fraction(action) * state[2]
        segments, status = self._keepable(state)
        least, most = corridor(segments, self._problem.fractional, *state)
        if self._promised:
            amount = min(max(amount, least), most)
        self._sales.append((amount, price))
        if not self._promised:
            segments, _ = self._keepable((1.0, *self._position()[1:]))  # this price is gone, and the next may be L

        remaining = self._position()[2]
        floor = sum(sold * at for sold, at in self._sales) + remaining * min(self._low, price)
        advice = Advice(price, amount, least, most, remaining, floor, None, None, None, "out-of-bounds")
        if self._left_band:
            return advice
        edges = [self._low, *(min(end * self._low, self._high) for _, end, _ in segments[:-1]), self._high]
        profile = Profile.steps(edges, [ratio for _, _, ratio in segments], self._problem)
        consistency = profile.ratio(self._prediction)
        return replace(advice, consistency=consistency, robustness=profile.robustness, profile=profile, status=status)

    def sold(self, amount: float) -> None:
        """What was really converted at the latest price, in place of the advice."""
        if not self._price:
            raise InputError("no price has been given yet; call advise first")
        self._sales[-1] = self._checked_sale(amount, self._price, self._sales[:-1])

    def sold_earlier(self, amount: float, price: float) -> None:
        """Record a sale at an earlier price."""
        self._sales.insert(0, self._checked_sale(amount, price, self._sales))
        if 0 < self._peak < price:
            warnings.warn(
                f"the sale at {price:g} is above every price so far, so it counts as the highest", stacklevel=2
            )
        self._peak = max(self._peak, price)
        self._left_band |= not self._low <= price <= self._high

    def _checked_sale(self, amount: float, price: float, others: list[tuple[float, float]]) -> tuple[float, float]:
        left = 1.0 - sum(sold for sold, _ in others)
        amount = check_number("the amount sold (a share of the starting unit)", amount, 0, left + 1e-9)
        if not self._problem.fractional and amount not in (0, 1):
            raise InputError(f"the amount sold is {amount!r}; in 1-max search it is 0 or 1")
        check_positive(np.array([check_number("the price of a sale", price)]), ["a sale"])
        return amount, price

    def _scaled(self, price: float) -> float:
        return min(max(price, self._low), self._high) / self._low

    def _position(self) -> tuple[float, float, float, float]:
        remaining = 1.0 - sum(amount for amount, _ in self._sales)
        floor = 1.0 + sum(amount * (self._scaled(price) - 1.0) for amount, price in self._sales)
        return self._scaled(self._price), self._scaled(self._peak), remaining if remaining > 1e-15 else 0.0, floor

    def _observation(self, state: tuple[float, float, float, float]) -> np.ndarray:
        price, peak, remaining, floor = state
        prediction = self._scaled(self._prediction)
        scaled = (np.array([price, prediction, prediction, peak, floor]) - 1.0) / (self._theta - 1.0)
        return np.clip([*scaled[:4], remaining, scaled[4], self._low / self._high], 0.0, 1.0)

    def _keepable(self, state: tuple[float, float, float, float]) -> tuple[Segments, str]:
        """The promise if it can still be kept; else its γ alone; else the best single ratio."""

        def works(segments: Segments, rounding: float = SHORTFALL_ALLOWED) -> bool:
            return keepable(segments, self._problem.fractional, rounding, state)

        if self._promised:
            robust = [(1.0, self._theta, max(ratio for _, _, ratio in self._promised))]
            for segments, status in ((self._promised, "kept"), (robust, "robustness-only")):
                if works(segments):
                    return segments, status
        best = smallest(lambda ratio: works([(1.0, self._theta, ratio)], 0.0), 1.0, self._theta)
        return [(1.0, self._theta, best)], "weakened" if self._promised else "no-promise"
