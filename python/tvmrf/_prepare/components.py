"""The moments of a sample of rows, and their principal components: where factors start."""

from __future__ import annotations

import numpy as np

from tvmrf._prepare.factor_model import FactorModel
from tvmrf._runtime.tasks import Runner

# Added to each variance, so that near copies leave the moments far from singular.
RIDGE = 0.005
_NEARLY_WHOLE = 0.99  # the share of its rows from which a series' filled holes do no harm
_FEWEST_SHARED = 20  # rows; a mean product of fewer is shrunk towards zero
_SPARE_AXES, _SWEEPS = 6, 3  # of subspace iteration; enough for the components that stand out
_VALUES_AT_ONCE, _MOST_PARTS = 1 << 19, 8  # a part stays in the cache for its second product


def components(rows: np.ndarray, count: int, n_threads: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """The `count` largest variances of series, (d, n_rows), descending, and their axes."""
    d = len(rows)
    waves = np.outer(np.arange(d) + 0.5, np.arange(min(d, count + _SPARE_AXES)))
    basis = np.cos(np.pi / d * waves).astype(np.float32)
    parts = np.array_split(rows, min(-(-rows.size // _VALUES_AT_ONCE), _MOST_PARTS), axis=1)
    runner = Runner(n_threads)
    for _ in range(_SWEEPS):
        images = runner.map("Factors", lambda basis, part: part @ (basis.T @ part).T, parts, basis)
        basis = np.linalg.qr(np.sum(images, axis=0))[0]
    scores = np.hstack(runner.map("Factors", lambda part: basis.T @ part, parts))
    variances, turn = np.linalg.eigh((scores @ scores.T).astype(float) / rows.shape[1])
    return np.maximum(variances[::-1][:count], 0.0), basis @ turn[:, ::-1][:, :count]


def moments_of(rows: np.ndarray, loadings: np.ndarray) -> tuple[np.ndarray, float]:
    """Positive definite mean products, and the share of the rows that a typical pair has.

    Products from different sets of rows disagree, and more so the more the series have in common.
    So rough `loadings` first fill the holes, and only what they leave is taken pair by pair.
    """
    (d, n_rows), seen = rows.shape, rows != 0
    shares = seen.mean(axis=1)
    scores, filled = FactorModel.without_links(loadings).scores(rows, shares.min() < 1)
    moments = (filled @ filled.T).astype(float) / n_rows
    holed = np.flatnonzero((shares > 0) & (shares < _NEARLY_WHOLE))
    if len(holed):
        left = (filled - loadings.astype(np.float32) @ scores) * seen
        shared = seen[holed].astype(np.float32) @ seen.T.astype(np.float32)
        more = (
            left[holed]
            @ left.T
            * (1 / np.clip(shared, min(_FEWEST_SHARED, n_rows), None) - 1 / n_rows)
        )
        moments[holed] += more
        moments[:, holed] = moments[holed].T
    empty = np.flatnonzero(shares == 0)
    moments[empty], moments[:, empty] = 0.0, 0.0
    moments[empty, empty] = 1.0
    typical = float(np.median(shares[shares > 0])) ** 2 if shares.any() else 0.0
    return _definite(moments) + RIDGE * np.eye(d), typical


def _definite(moments: np.ndarray) -> np.ndarray:
    """The nearest matrix that has no negative variance, beyond rounding."""
    try:
        np.linalg.cholesky(moments + RIDGE / 10 * np.eye(len(moments)))
    except np.linalg.LinAlgError:
        variances, axes = np.linalg.eigh(moments)
        return axes * np.maximum(variances, 0.0) @ axes.T
    return moments
