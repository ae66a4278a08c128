"""Synthetic data drawn from networks that are known, for tests and experiments."""

from tvmrf.datasets._gaussian import make_changing_network, make_smooth_network

__all__ = ["make_changing_network", "make_smooth_network"]
