"""Ways to split one state in two. They only have to be near enough for EM to take over.

Under a state that is really two, the terms of the parameters that differ are not white: they stay
high through one visit and low through the next. So the search is for the sparse sum of terms that
neighbouring rows best foretell.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import expit

from tvmrf._states.model import Chain, Fit
from tvmrf._states.sample import Sample

_SPANS = (8, 32, 128)  # rows on either side, for visits of about that length or more
_BLOCKS = (16, 64, 256)  # rows, in the scan of all terms
_FEWEST_BLOCKS = 4
_TERMS = 128  # that the scan passes on
_HEAD_START = 2.0  # z-score, for a pair that is linked: such a pair is far likelier to differ
_LARGEST_SCORE = 3.5  # deviations, so that no single row looks like a visit
_ROUNDS = 8
_THRESHOLD = 2.0  # errors, taken off each term's weight
_LEAST_VARIANCE = 0.1  # of the sum, within a state
_QUIET = 0.01  # of a series' variance: a window with less counts as still
_CUTS = 3
_ALIKE = 0.8  # the correlation beyond which two proposals are one
_CHUNK_VALUES = 1 << 20

_Way = tuple[np.ndarray, float]


def propose(whole: Fit) -> Iterator[_Way]:
    """For each way, the probability that each row is in the second part, and the mean visit."""
    sample = whole.sample
    terms, is_first = _persistent_terms(whole), sample.is_first
    spans = [span for span in _SPANS if _FEWEST_BLOCKS * span <= len(sample)]
    found = [_follow(terms, is_first, span) for span in spans]
    ways = [way[1:] for way in sorted(found, key=lambda way: -way[0]) if way[0] > 0]
    kept: list[np.ndarray] = []
    ways += _by_level(sample)
    ways += _by_window(sample, spans[-1]) if len(spans) > 1 else []
    for second, visit in ways:
        centred = second - second.mean()
        size = np.linalg.norm(centred)
        if size > 1 and all(abs(centred @ other) < _ALIKE * size for other in kept):
            kept.append(centred / size)
            yield second, visit


def standard(terms: np.ndarray) -> np.ndarray:
    """In place: a mean of zero and a variance of one in each column.

    A zero is a hole. It counts for neither and stays zero, so that an outage looks like no visit.
    """
    is_seen = terms != 0
    counts = np.maximum(is_seen.sum(axis=0), 1)
    terms -= (terms.sum(axis=0, dtype=float) / counts).astype(np.float32)
    terms *= is_seen
    terms /= np.sqrt(np.einsum("ti,ti->i", terms, terms) / counts + 1e-12).astype(np.float32)
    return terms


def _persistent_terms(whole: Fit) -> np.ndarray:
    """(n, at most _TERMS): the standardised terms of levels, scales, memories and links."""
    state, d = whole.model.states[0], whole.sample.width
    u = standard(whole.sample.scores(state))
    # Large rows would drown the links. The scales' terms need them as they are.
    tamed = standard(u * np.sqrt(whole.weights, dtype=np.float32))
    for each in (u, tamed):
        np.clip(each, -_LARGEST_SCORE, _LARGEST_SCORE, out=each)
    i, j = np.triu_indices(d, 1)

    def terms(kind: int, columns: np.ndarray | slice) -> np.ndarray:
        if kind == 3:
            return standard(tamed[:, i[columns]] * tamed[:, j[columns]])
        own = u[:, columns]
        return standard(
            own.copy() if kind == 0 else np.abs(own) if kind == 1 else own * np.roll(own, 1, axis=0)
        )

    scores = np.zeros(3 * d + len(i))
    if len(scores) > _TERMS:
        panels = [slice(k, k + _TERMS) for k in range(0, d, _TERMS)]
        own = [_persistence(terms(kind, panel)) for kind in range(3) for panel in panels]
        is_linked = state.pilot.precision.toarray()[i, j] != 0
        scores = np.concatenate([*own, _pair_persistence(tamed)[i, j] + _HEAD_START * is_linked])
    best = np.sort(np.argsort(-scores, kind="stable")[:_TERMS])
    kinds = np.minimum(best // d, 3)
    return np.hstack([terms(kind, best[kinds == kind] - kind * d) for kind in range(4)])


def _z_score(products: np.ndarray, n_rows: np.ndarray, length: int) -> np.ndarray:
    """Of the sum over all pairs of rows in one block or in neighbouring ones, for unit terms.

    `products` also has each row with itself. Each row has 3 * length partners, and each pair
    counts twice.
    """
    return (products - n_rows) / np.sqrt(6.0 * n_rows * length)


def _persistence(terms: np.ndarray) -> np.ndarray:
    best, cells = np.zeros(terms.shape[1]), np.maximum(np.count_nonzero(terms, axis=0), 1)
    for length in _BLOCKS:
        if (count := len(terms) // length) >= _FEWEST_BLOCKS:
            sums = terms[: count * length].reshape(count, length, -1).sum(axis=1)
            used = count * length / len(terms)
            best = np.maximum(best, _z_score(_neighbourly(sums, 0.0), cells * used, length))
    return best


def _neighbourly(sums: np.ndarray, before: np.ndarray | float) -> np.ndarray:
    same, next_ = (
        np.einsum("b...,b...->...", *pair) for pair in [(sums, sums), (sums[1:], sums[:-1])]
    )
    return same + 2 * (next_ + before * sums[0])


def _pair_persistence(u: np.ndarray) -> np.ndarray:
    """`_persistence` of the products of all pairs of columns, (d, d), without forming them."""
    n_rows, d = u.shape
    cells, square, has_holes = np.zeros((d, d)), np.zeros((d, d)), not u.all()
    for part in np.array_split(u, -(-u.size // _CHUNK_VALUES)):
        square += _products(part * part)
        cells += _products(part != 0) if has_holes else len(part)
    cells = np.maximum(cells, 1)
    mean = (_products(u) / cells).astype(np.float32)
    variance, best = np.maximum(square / cells - mean**2, 1e-6), np.zeros((d, d))
    for length in _BLOCKS:
        if (count := n_rows // length) < _FEWEST_BLOCKS:
            continue
        blocks = u[: count * length].reshape(count, length, d)
        products, before = np.zeros((d, d)), np.zeros((d, d), np.float32)
        step = max(1, _CHUNK_VALUES // d**2)
        for start in range(0, count, step):
            some = blocks[start : start + step]
            sums = _products(some)
            sums -= mean * (_products(some != 0) if has_holes else length)
            products += _neighbourly(sums, before)
            before = sums[-1]
        used = count * length / n_rows
        best = np.maximum(best, _z_score(products / variance, cells * used, length))
    return best


def _products(rows: np.ndarray) -> np.ndarray:
    """(..., d, d): the sums of products of the columns of (..., n, d)."""
    rows = rows.astype(np.float32, copy=False)
    return (rows.T if rows.ndim == 2 else np.ascontiguousarray(rows.swapaxes(1, 2))) @ rows


def _follow(terms: np.ndarray, is_first: np.ndarray, span: int) -> tuple[float, np.ndarray, float]:
    """The gain of a chain of two states over one sparse sum of terms, its posterior and visit.

    The sum is fitted to what the other rows say of each row's state. Counting the row itself would
    draw the chain to the terms' heavy tails.
    """
    around = uniform_filter1d(terms, 2 * span + 1, axis=0, mode="constant")
    around -= terms / (2 * span + 1)
    foretold = terms.T @ around
    second = others = (around @ np.linalg.eigh(foretold + foretold.T)[1][:, -1] > 0).astype(float)
    chain, gain = Chain.even(np.ones(2), 2.0 * span), 0.0
    for _ in range(_ROUNDS):
        centred = (others - others.mean()).astype(np.float32)
        if (size := float(np.linalg.norm(centred))) < 1:
            return 0.0, second, span
        z_scores = centred @ terms / size
        cut = min(_THRESHOLD, np.abs(z_scores).max() / 2)
        weights = np.sign(z_scores) * np.maximum(np.abs(z_scores) - cut, 0)
        score = terms @ weights
        score /= score.std() + 1e-12
        # Two normals of one variance, whose distance is the slope of the score on `others`.
        share, distance = others.mean(), float(centred @ score) / size**2
        variance = max(1 - distance**2 * share * (1 - share), _LEAST_VARIANCE)
        misses = score[:, None] - distance * (np.arange(2) - share)
        logs = -0.5 * (misses**2 / variance + np.log(variance))
        posterior = chain.posterior(logs, is_first)
        second, chain = posterior.probabilities[:, 1], posterior.chain(span)
        odds = np.log(posterior.probabilities.clip(1e-300)) - logs
        others = expit(odds[:, 1] - odds[:, 0])
        gain = float(posterior.log_densities.sum() + score @ score / 2)
    return gain, second, float(chain.visits.min())


def _by_level(sample: Sample) -> list[_Way]:
    """By the variables' levels. A large step passes for memory, and then shows in no term."""
    panels = [uniform_filter1d(values, _SPANS[0], axis=0) for values in _panels(sample)]
    return _cleanest_cuts(np.hstack(panels), sample.is_first)[:1]


