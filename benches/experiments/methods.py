"""The estimators as the paper sets them up, their scores, and the tuning of their constants."""

from collections.abc import Callable
from typing import Any

import numpy as np

import peers
import tvmrf
from tuning import Scores, best, search
from tvmrf.metrics import change_scores, edge_scores, estimation_error

EXACT, L1E, LASSO = "exact l0", "L1E", "graphical lasso"
CONSTRAINED, PENALIZED = "ConstrainedGMRF()", "PenalizedGMRF()"
# The paper tunes for the smallest error. That treats the l1 methods' supports harshly.
GOALS = ("error", "F1")
Constants = tuple[float, float]

_BOUNDED = {EXACT: tvmrf.ConstrainedGMRF, L1E: tvmrf.ElementaryL1GMRF}
_UNTUNED = {CONSTRAINED: tvmrf.ConstrainedGMRF, PENALIZED: tvmrf.PenalizedGMRF}


def fit_bounded(
    method: str, X: np.ndarray, constants: Constants, unit: float, **options: Any
) -> tvmrf.TemporalNetwork:
    """The paper to the letter, with radius and threshold in multiples of `unit`."""
    radius, threshold = np.multiply(constants, unit)
    model = _BOUNDED[method](
        radius=radius, threshold=threshold, standardize=False, assume_centered=True, n_jobs=1
    )
    return model.set_params(**options).fit(X).network_


def fitter(method: str, X: np.ndarray, **options: Any) -> Callable[[Constants], Any]:
    """A function from a method's two constants, in units of sqrt(log d / N), to its estimate."""
    unit = np.sqrt(np.log(X.shape[2]) / X.shape[1])
    if method in _UNTUNED:
        return lambda _: _UNTUNED[method](n_jobs=1, **options).fit(X).network_
    if method == LASSO:
        lasso = peers.FusedLasso(peers.covariances(X))
        return lambda constants: lasso.solve(*np.multiply(constants, unit))
    return lambda constants: fit_bounded(method, X, constants, unit, **options)


def recovery(truth: Any, estimate: Any) -> Scores:
    found = {"edge": edge_scores(truth, estimate), "change": change_scores(truth, estimate)}
    fields = {"precision": "precision", "recall": "recall", "F1": "f1", "FPR": "fpr"}
    scores = {
        f"{kind} {label}": getattr(result, field)
        for kind, result in found.items()
        for label, field in fields.items()
    }
    return scores | {"mismatch": sum(result.mismatch for result in found.values())}


def tune(
    fit: Callable[[Constants], Any], truth: Any, goals: tuple[str, ...], quick: bool
) -> dict[str, Constants]:
    """For each goal, the constants that serve it best on this instance."""

    def evaluate(first: float, second: float) -> Scores:
        estimate = fit((first, second))
        scores = recovery(truth, estimate)
        # Rounded, so that a climb towards a constant of zero ends when it no longer matters.
        return {
            "error": -round(estimation_error(truth, estimate, norm="frobenius"), 3),
            "F1": round(scores["edge F1"] + scores["change F1"], 3),
        }

    grid = (range(-1, 1), range(-2, -1)) if quick else (range(-2, 2), range(-3, 1))
    points = search(evaluate, () if quick else goals, *grid)
    return {goal: (best(points, goal)["first"], best(points, goal)["second"]) for goal in goals}
