"""Date a change of links to the row, from the likelihood ratio of the networks around it.

That ratio is a quadratic form in the row, ``-x' (K_after - K_before) x / 2`` plus a constant. Its
mean steps up at the change, so the date is that of a step in one series.
"""

from __future__ import annotations

import numpy as np

from tvmrf._evidence.pairs import PairEvidence
from tvmrf._prepare.dates import Date, best_ramp, date_from
from tvmrf._prepare.serial import autocorrelations
from tvmrf._prepare.working import WorkingCopy
from tvmrf._selection.runs import contrast, sides

LEAST_CHANGES = 0.3  # expected at a cut, for it to be kept
SHORTEST = 8  # rows between two cuts
_LEAST_LIKELY = 0.05  # a pair that is less likely to have changed adds noise alone
_MOST_PAIRS = 500
_MOST_ROWS = 50_000  # on either side
_LARGEST = 4.0  # standard deviations of the ratio that one row may count for


def likelihood_ratio(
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
    pooled = sides(changed[:, pairs] > 0.5, some.estimates, some.errors)[:, t]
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


def window(bounds: np.ndarray, t: int) -> slice:
    return slice(
        max(bounds[t - 1], bounds[t] - _MOST_ROWS), min(bounds[t + 1], bounds[t] + _MOST_ROWS)
    )


def spaced(dates: list[Date]) -> list[Date]:
    """In order, without those that come too soon after the one before."""
    dates = sorted(dates)
    return [d for k, d in enumerate(dates) if k == 0 or d.row >= dates[k - 1].row + SHORTEST]


def date_step(series: np.ndarray, first: int, guess: int) -> Date:
    """When the mean of `series`, whose rows start at `first`, steps up near the row `guess`."""
    n, cut = len(series), guess - first
    is_after, seen = np.arange(n) >= cut, series != 0
    if not (seen[:cut].any() and seen[cut:].any()):
        return Date(guess, first + 1, first + n - 1)
    for _ in range(2):
        means = np.array([series[seen & side].mean(dtype=float) for side in (~is_after, is_after)])
        noise = (series - means[is_after.astype(int)]) * seen
        spreads = np.array([noise[seen & side].std() for side in (~is_after, is_after)]) + 1e-30
        reach = _LARGEST * spreads.max()
        series = np.clip(series, means.min() - reach, means.max() + reach)
    inflation = max(1.0, 1 + 2 * autocorrelations(lambda _: noise[None, None], 1).sum())
    size, variance = means[1] - means[0], inflation * spreads.prod()
    # Where the two sides differ in noise, the balance point is nearer to the calmer one.
    middle = means[0] + size * spreads[0] / spreads.sum()
    curve = np.cumsum((middle - series) * seen)[:-1] * size / variance
    date = date_from(first + 1, curve)
    ramp = best_ramp(series, seen, variance)
    if ramp is None:
        return date
    return Date(date.row, min(date.earliest, first + ramp[0]), max(date.latest, first + ramp[1]))
