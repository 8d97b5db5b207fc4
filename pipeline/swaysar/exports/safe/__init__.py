"""A run that flew Sentinel-1 products, as products like them, with all that an interferometric chain needs."""
