"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from ota_env.basics.errors import InputError
from ota_env.rules.problem import Problem

PROBLEMS = "To sell, one-way-trading (in parts) or one-max-search (at once); to buy, one-way-buying or one-min-search."
ProblemOption = Annotated[Problem, Option(metavar="NAME", help=PROBLEMS)]
Json = Annotated[bool, Option("--json", help="Print one JSON document.")]
Out = Annotated[Path | None, Option(help="A new folder for the results.")]
Seed = Annotated[int, Option(help="Fixes every random draw.")]
Sample = Annotated[bool, Option("--sample", help="Let a policy sample its actions.")]
Bounds = Annotated[tuple[float, float] | None, Option(metavar="L U", help="A fixed band.")]
Rate = Annotated[float | None, Option(help="The largest share that may go at one price. The deadline is then known.")]
Market = Annotated[str | None, Option(help="A name such as daily-cycle or carbon:GB; ota markets lists them.")]
Start = Annotated[str | None, Option(help="Play from this date; earlier prices feed the first prediction.")]
End = Annotated[str | None, Option(help="Play up to this date, exclusive.")]
Jobs = Annotated[int, Option(help="How many to run at once on this machine.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")]
MaxGap = Annotated[str | None, Option(help="No window spans a longer gap.")]
Agents = Annotated[
    list[str] | None,
    Option(
        "--agent",
        help="A spec such as ota:0.8, a run's folder, model.zip or module:name. Repeat for more.",
    ),
]


def option_group(name: str, group: Callable[..., Any]) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Give a command the options of `group`, and pass what `group` makes of them as its argument `name`."""

    def extend(command: Callable[..., Any]) -> Callable[..., Any]:
        shared = inspect.signature(group).parameters
        own = [parameter for key, parameter in inspect.signature(command).parameters.items() if key != name]
        parameters = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in (*own, *shared.values())]

        @functools.wraps(command)
        def extended(**given: Any) -> Any:
            made = group(**{key: given.pop(key) for key in shared})
            return command(**given, **{name: made})

        extended.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        extended.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return extended

    return extend


def reading_options(
    column: Annotated[str | None, Option(help="The price column: its name, or its place from 0.")] = None,
    time_column: Annotated[str | None, Option(help="The time column, or none to keep the rows' order.")] = None,
    symbol: Annotated[str | None, Option(help="One of several symbols.")] = None,
    where: Annotated[
        list[str] | None, Option(metavar="COLUMN=VALUE", help="Keep only the rows with this value. Repeat for more.")
    ] = None,
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    duplicates: Annotated[str | None, Option(help="Of several prices for one time: first, last or mean.")] = None,
    timezone: Annotated[str | None, Option(help="Of times that name no zone; UTC unless given.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of a workbook.")] = None,
    text_encoding: Annotated[str | None, Option(help="The file's encoding, such as cp1250.")] = None,
    every: Annotated[str | None, Option(help="Thin to the first price of each period, such as 5min.")] = None,
    negate: Annotated[bool | None, Option("--negate", help="Turn the sign of the prices, before the offset.")] = None,
    offset: Annotated[float | None, Option(help="Add this to every price, such as a fee.")] = None,
    min_price: Annotated[float | None, Option(help="Raise lower prices to this, after the offset.")] = None,
) -> dict[str, Any]:
    """The arguments of `read_prices` that were given."""
    given = {name: value for name, value in locals().items() if value is not None and name != "where"}
    for condition in where or []:
        name, equals, value = (part.strip() for part in condition.partition("="))
        if not (name and equals):
            raise InputError(f"--where is {condition!r}; write COLUMN=VALUE")
        if given.setdefault("where", {}).setdefault(name, value) != value:
            raise InputError(f"--where gives {name} two values, and no row has both; give one")
    return given


@option_group("reading", reading_options)
def market_options(
    reading: dict[str, Any],
    market: Market = None,
    prices: Annotated[Path | None, Option(help="A file or folder of prices, in place of a market.")] = None,
    start: Start = None,
    end: End = None,
    window: Annotated[str | None, Option(help="An episode: a count of prices (60) or a duration (7D).")] = None,
    stride: Annotated[str | None, Option(help="From one window to the next: a count or a duration.")] = None,
    max_gap: MaxGap = None,
    bounds: Bounds = None,
    hindsight: Annotated[bool, Option("--hindsight", help="Take the band from the windows played.")] = False,
    calibrated: Annotated[bool, Option("--calibrated", help="Fit each band to the windows before it.")] = False,
    coverage: Annotated[float | None, Option(help="The share of those that it must have held; 0.95.")] = None,
    forecast: Annotated[
        str | None, Option(help="Show the prices ahead: linear, column:<name>, module:name or none.")
    ] = None,
    published: Annotated[
        str | None, Option(help="When the next day's values of that column appear, as in '11:00 America/New_York'.")
    ] = None,
    issued: Annotated[
        str | None, Option(metavar="COLUMN", help="The column that says when each row's forecast was made, or none.")
    ] = None,
    predictor: Annotated[
        str | None, Option(help="previous-max, perfect, noisy, noisy:<σ>, revised, forecast or column:<name>.")
    ] = None,
    error_level: Annotated[float | None, Option(help="Scales the prediction's error: 0 is perfect.")] = None,
    crash_probability: Annotated[float | None, Option(help="The chance that the last price is the worst.")] = None,
    stale_probability: Annotated[
        float | None, Option(help="The chance that an episode's forecasts run half a window late.")
    ] = None,
    forecast_error: Annotated[
        float | None, Option(help="Scales the error of every forecast: 0 is foresight, and 2 doubles it.")
    ] = None,
    rate: Rate = None,
    switching_cost: Annotated[
        float | None, Option(help="What a buyer under a rate pays for each unit by which the amount changes.")
    ] = None,
) -> dict[str, Any]:
    """The environment's arguments that were given."""
    given = {name: value for name, value in locals().items() if value is not None}
    rules = [name for name in ("hindsight", "calibrated") if given.pop(name)]
    ways = rules if bounds is None else ["bounds", *rules]
    if len(ways) > 1:
        raise InputError(f"both --{ways[0]} and --{ways[1]} are given; give one of them")
    given |= {} if forecast is None else {"forecast": own_forecast(forecast)}
    return {**given.pop("reading"), **given, **({"bounds": rules[0]} if rules else {})}


def own_forecast(text: str | None) -> Any:
    """The function that `module:name` names. Any other text stays as it is."""
    from ota_agents.specs import imported_forecast  # here, so that help starts quickly

    return imported_forecast(text)


def trusts_pickles_if_told(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes agents the option `--trust-pickle`."""

    def flag(
        trust_pickle: Annotated[
            bool, Option("--trust-pickle", help="Open a model.zip, which can run any code.")
        ] = False,
    ) -> bool:
        return trust_pickle

    @functools.wraps(command)
    def trusting(trusted: bool, **given: Any) -> None:
        from ota_agents.adapters.sb3 import trusting_pickles

        with trusting_pickles(trusted):
            command(**given)

    return option_group("trusted", flag)(trusting)


def finish(broken: bool) -> None:
    if broken:
        typer.echo("ota: a guarantee was broken", err=True)
        raise typer.Exit(1)
