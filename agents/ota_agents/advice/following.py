"""Whether a sale can follow the file's forecast, and what it knows of that at its start."""

from dataclasses import replace

from ota_agents.advice.published import Published
from ota_agents.advice.spacing import between
from ota_agents.advice.timeline import Timeline
from ota_env.basics.errors import InputError


def as_followed(published: Published, timeline: Timeline) -> Published | None:
    """With the values that serve at the start, if any do. What is doubtful joins the timeline's warnings."""
    if timeline.calendar is None and published.is_named:
        raise InputError("a forecast needs to know when the sale ends; give --deadline or --ready-by")
    if timeline.calendar is None:
        return None
    whole = published.issued_by(timeline.planned_at)
    # Rows before the sale have stood for prices, so a backtest would find them perfect.
    values = between(whole, timeline.opening, None) if published.in_rows else whole
    if timeline.all_known:
        return replace(published, values=values) if len(values) else None
    if published.only_for_now:
        _refuse_hindsight(timeline)
    if whole.empty:
        return _left_aside(published, timeline, f"was first issued after {timeline.planned_at:%Y-%m-%d %H:%M}")

    times = timeline.calendar.times
    last = whole.index[-1]
    ends = f"ends at {last:%Y-%m-%d %H:%M}"
    ends_early = len(times) > 0 and last < times[-1]
    if values.empty or (ends_early and last <= times[0] and not published.in_rows):
        return _left_aside(published, timeline, f"{ends}, by the start")
    if published.column is not None and not published.is_named:
        timeline.warnings.append(
            f"The column {published.column!r} is taken as the forecast of these prices. If it is not, give "
            "--forecast linear (forecast= in Python)."
        )
    if ends_early:
        which = "The forecast" if published.issues is None else "At the start, the forecast"
        timeline.warnings.append(f"{which} {ends}, so its last value stands for the rest.")
    return replace(published, values=values)


def _left_aside(published: Published, timeline: Timeline, reason: str) -> Published | None:
    if published.is_named:
        raise InputError(f"the forecast {reason}; give one for the prices ahead")
    if published.column is not None:
        timeline.warnings.append(f"The forecast in the column {published.column!r} {reason}, so it is not used.")
    return None


def _refuse_hindsight(timeline: Timeline) -> None:
    """Forecast rows are read as they stand now, which no earlier price may see."""
    if timeline.now is None:
        raise InputError("the forecasts have times of issue, so the advice depends on the time; give --now")
    if timeline.began_at_an_earlier_price:
        raise InputError(
            "the forecast rows have times of issue, and the sale's earlier prices must not see the newest; give the "
            "forecasts in a column beside the prices, or begin now with what remains as --amount"
        )
