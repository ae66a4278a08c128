"""From evidence to links, changes, dates and probabilities.

Others use `search` for the candidates, `penalties` through `links`, `lags` and `components` in the
periods of a `grid`, and then `diagonal` and `doubts`. The paper's estimators use `gaps` alone.
"""
