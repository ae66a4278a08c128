"""Selection for `DiscreteMRF`, whose links have several parameters each.

Others use `segments.find_link_dates`, `links.select_components` and `links.describe_pairs`.
"""
