"""The warnings that come with a piece of advice."""

from collections.abc import Iterator

import pandas as pd

from ota_agents.advice.account import Account
from ota_agents.advice.answers import Advice
from ota_agents.advice.bands import Band
from ota_agents.advice.step import Step
from ota_agents.advice.timeline import Timeline

_MOST_LISTED = 4


def doubts(advice: Advice, step: Step, timeline: Timeline, account: Account, bounds: Band) -> Iterator[str]:
    if advice.shortfall_amount:
        yield f"There is a shortfall of {advice.shortfall_amount:,.6g}: {_cause(step, timeline)}."
    if step.stale:
        yield (
            f"The latest price, of {step.time:%Y-%m-%d %H:%M}, is old: it is now {timeline.now:%Y-%m-%d %H:%M}. "
            "Bring the prices up to date."
        )
    if account.reached_zero and not (timeline.all_known and advice.robustness == 1):
        yield (
            f"A ratio needs positive prices, so the promise is measured as if every price below {bounds[0]:.6g}, the "
            "band's lower end, had been that. Average prices are the true ones."
        )
    if timeline.clock.in_doubt:
        yield (
            f"Your times are read in {timeline.clock.zone}, like the latest price, but some clocks change in between. "
            "If yours does, this advice is an hour off: name your zone with --timezone (tz_convert in Python)."
        )
    yield from timeline.warnings


def _cause(step: Step, timeline: Timeline) -> str:
    if timeline.is_over(step.time):
        return "the deadline has passed"
    if len(missing := timeline.missing()):
        count = "1 expected price is" if len(missing) == 1 else f"{len(missing):,} expected prices are"
        return f"{count} missing ({_listed(missing)}), and the rest does not fit into the limit"
    if timeline.room < 1 - 1e-9:
        return f"at this limit only {timeline.room:.1%} of the amount fits between the start and the deadline"
    return "too little was converted earlier for the rest to fit into the limit"


def _listed(times: pd.DatetimeIndex) -> str:
    listed = ", ".join(f"{time:%Y-%m-%d %H:%M}" for time in times[:_MOST_LISTED])
    return listed if len(times) <= _MOST_LISTED else f"{listed} and more"
