"""Evidence from single rows, so that time can be cut anywhere at the cost of a sum.

A pilot regresses each variable on its neighbours over all rows. A row's score for the parameter
of features a and b is a's residual times the part of b that a's other regressors do not predict.
One Newton step from the pilot turns the scores of any stretch of rows into an estimate.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from tvmrf._evidence.categorical.components import row_errors
from tvmrf._evidence.categorical.conditional import regress, screen
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._evidence.categorical.logistic import PRIOR
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.sample import Sample
from tvmrf._runtime.tasks import Runner

_ALL_UP_TO = 500  # coordinates; a screen of so few would save nothing
_CANDIDATES_EACH = 8  # for each variable, on average: the network is taken to be sparse
# The share of the scores' own squares in their variance, the rest being the model's. It keeps a
# chance meeting of two rare values from looking precise.
_OWN_SHARE = 1 / 3


@dataclass(frozen=True)
class _Regression:
    """Of one feature."""

    residuals: np.ndarray  # (n_rows,)
    variances: np.ndarray
    regressors: np.ndarray  # features
    slopes: np.ndarray


class Pilot:
    """`a` and `b` are the features of the candidate coordinates."""

    def __init__(
        self,
        recording: Recording,
        whole: Sample,
        layout: Coordinates,
        inflation: np.ndarray,
        bounds: np.ndarray,
        runner: Runner,
    ) -> None:
        """`whole` has all rows, and `bounds` are those of the blocks in which to seek links."""
        self._runner = Runner(runner.n_threads)
        self._features = np.ascontiguousarray(whole.features.T, np.float32)
        self._typical = float(np.median(inflation))
        p_values = _screen_stretches(recording, whole, bounds, self._runner)
        wanted = p_values[layout.i, layout.j][layout.pair]
        if len(wanted) > _ALL_UP_TO:
            ranked = np.sort(p_values[layout.i, layout.j])[: _CANDIDATES_EACH * len(p_values)]
            wanted = wanted <= ranked[-1]
        else:
            wanted = np.ones(len(wanted), bool)
        self.a, self.b = layout.rows[wanted], layout.columns[wanted]
        self._inflation = inflation[wanted]

        def fit(variable: int) -> list[_Regression]:
            found, chosen = regress(whole, variable, p_values[variable])
            residuals, variances = (part.astype(np.float32) for part in found.residuals())
            return [
                _Regression(residuals[u], variances[u], chosen, slopes[: len(chosen)])
                for u, slopes in enumerate(found.coefficients)
            ]

        fits = self._runner.map("Pilot", fit, np.unique(whole.owners))
        self._regressions = list(itertools.chain(*fits))

    def evidence(self, bounds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Estimates and errors between each two bounds, in units of one row's standard error."""
        sums = np.zeros((2, len(bounds) - 1, len(self.a)))
        features = range(len(self._features))
        # The two regressions of a pair see the same rows, so their sums average, not add.
        for own, part in self._runner.map("Row scores", self._sums, features, bounds):
            sums[..., own] += part / 2
        information, pull = sums
        is_known = information > 1e-9
        estimates = np.divide(pull, information, out=np.zeros(pull.shape), where=is_known)
        errors = np.where(is_known, np.sqrt(self._inflation / (information + 1e-30)), np.inf)
        self.unit = row_errors(errors, np.diff(bounds) / self._typical)
        return estimates / self.unit, errors / self.unit

    def likelihood_ratio(self, steps: np.ndarray, rows: slice) -> np.ndarray:
        """Each row's log pseudo-likelihood ratio, to first order, for these steps of parameters."""
        ratio = np.zeros(rows.stop - rows.start)
        for k in np.flatnonzero(steps):
            for own, other in ((self.a[k], self.b[k]), (self.b[k], self.a[k])):
                residuals = self._regressions[own].residuals[rows]
                ratio += steps[k] / 2 * residuals * self._features[other, rows]
        return ratio

    def _sums(self, bounds: np.ndarray, feature: int) -> tuple[np.ndarray, np.ndarray]:
        """One feature's candidates, and their information and information times estimate."""
        fit, own = self._regressions[feature], (self.a == feature) | (self.b == feature)
        partners = (self.a + self.b - feature)[own]
        design = np.vstack([self._features[fit.regressors], np.ones_like(fit.variances)])
        weighted = design * fit.variances
        inverse = np.linalg.inv(weighted @ design.T + PRIOR * np.eye(len(design)))
        values = self._features[partners]
        mix, slopes = values @ weighted.T @ inverse, np.zeros(len(partners))
        # A regressor is predicted from the other regressors alone.
        at, member = np.nonzero(partners[:, None] == fit.regressors)
        mix[at] = np.eye(len(design))[member] - inverse[member] / inverse[member, member, None]
        slopes[at] = fit.slopes[member]
        values = (values - mix.astype(np.float32) @ design) * (values != 0)
        spread = (1 - _OWN_SHARE) * fit.variances + _OWN_SHARE * fit.residuals**2
        information, scores = (
            np.add.reduceat(terms, bounds[:-1], axis=1, dtype=float).T
            for terms in (values**2 * spread, values * fit.residuals)
        )
        return own, np.array([information, scores + slopes * information])


def _screen_stretches(
    recording: Recording, whole: Sample, bounds: np.ndarray, runner: Runner
) -> np.ndarray:
    """Each pair's least p-value over all rows, their quarters and so on, times the looks taken."""
    best, n_blocks = screen(whole), len(bounds) - 1
    for count in (min(4**level, n_blocks) for level in range(1, 4) if 4 ** (level - 1) < n_blocks):
        ends = bounds[np.arange(count + 1) * n_blocks // count]
        parts = itertools.starmap(slice, itertools.pairwise(ends))
        found = runner.map("Screening", lambda rows: screen(recording.sample(rows)), parts)
        best = np.minimum(best, count * np.min(found, axis=0))
    return best
