"""Learn how a network changes over time from multivariate data."""

from tvmrf import datasets, discrete, metrics, plot
from tvmrf._core import __version__ as __version__
from tvmrf._estimators.constrained import ConstrainedGMRF, ElementaryL1GMRF
from tvmrf._estimators.penalized import PenalizedGMRF
from tvmrf._network.temporal import TemporalNetwork, load
from tvmrf._reader import read_table
from tvmrf._runtime.messages import DataWarning
from tvmrf._solvers.exact import objective, solve_bounds, solve_l1, solve_penalized
from tvmrf.discrete import DiscreteMRF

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
