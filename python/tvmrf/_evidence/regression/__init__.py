"""The evidence of `PenalizedGMRF`: a scan of all pairs, then regressions on the few.

Others use `scan` to nominate `neighbours`, and `estimates` for their values in a `design`.
"""
