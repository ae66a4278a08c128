"""Learn how a network changes over time from multivariate data."""

from . import datasets, metrics
from ._constrained import ConstrainedGMRF, ElementaryL1GMRF
from ._errors import DataWarning
from ._network import TemporalNetwork
from ._penalized import PenalizedGMRF
from ._reader import read_table
from ._solver import objective, solve_bounds, solve_l1, solve_penalized
from ._storage import load

__all__ = [
    "ConstrainedGMRF",
    "DataWarning",
    "ElementaryL1GMRF",
    "PenalizedGMRF",
    "TemporalNetwork",
    "datasets",
    "load",
    "metrics",
    "objective",
    "read_table",
    "solve_bounds",
    "solve_l1",
    "solve_penalized",
]
