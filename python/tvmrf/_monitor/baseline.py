"""What the terms were in the reference, and how far their windows strayed there."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse
from scipy import special

from tvmrf import _core
from tvmrf._monitor.whitening import Whitener

LEVEL, SCALE, LINK, OUTLIER, FORECAST = range(5)  # the kinds of signal, as in the crate
SIZE, FADING = 3, 4  # the places of two further prices
OCTAVES = 10  # of the windows' lengths, as in the crate
LENGTHS = 1.5 * 2.0 ** np.arange(OCTAVES)  # a typical length in each

_FLOOR = 1e-4  # the least variance of a term, for variables that never moved
_TYPICAL_Z = 4.5  # about where a lone z-score raises an alarm
_LEAST_FREEDOM = 10.0  # a variance is not measured from fewer independent windows
_MOST_LAGS = 32
_MOVED = 3.0  # the z-score from which a new state gets a value of its own
_FALSE_LINKS = 0.1  # how many pairs without a link are expected among the sure links
_RARE = 1e-3  # the chance that steady normal rows look rough, for each variable and octave
# How many levels, scales, pairs, sizes and fading links pass their prices by chance, in a window.
# A level or a scale often moves alone, and links move several at a time.
_EXPECTED = 0.15, 0.3, 1.5, 1.0, 1.5
_MOST_CHANCE = 0.01, 0.01, 0.003, 0.25, 0.05  # for each, since among few a move is mostly alone


@dataclass(frozen=True)
class Baseline:
    """The crate's `Baseline`, which documents the fields."""

    n_rows: int
    block: int
    mean: np.ndarray
    deviation: np.ndarray
    square: np.ndarray
    shape: np.ndarray
    correlation: np.ndarray  # (d, d), of which only the upper triangle is used
    pair_damping: np.ndarray
    damping: np.ndarray  # (3, OCTAVES, d + 1)
    prices: np.ndarray  # by LEVEL, SCALE, LINK, SIZE and FADING
    links: np.ndarray  # (n_links, 2)
    signs: np.ndarray


def fit_baseline(whitener: Whitener, terms: np.ndarray, is_serial: bool = False) -> Baseline:
    """From the `terms`, (n, d + 1), of the rows that `whitener` was fitted to.

    If they are known to depend on earlier rows, `is_serial`, no level is taken to be smooth.
    """
    n, d = len(terms), terms.shape[1] - 1
    directions = terms[:, :d].astype(float)
    products = directions.T @ directions / n
    square = products.diagonal() + _FLOOR
    # A variance of squares is hard to measure, and one that came out low would raise alarms.
    unsteadiness = (directions**2).var(axis=0) / square**2
    shape = 1 / np.maximum(unsteadiness, max(np.median(unsteadiness), _FLOOR))
    known = _sure_links(whitener)
    damping = np.ones((3, OCTAVES, d + 1), np.float32)
    damping[:, :, :d][:, :, whitener.is_still] = 0.0
    plain = Baseline(
        n,
        int(np.clip(2 ** np.ceil(np.log2(d / 8)), 8, 64)),
        _single(terms.mean(axis=0, dtype=float)),
        _single(np.sqrt(terms.var(axis=0, dtype=float) + _FLOOR)),
        _single(square),
        _single(shape),
        _single(products / np.sqrt(np.outer(square, square))),
        _single(_pair_variances(directions, d - whitener.is_still.sum()) ** -0.5),
        damping,
        _prices(d, known.nnz),
        np.column_stack([known.row, known.col]).astype(np.uintp),
        _single(np.sign(known.data)),
    )
    variances = _roughness(plain, terms, is_serial)
    variances[LEVEL, :, :d] *= _memory_allowance(whitener.pilot.memory, whitener.n_rows)
    # The size is a mean over all variables, so even the slight optimism of a fit shows in it.
    drift = optimism(whitener) / 4 / plain.deviation[d]
    variances[SCALE, :, d] += drift**2 / (1 / LENGTHS + 1 / n)
    # A pair's variance is its variables' product, over the mean that both of them hold.
    variances[LINK] /= np.sqrt(variances[LINK, :, :d].mean(axis=1, keepdims=True))
    return replace(plain, damping=_single(damping / np.sqrt(variances)))


def adapt_baseline(old: Baseline, new: Baseline, terms: np.ndarray) -> Baseline:
    """Take from the `new` baseline of a few `terms` only what has plainly moved since the `old`."""
    levels, scales, pairs = (np.abs(z) > _MOVED for z in _core.window_scores(old, terms))
    is_woken = (old.damping[LEVEL, 0] == 0) & (new.damping[LEVEL, 0] > 0)
    levels[-1] = scales[-1]
    levels, scales = levels | is_woken, scales | is_woken
    return replace(
        old,
        n_rows=new.n_rows,
        mean=np.where(levels, new.mean, old.mean),
        deviation=np.where(scales, new.deviation, old.deviation),
        square=np.where(scales[:-1], new.square, old.square),
        shape=np.where(is_woken[:-1], new.shape, old.shape),
        correlation=np.where(pairs, new.correlation, old.correlation),
        pair_damping=np.minimum(old.pair_damping, new.pair_damping),
        damping=np.where(is_woken, new.damping, np.minimum(old.damping, new.damping)),
    )


