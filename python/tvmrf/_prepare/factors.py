"""Find hidden factors, such as the market, in the working copy.

Subtracting principal components would leave the rows in a subspace, which makes false links. So
the factors are fitted together with a network of what they leave, e, and what stays unknown of
them is later added back to the moments of e.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse

from tvmrf._prepare.components import components, moments_of
from tvmrf._prepare.factor_model import FactorModel, own_variance
from tvmrf._prepare.factor_search import FactorSearch
from tvmrf._prepare.row_weights import tame_tails
from tvmrf._prepare.sampling import some_rows, unbroken_pieces
from tvmrf._prepare.working import WorkingCopy, sums_of_squares
from tvmrf._runtime.messages import Message, Option
from tvmrf._runtime.options import is_auto, is_number

# These bound the work: the sample of rows, the series in the search, and the count.
_SAMPLE_VALUES, _FEWEST_ROWS, _MOST_ROWS = 10_000_000, 1000, 5000
_MOST_SERIES = 600
_MOST_FACTORS = 30
_SERIES_PER_FACTOR, _ROWS_PER_FACTOR = 5, 20  # with fewer, factors and links cannot be told apart
# A component is tried if its variance is this many times the mean of those after it. Sparse
# networks reach about 2.3 themselves.
_STANDS_OUT = 2.5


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


def fit_factors(work: WorkingCopy, count: int | None, inflation: float) -> FactorModel:
    """`count` factors, or as many as pay their price. The series must have unit variance.

    `inflation` is the number of rows that are worth one independent row.
    """
    d = work.n_series
    none = FactorModel.without_links(np.zeros((d, 0)))
    rows = some_rows(work.n_rows, int(np.clip(_SAMPLE_VALUES // d, _FEWEST_ROWS, _MOST_ROWS)))
    effective_rows = min(len(rows), work.n_rows / inflation)
    most = int(min(_MOST_FACTORS, d // _SERIES_PER_FACTOR, effective_rows // _ROWS_PER_FACTOR))
    if count is not None:
        most = count
    if most == 0 or (count is None and not _has_component(work, effective_rows)):
        return none
    sample, unit = _tamed(work, rows)
    chosen = _carriers(sample, most)
    values = sample.values[chosen]
    start = _start(
        WorkingCopy(values, sample.has_holes[chosen], work.n_threads),
        most,
        effective_rows if count is None else None,
    )
    if not start.size:
        return none
    moments, share = moments_of(values, start)
    search = FactorSearch(moments, max(effective_rows * share, _ROWS_PER_FACTOR), work.n_threads)
    model = search.choose(start) if count is None else search.fit(start)
    if not model.count:
        return none
    if len(chosen) < d:
        model = _with_the_rest(model, chosen, sample)
    assert model.precision is not None
    scaled = _in_order(FactorModel(model.loadings * unit, model.weighted_loadings / unit))
    return replace(scaled, precision=model.precision / unit / unit.T, n_rows=model.n_rows)


def _has_component(work: WorkingCopy, effective_rows: float) -> bool:
    """A quick look, which spares most tables without factors all further work."""
    values = _rows_of(work, some_rows(work.n_rows, _FEWEST_ROWS))
    return _start(replace(work, values=values), 1, effective_rows).size > 0


def _start(sample: WorkingCopy, most: int, effective_rows: float | None) -> np.ndarray:
    """Loadings of `most` components or, given `effective_rows`, of those that stand out."""
    (d, n_rows), (squares, seen) = sample.values.shape, sums_of_squares(sample.values)
    variances, axes = components(sample.values, most, sample.n_threads)
    total = squares.sum() / n_rows
    noise = np.maximum((total - np.cumsum(variances)) / (d - 1 - np.arange(most)), 1e-6)
    if effective_rows is not None:
        # A factor of strength m lowers the deviance by less than n * m / 2, and pays d * log(n).
        bar = max(_STANDS_OUT, 1 + 2 * d * np.log(effective_rows) / effective_rows)
        bar *= 1 + d / n_rows / (bar - 1)  # as a sample overstates it: the spiked covariance model
        most = int(np.flatnonzero(variances > bar * noise).max(initial=-1)) + 1
    loadings = (axes * np.sqrt(np.maximum(variances - noise, 1e-6)))[:, :most]
    # Holes count as zeros here, which shrinks a series' loadings by the share that it lacks.
    loadings *= n_rows / np.maximum(seen, 1)[:, None]
    return loadings / np.maximum(np.linalg.norm(loadings, axis=1, keepdims=True), 1.0)


def _rows_of(work: WorkingCopy, rows: np.ndarray) -> np.ndarray:
    parts = [work.values[:, piece] for piece in unbroken_pieces(rows)]
    return np.concatenate(parts, axis=1, dtype=np.float32)


def _tamed(work: WorkingCopy, rows: np.ndarray) -> tuple[WorkingCopy, np.ndarray]:
    """The rows with their tails tamed, and each series' size over its tamed one, (d, 1)."""
    sample = WorkingCopy(
        _rows_of(work, rows), work.has_holes.copy(), work.n_threads, work.is_coarse
    )

    def sizes() -> np.ndarray:
        parts = sample.map("Factors", lambda panel: np.abs(sample.values[panel]).sum(axis=1))
        return np.concatenate(parts).astype(float) + 1e-9

    before = sizes()
    for _ in range(2):
        tame_tails(sample)
        sample.normalise()
    ratio = before / sizes()
    return sample, (ratio / np.median(ratio))[:, None]


def _carriers(sample: WorkingCopy, count: int) -> np.ndarray:
    """The series in the search: all, or those that carry most of the leading components."""
    most = max(_MOST_SERIES, _SERIES_PER_FACTOR * count)
    if sample.n_series <= most:
        return np.arange(sample.n_series)
    variances, axes = components(sample.values, count, sample.n_threads)
    return np.sort(np.argsort(axes**2 @ np.sqrt(variances))[-most:])


def _with_the_rest(model: FactorModel, chosen: np.ndarray, sample: WorkingCopy) -> FactorModel:
    """Give the series outside the search their regression on the factors, and no links."""
    assert model.precision is not None
    scores = model.scores(sample.values[chosen], sample.has_holes[chosen].any())[0]
    seen = np.maximum(sums_of_squares(sample.values)[1], 1)[:, None]
    second = (scores @ scores.T).astype(float) / sample.n_rows
    loadings = (sample.values @ scores.T) / seen @ np.linalg.pinv(second, 1e-6, hermitian=True)
    loadings[chosen] = model.loadings
    diagonal = 1 / own_variance(loadings)
    diagonal[chosen] = 0.0
    inner, shape = model.precision.tocoo(), (sample.n_series, sample.n_series)
    precision = scipy.sparse.csr_array((inner.data, (chosen[inner.row], chosen[inner.col])), shape)
    precision = precision + scipy.sparse.diags_array(diagonal)
    return FactorModel(loadings, precision @ loadings, precision, model.n_rows)


def _in_order(model: FactorModel) -> FactorModel:
    """Turn the factors to the principal axes of the loadings, each with a positive sum."""
    axes = np.linalg.eigh(model.loadings.T @ model.loadings)[1][:, ::-1]
    return model.turned(axes * np.where(model.loadings.sum(axis=0) @ axes < 0, -1, 1))
