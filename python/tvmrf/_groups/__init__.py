"""`compare`: whether groups differ in their links, and in which.

`study` reads who is in which group, and `units` gathers rows into what may be permuted.
`permutation` gives the p-value, `estimates` each group's partial correlations with their errors,
and `result` holds the answer.
"""
