"""Fitted factors, and what follows from them: rows are ``loadings @ factors + e``."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.sparse


@dataclass(frozen=True)
class FactorModel:
    loadings: np.ndarray  # (d, r), for factors of unit variance
    weighted_loadings: np.ndarray  # (d, r): the network's precision times the loadings
    precision: scipy.sparse.sparray | None = None
    n_rows: float = np.inf  # independent ones, to which it was fitted

    @classmethod
    def without_links(cls, loadings: np.ndarray) -> FactorModel:
        """For series of unit variance."""
        return cls(loadings, loadings / own_variance(loadings)[:, None])

    @property
    def count(self) -> int:
        return self.loadings.shape[1]

    def posterior_covariance(self) -> np.ndarray:
        """The factors' posterior covariance, inv(I + loadings' K loadings)."""
        strengths, axes = self.strengths()
        return axes / (1 + strengths) @ axes.T

    def uncertainty(self) -> np.ndarray:
        """(d, r): times its transpose, the posterior covariance of e."""
        strengths, axes = self.strengths()
        return self.loadings @ axes / np.sqrt(1 + strengths)

    def strengths(self) -> tuple[np.ndarray, np.ndarray]:
        """Each direction's variance over the noise's in it, descending, and the directions."""
        product = self.loadings.T @ self.weighted_loadings
        values, axes = np.linalg.eigh((product + product.T) / 2)
        return np.maximum(values[::-1], 0.0), axes[:, ::-1]

    def weights(self) -> np.ndarray:
        """(d, r): a row times these gives the factors' posterior means."""
        return self.weighted_loadings @ self.posterior_covariance()

    def hidden_shares(self) -> np.ndarray:
        """Of each series' variance given its neighbours, the share that passes for the factors."""
        assert self.precision is not None
        return np.vecdot(self.weights(), self.weighted_loadings) / np.maximum(
            self.precision.diagonal(), 1e-9
        )

    def real_shares(self) -> np.ndarray:
        """Of each factor's fitted variance, the share that new rows will show.

        For a strength m and g = d / n, the fit overstates it by 1 + g / m, and its direction keeps
        (1 - g / m^2) / (1 + g / m) of the true one: the spiked covariance model.
        """
        strength = np.maximum(1 / self.posterior_covariance().diagonal() - 1, 1e-9)
        ratio = len(self.loadings) / self.n_rows / strength
        return np.maximum((1 - ratio / strength) / (1 + ratio) ** 2, 0.25)

    def turned(self, axes: np.ndarray) -> FactorModel:
        return FactorModel(self.loadings @ axes, self.weighted_loadings @ axes)

    def scores(self, rows: np.ndarray, has_holes: bool | np.bool_) -> tuple[np.ndarray, np.ndarray]:
        """The factors' posterior means, (r, n_rows), and the rows with their holes filled."""
        weights = self.weights().T.astype(np.float32)
        filled = self._filled(rows) if has_holes and self.count else rows
        return weights @ filled, filled

    def _filled(self, rows: np.ndarray) -> np.ndarray:
        """Each hole gets its mean given the rest of its row, were there no links."""
        gaps = np.flatnonzero((rows == 0).any(axis=0))
        weighted_loadings = self.loadings / own_variance(self.loadings)[:, None]
        inner = outer_sums(weighted_loadings, self.loadings, rows[:, gaps].T != 0) + np.eye(
            self.count
        )
        scores = np.linalg.solve(inner, (rows[:, gaps].T @ weighted_loadings)[..., None])[..., 0]
        filled = rows.copy()
        filled[:, gaps] += (self.loadings @ scores.T).astype(np.float32) * (rows[:, gaps] == 0)
        return filled


def own_variance(loadings: np.ndarray) -> np.ndarray:
    return np.maximum(1 - np.vecdot(loadings, loadings), 0.1)


def outer_sums(a: np.ndarray, b: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """For each row of `chosen`, the sum of outer(a[k], b[k]) over the k that it marks."""
    terms = (a[:, :, None] * b[:, None, :]).reshape(len(a), -1).astype(np.float32)
    return (chosen.astype(np.float32) @ terms).reshape(len(chosen), a.shape[1], b.shape[1])
