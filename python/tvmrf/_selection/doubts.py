"""Reasons to doubt a selection, in words."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import Message, Option, listing, show
from tvmrf._selection.penalties import Selection

_PLAINLY_LINKED = 7.0  # z-score over all periods: beyond chance even among a billion pairs
_MOST_DISPERSION = 4.0  # errors that are off by a factor of two
_FAINTEST_LINK = 0.5  # if a partial correlation of this size could not show, hardly any could
_CHANGE_Z = 4.5  # about what a lone change needs, after the search over pairs and times


def faintest_change(rows: float) -> float:
    """The change in a partial correlation that would show halfway through independent `rows`."""
    return min(_CHANGE_Z * np.sqrt(4 / rows), 1.0)


def doubts_about(
    selection: Selection,
    estimates: np.ndarray,
    errors: np.ndarray,
    ends: tuple[pd.Index, pd.Index],
    is_learnt: bool,
) -> Iterator[str]:
    """`ends` names each pair's variables, and `is_learnt` says that no penalty was given."""
    information = 1 / errors**2
    pooled = np.abs((information * estimates).sum(axis=0)) / np.sqrt(
        information.sum(axis=0) + 1e-300
    )
    missed = np.flatnonzero(
        (pooled > _PLAINLY_LINKED * np.sqrt(selection.dispersion)) & ~selection.values.any(axis=0)
    )
    if is_learnt and len(missed):
        pairs = listing(
            f"{show(ends[0][k])} and {show(ends[1][k])}"
            for k in missed[np.argsort(-pooled[missed])]
        )
        problem = "The result contradicts its evidence: these pairs look linked but are not: "
        yield Message(
            f"{problem}{pairs}. Set ", Option("edge_penalty"), " to a number, such as 20."
        )
    if selection.dispersion > _MOST_DISPERSION:
        yield (
            f"The links vary {np.sqrt(selection.dispersion):.1f} times as much between periods as "
            "their errors allow, so they may never be steady. Only the clearest changes are "
            "listed. Longer periods, or a kernel, suit such data better."
        )
    if selection.is_capped:
        problem = (
            "A learnt penalty reached its cap, so some links or changes are probably false. Set "
        )
        yield Message(
            problem,
            Option("edge_penalty"),
            " or ",
            Option("change_penalty"),
            " higher, or filter by probability.",
        )


def too_few_rows(n_rows: int, inflation: float, n_pairs: int) -> Iterator[str]:
    faintest = np.sqrt((2 * np.log(n_pairs) + 4) * inflation / n_rows)
    if faintest > _FAINTEST_LINK:
        worth = f", worth {n_rows / inflation:.0f} independent ones," if inflation > 1.5 else ""
        yield (
            f"The {n_rows} rows{worth} are too few to show any but the very strongest links. An "
            "empty result says nothing here: use more rows or fewer variables."
        )
