"""Fit hidden factors beside one steady network, and choose how many, from the moments alone.

The covariance is ``loadings @ loadings.T + inv(K)``. Two steps alternate. Given the loadings, K is
the sparse network of the moments less their part. Given K, the likeliest loadings are the leading
eigenvectors of ``moments @ K``, and an eigenvalue 1 + m is a factor of strength m.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse

from tvmrf import _core
from tvmrf._prepare.components import RIDGE
from tvmrf._prepare.factor_model import FactorModel, own_variance

_MOST_REGRESSORS = 24  # of a series; a denser network is not worth the search
# Links first cost this many times their price, and then less. Faint links therefore cannot patch
# up wrong loadings, which would hold the fit where it started.
_MARKUPS = (7.0, 2.5)
_MOST_ROUNDS, _MOST_STEPS = 4, 12  # choices of the links at their own price; steps after each
_SETTLED = 0.15  # standard errors, by which a typical loading still moves in a step
# A strength m means that the series tell the share m / (1 + m) of a factor. The moments pool all
# periods, whose links together are dense in a small table, and a fainter factor is the cheaper way
# to tell those. The cost cannot see that, so the strongest factor must be known to two thirds.
_LEAST_STRENGTH = 2.0
_HUB_FROM = 0.9  # the share of a series that the factors must carry, for it to be tried as one


class _Links(NamedTuple):
    """Series k is linked with ``members[starts[k]:starts[k + 1]]``."""

    starts: np.ndarray
    members: np.ndarray

    def pattern(self) -> scipy.sparse.csr_array:
        """A matrix with the entries of the crate's `steady_precision`, in that order."""
        first, everyone = self.starts.astype(int), np.arange(len(self.starts))
        members = np.insert(self.members.astype(int), first[:-1], everyone[:-1])
        entries = np.zeros(len(members)), members, first + everyone
        return scipy.sparse.csr_array(entries, (len(first) - 1,) * 2)


class _Fit(NamedTuple):
    model: FactorModel
    cost: float


