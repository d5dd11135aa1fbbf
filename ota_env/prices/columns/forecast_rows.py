"""Rows that are marked as forecasts. They must not continue the actual prices unasked."""

import shlex

import pyarrow as pa
import pyarrow.compute as pc

from ota_env.basics.arrays import Bools
from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.column import SourceColumn, load
from ota_env.prices.files.table import SourceTable
from ota_env.prices.numbers import as_text, missing
from ota_env.prices.options import excerpt, listing, settle

_MOST_KINDS = 5  # a column with more holds remarks
_SHORT_TABLE = 50_000  # rows, up to which all columns of text are searched, and not only their first rows
_BESIDE = frozenset({"and", "with", "without", "no", "vs", "history"})  # as in "prices with forecast"


def forecast_rows(
    table: SourceTable,
    others: list[SourceColumn],
    loaded: dict[SourceColumn, pa.Array],
    price: SourceColumn,
    may_mix: bool,
) -> Bools | bool:
    """Which rows are forecasts, or whether all are. Unless they `may_mix` with actual prices, that is refused."""
    marked: Bools | bool = names_forecasts(price.tokens)
    for column, cells in _columns_of_kinds(table, others, loaded, price).items():
        texts = as_text(cells).filter(~missing(as_text(loaded[price])))
        kinds = [kind for kind in pc.unique(texts).to_pylist() if kind not in column.labels]
        actual, forecasts = _actual_and_forecasts(column, kinds)
        if not forecasts or sum(map(bool, kinds)) > _MOST_KINDS:
            continue
        if not actual:
            marked |= any(kinds)
        elif may_mix:
            marked |= pc.is_in(as_text(cells), pa.array(forecasts)).to_numpy(zero_copy_only=False)
        else:
            remedy = settle("where", shlex.quote(f"{excerpt(column.full_name)}={excerpt(actual[0])}"))
            mixed = listing(filter(None, kinds))
            raise InputError(f"its rows mix actual values and forecasts ({mixed}); choose, and {remedy}")
    return marked


def names_forecasts(tokens: frozenset[str]) -> bool:
    """`Forecast price` does, and `Actual and forecast` does not."""
    return bool(tokens & words.PREDICTED) and not tokens & words.ACTUAL


def is_titled_a_forecast(titles: list[str], price: SourceColumn, others: list[SourceColumn]) -> bool:
    """Such as a JSON list `forecast` of records with a `value`. What the columns say of forecasts comes first."""
    if price.all_tokens & words.ACTUAL:
        return False
    if any(column.all_tokens & words.PREDICTED or is_forecast_flag(column) or names_kinds(column) for column in others):
        return False
    worded = map(words.tokens, titles)
    return any(names_forecasts(tokens) and not tokens & _BESIDE for tokens in worded)


def _columns_of_kinds(
    table: SourceTable, others: list[SourceColumn], loaded: dict[SourceColumn, pa.Array], price: SourceColumn
) -> dict[SourceColumn, pa.Array]:
    """Those with few values, which could say what kind of row each is: `is_forecast`, or `type` above ACTUAL."""
    short = len(loaded[price]) <= _SHORT_TABLE
    suspects = [c for c in others if is_forecast_flag(c) or (not c.numeric and (short or names_kinds(c)))]
    cells = dict(loaded)
    unloaded = [column for column in suspects if column not in loaded]
    if unloaded:
        # With the last column that was loaded before, no row that passed then is too short now.
        cells |= load(table, [*unloaded, max(loaded, key=lambda column: column.index)])
    most = 2 * _MOST_KINDS  # counted untrimmed, and with unpriced rows
    return {column: cells[column] for column in suspects if len(pc.unique(cells[column])) <= most}


def is_forecast_flag(column: SourceColumn, values: list[str] | None = None) -> bool:
    """Whether it says yes or no under a name such as `is_forecast` or `actual`."""
    answers = (words.plain(value) for value in values or column.sample if value and value not in column.labels)
    return _is_only(column.tokens, words.PREDICTED | {"actual"}) and set(answers) <= words.YES | words.NO


def names_kinds(column: SourceColumn) -> bool:
    return any(words.tokens(cell) & (words.ACTUAL | words.FORECAST) for cell in column.sample)


def _actual_and_forecasts(column: SourceColumn, kinds: list[str]) -> tuple[list[str], list[str]]:
    if is_forecast_flag(column, kinds):
        yes = [kind for kind in kinds if words.plain(kind) in words.YES]
        no = [kind for kind in kinds if kind not in yes]
        return (yes, no) if "actual" in column.tokens else (no, yes)
    forecasts = [kind for kind in kinds if words.tokens(kind) & words.FORECAST]
    rest = [kind for kind in kinds if kind not in forecasts]
    actual = [kind for kind in rest if words.tokens(kind) & words.ACTUAL]
    if not actual and any(_is_only(words.tokens(kind), words.PREDICTED) for kind in forecasts):
        return rest, forecasts
    return (actual, forecasts) if actual else ([], [])


def _is_only(tokens: frozenset[str], wanted: frozenset[str]) -> bool:
    """Whether they say one of these words and no more, unlike a remark such as "dividend expected"."""
    return bool(tokens & wanted) and tokens <= wanted | {"is", "flag", "interval"}
