"""Reading prices as people download them."""
