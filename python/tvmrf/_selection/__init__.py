"""From evidence to links, changes, dates and probabilities.

Others use `search` for the candidates, `segments` and `episodes` for the cuts of a `grid`,
`penalties` through `links` and `lags`, and then `diagonal`, `events` and `doubts`. The paper's
estimators use `gaps` alone.
"""
