"""Where episodes come from: a market, its predictions and its disturbances, put together."""
