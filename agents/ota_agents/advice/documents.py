"""The advice as a JSON document, and as files."""

from dataclasses import asdict
from os import PathLike
from typing import Any

import pandas as pd

from ota_agents.advice.report import STATUS
from ota_agents.advice.sale import Sale
from ota_agents.reports.episodes import draw_episode
from ota_agents.reports.figures import new_figure, to_png
from ota_agents.reports.tables import to_csv
from ota_env.basics.files import to_json, write_folder

FORMAT_VERSION = 1


def document(sale: Sale) -> dict[str, Any]:
    advice, setting, whole = sale.advice, sale.advisor.setting, sale.amount or 1.0
    return {
        "format": "ota-advice",
        "format_version": FORMAT_VERSION,
        **asdict(advice),
        "profile": advice.profile and advice.profile.segments,
        "schedule": [entry._asdict() for entry in advice.schedule],
        "note": STATUS[advice.status],
        **{f"{name}_amount": getattr(advice, name) * whole for name in ("least", "most", "remaining")},
        "orders": [order._replace(price=order.price - sale.offset)._asdict() for order in sale.orders.ladder],
        "orders_factor": sale.orders.factor,
        "problem": sale.problem,
        "rate": sale.timeline.rate,
        "amount": whole,
        "offset": sale.offset,
        "agent": sale.agent,
        **{name: getattr(setting, name) for name in ("bounds", "band_origin", "prediction", "deadline")},
        "ready_by": sale.timeline.ready_by,
        "now": sale.timeline.now,
        "start": sale.advisor.log.index[0],
        "backtest": setting.backtest and setting.backtest._asdict(),
        "why_no_backtest": setting.why_no_backtest,
    }


def save(sale: Sale, folder: str | PathLike[str]) -> None:
    log, whole = sale.advisor.log, sale.amount or 1.0
    figure, (above, below) = new_figure(2, size=(8, 5.4), sharex=True, height_ratios=(3, 2))
    local = log.tz_localize(None) if isinstance(log.index, pd.DatetimeIndex) else log
    draw_episode(above, below, local, sale.advisor.setting.bounds, f"{sale.agent}, {sale.problem}")
    if limits := [order.price for order in sale.orders.ladder]:
        above.plot(local.index[[-1] * len(limits)], limits, "_", color="C2", markersize=16, label="limit orders")
        above.legend(ncols=4, fontsize="small", loc="upper left", framealpha=0.6)
    if isinstance(log.index, pd.DatetimeIndex):
        figure.autofmt_xdate()
    amounts = {name: log[name] * whole for name in ("advised", "least", "most", "convert", "remaining")}
    table = log.assign(**amounts).rename(columns={"convert": "converted", "floor": "assured"}).reset_index()
    write_folder(
        folder, {"advice.json": to_json(document(sale)), "log.csv": to_csv(table, "%.10g"), "sale.png": to_png(figure)}
    )
