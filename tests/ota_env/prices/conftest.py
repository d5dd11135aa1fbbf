import pandas as pd
import pytest

from ota_env import read_prices


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        (tmp_path / "prices").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_prices(tmp_path / "prices", **options)

    return write_and_read


@pytest.fixture
def rows():
    """A series as {time in UTC: price}."""
    return lambda series: dict(zip(pd.DatetimeIndex(series.index).strftime("%Y-%m-%d %H:%M"), series, strict=True))
