"""Synthetic data drawn from networks that are known, for tests and experiments."""

from tvmrf._pickles import publish
from tvmrf.datasets._discrete import make_ising_network, make_potts_network
from tvmrf.datasets._gaussian import make_changing_network, make_event_network, make_smooth_network

__all__ = [
    "make_changing_network",
    "make_event_network",
    "make_ising_network",
    "make_potts_network",
    "make_smooth_network",
]

publish(__name__, *(globals()[name] for name in __all__))
