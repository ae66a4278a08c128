"""The estimates of a state's scales and links, from the products of its innovations."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tvmrf._states.choice import LARGEST_PARTIAL
from tvmrf._states.sample import Sample, State

LEAST_PROBABILITY = 0.01  # a row that is less likely in a state is left out of its sums
_CHUNK_VALUES = 1 << 21


@dataclass(frozen=True)
class Moments:
    """Of one state's innovations, with the holes filled as EM fills them."""

    rows: float
    covariance: np.ndarray  # (d, d)
    noise: np.ndarray  # (d,): what was added to each variance
    kurtosis: np.ndarray  # (d,)
    holes: np.ndarray  # (d, d): the share of rows in which both of two cells are missing
    precision: np.ndarray  # the P that filled the holes

    @classmethod
    def of(
        cls,
        sample: Sample,
        state: State,
        shares: np.ndarray,
        weights: np.ndarray,
        floor: np.ndarray,
    ) -> Moments:
        d, rows = sample.width, max(float(shares.sum()), 1e-9)
        products, holes, fourth = np.zeros((d, d)), np.zeros((d, d)), np.zeros(d)
        size = max(1, _CHUNK_VALUES // d)
        for part in (slice(start, start + size) for start in range(0, len(sample), size)):
            z, holed, noise = sample.only(part).innovations(state)
            z *= np.sqrt(weights[part], dtype=np.float32)[:, None]
            products += z.T @ z
            once = 1 / np.maximum(shares[part], LEAST_PROBABILITY, dtype=np.float32)
            fourth += once @ np.square(np.square(z, out=z), out=z)
            if len(holed):
                root = np.sqrt(shares[part][holed], dtype=np.float32)[:, None]
                noise, missing = noise * root, (noise != 0) * root
                products += noise.T @ noise
                holes += missing.T @ missing
        kurtosis = fourth * rows / np.maximum(products.diagonal(), 1e-30) ** 2
        scale = state.pilot.scale
        # Rows of small weight leave the rest more than their share: dividing by the sum of the
        # weights has the same fixed point, and reaches it sooner.
        covariance = products * np.outer(scale, scale) / max(float(weights.sum()), 1e-9)
        noise = floor * (1 + (state.filter**2).sum(axis=0))
        # A series that the state never saw keeps the scale that it had.
        noise = np.where(covariance.diagonal() > 0, noise, scale**2)
        return cls(
            rows,
            covariance + np.diag(noise),
            noise,
            kurtosis,
            holes / rows,
            state.pilot.precision.toarray(),
        )

    @property
    def _seen(self) -> np.ndarray:
        """(d, d): the share of rows that have both of two cells."""
        missing = self.holes.diagonal()
        return np.clip(1 - missing - missing[:, None] + self.holes, 1e-6, 1.0)

    def _standard(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The rows' correlations, and the correlations and precision that P implies."""
        spread, implied = np.sqrt(self.covariance.diagonal()), np.linalg.inv(self.precision)
        outer = np.sqrt(np.outer(implied.diagonal(), implied.diagonal()))
        return self.covariance / np.outer(spread, spread), implied / outer, self.precision * outer

    def scales(self) -> np.ndarray:
        """The log deviation of each variable given its neighbours, its variance, and its cells."""
        correlation, _, precision = self._standard()
        left = np.vecdot(precision @ correlation, precision) / precision.diagonal() ** 2
        logs = 0.5 * np.log(self.covariance.diagonal() * np.maximum(left, 1e-12))
        seen = self._seen.diagonal()
        return np.array([logs, np.maximum(self.kurtosis - 1, 2) / 4, self.rows * seen])

    def links(self, i: np.ndarray, j: np.ndarray) -> np.ndarray:
        """Fisher's z of each partial correlation, its variance, and its cells.

        The inverse is taken after adding d imagined rows from P, and their pull is then undone.
        With many rows that is the plain inverse; with few, it is the mean of the rows' link terms.
        """
        correlation, implied, _ = self._standard()
        trust, seen = self.rows / (self.rows + len(implied)), self._seen[i, j]
        inverse = np.linalg.inv(trust * correlation + (1 - trust) * implied)
        partial = -inverse[i, j] / np.sqrt(inverse[i, i] * inverse[j, j])
        found, before = np.arctanh(
            np.clip([partial, -self.precision[i, j]], -LARGEST_PARTIAL, LARGEST_PARTIAL)
        )
        # Filled holes pull towards P as imagined rows do, and their noise adds to the error.
        values = before + (found - before) / (trust * seen)
        most = np.arctanh(LARGEST_PARTIAL)
        return np.array([values.clip(-most, most), 1 + self.holes[i, j] / seen, self.rows * seen])
