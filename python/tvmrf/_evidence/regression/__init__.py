"""The evidence of `PenalizedGMRF`: a scan of all pairs, then regressions on the few.

Others use `scan`, `neighbourhoods.arrange` and `period_fit.fit_period`.
"""
