"""The advice at one price: how much of the offer to take, and what that guarantees."""

from dataclasses import replace

import numpy as np

from ota_agents.advice.account import Account
from ota_agents.advice.answers import Advice, Order, Orders, Scheduled
from ota_agents.advice.doubts import doubts
from ota_agents.advice.safe_range import Offer, SafeRange, leaving_room_for_orders
from ota_agents.advice.setting import Setting
from ota_agents.advice.step import Step
from ota_agents.advice.timeline import Timeline
from ota_env.basics.arrays import Floats
from ota_env.guarantees.profile import profile_of_distances
from ota_env.guarantees.promise import Promise
from ota_env.rules.problem import Problem

NEGLIGIBLE = 1e-5  # a share that is left only because printed amounts are rounded


class Decider:
    def __init__(
        self,
        problem: Problem,
        promise: Promise | None,
        setting: Setting,
        timeline: Timeline,
        account: Account,
        amount: float,
    ) -> None:
        self._problem, self._setting, self._timeline = problem, setting, timeline
        self._account, self._amount = account, amount
        (low, high), prediction = setting.bounds, account.scaled(np.array([setting.prediction]))[0]
        self._safe = SafeRange(promise, problem, low / high, prediction)

    def offer(self, price: float, step: Step, room: float) -> Offer:
        prices = np.append(price, step.known.to_numpy())
        return Offer(prices, self._account.scaled(prices), np.append(room, step.known_rooms), self._problem.sign)

    def advice(self, offer: Offer, step: Step, wanted: float) -> Advice:
        """`wanted` is what the agent would convert at all of the offer's prices together."""
        account, safe = self._account, self._safe
        position = account.position.seeing(offer.scaled[1:], step.known_rooms, step.expected_room)
        profile, status = safe.best_profile(position, offer)
        least, most = safe.edges(position, offer, profile)
        if self._problem.sign < 0:  # nothing is better for a buyer than a price of 0 or less
            wanted = max(wanted, float(offer.rooms[offer.prices <= 0].sum()))
        if safe.promised is None:
            total = float(np.clip(wanted, *offer.limits(position)))
            profile = safe.best_profile(offer.taken(position, total))[0]
        else:
            total = min(max(wanted, least), most)
            if step.expected is not None and len(step.expected) and self._problem.fractional:
                total = leaving_room_for_orders(position, offer, profile, step.expected_rooms[0], total, (least, most))

        amounts = offer.spread(total)
        now, times = float(amounts[0]), [step.time, *step.known.index]
        promised = profile_of_distances(profile, self._setting.bounds, self._problem)
        advice = Advice(
            price=float(offer.prices[0]),
            convert=now,
            least=float(offer.spread(least)[0]),
            most=float(offer.spread(most)[0]),
            remaining=position.converting(now, 0.0).remaining,
            floor=account.floor(amounts, offer.prices),
            consistency=promised.ratio(self._setting.prediction),
            robustness=promised.robustness,
            profile=promised,
            status=status,
            convert_amount=self.in_units(now),
            time=step.time,
            later_prices=step.later,
            schedule=tuple(map(Scheduled, times, offer.prices.tolist(), map(self.in_units, amounts))),
        )
        advice = self._qualified(advice, step, position.remaining - total - step.expected_room)
        return replace(advice, warnings=tuple(doubts(advice, step, self._timeline, account, self._setting.bounds)))

    def orders(self, advice: Advice, step: Step, latest: float) -> Orders:
        after = self._account.after(latest, advice.price)._replace(later_room=step.expected_room)
        last = 1 if after.limited else 0  # at the last price there is no choice
        few = step.later is not None and step.later <= last
        if after.remaining == 0 or few or len(step.known) or advice.shortfall_amount:
            return Orders([], 1.0)
        room = float(step.expected_rooms[0]) if after.limited else np.inf
        ladder, factor = self._safe.orders(after, self._safe.best_profile(after)[0], room)
        worst, best = self._setting.bounds[:: int(self._problem.sign)]
        orders = []
        for scaled, share in ladder:
            limit = worst + scaled * (best - worst)
            # η rests on the exact tie with the prediction, and the band's end must be reached to be filled.
            limit = next((p for p in (self._setting.prediction, best) if abs(p / limit - 1) < 1e-12), limit)
            orders.append(Order(limit, share, share * self._amount))
        return Orders(orders, factor)

    def in_units(self, share: float | Floats) -> float:
        return float(f"{share * self._amount:.14g}")  # a limit of 11 must not come back as 11.000000000000002

    def _qualified(self, advice: Advice, step: Step, shortfall: float) -> Advice:
        """The promise is for a sale that is finished, on prices within the band. Known prices give the very ratio."""
        account, status = self._account, advice.status
        unpromised = replace(advice, consistency=None, robustness=None, profile=None)
        if shortfall > NEGLIGIBLE:
            return replace(unpromised, status="shortfall", shortfall_amount=self.in_units(shortfall))
        assert advice.robustness is not None
        if self._timeline.all_known:
            ratio = account.ratio(advice.floor, step.known.to_numpy(), step.known_rooms)
            if ratio is not None and (account.left_band is None or ratio <= advice.robustness):
                best_possible = ratio == 1 and status != "no-promise"
                return replace(advice, consistency=ratio, robustness=ratio, status="kept" if best_possible else status)
        if account.left_band is None:
            return advice
        return replace(
            unpromised,
            status="out-of-bounds",
            left_band=account.left_band,
            robustness_outside=advice.robustness * account.overshoot,
            status_within_band=status,
        )
