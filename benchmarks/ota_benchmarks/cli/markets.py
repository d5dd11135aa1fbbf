"""`ota markets`."""

from ota_benchmarks.cli.options import Json
from ota_env.basics.files import to_json


def command(as_json: Json = False) -> None:
    """List the markets that have a name. Nothing is downloaded until one is played."""
    from ota_agents.reports.tables import Table
    from ota_env.markets.catalogue import catalogue
    from ota_env.markets.downloads import data_folder

    markets = catalogue()
    if as_json:
        print(to_json({"markets": markets}), end="")
        return
    cached = {True: "yes", False: "no", None: "built in"}
    rows = [[*list(market.values())[:-1], cached[market["cached"]]] for market in markets]
    Table("Markets", list(markets[0]), rows, [f"Downloads are kept in {data_folder()}."]).show(justify="left")
