"""One sale or purchase, price by price: what the agent wants, held to the safe range, and what that guarantees."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ota_agents.advice.account import Account
from ota_agents.advice.agent_runner import AgentRunner
from ota_agents.advice.answers import Advice, Order, Orders, Scheduled
from ota_agents.advice.doubts import Doubts
from ota_agents.advice.safe_range import KnownPrices, SafeRange, leaving_room_for_orders
from ota_agents.advice.setting import Given, choose_setting
from ota_agents.advice.timeline import SaleStep, Timeline
from ota_env.basics.errors import InputError, check_number
from ota_env.guarantees.profile import profile_of_distances
from ota_env.rules.problem import Problem
from ota_env.rules.variant import Variant

_NEGLIGIBLE = 1e-5  # a share that is left only because printed amounts are rounded


class Sale:
    step: SaleStep
    """The latest price, once the sale has begun."""
    _advice: Advice
    _safe: SafeRange

    def __init__(self, problem: Problem, given: Given, timeline: Timeline, amount: float, doubts: Doubts) -> None:
        self.problem = problem
        self.timeline = timeline
        self.amount = amount
        self._doubts = doubts
        variant = Variant(problem, timeline.calendar is not None, timeline.rate * timeline.stride)
        self.setting = setting = choose_setting(given, variant, timeline)
        self._agent = AgentRunner(variant, setting, timeline, given.promise)
        promise = given.promise or self._agent.promise
        if promise is not None:
            promise.checked(replace(timeline.limit.example_variant(problem), clock=variant.clock))
        self._promise = promise
        self.account = Account(problem, setting.bounds, timeline.limit.exists, bool(promise and promise.finite_horizon))
        self.converting = 0.0
        """What goes at the latest price: the advice, unless it is overwritten. It is entered when the next comes."""
        self._recorded = 0.0  # what has been entered since the latest price came
        self._plan = np.empty(0)  # what the agent would convert at the latest price, and at the known ones after it
        self._left_after_plan = 1.0
        self._shares = np.empty(0)  # the latest advice's schedule
        self._rows: list[dict[str, Any]] = []

    @property
    def has_begun(self) -> bool:
        return bool(self._rows)

    def next_price(self, price: float, time: Any) -> Advice:
        step = self.timeline.next(price, time)
        if self.account.position.finite_horizon:
            step = step.with_finite_rooms()
        if self.has_begun and self._is_followed:
            self._adopt_schedule()
        self._move_to(step)
        if len(self._rows) == 1:
            low, high = self.setting.bounds
            prediction = self.account.scaled(np.array([self.setting.prediction]))[0]
            room = step.room + float(step.known_rooms.sum()) + step.expected_room
            self._safe = SafeRange(self._promise, self.problem, low / high, prediction, room)
            for later, known in step.known.items():
                self.account.check_band(known, later)
        self._update_plan()
        return self.decide()

    def follow_schedule(self, count: int) -> None:
        """Carry out the latest advice at this many of the known prices. Nothing new is learned at them."""
        step = self.step
        advice = self._advice
        known = self.step.known.iloc[:count]
        self._adopt_schedule()
        self.timeline.pass_over(known.index)
        shares = self._shares[1:].tolist()
        step = replace(step, known=known.iloc[:0])
        for (time, price), room, share in zip(known.items(), step.known_rooms, shares, strict=False):
            self._move_to(replace(step, time=time, price=price, room=room))
            self.converting = share
            self._advice = replace(advice, convert=share)
            self._rows[-1] |= {"advised": share, "least": share, "most": share}

    def record(self, share: float, price: float) -> None:
        """Enter a conversion at any price."""
        share = self.checked_share(share, self.account.position.remaining - self.converting)
        price = check_number("the price of a sale", price)
        if self.account.is_a_record(price):
            self.account.see(price, self.timeline.rate)
            self._agent.reveal(price)
            if self.has_begun:
                beyond = "above" if self.problem.sign > 0 else "below"
                message = f"{price:g} is {beyond} every price so far, so it counts as the {self.problem.words.best}"
                warnings.warn(message, stacklevel=3)
        self.account.check_band(price, self._time_or_step())
        self.account.convert(share, price)
        self._recorded += share

    def checked_share(self, share: float, left: float) -> float:
        share = check_number("the amount sold (a share of the starting unit)", share, 0, left + 1e-9)
        if not self.problem.fractional and share not in (0, 1):
            raise InputError(f"the amount sold is {share!r}; in a search it is 0 or 1")
        return share

    def decide(self, whole_interval: bool = False) -> Advice:
        """The advice at the latest price, given all that has been entered. By default for what is left of its time."""
        step = self.step
        account = self.account
        safe = self._safe
        room = max(min(step.room - self._recorded, math.inf if whole_interval else step.room_left), 0.0)
        known = self._known_prices(room)
        position = account.position.with_prices_seen(known.scaled[1:], step.known_rooms, step.expected_room)
        profile, status = safe.best_profile(position, known)
        least, most = safe.edges(position, known, profile)

        wanted = position.remaining - self._left_after_plan
        if self.problem.sign < 0:  # nothing is better for a buyer than a price of 0 or less
            wanted = max(wanted, float(known.rooms[known.prices <= 0].sum()))
        if safe.promised is None:
            total = float(np.clip(wanted, *known.limits(position)))
            profile = safe.best_profile(known.taken(position, total))[0]
        else:
            total = min(max(wanted, least), most)
            if step.expected_rooms.size and self.problem.fractional:
                total = leaving_room_for_orders(position, known, profile, step.expected_rooms[0], total, (least, most))

        amounts = known.spread(total)
        times = [step.time, *step.known.index]
        self.converting = float(amounts[0])
        self._shares = amounts
        promised = profile_of_distances(profile, self.setting.bounds, self.problem)
        advice = Advice(
            price=step.price,
            convert=self.converting,
            least=float(known.spread(least)[0]),
            most=float(known.spread(most)[0]),
            remaining=position.after_converting(self.converting, 0.0).remaining,
            floor=account.floor(amounts, known.prices),
            consistency=promised.ratio(self.setting.prediction),
            robustness=promised.robustness,
            profile=promised,
            status=status,
            convert_amount=self._in_units(self.converting),
            time=step.time,
            later_prices=step.later,
            schedule=tuple(map(Scheduled, times, known.prices.tolist(), map(self._in_units, amounts))),
        )
        advice = self._with_what_still_holds(advice, position.remaining - total - step.expected_room)
        self._advice = replace(advice, warnings=tuple(self._warnings(advice)))
        self._rows[-1] |= {"advised": advice.convert, "least": advice.least, "most": advice.most}
        return self._advice

    def orders(self) -> Orders:
        step = self.step
        after = self.account.after(self.converting, step.price)._replace(later_room=step.expected_room)
        no_choice_left = step.later is not None and step.later <= (1 if after.limited else 0)
        if after.remaining == 0 or no_choice_left or len(step.known) or self._advice.shortfall_amount:
            return Orders([], 1.0)
        room = float(step.expected_rooms[0]) if after.limited else math.inf
        ladder, factor = self._safe.orders(after, self._safe.best_profile(after)[0], room)
        worst, best = self.setting.bounds[:: int(self.problem.sign)]
        orders = []
        for scaled, share in ladder:
            limit = worst + scaled * (best - worst)
            # An order at the prediction or at the band's end must fill at exactly that price, despite rounding.
            limit = next((exact for exact in (self.setting.prediction, best) if abs(exact / limit - 1) < 1e-12), limit)
            orders.append(Order(limit, share, share * self.amount))
        return Orders(orders, factor)

    def log(self) -> pd.DataFrame:
        if self.has_begun:
            self._complete_row()
        columns = ["time", "price", "advised", "least", "most", "remaining", "floor", "status"]
        log = pd.DataFrame(self._rows, columns=columns)
        log.insert(5, "convert", np.diff(-log["remaining"].to_numpy(float), prepend=-1.0))
        strayed = ~log["convert"].between(log["least"] - 1e-6, log["most"] + 1e-6) & (log["status"] == "kept")
        log.loc[strayed, "status"] = "left the safe range"
        return log.set_index("time") if log["time"].notna().all() else log.drop(columns="time").rename_axis("step")

    @property
    def _is_followed(self) -> bool:
        return self.converting == self._advice.convert and not self._recorded

    def _adopt_schedule(self) -> None:
        """A schedule that is followed becomes the plan, also where the safe range has changed the agent's."""
        if len(self.step.known):
            self._plan = self._shares
            self._left_after_plan = self.account.position.remaining - float(self._shares.sum())

    def _move_to(self, step: SaleStep) -> None:
        if self.has_begun:
            self._complete_row()
            self.account.convert(self.converting, self.step.price)
        self.step = step
        self.converting = 0.0
        self._recorded = 0.0
        self._rows.append({"time": step.time, "price": step.price})
        if step.room > 0:
            self.account.see(step.price, step.room)
            self.account.check_band(step.price, self._time_or_step())

    def _complete_row(self) -> None:
        """Add what was really converted at the latest price to the log."""
        floor = self._advice.floor
        if not self._is_followed:
            floor = self.account.floor(np.array([self.converting]), np.array([self.step.price]))
        remaining = self.account.after(self.converting, self.step.price).remaining
        self._rows[-1] |= {"remaining": remaining, "floor": floor, "status": self._advice.status}

    def _update_plan(self) -> None:
        """The agent's plan for the known prices stands for as long as it is followed."""
        step = self.step
        remaining = self.account.position.remaining
        if self.timeline.all_known and step.expected_room == 0:  # the best schedule needs no agent
            self._plan = np.array([remaining])
            self._left_after_plan = 0.0
            return
        rest = self._plan[-len(step.known) - 1 :]
        stands = self._plan.size > rest.size and abs(remaining - rest.sum() - self._left_after_plan) < _NEGLIGIBLE
        total = self._agent.wanted(self.account, step, look_ahead=not stands)
        if stands:
            self._plan = rest
        else:
            self._plan = self._known_prices(step.room).spread(total)
            self._left_after_plan = remaining - total

    def _known_prices(self, room: float) -> KnownPrices:
        prices = np.append(self.step.price, self.step.known.to_numpy())
        rooms = np.append(room, self.step.known_rooms)
        return KnownPrices(prices, self.account.scaled(prices), rooms, self.problem.sign)

    def _with_what_still_holds(self, advice: Advice, shortfall: float) -> Advice:
        """The promise needs the sale finished, on prices within the band. If all are known, the ratio is exact."""
        account = self.account
        step = self.step
        status = advice.status
        unpromised = replace(advice, consistency=None, robustness=None, profile=None)
        if shortfall > _NEGLIGIBLE:
            return replace(unpromised, status="shortfall", shortfall_amount=self._in_units(shortfall))
        assert advice.robustness is not None
        if self.timeline.all_known:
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

    def _warnings(self, advice: Advice) -> Iterator[str]:
        if advice.shortfall_amount:
            cause = self.timeline.cause_of_shortfall(self.step)
            yield f"There is a shortfall of {advice.shortfall_amount:,.6g}: {cause}."
        if self.account.reached_zero and not (self.timeline.all_known and advice.robustness == 1):
            yield (
                "A ratio needs positive prices, so the promise is measured as if every price below "
                f"{self.setting.bounds[0]:.6g}, the band's lower end, had been that. Average prices are the true ones."
            )
        yield from self.timeline.warnings_at(self.step)
        yield from self._doubts.about(advice)

    def _time_or_step(self) -> Any:
        if self.has_begun and self.step.time is not None:
            return self.step.time
        return max(len(self._rows) - 1, 0)

    def _in_units(self, share: float) -> float:
        return float(f"{share * self.amount:.14g}")  # a limit of 11 must not come back as 11.000000000000002
