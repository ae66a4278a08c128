"""Learn how a network changes over time from multivariate data."""

import importlib
from typing import TYPE_CHECKING

from tvmrf import _pickles
from tvmrf._core import __version__ as __version__

# Each name is imported at its first use, so that the command starts without numpy and pandas.
_HOMES = {
    "Comparison": "_groups.result",
    "ConstrainedGMRF": "_estimators.constrained",
    "DataWarning": "_runtime.messages",
    "DiscreteMRF": "discrete",
    "ElementaryL1GMRF": "_estimators.constrained",
    "Monitor": "_monitor.monitor",
    "PenalizedGMRF": "_estimators.penalized",
    "RecurringGMRF": "_states.estimator",
    "TemporalNetwork": "_network.temporal",
    "compare": "_groups.compare",
    "load": "_network.temporal",
    "objective": "_solvers.exact",
    "read_table": "_reader",
    "solve_bounds": "_solvers.exact",
    "solve_l1": "_solvers.exact",
    "solve_penalized": "_solvers.exact",
}

__all__ = [
    "Comparison",
    "ConstrainedGMRF",
    "DataWarning",
    "DiscreteMRF",
    "ElementaryL1GMRF",
    "Monitor",
    "PenalizedGMRF",
    "RecurringGMRF",
    "TemporalNetwork",
    "compare",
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

if TYPE_CHECKING:
    from tvmrf import datasets, discrete, metrics, plot
    from tvmrf._estimators.constrained import ConstrainedGMRF, ElementaryL1GMRF
    from tvmrf._estimators.penalized import PenalizedGMRF
    from tvmrf._groups.compare import compare
    from tvmrf._groups.result import Comparison
    from tvmrf._monitor.monitor import Monitor
    from tvmrf._network.temporal import TemporalNetwork, load
    from tvmrf._reader import read_table
    from tvmrf._runtime.messages import DataWarning
    from tvmrf._solvers.exact import objective, solve_bounds, solve_l1, solve_penalized
    from tvmrf._states.estimator import RecurringGMRF
    from tvmrf.discrete import DiscreteMRF
else:  # Hidden from type checkers, which would take any misspelt name for a lazy one.

    def __getattr__(name: str) -> object:
        if name not in __all__:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        if name not in _HOMES:
            return importlib.import_module(f"{__name__}.{name}")
        found = getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)
        _pickles.publish(__name__, found)
        globals()[name] = found
        return found


def __dir__() -> list[str]:
    return sorted({*__all__, *(name for name in globals() if name.startswith("_"))})


_pickles.add_old_modules()
