"""Reading prices as people download them."""

from ota_env.prices.reading import read_prices

__all__ = ["read_prices"]
