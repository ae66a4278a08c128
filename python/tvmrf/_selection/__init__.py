"""From evidence to links and changes.

Others use `search.GraphSearch`, `penalties.Penalties`, `diagonal`, `change_scores` and `gaps`.
"""
