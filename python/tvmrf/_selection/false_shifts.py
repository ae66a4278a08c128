"""Tell a shift of scale from a variance that moved because the variable's links changed."""

from __future__ import annotations

import numpy as np

from tvmrf._evidence.pairs import PairEvidence
from tvmrf._prepare.shifts import Steps
from tvmrf._selection.runs import changes_of

# Standard deviations of the step in log scale that changes of links make, and that shifts make.
_BY_LINKS, _BY_SHIFTS = 0.18, 0.5
_PRIOR_LOG_ODDS = -2.0  # for a shift that merely coincides with a change of the variable's links
# A series that the others explain this well must be scaled as they are, or the tie would loosen.
_TIED = 4.0
PROBES = 64  # the first series, whose changes show how many a variable has
_OWN_CHANGE = 16.0  # a squared misfit beyond this is a change of that link, under either account


def explained_by_links(
    steps: Steps, evidence: PairEvidence, draft: np.ndarray, bounds: np.ndarray
) -> np.ndarray:
    """Mark the steps of scale that are better left to the network, given its `draft` values.

    The variable's lasting links decide. If its scale did shift, they are steady now that it is
    divided out. If it did not, dividing has made them step by the same ratio.
    """
    explained, is_change = np.zeros(len(steps), bool), changes_of(draft)
    is_link = draft.any(axis=0)
    if not is_link.any():
        return explained
    nearest = np.abs(
        bounds[:, None] - np.array([steps.left, steps.row, steps.right])[:, None]
    ).argmin(axis=1)
    ends = np.append(evidence.i, evidence.j)
    restless = np.tile(is_change.sum(axis=0), 2) @ (ends < PROBES) / min(PROBES, ends.max() + 1)
    is_tied = np.median(evidence.diagonal, axis=0) > _TIED
    # Where many steps are too large for links to have made, the smaller ones are shifts too.
    n_large = np.count_nonzero(np.abs(np.log(steps.after / steps.before)) > 2.5 * _BY_LINKS)
    prior = max(_PRIOR_LOG_ODDS, np.log((3 * n_large + 1e-9) / (len(steps) - n_large + 10)))
    links = np.flatnonzero(is_link)
    link_ends = np.array([evidence.i[links], evidence.j[links]])
    slack = bounds[-1] / (len(bounds) - 1)
    for k, (series, (first, middle, end)) in enumerate(zip(steps.series, nearest.T, strict=True)):
        own = links[(link_ends == series).any(axis=0)]
        near = (bounds[:-1] >= steps.earliest[k] - slack) & (bounds[:-1] <= steps.latest[k] + slack)
        # Where many links are seen to change, as many changes are too faint to be seen.
        chance = 1.0 if is_change[:, own][near].any() else min(restless, 1.0)
        if chance == 0 or is_tied[series]:
            continue
        step = np.log(steps.after[k] / steps.before[k])
        log_odds = prior + np.log(_BY_LINKS / _BY_SHIFTS / chance)
        log_odds += step**2 * (_BY_LINKS**-2 - _BY_SHIFTS**-2) / 2
        if log_odds > _OWN_CHANGE * len(own) / 2:  # whatever the links say
            continue
        lasting = evidence.of(own[(draft[first:end, own] != 0).all(axis=0)])
        (a, noise_a), (b, noise_b) = (
            _pooled(lasting, part) for part in (slice(first, middle), slice(middle, end))
        )
        ratio = np.exp(step)
        misfits = (
            (b - ratio * a) ** 2 / (noise_b + ratio**2 * noise_a),
            (b - a) ** 2 / (noise_a + noise_b),
        )
        shifted, steady = np.minimum(misfits, _OWN_CHANGE)
        explained[k] = log_odds + (shifted - steady).sum() / 2 < 0
    return explained


def _pooled(evidence: PairEvidence, periods: slice) -> tuple[np.ndarray, np.ndarray]:
    """Each pair's entry over these periods, and its variance."""
    information = evidence.errors[periods] ** -2.0
    total = np.maximum(information.sum(axis=0), 1e-100)
    entries, slope = evidence.expand(
        (information * evidence.estimates[periods]).sum(axis=0) / total
    )
    return entries, slope**2 / total
