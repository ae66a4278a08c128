"""What few levels and rare values do to the evidence on links."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from tvmrf._evidence.pairs import PairEvidence
from tvmrf._prepare.types import Types
from tvmrf._prepare.working import WorkingCopy


@dataclass(frozen=True)
class Coarseness:
    """Arrays are (d,), in the order of the series."""

    hermite: np.ndarray | None  # (d, n_terms), as `Types.hermite`; None if no series is a cut
    skewness: np.ndarray  # zero for a continuous series
    size: np.ndarray  # the root mean square, which is below one where large cells were capped
    is_coarse: np.ndarray
    # The rows that tell as much of a series' variance as one normal row does, over all series.
    inflation: float

    @classmethod
    def of(cls, work: WorkingCopy, types: Types, order: np.ndarray) -> Coarseness | None:
        """None if all series are continuous. Series k is column `order[k]`."""
        is_coarse = (types.is_coarse | types.is_cut)[order]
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
        hermite = types.hermite[order] if types.is_cut.any() else None
        return cls(hermite, skewness, size, is_coarse, float(inflation.mean()))

    def widened(self, evidence: PairEvidence) -> PairEvidence:
        """Allow for the long tail of a product of skewed series, such as two rare events.

        Their coincidences are a Poisson count, whose mean goes as one plus their correlation times
        both skewnesses. The errors hold for its mean over time. Where it is 1 + t times that, its
        deviance is the squared z-score times 2 * ((1 + t) log(1 + t) - t) / t^2.
        """
        skewness = self.skewness[evidence.i] * self.skewness[evidence.j]
        rates, information = 1 - evidence.estimates * skewness, 1 / evidence.errors**2
        usual = (rates * information).sum(axis=0) / np.maximum(information.sum(axis=0), 1e-300)
        t = np.maximum((rates - usual) / np.maximum(usual, 1.0), 1e-4)
        factor = t / np.sqrt(2 * ((1 + t) * np.log1p(t) - t))
        # The variance of a coarse series is that of a few rare values, and dates nothing.
        variance = None if evidence.variance is None else evidence.variance * ~self.is_coarse
        return replace(evidence, errors=evidence.errors * factor, variance=variance)
