"""The evidence of `DiscreteMRF`: backward mappings, and the coordinates that they estimate.

Others use `Recording`, `find_surprises`, `Indicators`, `with_tendencies`, `measure_inflation`,
`Pilot`, `proxy`, `Coordinates`, `Components`, `Checkup`, `Sample` and the two mappings.
"""
