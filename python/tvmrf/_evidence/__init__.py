"""An estimate and its error for each pair and period, by one of three routes.

`regression` serves `PenalizedGMRF`, `thresholded` the paper's estimators, and `categorical`
`DiscreteMRF`.
"""
