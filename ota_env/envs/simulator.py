"""Slots that each play an episode by the compiled rules. Every environment, single or vector, is one of these."""

from typing import NamedTuple

import numpy as np

from ota_env.basics.arrays import Bools, Floats, Ints
from ota_env.basics.errors import check_choice
from ota_env.basics.limits import check_size
from ota_env.rules import step as rules
from ota_env.rules.instances import Instances
from ota_env.rules.observation import BAND, Terms
from ota_env.rules.outlook import Outlook, show_outlook
from ota_env.rules.rewards import REWARDS

_NO_REVISIONS, _NONE = np.empty(0), np.empty(0, np.int64)


class Step(NamedTuple):
    """What a step did in each slot. In a slot that was over already, it did nothing."""

    price: Floats
    prediction: Floats
    sold: Floats
    reward: Floats
    ended: Ints  # the slots whose episode it ended


class Simulator:
    def __init__(self, count: int, terms: Terms, reward: str = "ratio") -> None:
        self.terms, self.reward = terms, reward
        self.ledger = np.zeros((check_size("num_envs", count), rules.COLUMNS))
        self.ledger[:, rules.SIGN], self.ledger[:, rules.SHOWS_CLOCK] = terms.problem.sign, terms.clock
        self.ledger[:, rules.LANES], self.ledger[:, rules.RATE] = terms.lanes, terms.rate
        self.ledger[:, rules.REWARD_KIND] = REWARDS.index(check_choice("reward", reward, REWARDS))
        self.ledger[:, rules.OVER] = True
        self.shown = np.zeros((count, terms.size))
        self.shown[:, BAND] = 0.5  # until the first episode, there is nothing to convert in some band
        self.paths = np.zeros((count, 2, 0))
        self._ended = np.empty(count, np.int64)
        self._leads, self._slots = np.array(terms.leads, np.int64), np.arange(count)
        self._outlooks: dict[Outlook, Ints] = {}  # where in each the episode of each slot opens, or -1
        self.begun = self.moves = 0
        """How often episodes were begun, and how often anything happened at all."""

    @classmethod
    def of(cls, instances: Instances, terms: Terms) -> "Simulator":
        """A slot for each of these instances, begun."""
        simulator = cls(len(instances), terms, "sparse")
        simulator.begin(np.arange(len(instances)), instances.posed(terms), 0)
        return simulator

    def begin(self, slots: Ints, instances: Instances, first: int) -> None:
        """Open the instances from `first` on in these slots."""
        count, _, width = self.paths.shape
        if instances.longest > width:
            check_size("num_envs × window", count * instances.longest)
            narrow, self.paths = self.paths, np.zeros((count, 2, instances.longest))
            self.paths[:, :, :width] = narrow
        revisions = _NO_REVISIONS if instances.revisions is None else instances.revisions
        rules.begin(self.ledger, self.shown, self.paths, slots, instances.facts[first:], instances.buffer, revisions)
        self.begun += 1
        self.moves += 1
        if self.terms.leads:
            self._look_up(slots, instances.outlook, instances.origin[first : first + slots.size])
            self._show_outlook(slots)

    def _look_up(self, slots: Ints, outlook: Outlook, origin: Ints) -> None:
        for other, rows in list(self._outlooks.items()):
            rows[slots] = -1
            if other is not outlook and rows.max() < 0:
                del self._outlooks[other]
        if outlook not in self._outlooks:
            self._outlooks[outlook] = np.full(len(self.ledger), -1)
        self._outlooks[outlook][slots] = origin - outlook.first

    def _show_outlook(self, slots: Ints) -> None:
        ahead = self.shown[:, self.terms.size - len(self._leads) - 2 * self.terms.timed :]
        for outlook, rows in self._outlooks.items():
            show_outlook(self.ledger, ahead, slots, rows, self._leads, outlook.prices, outlook.fixed, outlook.times)

    def step(self, fractions: Floats) -> Step:
        report = np.empty((rules.REPORTED, fractions.size))
        count = rules.step_all(self.ledger, self.shown, self.paths, fractions, report, self._ended)
        self.moves += 1
        if self._outlooks:
            self._show_outlook(self._slots)
        return Step(report[0], report[1], report[2], report[3], self._ended[:count].copy() if count else _NONE)

    def step_one(self, fraction: float) -> tuple[float, float, float, float, bool]:
        """`step` for a single slot: the price, the prediction, the amount, the reward, and whether it is over."""
        self.moves += 1
        report = rules.step(self.ledger, self.shown, self.paths, 0, fraction)
        if self._outlooks:
            self._show_outlook(self._slots)
        return report

    def observe(self) -> Floats:
        return self.shown.copy()

    @property
    def playing(self) -> Bools:
        return self.ledger[:, rules.OVER] == 0

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        return self.ledger[:, rules.LOW], self.ledger[:, rules.HIGH]

    def quotes(self, slots: Ints) -> tuple[Floats, Floats]:
        """The prices and the predictions now shown in these slots, in their own units."""
        return self.ledger[:, rules.TRUE_PRICE][slots], self.ledger[:, rules.TRUE_PREDICTION][slots]

    def forced(self) -> Bools:
        """Whether, in each slot's last step, the deadline converted more than the action asked for."""
        return self.ledger[:, rules.FORCED] > 0

    def totals(self) -> Floats:
        """The revenue or cost of each slot so far."""
        return self.ledger[:, rules.TOTAL].copy()

    def outcomes(self, slots: Ints) -> dict[str, np.ndarray]:
        """What the final `info` adds, for slots that are over."""
        total, optimal, outside = self.ledger.take(slots, axis=0)[:, rules.TOTAL : rules.OUTSIDE + 1].T
        problem = self.terms.problem
        ratio = optimal / total if problem.sign > 0 else total / optimal
        return {problem.words.total: total, "optimal": optimal, "ratio": ratio, "out_of_bounds": outside > 0}
