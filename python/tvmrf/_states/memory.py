"""Each series' memory in each state: a filter over its own earlier rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._states.choice import LARGEST_PARTIAL, TINY, Estimates, Prices
from tvmrf._states.sample import Sample

# A rough series is pulled back to its level by up to this share in each row. A memory whose
# slopes add up to one would follow a lasting step, however large, and no state would need a level.
_ROUGH_PULL = 0.2


def _lengthened(taps: np.ndarray, partial: np.ndarray) -> np.ndarray:
    """One step of Levinson's recursion: the filter that whitens, (lag + 1, ...), gains a lag."""
    taps = np.concatenate([taps, np.zeros_like(taps[:1])])
    return taps - partial * taps[::-1]


@dataclass(frozen=True)
class Memory:
    partials: list[Estimates]  # by lag: the arcsines of the partial autocorrelations, as chosen
    filters: np.ndarray  # (k, n_lags, d)
    variance: np.ndarray  # (k, d): of the series
    unforeseen: np.ndarray  # of its innovations
    long_run: np.ndarray  # and of a level's term

    @classmethod
    def of(
        cls,
        parts: list[Sample],
        means: np.ndarray,
        weights: list[np.ndarray],
        floor: np.ndarray,
        inflation: float,
        prices: Prices,
    ) -> Memory:
        """Burg's recursion, in which each partial autocorrelation is chosen like a link.

        Their estimates are independent of each other, and any such values make a stable filter.
        """
        counts, sums = zip(*map(Sample.lag_sums, parts, means, weights), strict=True)
        cells = np.array(counts)
        products = np.stack(sums, axis=2) / np.maximum(cells, 1e-9)
        products[np.diag_indices(len(products))] += floor

        def form(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return np.einsum("akd,abkd,bkd->kd", a, products[: len(a), : len(a)], b)

        taps, partials = np.ones((1, *cells.shape)), []
        for lag in range(1, len(products)):
            forward = _lengthened(taps, np.zeros(1))
            backward = forward[::-1]
            partial = (
                2 * form(forward, backward) / (form(forward, forward) + form(backward, backward))
            )
            # The arcsine has the variance 1 / n, whatever the value.
            found = Estimates.of(
                np.arcsin(partial.clip(-LARGEST_PARTIAL, LARGEST_PARTIAL)),
                np.array(inflation),
                cells * (lag <= np.maximum(parts[0].order, 1)),
            )
            partials.append(Estimates(prices.choose(found), found.errors))
            taps = _lengthened(taps, np.sin(partials[-1].values))
        most = 1 - _ROUGH_PULL * (1 - 1 / inflation)
        taps[1:] *= most / np.maximum(1 - taps.sum(axis=0), most)
        variance, unforeseen = products[0, 0], form(taps, taps)
        long_run = unforeseen / np.maximum(taps.sum(axis=0) ** 2, TINY)
        # A mean is never less sure than a single cell.
        long_run = np.minimum(long_run, variance * np.maximum(cells, 1.0))
        return cls(partials, -taps[1:].swapaxes(0, 1), variance, unforeseen, long_run)
