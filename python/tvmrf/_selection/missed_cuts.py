"""Look for events between the known ones, with each pair's evidence from the whole series.

The first search compares the rows up to the neighbouring cuts. But most links do not change at
those, so the rows beyond them speak too, and the chain of `posterior` knows how much.
"""

from __future__ import annotations

import itertools

import numpy as np
from scipy.special import logsumexp

from tvmrf._selection.cuts import Prior
from tvmrf._selection.posterior import Chain, infer

_TRACE = 1e-4  # changes expected at each other cell: too few to move the posterior
_ODDS = 3.0  # for one more event, where beforehand as many were expected as are known
_MOST_ROUNDS = 4
_COUNTS = 4.0 ** np.arange(6)  # of changes that an event may have


def missed_cuts(
    estimates: np.ndarray,
    errors: np.ndarray,
    known: np.ndarray,
    chain: Chain,
    prior: Prior,
    shortest: int,
    n_threads: int,
) -> list[int]:
    """More cells before which to cut, given the `known` ones and the `chain` learnt for them.

    If changes are expected at a cell at the rate r, and a pair's posterior for one there is p,
    then the Bayes factor for the rate k is the product of ``1 + p * k / r`` over pairs, times
    ``exp(-k)`` for those that did not change.
    """
    (n_pairs, n_links, _), n_cells = prior, len(estimates)
    links, others = n_links + 2, max(n_pairs - n_links, 0) + 2
    one_change = np.array([0.4 / others, 0.4 / others, 0.4 / links, 0.2 / links])
    counts = _COUNTS[max(min(links, others) / 2, 1) >= _COUNTS]
    rates = np.tile(_TRACE * one_change, (n_cells - 1, 1))
    rates[known - 1] = np.maximum(chain.rates_by_period(), one_change)
    arrays = estimates.astype(np.float32), (errors**-2.0).astype(np.float32)
    added: list[int] = []
    for _ in range(_MOST_ROUNDS):
        ratios = infer(*arrays, chain, n_threads, rates).change / np.float32(_TRACE)
        factors = np.array([np.log1p(np.float32(k) * ratios).sum(axis=1) - k for k in counts])
        log_odds = logsumexp(factors, axis=0) + np.log(len(known) / len(counts) / n_cells)
        cuts, n_before = np.union1d(known, added).astype(int), len(added)
        for start, end in itertools.pairwise([0, *cuts, n_cells]):
            inside = log_odds[start + shortest : max(end - shortest + 1, 0)]
            if len(inside) and logsumexp(inside) > np.log(_ODDS):
                added.append(start + shortest + int(inside.argmax()))
                rates[added[-1] - 1] = counts[factors[:, added[-1]].argmax()] * one_change
        if len(added) == n_before:
            break
    return added
