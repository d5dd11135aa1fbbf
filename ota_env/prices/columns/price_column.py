"""Which column holds the prices."""

import re
from itertools import compress

import numpy as np

from ota_env.basics.errors import InputError
from ota_env.prices import vocabulary as words
from ota_env.prices.columns.bars import close_of_ohlc
from ota_env.prices.columns.column import SourceColumn, list_names, with_name, with_words
from ota_env.prices.columns.forecast_rows import is_forecast_flag
from ota_env.prices.files.table import SourceTable
from ota_env.prices.numbers import as_text, missing
from ota_env.prices.options import ReadingOptions, settle
from ota_env.prices.times.periods import PERIOD_MINUTES
from ota_env.prices.times.text_dates import look_like_dates

# How well a name fits a price. Lower is better, and a name with further words ranks one worse.
_CLOSE = 0
_LAST = 2
_ADJUSTED = 4
_PRICE = 6
_PRICE_OF_SOMETHING = 7
_UNKNOWN = 8
_OTHER = 9

# So many labels show that the times run across the columns.
_FEWEST_HOURS_ACROSS = 4
_FEWEST_DATES_ACROSS = 2

_PER_ENERGY = re.compile(r"([$€£¥円]|\b(eur|usd|gbp|aud|cad|chf|dkk|nok|sek|pln|czk|ct))\s*(/|per)\s*[km]wh", re.I)
_HOUR_LABEL = re.compile(r"(\D{0,12}?)[ _]?\d{1,3}[ab]?(:\d\d)*(\s*[-–]\s*[\d:]+)?h?", re.I)


def price_column(
    table: SourceTable,
    columns: list[SourceColumn],
    times: list[SourceColumn],
    wanted: str | int | None,
    options: ReadingOptions,
) -> SourceColumn:
    """`times` are the columns that could give the time or a part of it, the best first."""
    candidates = [column for column in columns if column not in times]
    if wanted is not None:
        candidates = with_name(columns, wanted) or _with_wanted_words(candidates, wanted)
        if not candidates:
            raise InputError(f"there is no column {wanted!r}; choose one of {list_names(columns)} as the column")
    candidates = _under_symbol(candidates, options.get("symbol"))
    if wanted is not None and len(candidates) == 1:
        return candidates[0]

    numeric = _plausible(table, candidates)
    found_by_words = wanted is not None and not with_name(columns, wanted)
    best = numeric if found_by_words else _without_forecasts(_best(numeric), numeric)
    if len(best) == 1 and not best[0].tokens & words.NOT_A_PRICE:
        return best[0]

    _refuse_times_across(candidates)
    numeric = [column for column in numeric if not column.tokens & words.NOT_A_PRICE]
    if not numeric:
        raise InputError(f"no column holds prices ({list_names(columns)}); {settle('column', 'NAME')}")
    if wanted is None and min(map(_rank, numeric)) >= _UNKNOWN:
        close = close_of_ohlc(numeric, times, options)
        if close:
            return close
    best = [column for column in best if column in numeric]
    raise InputError(f"several columns could be the price ({list_names(best)}); {settle('column', 'NAME')}")


def _with_wanted_words(candidates: list[SourceColumn], wanted: str | int) -> list[SourceColumn]:
    """Asking for "close" finds `Close (USD)`, but no previous close, closing time, or forecast beside actual values."""
    unasked = words.NOT_A_PRICE
    if any(column.all_tokens & words.ACTUAL for column in candidates):
        unasked = unasked | words.FORECAST
    unasked = unasked - words.tokens(str(wanted))
    return [c for c in with_words(candidates, wanted) if not c.tokens & unasked and (c.numeric or not c.sample)]


def _under_symbol(candidates: list[SourceColumn], symbol: str | None) -> list[SourceColumn]:
    """The symbol's columns if a header row names tickers, as `Ticker,AAPL,MSFT` does below `Price,Close,Close`."""
    if not symbol or not any(len(column.labels) > 1 for column in candidates):
        return candidates
    own = [column for column in candidates if symbol.casefold() in map(str.casefold, column.labels)]
    return own or candidates


def _plausible(table: SourceTable, candidates: list[SourceColumn]) -> list[SourceColumn]:
    """The columns of numbers, without those that are empty or that count something."""
    late = [column for column in candidates if _may_begin_late(table, column)]
    numeric = [column for column in candidates if column.numeric or column in late]
    if len(numeric) > 1:
        numeric = [column for column in numeric if not _is_row_index(column)]
    named_price = any(map(_is_named_as_a_price, numeric))
    kept = [column for column in numeric if not _is_counter(column, named_price)]
    # An empty price column stays chosen unless another is named as a price.
    if any(column.sample and _rank(column) < _UNKNOWN for column in kept):
        return [column for column in kept if _is_filled(table, column)]
    return kept


def _is_filled(table: SourceTable, column: SourceColumn) -> bool:
    return bool(column.sample) or not missing(as_text(table.load([column.index])[0])).all()


def _may_begin_late(table: SourceTable, column: SourceColumn) -> bool:
    """Whether it is empty in the first rows but may hold prices further down, as `Close` or `Actual` may."""
    if column.sample:
        return False
    if column.tokens & words.ANY_PRICE:
        return True
    return bool(column.all_tokens & words.ACTUAL) and _is_filled(table, column)


