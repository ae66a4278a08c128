"""Fit hidden factors, such as the market, beside the network of what they leave, e.

Subtracting principal components would leave the rows in a subspace, which makes false links. So
the factors are fitted by EM, in turn with a network that does not change, and what stays unknown
of them is added back to the moments of e.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse

from tvmrf._prepare.factor_model import FactorModel, outer_sums, own_variance
from tvmrf._prepare.row_weights import tame_tails
from tvmrf._prepare.working import WorkingCopy, spread_rows
from tvmrf._runtime.messages import Message, Option
from tvmrf._runtime.options import is_auto, is_number

_SAMPLE_VALUES = 10_000_000
_FEWEST_ROWS, _MOST_ROWS = 1000, 5000
_FIRST_LOOK = 1500  # rows, which show any factor that is strong enough to be kept
_MOST_FACTORS = 30
_SERIES_PER_FACTOR, _ROWS_PER_FACTOR = 5, 20
# A component is tried if its variance is this many times the mean of those after it, and 1.5 times
# the largest that noise gives (Marchenko and Pastur). Sparse networks reach about 2.3 themselves.
_STANDS_OUT, _OVER_NOISE = 2.5, 1.5
# A factor's variance over that of the noise along it. Many faint links, such as those of a few
# hubs, look like a weaker one. Beside a strong factor, BIC alone judges all but the faintest.
_LEAST_STRENGTH, _LEAST_OF_OTHERS = 3.0, 1.0
_LEAST_REACH = 4.0  # series that carry a factor in effect; fewer are a hub or a clique
_FEW_HOLES = 0.8  # the share of its rows from which a series' filled holes do no harm
_NOISE = 0.07  # standard deviations, which add half a per cent to a variance
_FIRST_ROUNDS, _LATER_ROUNDS = 5, 3
_STEPS_A_ROUND = 3  # of the loadings, which cost far less than a network does

# The first round takes the rows to be no more than this, and the later ones rise to their number.
# Faint links then cannot patch up wrong loadings, which would hold EM where it started.
_FIRST_WORTH = 500

# From rows, the doubt about them, the last answer and how many independent rows they are worth:
# the regressions' ``(I - slopes) / variance``.
FitNetwork = Callable[[WorkingCopy, np.ndarray, Any, float], tuple[scipy.sparse.csr_array, Any]]


def check_factors(factors: Any, d: int, n_rows: int) -> int | None:
    """The count that the user asked for, or None for "auto"."""
    if is_auto(factors):
        return None
    if not (is_number(factors) and factors >= 0 and float(factors).is_integer()):
        raise ValueError(Message(Option("factors"), f" must be 'auto' or a count: {factors!r}."))
    # Ledermann's bound: with more, the loadings outnumber the covariances.
    most = min(int((2 * d + 1 - np.sqrt(8 * d + 1)) / 2), n_rows // 4)
    if factors > most:
        problem = (
            f" is more than {d} variables and {n_rows} rows can determine: use at most {most}."
        )
        raise ValueError(Message(Option("factors", factors), problem))
    return int(factors)


def fit_factors(
    work: WorkingCopy, count: int | None, inflation: float, fit_network: FitNetwork
) -> FactorModel:
    """`count` factors, or as many as BIC prefers to links. The series must have unit variance."""
    d = work.n_series
    none = FactorModel(np.zeros((d, 0)), np.zeros((d, 0)))
    rows = spread_rows(work.n_rows, int(np.clip(_SAMPLE_VALUES // d, _FEWEST_ROWS, _MOST_ROWS)))
    worth = min(len(rows), work.n_rows / inflation)
    most = int(min(_MOST_FACTORS, d // _SERIES_PER_FACTOR, worth // _ROWS_PER_FACTOR))
    if count == 0 or (count is None and most == 0):
        return none
    few = spread_rows(work.n_rows, min(_FIRST_LOOK, len(rows)))
    if count is None and not _worth_trying(_rows_of(work, few), 1, min(worth, len(few))):
        return none
    sample = WorkingCopy(_rows_of(work, rows), work.has_holes.copy(), work.n_threads)
    for _ in range(2):
        tame_tails(sample)
        sample.normalise()
    # A little noise keeps near copies from making the network singular.
    noise = np.random.default_rng(0).standard_normal(sample.values.shape, np.float32)
    sample.values += np.float32(_NOISE) * noise * (sample.values != 0)
    em = _EM(sample, fit_network, worth)
    start = _components(sample.values, count or _worth_trying(sample.values, most, worth))
    best = em.choose(start) if count is None else em.improve(start, None, 2 * _FIRST_ROUNDS)
    unit = _relative_unit(work, rows, sample)[:, None]
    model = _in_order(FactorModel(best.model.loadings * unit, best.model.pull / unit))
    return replace(model, precision=best.precision / unit / unit.T, n_rows=worth)


def _rows_of(work: WorkingCopy, rows: np.ndarray) -> np.ndarray:
    return np.take(work.values, rows, 1).astype(np.float32, copy=False)


def _relative_unit(work: WorkingCopy, rows: np.ndarray, sample: WorkingCopy) -> np.ndarray:
    """Each series' size over that of its tamed sample, with their common factor taken out."""
    ratio = np.abs(work.values[:, rows]).sum(axis=1, dtype=float) + 1e-9
    ratio /= np.abs(sample.values).sum(axis=1, dtype=float) + 1e-9
    return ratio / np.median(ratio)


