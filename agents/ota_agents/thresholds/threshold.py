"""The paper's Algorithm 1: convert until the threshold φ(amount converted) reaches the price."""

import inspect
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ota_agents.agent import Agent
from ota_agents.thresholds.curve import Curve
from ota_env.basics.arrays import Floats, Ints
from ota_env.basics.errors import InputError, check_bounds
from ota_env.basics.stacks import fixed_bounds
from ota_env.rules.observation import EpisodeCache, RelativeObservation
from ota_env.rules.problem import TIE, Problem, prices_at

MOST_CURVES = 5000  # more than the episodes of a batch


class CurveAgent(Agent):
    """Algorithm 1 with φ inverted: the total converted is a function of the running maximum alone.

    Prices are relative, from 1 for the worst to θ. `curves` describes that function for each episode, a column each.
    """

    ignores_clock = True
    portable = False

    def __init__(self, problem: Any) -> None:
        super().__init__(problem)
        self._curves = EpisodeCache(self.curves)

    def curves(self, theta: Floats, prediction: Floats) -> Floats:
        raise NotImplementedError

    def converted(self, curves: Floats, price: Floats) -> Floats:
        """The total converted once the price has been this high. By default, all at a reservation price."""
        return 1.0 * (price >= curves[0] * (1 - TIE))

    def converted_along(self, curves: Floats, counts: Ints, prices: Floats) -> Floats:
        """`converted`, where column i of `curves` is for the next `counts[i]` prices."""
        return self.converted(np.repeat(curves, counts, axis=1), prices)

    def target(self, position: RelativeObservation, price: Floats) -> Floats:
        return self.converted(self._curves(position), price)

    def fractions(self, observations: Floats) -> Floats:
        position = RelativeObservation.of(observations, self.problem.sign)
        return fraction_to_reach(self.target(position, position.price), position.remaining, self.variant.rate)


def fraction_to_reach(total: Floats, remaining: Floats, rate: float = 1.0) -> Floats:
    """The action that brings the total converted up to `total`, or as near as the rate allows."""
    share = np.maximum(1.0 - (1.0 - total) / np.maximum(remaining, 1e-300), 0.0)
    return share if rate == 1 else np.minimum(share * np.maximum(remaining / rate, 1.0), 1.0)


class ThresholdAgent(CurveAgent):
    """The paper's Algorithm 1 for any monotone threshold φ, which may jump and have flat parts.

    φ(w) is the worst price at which to convert more, once the share w has been converted. A seller's never falls and
    a buyer's never rises. In a search, everything goes at the first price as good as the mean of φ. Under a rate
    limit the amount is merely cut to the rate, which keeps no guarantee.

    Args:
        threshold: `phi(w)`, or `phi(w, low, high, prediction)`. Where the band differs by episode, use the second form:
            it then gets prices in other units, so it must hold none of its own.
        env: An environment under any wrappers, or the name of a problem.
        bounds: The band that φ is written for. By default the environment's.

    Raises:
        InputError: If `phi(w)` has no fixed band and, in play, if φ turns back.

    Examples:
        >>> agent = ThresholdAgent(lambda w: 4 + 4 * w, bounds=(2, 10))
        >>> agent.predict([0.5, 1, 1, 0.5, 1, 0, 0.2])[0].round(6)  # the price is 6
        array([0.5], dtype=float32)
    """

    slow = True

    def __init__(
        self,
        threshold: Callable[..., float],
        env: Any = Problem.ONE_WAY_TRADING,
        bounds: tuple[float, float] | None = None,
    ) -> None:
        super().__init__(env)
        self._threshold = threshold
        self._fixed = not takes(threshold, 4)
        if self._fixed and not takes(threshold, 1):
            raise InputError(f"the threshold is {threshold!r}; give phi(w) or phi(w, low, high, prediction)")
        bounds = bounds or fixed_bounds(env)
        if bounds is None and self._fixed:
            raise InputError("phi(w) is in prices, so it needs a fixed band; pass bounds=(L, U)")
        self._bounds = None if bounds is None else check_bounds(bounds)
        self.written_for = self._bounds if self._fixed else None
        self._low = 1.0 if self._bounds is None else self._bounds[0]
        self._known: dict[Any, Curve] = {}

    def curves(self, theta: Floats, prediction: Floats) -> Floats:
        if self._fixed and self._bounds is not None and not np.allclose(theta * self._low, self._bounds[1], rtol=1e-9):
            raise InputError(f"phi is written for the bounds {self._bounds}; play it in an environment with those")
        episodes = list(zip(theta.tolist(), prediction.tolist(), strict=True))
        if self.problem.fractional:
            for episode in episodes:
                self._curve(*episode)
            return np.array([theta, prediction])
        price = np.array([self._curve(*episode).integral for episode in episodes])
        return np.array([price if self.problem.sign > 0 else theta / np.maximum(price, 1e-300)])

    def converted(self, curves: Floats, price: Floats) -> Floats:
        if not self.problem.fractional:
            return super().converted(curves, price)
        rows = zip(*curves.tolist(), prices_at(price, 1.0, curves[0], self.problem.sign).tolist(), strict=True)
        return np.array([self._curve(theta, prediction).amount_at(price) for theta, prediction, price in rows])

    def _curve(self, theta: float, prediction: float) -> Curve:
        key = None if self._fixed else (theta, prediction)
        if key not in self._known:
            if len(self._known) >= MOST_CURVES:
                self._known.clear()
            low, high, predicted = self._episode(theta, prediction)
            where = "" if self._fixed else f" for the prediction {predicted:.6g} in the band ({low:g}, {high:g})"
            self._known[key] = Curve(partial(self._phi, theta, prediction), self.problem.sign, where)
            ends = (
                sorted(self._phi(theta, prediction, amount) for amount in (0.0, 1.0)) if self._fixed else [1.0, theta]
            )
            if ends[1] < 1 or ends[0] > theta:
                warnings.warn(f"the threshold lies wholly outside the band ({low:g}, {high:g})", stacklevel=1)
        return self._known[key]

    def _episode(self, theta: float, prediction: float) -> tuple[float, float, float]:
        """L, U and P, for a prediction that is a relative price."""
        return self._low, theta * self._low, (prediction if self.problem.sign > 0 else theta / prediction) * self._low

    def _phi(self, theta: float, prediction: float, amount: float) -> float:
        """In units of L."""
        return self._threshold(amount, *(() if self._fixed else self._episode(theta, prediction))) / self._low


def takes(function: Any, count: int) -> bool:
    """Whether it has this many named parameters to fill."""
    try:
        signature = inspect.signature(function)
        bound = signature.bind(*[0.0] * count)
    except TypeError:
        return False
    except ValueError:  # a compiled function, such as a NumPy ufunc
        return count == 1
    return count <= 1 or len(bound.arguments) == count
