"""Keep pickles opening when private modules move.

A pickle names each class and function by its module. Public ones carry their public module's name,
which stays. The first release wrote private names, and `MOVED` says where those are now.
"""

import importlib
import sys
from collections.abc import Callable
from types import FunctionType, ModuleType
from typing import Any

MOVED = {
    "tvmrf._base:Evidence": "tvmrf._estimators.base:Evidence",
    "tvmrf._constrained:ConstrainedGMRF": "tvmrf:ConstrainedGMRF",
    "tvmrf._constrained:ElementaryL1GMRF": "tvmrf:ElementaryL1GMRF",
    "tvmrf._network:TemporalNetwork": "tvmrf:TemporalNetwork",
    "tvmrf._penalized:PenalizedGMRF": "tvmrf:PenalizedGMRF",
    "tvmrf.discrete._conditional:conditional_mapping": "tvmrf.discrete:conditional_mapping",
    "tvmrf.discrete._estimator:DiscreteMRF": "tvmrf.discrete:DiscreteMRF",
    "tvmrf.discrete._layout:Layout": "tvmrf._evidence.categorical.coordinates:Coordinates",
    "tvmrf.discrete._pairwise:pairwise_mapping": "tvmrf.discrete:pairwise_mapping",
    "tvmrf.discrete._sample:Sample": "tvmrf.discrete:Sample",
}
_STILL_EXISTS = "tvmrf._network"  # It sets its own __getattr__.


def moved_from(module: str) -> Callable[[str], Any]:
    """Return a module's ``__getattr__`` that finds what `module` used to hold."""

    def find(name: str) -> Any:
        if f"{module}:{name}" not in MOVED:
            raise AttributeError(f"module {module!r} has no attribute {name!r}")
        home, new_name = MOVED[f"{module}:{name}"].split(":")
        return getattr(importlib.import_module(home), new_name)

    return find


def add_old_modules() -> None:
    """Stand in for the modules that are gone. Nothing is imported until a pickle asks."""
    for name in {path.partition(":")[0] for path in MOVED} - {_STILL_EXISTS}:
        sys.modules[name] = ModuleType(name)
        vars(sys.modules[name])["__getattr__"] = moved_from(name)


def publish(module: str, *objects: object) -> None:
    """Name the public `module` as the home of those classes and functions that have none."""
    for thing in objects:
        if isinstance(thing, type | FunctionType) and "._" in thing.__module__:
            thing.__module__ = module