def _leading(sample: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The first principal components, by subspace iteration from a fixed start."""
    shape = len(sample), min(len(sample), count + 6)
    basis = np.random.default_rng(0).standard_normal(shape, dtype=np.float32)
    for _ in range(3):
        basis = np.linalg.qr(sample @ (basis.T @ sample).T)[0]
    scores = basis.T @ sample
    variances, rotation = np.linalg.eigh((scores @ scores.T).astype(float) / sample.shape[1])
    return variances[::-1][:count], basis @ rotation[:, ::-1][:, :count]


def _worth_trying(sample: np.ndarray, most: int, n_rows: float) -> int:
    d, variances = len(sample), _leading(sample, most)[0]
    total = float(np.vecdot(sample, sample).sum()) / sample.shape[1]
    after = (total - np.cumsum(variances)) / (d - 1 - np.arange(most))
    bar = max(_STANDS_OUT, _OVER_NOISE * (1 + np.sqrt(d / n_rows)) ** 2)
    return int(np.flatnonzero(variances > bar * after).max(initial=-1)) + 1


def _components(sample: np.ndarray, count: int) -> FactorModel:
    variances, directions = _leading(sample, max(count, 1))
    loadings = (directions * np.sqrt(np.maximum(variances, 0.0)))[:, :count]
    return FactorModel(loadings, loadings / own_variance(loadings)[:, None])


def _in_order(model: FactorModel) -> FactorModel:
    """Turn the factors to the principal axes of the loadings, each with a positive sum."""
    axes = np.linalg.eigh(model.loadings.T @ model.loadings)[1][:, ::-1]
    return model.turned(axes * np.where(model.loadings.sum(axis=0) @ axes < 0, -1, 1))


@dataclass(frozen=True)
class _Fit:
    model: FactorModel
    precision: scipy.sparse.csr_array
    graph: Any
    bic: float


@dataclass(frozen=True)
class _EM:
    sample: WorkingCopy
    fit_network: FitNetwork
    n_rows: float  # independent ones

    def choose(self, start: FactorModel) -> _Fit:
        """Start with too many. Once the links are learnt, the factors that mimicked them fade."""
        plain = self.improve(start.turned(np.zeros((start.count, 0))), None, 1)
        best = self.improve(start, None, _FIRST_ROUNDS) if start.count else plain
        while best.model.count:
            strengths, axes = best.model.strengths()
            model = best.model.turned(axes)
            parts = model.pull**2 / np.maximum(best.precision.diagonal(), 1e-9)[:, None]
            reach = parts.sum(axis=0) ** 2 / np.maximum((parts**2).sum(axis=0), 1e-300)
            # A factor of strength m lowers the pseudo-deviance by n * m^2 / (1 + m).
            pays = self.n_rows * strengths**2 / (1 + strengths) > len(parts) * np.log(self.n_rows)
            kept = pays & (strengths > _LEAST_OF_OTHERS) & (reach > _LEAST_REACH)
            kept &= (strengths[kept] > _LEAST_STRENGTH).any()
            is_trial = kept.all()
            kept[-1] &= not is_trial
            fewer = model.turned(np.eye(model.count)[:, kept])
            trial = self.improve(fewer, best.graph, _LATER_ROUNDS) if kept.any() else plain
            if is_trial and trial.bic > best.bic:
                break
            best = trial
        return best if best.bic < plain.bic else plain

    def improve(self, model: FactorModel, graph: Any, rounds: int) -> _Fit:
        rows, has_holes = self.sample.values, self.sample.has_holes
        for worth in np.geomspace(self.n_rows, min(_FIRST_WORTH, self.n_rows), rounds)[::-1]:
            scores, filled = model.scores(rows, has_holes.any())
            left = filled - model.loadings.astype(np.float32) @ scores
            if has_holes.any():
                left[rows == 0] = 0.0
            copy = WorkingCopy(left, has_holes, self.sample.n_threads)
            regressions, graph = self.fit_network(copy, model.doubt(), graph, worth)
            precision = (regressions + regressions.T) / 2
            for _ in range(_STEPS_A_ROUND if model.count else 0):
                model = FactorModel(model.loadings, precision @ model.loadings)
                model = _refit(model, filled, self.sample)
            model = FactorModel(model.loadings, precision @ model.loadings)
        return _Fit(model, precision, graph, self._bic(model, regressions, filled))

    def _bic(
        self, model: FactorModel, regressions: scipy.sparse.csr_array, rows: np.ndarray
    ) -> float:
        """From each series' variance given all others, which needs no determinant.

        A regressor also pays 2 log d for having been picked from d, as in the extended BIC.
        """
        scores = model.scores(rows, False)[0]
        pulled = regressions.astype(np.float32) @ (
            rows - model.loadings.astype(np.float32) @ scores
        )
        pulled *= self.sample.values != 0
        diagonal = regressions.diagonal()
        known = diagonal - np.vecdot(model.weights(), model.pull)
        variances = (
            np.vecdot(pulled, pulled)
            / rows.shape[1]
            / np.maximum(known, 1e-3 * diagonal + 1e-9) ** 2
        )
        n_regressors = regressions.count_nonzero()
        deviance = self.n_rows * np.log(variances[variances > 0]).sum()
        price = (n_regressors + model.loadings.size) * np.log(self.n_rows)
        return float(deviance + price + 2 * n_regressors * np.log(len(rows)))


def _refit(model: FactorModel, rows: np.ndarray, sample: WorkingCopy) -> FactorModel:
    """One step of EM for the loadings, with the factors' covariance freed to speed it up."""
    scores = model.scores(rows, False)[0]
    second = (scores @ scores.T).astype(float) / rows.shape[1] + model.doubt_of_factors()
    root = np.linalg.cholesky(second + 1e-6 * np.trace(second) * np.eye(model.count))
    loadings = np.linalg.solve(root, (scores @ rows.T).astype(float) / rows.shape[1]).T
    # A series with many holes would mostly repeat its last loadings, so it uses its own rows alone.
    holed = np.flatnonzero(sample.has_holes)
    seen = sample.values[holed] != 0
    holed, seen = (part[seen.mean(axis=1) < _FEW_HOLES] for part in (holed, seen))
    if len(holed):
        own = outer_sums(scores.T, scores.T, seen) + _ROWS_PER_FACTOR * np.eye(model.count)
        own += seen.sum(axis=1)[:, None, None] * model.doubt_of_factors()
        pulls = (sample.values[holed] @ scores.T)[..., None]
        loadings[holed] = np.linalg.solve(own, pulls)[..., 0] @ root
    return FactorModel(loadings, model.pull)
