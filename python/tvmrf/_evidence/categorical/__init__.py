"""The evidence of `DiscreteMRF`: backward mappings, and the coordinates that they estimate.

Others use `Recording`, `find_tendencies`, `measure_inflation`, `Pilot`, `proxy`, `Coordinates`,
`Components`, `Sample` and the two mappings.
"""