def optimism(whitener: Whitener) -> float:
    """About how much larger the size of a new row is than that of a row that was fitted.

    Each parameter of a variable lowers the one and raises the other by 1 / n.
    """
    return 2 * (2 + len(whitener.pilot.values) / len(whitener.tails)) / whitener.n_rows


def _single(values: np.ndarray) -> np.ndarray:
    return np.asarray(values, np.float32)


def _sure_links(whitener: Whitener) -> scipy.sparse.coo_array:
    """Those above the diagonal. One that chance put in the reference would soon seem to fade."""
    precision, d = whitener.pilot.precision, len(whitener.tails)
    links = scipy.sparse.triu(precision, 1, format="csr").sorted_indices().tocoo()
    diagonal = precision.diagonal()
    squared_z = whitener.n_rows * links.data**2 / (diagonal[links.row] * diagonal[links.col])
    links.data[squared_z < special.chdtri(1, _FALSE_LINKS / max(d * (d - 1) / 2, 1))] = 0.0
    links.eliminate_zeros()
    return links


def _prices(d: int, n_links: int) -> np.ndarray:
    """In squared z-scores: the fewer parameters there are of a sort, the lower their price."""
    counts = np.array([d, d, d * (d - 1) / 2, 1, n_links / 2])
    prices = special.chdtri(1, np.minimum(_EXPECTED / np.maximum(counts, 1), _MOST_CHANCE))
    prices[FADING] = min(prices[FADING], prices[LINK])
    return _single(prices)


def _pair_variances(directions: np.ndarray, n_moving: int) -> np.ndarray:
    """(d, d): the variance of a sum of each pair's products, over that for independent rows.

    It is larger if the two are large in the same rows, as are sensors that are read together and
    then held, or if they share a rhythm: Bartlett's formula adds their autocorrelations' products.
    """
    n = len(directions)
    centred = directions - directions.mean(axis=0)
    centred /= np.sqrt((centred**2).mean(axis=0) + _FLOOR)
    together = (centred**2).T @ centred**2 / n
    # For directions that are uniform it is k / (k + 2), with a standard error below 2 / sqrt(n).
    usual = n_moving / (n_moving + 2) if n_moving else 1.0
    together[together < usual + 3 * 2 / np.sqrt(n)] = usual
    lags = range(1, min(_MOST_LAGS, n // 8))
    memory = np.array([np.einsum("ti,ti->i", centred[k:], centred[:-k]) / n for k in lags])
    return together + np.maximum(2 * memory.T @ memory, 0.0)


def _allowance(freedom: np.ndarray) -> np.ndarray:
    """The factor on a variance with these degrees of freedom that makes t's tail a normal one."""
    share = _TYPICAL_Z**2 / np.maximum(freedom, _LEAST_FREEDOM)
    return np.expm1(share) / share


def _memory_allowance(memory: np.ndarray, n_rows: int) -> np.ndarray:
    """(OCTAVES, d): for the error in each memory `a`, since a long sum is proportional to 1 - a."""
    lengths = LENGTHS[:, None]
    exposed = 1 - (1 - np.abs(memory) ** lengths) / (lengths * (1 - np.abs(memory)))
    relative_variance = exposed**2 * (1 + memory) / (1 - memory) / n_rows + 0.5 / n_rows
    return _allowance(0.5 / relative_variance)


def _roughness(baseline: Baseline, terms: np.ndarray, is_serial: bool) -> np.ndarray:
    """(3, OCTAVES, d + 1): the variance to expect of each z-score.

    It is 1 unless a variable's windows plainly strayed further than those of independent rows.
    """
    counts, _, squares, largest = _core.survey_windows(baseline, terms)
    d = len(baseline.square)
    # Overlapping windows are worth one and a half times those that lie end to end.
    freedom = 1.5 * baseline.n_rows / LENGTHS
    variances = np.ones_like(squares)
    for kind in (LEVEL, SCALE, LINK):
        used = np.flatnonzero((counts[kind] > 0) & (freedom >= _LEAST_FREEDOM))
        if len(used) == 0:
            continue
        partners = d - 1 if kind == LINK else 1
        own = freedom[used, None] * partners
        ratio = squares[kind, used] / (counts[kind, used, None] * partners)
        is_rough = (ratio > special.chdtri(own, _RARE) / own).any(axis=0)
        is_rough |= is_serial and kind == LEVEL
        # Bursts hardly show in a mean square. A new one must be well beyond the worst so far.
        bursts = largest[kind, used] / special.chdtri(1, _RARE / own)
        is_bursty = (bursts > 1).any(axis=0)
        rough = np.maximum(ratio * _allowance(own), 2 * bursts * is_bursty)
        rough = np.maximum(rough, 1.0)
        grown = np.maximum.accumulate(ratio)
        growth = np.clip(grown[-1] / np.maximum(grown[max(len(used) - 3, 0)], 1.0), 1.0, 4.0) ** 0.5
        beyond = np.maximum(np.arange(OCTAVES) - used[-1], 0)[:, None]
        nearest = np.clip(np.arange(OCTAVES) - used[0], 0, len(used) - 1)
        variances[kind] = np.where(is_rough | is_bursty, rough[nearest] * growth**beyond, 1.0)
    return variances
