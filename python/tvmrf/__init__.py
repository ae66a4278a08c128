"""Learn how a network changes over time from multivariate data."""

from . import datasets, discrete, metrics, plot
from ._constrained import ConstrainedGMRF, ElementaryL1GMRF
from ._core import __version__ as __version__
from ._errors import DataWarning
from ._network import TemporalNetwork
from ._penalized import PenalizedGMRF
from ._reader import read_table
from ._solver import objective, solve_bounds, solve_l1, solve_penalized
from ._storage import load
from .discrete import DiscreteMRF

__all__ = [
    "ConstrainedGMRF",
    "DataWarning",
    "DiscreteMRF",
    "ElementaryL1GMRF",
    "PenalizedGMRF",
    "TemporalNetwork",
    "datasets",
    "discrete",
    "load",
    "metrics",
    "objective",
    "plot",
    "read_table",
    "solve_bounds",
    "solve_l1",
    "solve_penalized",
]
