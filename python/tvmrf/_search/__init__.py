"""The searches over rows, which lower the objective of docs/method.md: for events and anomalies.

`objective` is the crate's search, and `prices` says how many dates pay. `series` applies both to
the single series, `frequencies` to categories, and `events` to all parameters. `dating` moves each
date to its likeliest row. `shifts`, `anomalies` and `listing` put what was found into tables.
"""