@dataclass(frozen=True)
class FactorSearch:
    moments: np.ndarray  # (d, d), positive definite
    n_rows: float  # independent ones
    n_threads: int = 1

    @property
    def link_price(self) -> float:
        """In deviance: that of BIC, or the most that one of d unrelated series gains by chance."""
        return float(max(np.log(self.n_rows), 2 * np.log(len(self.moments))))

    @property
    def factor_price(self) -> float:
        return float(len(self.moments) * np.log(self.n_rows))

    def fit(self, loadings: np.ndarray) -> FactorModel:
        """As many factors as these starting loadings have."""
        return self._improve(self._feasible(loadings)).model

    def choose(self, loadings: np.ndarray) -> FactorModel:
        """The count with the lowest cost, found by starting with too many and dropping them.

        The search ends once it is a factor's price behind the best.
        """
        loadings, count = self._ranked(self._round(self._feasible(loadings), _MARKUPS[0])[0])
        best = last = self._improve(loadings[:, :count])
        while last.model.count and last.cost < best.cost + self.factor_price:
            trials = []
            for kept in self._fewer(last.model):
                trials.append(self._improve(kept))
                if trials[-1].cost < best.cost:
                    break
            last = min(trials, key=lambda fit: fit.cost)
            best = min(last, best, key=lambda fit: fit.cost)
        model = best.model
        if model.strengths()[0].max(initial=0.0) < _LEAST_STRENGTH:
            return FactorModel.without_links(model.loadings[:, :0])
        while model.count and (linked := self._with_hub(model)) is not None:
            model = linked
        return model

    def _with_hub(self, model: FactorModel) -> FactorModel | None:
        """The model with links to one series in place of a factor, if that factor is not hidden.

        The links cost what the loadings do. So the factor stays only if what is left of it, given
        the series, would still pay a factor's price.
        """
        assert model.precision is not None
        loadings, moments = model.loadings, self.moments
        shares = np.vecdot(loadings, loadings) / moments.diagonal()
        for hub in np.argsort(-shares)[: model.count]:
            if shares[hub] < _HUB_FROM:
                break
            others, variance = np.arange(len(moments)) != hub, moments[hub, hub] - RIDGE
            slopes = moments[hub] / variance * others
            own = scipy.sparse.csr_array(~others[None], dtype=float)
            residuals = scipy.sparse.diags_array(others * 1.0)
            residuals -= scipy.sparse.csr_array(slopes[:, None]) @ own
            precision = residuals.T @ model.precision @ residuals + own.T @ own / variance
            kept = loadings @ scipy.linalg.null_space(loadings[None, hub])
            linked = FactorModel(kept, precision @ kept, precision.tocsr(), self.n_rows)
            probe = precision @ slopes - linked.weights() @ (linked.weighted_loadings.T @ slopes)
            left = (probe @ moments @ probe - RIDGE * probe[hub] ** 2) / (probe @ slopes) - 1
            if self.n_rows / 2 * max(left, 0.0) ** 2 / (1 + max(left, 0.0)) < self.factor_price:
                return linked
        return None

    def _feasible(self, loadings: np.ndarray) -> np.ndarray:
        """Loadings near these that leave no negative variance."""
        return self._loadings(
            loadings, scipy.sparse.diags_array(1 / own_variance(loadings)).tocsr()
        )

    def _ranked(self, model: FactorModel) -> tuple[np.ndarray, int]:
        """The loadings, the most useful factor first, and how many could pay their price.

        Without a factor, series i's regression leaves the share ``w[i]^2 / K[i, i]`` more, for the
        weighted loadings w. The sum of these is the most that it gains, since new links may take
        its place. A factor that mimics links has a small w once they are learnt, however much
        variance it carries.
        """
        assert model.precision is not None
        gains, axes = np.linalg.eigh(
            model.weighted_loadings.T / model.precision.diagonal() @ model.weighted_loadings
        )
        strengths = np.maximum(
            np.vecdot((model.loadings @ axes).T, (model.weighted_loadings @ axes).T), 0.0
        )
        gains *= self.n_rows / 2 * strengths / (1 + strengths)
        return model.loadings @ axes[:, np.argsort(-gains)], int((gains > self.factor_price).sum())

    def _fewer(self, model: FactorModel) -> Iterator[np.ndarray]:
        """Loadings to try next: without the least useful factors, or without what may be a hub."""
        loadings, count = self._ranked(model)
        yield loadings[:, : min(count, model.count - 1)]
        carriers = (loadings**2).sum(axis=0) ** 2 / (loadings**4).sum(axis=0)
        if carriers.argmin() < model.count - 1:
            yield np.delete(loadings, carriers.argmin(), 1)

    def _improve(self, loadings: np.ndarray) -> _Fit:
        for markup in _MARKUPS if loadings.size else ():
            loadings = self._round(loadings, markup)[0].loadings
        for _ in range(_MOST_ROUNDS):
            model, n_links = self._round(loadings, 1.0)
            if self._is_settled(loadings, model.loadings):
                break
            loadings = model.loadings
        price = n_links * self.link_price + model.count * self.factor_price
        return _Fit(model, self._deviance(model) + price)

    def _round(self, loadings: np.ndarray, markup: float) -> tuple[FactorModel, int]:
        """Choose the links, and then fit their values and the loadings. Also counts the links."""
        price = markup * self.link_price / self.n_rows
        counts, members = _core.steady_links(
            self.moments, loadings, price, _MOST_REGRESSORS, self.n_threads
        )
        links = _Links(np.append(np.uintp(0), np.cumsum(counts)), members)
        precision = links.pattern()
        for _ in range(_MOST_STEPS):
            precision.data = _core.steady_precision(self.moments, loadings, links, self.n_threads)
            earlier, loadings = loadings, self._loadings(loadings, precision)
            if self._is_settled(earlier, loadings):
                break
        return FactorModel(loadings, precision @ loadings, precision, self.n_rows), len(
            members
        ) // 2

    def _is_settled(self, a: np.ndarray, b: np.ndarray) -> bool:
        """Whether two sets of loadings are close, at their best rotation."""
        distance = np.vdot(a, a) + np.vdot(b, b) - 2 * np.linalg.svdvals(a.T @ b).sum()
        return bool(distance <= _SETTLED**2 * a.size / self.n_rows)

    def _loadings(self, loadings: np.ndarray, precision: scipy.sparse.csr_array) -> np.ndarray:
        """One step of subspace iteration. The factors never take more variance than there is."""
        probes = np.linalg.qr(precision @ loadings)[0]
        images = self.moments @ probes
        variances, turn = np.linalg.eigh(probes.T @ images)
        axes = images @ (turn / np.sqrt(variances))
        values, turn = np.linalg.eigh(axes.T @ (precision @ axes))
        # A factor that has faded keeps its axis, so that it can come back.
        return axes @ (turn * np.sqrt(1 - 1 / np.maximum(values, 1.01)))[:, ::-1]

    def _deviance(self, model: FactorModel) -> float:
        """From each series' variance given all the others, which needs no determinant.

        That counts each dependence from both its ends, so half of it is on the likelihood's scale.
        """
        assert model.precision is not None
        precision, weights, weighted = model.precision, model.weights(), model.weighted_loadings
        # The inverse is ``precision - weights @ weighted.T``, and each of its rows a regression.
        entries, images = precision.tocoo(), self.moments @ weighted
        own = entries.data * (precision @ self.moments)[entries.row, entries.col]
        spread = np.bincount(entries.row, own, len(weights))
        spread += np.vecdot(weights, weights @ (weighted.T @ images) - 2 * (precision @ images))
        diagonal = precision.diagonal()
        variances = (
            spread / np.maximum(diagonal - np.vecdot(weights, weighted), 1e-9 * diagonal) ** 2
        )
        # A series that the model cannot predict still has its own variance to fall back on.
        return self.n_rows / 2 * np.log(np.clip(variances, 1e-12, self.moments.diagonal())).sum()
