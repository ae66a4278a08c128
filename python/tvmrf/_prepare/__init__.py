"""All that is not the network: means, scales, tails, factors, and how noisy the rows are.

Others use `moments`, `gram`, `marginals`, `tails`, `dependence`, `factors` and `diagnostics`.
"""
