"""`ota markets`."""

from ota_benchmarks.cli.options import Json
from ota_env.basics.files import to_json
from ota_env.tasks import ALL_TASKS


def command(as_json: Json = False) -> None:
    """List the markets that have a name, and the tasks. Nothing is downloaded until one is played."""
    from ota_agents.reports.tables import Table
    from ota_env.markets.catalogue import catalogue
    from ota_env.markets.downloads import data_folder

    markets = catalogue()
    tasks = [
        {"task": task.id, "group": task.group, "problem": task.problem, **task.options, **task.shield}
        for task in ALL_TASKS.values()
    ]
    if as_json:
        print(to_json({"markets": markets, "tasks": tasks}), end="")
        return
    cached = {True: "yes", False: "no", None: "built in"}
    rows = [[*list(market.values())[:-1], cached[market["cached"]]] for market in markets]
    Table("Markets", list(markets[0]), rows, [f"Downloads are kept in {data_folder()}."]).show(justify="left")
    rows = [
        [*list(task.values())[:4], ", ".join(f"{key} {value}" for key, value in list(task.items())[4:])]
        for task in tasks
    ]
    Table("Tasks", ["task", "group", "problem", "market", "settings"], rows, []).show(justify="left")
