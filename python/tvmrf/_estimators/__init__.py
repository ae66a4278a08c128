"""The estimators: each `fit` is a short list of stages.

Others use the classes in `penalized`, `constrained` and `discrete`, and `base.NetworkEstimator`.
"""
