"""The face of the crate, and of LAPACK.

Others use `exact` for the l0 and l1 solvers, and `dense` for positive-definite matrices.
"""