def _is_row_index(column: SourceColumn) -> bool:
    """Whether it is a first column that numbers the rows, as pandas writes under the header `,time,value`."""
    return column.counts_rows and column.index == 0 and not column.tokens & words.ANY_PRICE


def _is_named_as_a_price(column: SourceColumn) -> bool:
    """`Price` always is, but `Settlement` or `Last` over whole numbers may count something."""
    return _rank(column) < _UNKNOWN and (bool(column.tokens & words.PRICE) or not column.whole_numbers)


def _is_counter(column: SourceColumn, beside_a_price: bool) -> bool:
    """Whether it holds an id, a flag or a period's number, even under a name such as "Settlement Period"."""
    if beside_a_price and column.tokens & {"date", "timestamp", "datetime"} and not column.tokens & words.PRICE:
        return True  # a spreadsheet's count of days
    if column.tokens & {"unix", "epoch"} and column.tokens <= words.TIME:
        return True
    if column.tokens & {"is", "flag"} and is_forecast_flag(column):
        return True
    if not column.whole_numbers or column.tokens & (words.CLOSE | words.PRICE) or column.tokens <= words.LAST:
        return False
    if beside_a_price:
        return bool(column.tokens & words.COUNTER or (column.tokens & words.LAST and column.counts_rows))
    only_counter = column.tokens - {"settlement", "delivery", "trading"} <= words.COUNTER
    return only_counter and not any(re.search(r"\d{4}", cell) for cell in column.sample)


def _best(numeric: list[SourceColumn]) -> list[SourceColumn]:
    ranks = {column: _rank(column) for column in numeric}
    best = [column for column in numeric if ranks[column] == min(ranks.values())]
    if (
        best
        and ranks[best[0]] == _PRICE_OF_SOMETHING
        and not any(column.tokens & words.ENERGY_PRICE for column in best)
    ):
        return _with_rivals(best, numeric)  # "gold price" ties with an unknown name such as "silver"
    return best


def _with_rivals(best: list[SourceColumn], numeric: list[SourceColumn]) -> list[SourceColumn]:
    """These columns and all others that could be a price. A load in MW is no rival to a price in €/MWh."""
    unit = all(_PER_ENERGY.search(column.full_name) for column in best)
    rest = [column for column in numeric if column not in best and _rank(column) < _OTHER]
    return best + [c for c in rest if not (unit and re.search(r"[(\[][kMG]Wh?[)\]]", c.full_name))]


def _without_forecasts(best: list[SourceColumn], numeric: list[SourceColumn]) -> list[SourceColumn]:
    """A forecast gives way to the actual values of the same thing, and ties with any column that might hold them."""
    forecasts = [column for column in best if column.all_tokens & words.FORECAST]
    if not forecasts:
        return best
    rivals = _with_rivals(best, numeric)
    plain = words.ACTUAL | words.ANY_PRICE
    same = plain.union(*(column.all_tokens for column in forecasts)) - words.FORECAST
    actual = [column for column in rivals if column.all_tokens & plain and column.all_tokens <= same]
    return actual if actual and set(best) <= {*forecasts, *actual} else rivals


def _rank(column: SourceColumn) -> int:
    tokens = column.tokens
    if tokens & words.OTHER_FIELD:
        return _OTHER
    if tokens & {"congestion", "loss", "losses"}:  # parts of a price
        return _UNKNOWN
    further_words = not tokens <= (words.ANY_PRICE - words.ENERGY_PRICE) | words.ADJUSTED
    if tokens & (words.CLOSE | words.LAST):
        return (_ADJUSTED if tokens & words.ADJUSTED else _CLOSE if tokens & words.CLOSE else _LAST) + further_words
    return _PRICE + further_words if tokens & words.PRICE or _PER_ENERGY.search(column.full_name) else _UNKNOWN


def _refuse_times_across(columns: list[SourceColumn]) -> None:
    labels = [column.labels[-1] for column in columns if column.labels]
    labels = labels or [column.texts[0] for column in columns]  # a header of numbers is read as a data row
    numbered = [found for found in map(_HOUR_LABEL.fullmatch, labels) if found]
    hours = [
        found[0]
        for found in numbered
        if words.tokens(found[1]) & (words.CLOCK | words.PERIOD | {"high"})  # the H of H1 is read as "high"
        or (not found[1] and (not found[0].isdecimal() or _count_up(labels)))
    ]
    days = list(compress(labels, look_like_dates(labels)))
    if len(hours) >= _FEWEST_HOURS_ACROSS:
        raise _across_error("hours", hours)
    if len(days) >= _FEWEST_DATES_ACROSS:
        raise _across_error("dates", days)


def _across_error(kind: str, labels: list[str]) -> InputError:
    return InputError(
        f"its {kind} run across the columns ({labels[0]} to {labels[-1]}), a "
        "layout that is not read; reshape it to one row for each time, as pandas.melt does"
    )


def _count_up(labels: list[str]) -> bool:
    numbers = [int(label) for label in labels if label.isdecimal()]
    return len(numbers) in PERIOD_MINUTES and set(np.diff(numbers).tolist()) == {1}