def _by_window(sample: Sample, span: int) -> list[_Way]:
    """By the variables' levels, spreads and steps over a long window, which averages out a rhythm.

    A chain over single rows would follow the phases of a rhythm, such as the steps of a walk.
    """

    def mean(values: np.ndarray) -> np.ndarray:
        return uniform_filter1d(values, span, axis=0)

    features = []
    for values in _panels(sample):
        level, steps = mean(values), np.diff(values, axis=0, prepend=values[:1])
        sizes = [np.log(mean(part**2).clip(0) + _QUIET) / 2 for part in (values - level, steps)]
        features += [part[span // 8 :: span // 4].copy() for part in (level, *sizes)]
    return [
        (np.pad(second, (0, 1), "edge").repeat(span // 4)[: len(sample)], visit * span / 4)
        for second, visit in _cleanest_cuts(np.hstack(features), False)
    ]


def _panels(sample: Sample) -> Iterator[np.ndarray]:
    """The standardised values of a few columns at a time, with zero in the holes."""
    rows = sample.rows
    for columns in (slice(k, k + 32) for k in range(0, sample.width, 32)):
        values = sample.values[rows, columns] - sample.offsets[sample.subject[rows], columns]
        is_seen = ~np.isnan(values)
        values -= np.nansum(values, axis=0) / np.maximum(is_seen.sum(axis=0), 1)
        yield standard(np.where(is_seen, values, 0.0).astype(np.float32))


def _cleanest_cuts(values: np.ndarray, is_first: np.ndarray | bool) -> list[_Way]:
    """In two of the columns or their first principal components, the cleanest first."""
    values -= values.mean(axis=0)
    components = values @ np.linalg.eigh(values.T @ values)[1][:, -2:]
    some = slice(None, None, -(-len(values) // 2048))
    ordered = np.sort(np.hstack([values[some], components[some]]).astype(float), axis=0)
    # Otsu's criterion: the share of the variance that lies between the two sides of a cut.
    below, n = np.arange(1, len(ordered))[:, None], len(ordered)
    sums = np.cumsum(ordered - ordered.mean(axis=0), axis=0)[:-1]
    between = sums**2 / (below * (n - below)) / (ordered.var(axis=0) + 1e-12)
    columns, ways = [*values.T, *components.T], []
    for k in np.argsort(-between.max(axis=0), kind="stable")[:_CUTS]:
        cut = between[:, k].argmax()
        is_above = columns[k] > ordered[cut : cut + 2, k].mean()
        visits = np.count_nonzero(np.diff(is_above, prepend=~is_above[0]) | is_first)
        ways.append((is_above.astype(float), len(values) / int(visits)))
    return ways
