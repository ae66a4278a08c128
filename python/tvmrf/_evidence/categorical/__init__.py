"""The evidence of `DiscreteMRF`: backward mappings, and the coordinates that they estimate.

Others use `proxy.map_periods`, `Coordinates`, `Components`, `Sample` and the two mappings.
"""
