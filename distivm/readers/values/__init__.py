"""Numbers, prices, dates and times, as people write them."""
