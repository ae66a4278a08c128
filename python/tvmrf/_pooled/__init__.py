"""The backward mapping of `PenalizedGMRF`: a scan of all pairs, then regressions on the few."""
