"""The evidence on either side of each period's start, pooled up to a pair's nearest changes."""

from __future__ import annotations

import numpy as np

# Each tail of a change's interval, in the posterior over the periods around it.
_TAIL = 0.025


def changes_of(values: np.ndarray) -> np.ndarray:
    """Whether each pair changes on the way into each period."""
    return np.diff(values, axis=0, prepend=values[:1]) != 0


def nearest_changes(is_change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each period and pair, the last change before it, or 0, and the next, or n_periods."""
    n_periods = len(is_change)
    periods = np.arange(n_periods, dtype=np.int32)[:, None]
    last, following = (
        np.zeros(is_change.shape, np.int32),
        np.full(is_change.shape, n_periods, np.int32),
    )
    last[1:] = np.maximum.accumulate(is_change * periods, axis=0)[:-1]
    later = np.where(is_change, periods, n_periods)[:0:-1]
    following[:-1] = np.minimum.accumulate(later, axis=0)[::-1]
    return last, following


def running_sums(terms: np.ndarray) -> np.ndarray:
    sums = np.zeros((len(terms) + 1, *terms.shape[1:]))
    np.cumsum(terms, axis=0, out=sums[1:])
    return sums


def pool(
    estimates: np.ndarray, errors: np.ndarray, starts: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The estimates and errors of longer periods, which begin at the periods `starts`."""
    information = 1 / errors**2
    total, weighted_sum = (
        np.add.reduceat(terms, starts) for terms in (information, information * estimates)
    )
    total = np.maximum(total, 1e-30)
    return weighted_sum / total, total**-0.5


def sides(is_change: np.ndarray, estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """(4, n_periods, n): information and information times estimate before, then the two after."""
    last, following = nearest_changes(is_change)
    information = 1 / errors**2
    sums = running_sums(information), running_sums(information * estimates)
    before = [total[:-1] - np.take_along_axis(total, last, 0) for total in sums]
    after = [np.take_along_axis(total, following, 0) - total[:-1] for total in sums]
    return np.array([*before, *after])


def sides_at(
    t: int, is_change: np.ndarray, estimates: np.ndarray, errors: np.ndarray
) -> np.ndarray:
    """``sides(...)[:, t]``, for a period after the first."""
    is_before = ~np.logical_or.accumulate(is_change[t - 1 : 0 : -1])[::-1]
    is_after = ~np.logical_or.accumulate(is_change[t + 1 :])
    own = np.ones((2, is_change.shape[1]), bool)
    information = np.vstack([is_before, own, is_after]) / errors**2
    terms = information, information * estimates
    return np.array(
        [term[side].sum(axis=0) for side in (slice(t), slice(t, None)) for term in terms]
    )


def contrast(pooled: np.ndarray) -> np.ndarray:
    """After minus before, as a z-score, from `sides`."""
    before, after = np.maximum(pooled[0], 1e-100), np.maximum(pooled[2], 1e-100)
    return (pooled[3] / after - pooled[1] / before) / np.sqrt(1 / before + 1 / after)


def change_z_scores(values: np.ndarray, estimates: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The z-score of each change, and zero where there is none. All arrays are (n_periods, n)."""
    is_change = changes_of(values)
    moving, scores = is_change.any(axis=0), np.zeros(values.shape)
    pooled = sides(is_change[:, moving], estimates[:, moving], errors[:, moving])
    scores[:, moving] = contrast(pooled) * is_change[:, moving]
    return scores


def change_intervals(
    is_change: np.ndarray, probability: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The first and last period of each change's 95% interval; elsewhere the period itself.

    The probabilities up to halfway to a pair's other changes belong to this one, as far as it
    takes to make one whole change. What lies beyond is another, which was not listed.
    """
    own = np.broadcast_to(np.arange(len(is_change))[:, None], is_change.shape)
    earliest, latest = own.copy(), own.copy()
    t, pair = np.nonzero(is_change)
    last, following = (side[t, pair] for side in nearest_changes(is_change))
    first = np.where(last > 0, (last + t) // 2 + 1, 1)
    end = np.where(following < len(is_change), (t + following) // 2 + 1, following)
    # The pairs' running sums, each lifted above the one before, can be searched as one.
    sums = running_sums(probability).T
    sums += np.cumsum(np.append(0.0, sums[:-1, -1] + 1))[:, None]
    for reach in np.unique(np.geomspace(1, len(is_change), 12).astype(int))[::-1]:
        left, right = np.maximum(first, t - reach), np.minimum(end, t + reach + 1)
        is_whole = sums[pair, right] - sums[pair, left] > 1 - _TAIL
        first, end = np.where(is_whole, [left, right], [first, end])
    low, high, offset = sums[pair, first], sums[pair, end], pair * sums.shape[1] + 1
    margin = _TAIL * (high - low)
    earliest[t, pair] = np.clip(
        np.searchsorted(sums.ravel(), low + margin, "right") - offset, first, t
    )
    latest[t, pair] = np.clip(np.searchsorted(sums.ravel(), high - margin) - offset, t, end - 1)
    return earliest, latest
