"""Reading prices as people download them.

`reading` leads through the stages: `files` opens a source as tables, `columns` chooses each table's price and time
cells, and `series` parses them, with `numbers` and `times`. `timetable` keeps what else the rows say about time,
and `forecast_tables` when each forecast was issued.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(__name__, submod_attrs={"reading": ["read_prices"]})
