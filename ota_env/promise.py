"""What a seller guarantees, as a rule that covers every band and prediction."""

from dataclasses import dataclass

import numpy as np

from ota_env import frontier
from ota_env.arrays import Bools, Floats, Numbers
from ota_env.errors import check_lam
from ota_env.problem import TIE, Problem

ROUNDING = 1e-6
"""A ratio breaks its promise when it is this much higher, relatively. Actions are only float32."""


@dataclass(frozen=True)
class Promise:
    """The paper's (η, γ) at this λ. Prices are in units of L."""

    problem: Problem
    lam: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "lam", check_lam(self.lam))

    def guarantee(self, theta: Numbers, prediction: Numbers) -> frontier.Guarantee:
        return frontier.guarantee(theta, self.lam, self.problem)

    def ratio(self, theta: Floats, prediction: Floats, optimal: Floats) -> Floats:
        """The ratio promised for episodes with these maxima."""
        consistency, robustness = self.guarantee(theta, prediction)
        right: Bools = np.abs(optimal - prediction) <= TIE / 2 * prediction
        return np.where(right, consistency, robustness)
