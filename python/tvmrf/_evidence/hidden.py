"""From the links of coarse columns to those of the hidden Gaussians that they are cuts of.

A series u of unit variance that rises with a standard normal z is ``sqrt(r) * z`` plus a remainder
of variance ``n = 1 - r`` that is uncorrelated with z, and with every continuous series. So if P is
the series' precision and N the diagonal of the n, that of the hidden parts is ``(P^-1 - N)^-1``.
With ``g = 1 / (1 - n * diag(P))``, its entries to second order in the links are::

    g[i] * g[j] * (P[i, j] + sum over k of P[i, k] * n[k] * g[k] * P[k, j])

The sum cancels the false link that two neighbours of a coarse series k have in P.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse

from tvmrf._evidence.pairs import PairEvidence, compress
from tvmrf._prepare.types import Types
from tvmrf._prepare.working import WorkingCopy

# Neighbours that explain over half of a hidden Gaussian share some of its remainder too, which the
# formula leaves out. So g stops at its value there, (2 - r) / r.
_MOST_EXPLAINED = 0.5
# Below this, as for a switch that is on in one row of 25, the remainder is most of any link.
_LEAST_SHARE = 0.2


@dataclass(frozen=True)
class Coarseness:
    """Arrays are (d,), in the order of the series."""

    shown: np.ndarray  # r: the share of the variance that is the hidden Gaussian's
    skewness: np.ndarray  # zero for a continuous series
    size: np.ndarray  # the root mean square, which is below one where large cells were capped
    is_coarse: np.ndarray
    # The rows that tell as much of a series' variance as one normal row does, over all series.
    inflation: float

    @classmethod
    def of(cls, work: WorkingCopy, types: Types, order: np.ndarray) -> Coarseness | None:
        """None if all series are continuous. Series k is column `order[k]`."""
        shown = np.clip(types.shown[order], _LEAST_SHARE, 1.0)
        is_coarse = types.is_coarse[order] | (shown < 1)
        if not is_coarse.any():
            return None
        skewness, size, inflation = np.zeros(len(order)), np.ones(len(order)), np.ones(len(order))
        for k in np.flatnonzero(is_coarse).tolist():
            values = work.read(k).astype(float)
            if count := np.count_nonzero(values):
                size[k] = np.sqrt(values @ values / count)
                skewness[k] = values**2 @ values / count / size[k] ** 3
                kurtosis = values**2 @ values**2 / count / size[k] ** 4
                inflation[k] = max((kurtosis - 1) / 2, 1.0)
        return cls(shown, skewness, size, is_coarse, float(inflation.mean()))

    def widened(self, evidence: PairEvidence) -> PairEvidence:
        """Allow for the long tail of a product of skewed series, such as two rare events.

        Their coincidences are a Poisson count, whose mean goes as one plus their correlation times
        both skewnesses. The errors hold for its mean over time. Where it is 1 + t times that, its
        deviance is the squared z-score times 2 * ((1 + t) log(1 + t) - t) / t^2.
        """
        skewness = self.skewness[evidence.i] * self.skewness[evidence.j]
        rates, information = 1 - evidence.estimates * skewness, evidence.errors**-2.0
        usual = (rates * information).sum(axis=0) / np.maximum(information.sum(axis=0), 1e-300)
        t = np.maximum((rates - usual) / np.maximum(usual, 1.0), 1e-4)
        factor = t / np.sqrt(2 * ((1 + t) * np.log1p(t) - t))
        # The variance of a coarse series is that of a few rare values, and dates nothing.
        variance = None if evidence.variance is None else evidence.variance * ~self.is_coarse
        return replace(evidence, errors=evidence.errors * factor, variance=variance)

    def uncut(self, evidence: PairEvidence, is_link: np.ndarray) -> PairEvidence:
        """The evidence on hidden Gaussians of unit variance. Paths run along `is_link`."""
        if (self.shown == 1).all():
            return evidence
        weight, gain = self.gains(np.median(evidence.diagonal, axis=0))
        i, j, is_seen = evidence.i, evidence.j, np.isfinite(evidence.errors)
        entries, slope = evidence.expand(evidence.estimates)
        variances = np.where(is_seen, evidence.errors * slope, 0.0) ** 2
        first, second, middle, pair = _paths(i, j, is_link, weight > 0)
        total = scipy.sparse.csr_array(
            (weight[middle], (np.arange(len(pair)), pair)), (len(pair), len(i))
        )
        through = (entries[:, first] * entries[:, second]) @ total
        noise = entries[:, first] ** 2 * variances[:, second]
        noise += entries[:, second] ** 2 * variances[:, first]
        estimates = compress((entries + through) / evidence.unit)[0]
        return replace(
            evidence,
            estimates=np.where(is_seen, estimates, 0.0),
            errors=np.sqrt(evidence.errors**2 + noise @ total**2 / slope**2),
            unit=evidence.unit * gain[i] * gain[j],
            diagonal=evidence.diagonal * gain * np.sqrt(self.shown),
        )

    def gains(self, diagonal: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each series' ``n * g``, and ``g * sqrt(r)``, for this diagonal of P."""
        remainder = (1 - self.shown) * self.size**2
        most = 1 / (1 - self.shown * _MOST_EXPLAINED) / self.size**2
        g = 1 / (1 - remainder * np.minimum(diagonal, most))
        return remainder * g, g * np.sqrt(self.shown)


def _paths(
    i: np.ndarray, j: np.ndarray, is_link: np.ndarray, is_middle: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """For each two links that meet in a middle series: both, that series, and their ends' pair."""
    d, links = len(is_middle), np.flatnonzero(is_link)
    link, middle, end = np.tile(links, 2), np.r_[i[links], j[links]], np.r_[j[links], i[links]]
    link, middle, end = (part[is_middle[middle]] for part in (link, middle, end))
    meets = scipy.sparse.csr_array(
        (np.ones(len(link)), (np.arange(len(link)), middle)), (len(link), d)
    )
    a, b = (meets @ meets.T).nonzero()
    keys, wanted = i * d + j, end[a] * d + end[b]  # the pairs are sorted, and have i < j
    pair = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    kept = keys[pair] == wanted
    return link[a[kept]], link[b[kept]], middle[a[kept]], pair[kept]
