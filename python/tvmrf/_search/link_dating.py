"""The likelihood of each row as the date of a change of links, from the networks on either side.

Their likelihood ratio is a quadratic form in the row, ``-x' (K_after - K_before) x / 2`` plus a
constant. Its mean steps up at the change, so the date is that of a step in one series.
"""

from __future__ import annotations

import numpy as np

from tvmrf._evidence.categorical.components import Components
from tvmrf._evidence.categorical.pilot import Pilot
from tvmrf._evidence.pairs import PairEvidence
from tvmrf._prepare.serial import tapered
from tvmrf._prepare.working import WorkingCopy
from tvmrf._search import dating
from tvmrf._search.objective import Moves
from tvmrf._selection.posterior import Posterior
from tvmrf._selection.runs import contrast, sides_at
from tvmrf._sums.sums import Sums

_LEAST_LIKELY = 0.05  # a pair that is less likely to have changed adds noise alone
_MOST_PAIRS = 500
_MOST_ROWS = 50_000  # on either side
_LARGEST = 4.0  # standard deviations of the ratio that one row may count for


def link_likelihood(
    work: WorkingCopy,
    evidence: PairEvidence,
    posterior: Posterior,
    bounds: np.ndarray,
    windows: tuple[np.ndarray, np.ndarray],
) -> np.ndarray:
    """(n_rows,), for the dates between the evidence's `bounds`, each within its window."""
    likelihood = np.zeros(work.n_rows)
    for t, (first, end) in enumerate(zip(*windows, strict=True), 1):
        if posterior.change[t].max() < _LEAST_LIKELY:
            continue
        start = max(bounds[t - 1], bounds[t] - _MOST_ROWS)
        rows = slice(start, min(bounds[t + 1], bounds[t] + _MOST_ROWS))
        ratio = _ratio(work, evidence, posterior.edge, posterior.change, bounds, t, rows)
        likelihood[first:end] = step_likelihood(ratio, bounds[t] - start)[
            first - start : end - start
        ]
    return likelihood


def score_likelihood(
    pilot: Pilot, parts: Components, sums: Sums, rows: np.ndarray, moves: Moves
) -> np.ndarray:
    """The same for categories, from the `moves` of the pilot's components at the dates `rows`."""
    bounds, likelihood = np.array([0, *rows, sums.bounds[-1]]), np.zeros(sums.bounds[-1])
    ends = sums.totals[sums.cells(np.array([moves.left, moves.row, moves.right])), moves.parameter]
    information, total = np.diff(ends, axis=0).transpose(2, 0, 1)
    before, after = total / np.maximum(information, 1e-100)
    steps = np.zeros((len(bounds), len(parts.pair)))
    steps[np.searchsorted(bounds, moves.row), moves.parameter] = after - before
    steps = parts.restore(steps) * pilot.unit
    for t, (first, end) in enumerate(zip(*dating.windows(rows, bounds[-1]), strict=True), 1):
        start = max(bounds[t - 1], bounds[t] - _MOST_ROWS)
        around = slice(start, min(bounds[t + 1], bounds[t] + _MOST_ROWS))
        curve = step_likelihood(pilot.likelihood_ratio(steps[t], around), bounds[t] - start)
        likelihood[first:end] = curve[first - start : end - start]
    return likelihood


def step_likelihood(series: np.ndarray, cut: int) -> np.ndarray:
    """For each row, that the mean of `series` steps up there, near `cut`. Zero is unseen."""
    seen = series != 0
    counts = np.add.reduceat(seen, [0, cut], dtype=np.intp) if 0 < cut < len(series) else [0]
    if min(counts) == 0:
        return np.zeros(len(series))
    for _ in range(2):
        means = np.add.reduceat(series * seen, [0, cut], dtype=float) / counts
        noise = (series - np.repeat(means, [cut, len(series) - cut])) * seen
        spreads = np.sqrt(np.add.reduceat(noise**2, [0, cut]) / counts) + 1e-30
        reach = _LARGEST * spreads.max()
        series = series.clip(means.min() - reach, means.max() + reach)
    inflation = max(1.0, 1 + 2 * tapered(noise[None, None]).sum())
    size, variance = max(means[1] - means[0], 0.0), inflation * spreads.prod()
    # Where the two sides differ in noise, the balance point is nearer to the calmer one.
    middle = means[0] + size * spreads[0] / spreads.sum()
    return np.append(0.0, np.cumsum((middle - series) * seen)[:-1] * size / variance)


def _ratio(
    work: WorkingCopy,
    evidence: PairEvidence,
    linked: np.ndarray,
    changed: np.ndarray,
    bounds: np.ndarray,
    t: int,
    rows: slice,
) -> np.ndarray:
    """For `rows` around the start of period t, under the posterior's `linked` and `changed`."""
    pairs = np.argsort(-changed[t], kind="stable")[:_MOST_PAIRS]
    pairs = pairs[changed[t, pairs] >= min(_LEAST_LIKELY, changed[t].max())]
    some = evidence.of(pairs)
    pooled = sides_at(t, changed[:, pairs] > 0.5, some.estimates, some.errors)
    before, after = some.expand(pooled[1::2] / np.maximum(pooled[::2], 1e-100))[0]
    chance = np.maximum(changed[t, pairs], 1e-9)
    # Given a change, a link that is doubtful on one side is probably zero there.
    was, now = (np.clip(1 - (1 - linked[s, pairs]) / chance, 0, 1) for s in (t - 1, t))
    was, now = np.where(was + now > 0.5, [was, now], [linked[t - 1, pairs], linked[t, pairs]])
    step = chance * (after * now - before * was) * (np.abs(contrast(pooled)) > 0)
    left, right = (work.values[k, rows].astype(np.float32) for k in (some.i, some.j))
    if work.n_series > evidence.diagonal.shape[1]:  # lagged slopes
        residuals = left - ((before * was + after * now) / 2).astype(np.float32)[:, None] * right
        return (step * evidence.diagonal[t, some.i]).astype(np.float32) @ (
            residuals * right * (left != 0)
        )
    ends, position = np.unique(np.append(some.i, some.j), return_inverse=True)
    involved = np.minimum(np.bincount(position, np.tile(chance, 2)), 1.0)
    old, new = evidence.diagonal[t - 1, ends], evidence.diagonal[t, ends]
    # The diagonal's step is shrunk by its noise, for a prior size like that of the links' steps.
    noise = 2 * old * new * (1 / np.diff(bounds)[t - 1 : t + 1]).sum()
    size = np.maximum(np.bincount(position, np.tile(step**2, 2)), (new - old) ** 2 - 2 * noise)
    diagonal = involved * (new - old) * size / (size + noise)
    squares = work.values[ends, rows].astype(np.float32) ** 2
    return -(step.astype(np.float32) @ (left * right) + diagonal.astype(np.float32) @ squares / 2)
