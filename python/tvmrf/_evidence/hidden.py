"""From the links of cut columns to those of the hidden Gaussians that they are cuts of.

A series of unit variance that rises with a standard normal z is a sum of Hermite polynomials of z.
If two have the coefficients a and b, and their hidden Gaussians have the correlation R, then their
own is the sum over m of ``a[m] * b[m] * R^m`` (Mehler's formula). So the links of such series are
too weak, and the neighbours of one seem linked, as it cannot account for all that they share.

A sparse draft of the series' network gives all their correlations, the formula gives the hidden
ones, and their inverse is the hidden network. Estimates then follow the draft to first order.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg
from numpy.polynomial.polynomial import polyval

from tvmrf._evidence.pairs import PairEvidence, compress
from tvmrf._solvers.dense import invert_definite, is_definite

# Drafts times series cubed, which is some seconds. Beyond it, each pair is taken on its own.
_MOST_WORK = 1e10
_LARGEST = 0.99  # hidden correlation; two switches that always agree would have one
_FAINT = 0.01  # a hidden correlation below which the formula's first term is enough
_NEWTON_STEPS = 8
# Two rare events can hardly coincide less than by chance, so there the formula is nearly flat. Its
# slope counts as at least this share of that at zero.
_FLATTEST = 1 / 3
# Correlations from pairs need not fit together. No sum of hidden Gaussians gets less than this
# share of the variance of the same sum of series, as two switches do at a correlation of 0.95.
_LEAST_VARIANCE = 0.25
_MARGIN = 0.01  # the smallest eigenvalue to which a draft that is not definite is lifted
_SINGULAR = 1e-9  # a smaller one is lost in the rounding of the inverse


@dataclass(frozen=True)
class Cuts:
    """Some pairs i < j of series, with the series' `hermite` coefficients, (d, n_terms)."""

    hermite: np.ndarray
    i: np.ndarray
    j: np.ndarray

    def uncover(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The hidden partial correlations, from those `seen`: (n_networks, n_pairs).

        Also returns the diagonal of each hidden precision over the series' own, (n_networks, d).
        """
        d = len(self.hermite)
        if len(seen) * d**3 > _MOST_WORK:
            alone = [_hidden_correlations(own, self.hermite, self.i, self.j) for own in seen]
            return np.array(alone), np.ones((len(seen), d))
        hidden, ratio = zip(*map(self._uncover, seen), strict=True)
        return np.array(hidden), np.array(ratio)

    def gain(self, seen: np.ndarray, hidden: np.ndarray) -> np.ndarray:
        """(n_pairs,): how much a hidden partial correlation moves with the one that is seen.

        It is that of the pair alone, times a factor for each end with which the end's links come
        out as they do in `hidden`. Both arrays are as in `uncover`.
        """
        i, j, d = self.i, self.j, len(self.hermite)
        strongest = np.take_along_axis(hidden, np.abs(hidden).argmax(axis=0)[None], 0)[0]
        products = (self.hermite[i] * self.hermite[j]).T
        alone = 1 / np.maximum(polyval(strongest, products, tensor=False), _FLATTEST * products[0])
        found, expected = (
            np.bincount(np.append(i, j), np.tile((alone * seen * each).mean(axis=0), 2), d)
            for each in (hidden, alone * seen)
        )
        factor = np.maximum((found + _FAINT**2) / (expected + _FAINT**2), _LEAST_VARIANCE)
        return alone * np.sqrt(factor[i] * factor[j])

    def rescale(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As `uncover`, but equal links stay equal and absent ones absent, with one ratio."""
        mean = seen.mean(axis=0, keepdims=True)
        hidden, (ratio,) = self.uncover(mean)
        values = hidden + self.gain(mean, hidden) * (seen - mean)
        most = np.maximum(np.abs(seen), _LARGEST)
        return np.clip(values, -most, most) * (seen != 0), ratio

    def definite(self, seen: np.ndarray) -> np.ndarray:
        """The networks `seen`, each shrunk as far as `uncover` would have to shrink it."""
        if len(seen) * len(self.hermite) ** 3 > _MOST_WORK:
            return seen
        return np.array([-self._precision(own)[self.i, self.j] for own in seen])

    def _precision(self, seen: np.ndarray) -> np.ndarray:
        precision = np.eye(len(self.hermite))
        precision[self.i, self.j] = precision[self.j, self.i] = -seen
        if is_definite(precision, _SINGULAR):
            return precision
        lift = _MARGIN - scipy.linalg.eigvalsh(precision, subset_by_index=[0, 0])[0]
        return (precision + lift * np.eye(len(precision))) / (1 + lift)

    def _uncover(self, seen: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        d, i, j = len(self.hermite), self.i, self.j
        solved = invert_definite(self._precision(seen))
        assert solved is not None
        variances = solved[0].diagonal()
        own, upper = solved[0] / np.sqrt(np.outer(variances, variances)), np.triu_indices(d, 1)
        correlations = np.eye(d)
        correlations[upper] = correlations.T[upper] = _hidden_correlations(
            own[upper], self.hermite, *upper
        )
        if is_definite(correlations - _LEAST_VARIANCE * own, 0.0):
            hidden = np.linalg.inv(correlations)
        else:
            shares, sums = scipy.linalg.eigh(correlations, own)
            hidden = sums / np.maximum(shares, _LEAST_VARIANCE) @ sums.T
        diagonal = hidden.diagonal()
        return -hidden[i, j] / np.sqrt(diagonal[i] * diagonal[j]), diagonal / variances


def _hidden_correlations(
    seen: np.ndarray, hermite: np.ndarray, i: np.ndarray, j: np.ndarray
) -> np.ndarray:
    """Invert Mehler's formula for the pairs (i, j), by Newton's method."""
    hidden = seen / (hermite[i, 0] * hermite[j, 0])
    # With a continuous series, the formula has only its first term.
    is_cut = hermite[:, 0] != 1
    curved = np.flatnonzero((np.abs(hidden) > _FAINT) & is_cut[i] & is_cut[j])
    products = (hermite[i[curved]] * hermite[j[curved]]).T
    slopes = products * np.arange(1, len(products) + 1)[:, None]
    most = np.minimum(np.abs(hidden[curved]) / _FLATTEST, _LARGEST)
    found = np.clip(hidden[curved], -most, most)
    for _ in range(_NEWTON_STEPS):
        slope = np.maximum(polyval(found, slopes, tensor=False), _FLATTEST * products[0])
        misfit = found * polyval(found, products, tensor=False) - seen[curved]
        found = np.clip(found - misfit / slope, -most, most)
    hidden[curved] = found
    most = np.maximum(np.abs(seen), _LARGEST)
    return np.clip(hidden, -most, most)


def uncut(evidence: PairEvidence, draft: np.ndarray, hermite: np.ndarray) -> PairEvidence:
    """The evidence on the hidden Gaussians. `draft` is a sparse guess at the evidence's values.

    Each estimate becomes the value in its draft's hidden network, plus a gain times its distance
    from the draft. A pair has one gain for all periods, which goes into its unit.
    """
    i, j, cuts = evidence.i, evidence.j, Cuts(hermite, evidence.i, evidence.j)
    is_new = np.append(True, (draft[1:] != draft[:-1]).any(axis=1))
    starts, run = np.flatnonzero(is_new), np.cumsum(is_new) - 1
    runs = itertools.pairwise([*starts, len(draft)])
    diagonal = np.array([evidence.diagonal[a:b].mean(axis=0) for a, b in runs])
    size = -np.sqrt(diagonal[:, i] * diagonal[:, j])  # an entry over its partial correlation
    # Shrunk first, or the offset would hold the shrinking too, and cancel the strongest links.
    seen = cuts.definite(evidence.expand(draft[starts])[0] / size)
    hidden, ratio = cuts.uncover(seen)

    usual = ratio.mean(axis=0)
    gain = cuts.gain(seen, hidden) * np.sqrt(usual[i] * usual[j])
    offset = size * (hidden * np.sqrt(ratio[:, i] * ratio[:, j]) / gain - seen)
    entries = evidence.expand(evidence.estimates)[0] + offset[run]
    estimates = compress(entries / evidence.unit)[0]
    return replace(
        evidence,
        estimates=np.where(np.isfinite(evidence.errors), estimates, 0.0),
        unit=evidence.unit * gain,
        diagonal=evidence.diagonal * ratio[run],
    )
