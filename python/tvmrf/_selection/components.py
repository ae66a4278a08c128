"""From the components of each pair to its link, with its changes and their probabilities."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.special import expit

from tvmrf._evidence.categorical.components import Components
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._network.findings import PairSeries
from tvmrf._selection.penalties import Penalties, Selection
from tvmrf._selection.runs import change_z_scores, changes_of, sides
from tvmrf._solvers.exact import solve_penalized

_DETAIL_MARGIN = 6.0  # twice the log-odds of 20 to 1


def select_components(parts: Components, penalties: Penalties) -> Selection:
    """The leading component decides whether a pair is ever linked; the others add detail."""
    leading = penalties.select(*parts.series(parts.is_leading))
    names = ("values", "edge_probability", "change_probability", "nearby_probability")
    arrays = {name: np.zeros(parts.estimates.shape) for name in names}
    for name, array in arrays.items():
        array[:, parts.is_leading] = getattr(leading, name)
    detail = ~parts.is_leading & np.isin(parts.pair, parts.pair[arrays["values"].any(axis=0)])
    if detail.any():
        estimates, errors = parts.series(detail)
        values, linked, changed = _details(
            estimates, errors * np.sqrt(leading.dispersion), penalties
        )
        for array, part in zip(arrays.values(), (values, linked, changed, changed), strict=True):
            array[:, detail] = part
    return replace(leading, **arrays)  # type: ignore[arg-type]


def _details(
    estimates: np.ndarray, errors: np.ndarray, penalties: Penalties
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Values, and the probabilities of their runs and changes, whose prior odds are the price."""
    # These are mostly noise, so "auto" is a price that chance seldom pays among all of them.
    price = _DETAIL_MARGIN + 2 * np.log(estimates.size)
    values = solve_penalized(
        estimates,
        errors,
        price if penalties.edge is None else penalties.edge,
        price / 2 if penalties.change is None else penalties.change,
        n_threads=penalties.n_threads,
    )
    is_change = changes_of(values)
    before, _, after, _ = sides(is_change, estimates, errors)
    run_squares = values**2 * (after + before * ~is_change)
    change_squares = change_z_scores(values, estimates, errors) ** 2
    linked = expit((run_squares - price) / 2) * (values != 0)
    return values, linked, expit((change_squares - price) / 2) * is_change


def describe_pairs(
    series: PairSeries, parts: Components, layout: Coordinates, strengths: np.ndarray
) -> PairSeries:
    """From the `series` of the components.

    A pair is as surely linked, and changes as surely and as sharply, as its surest component.
    """
    is_change = changes_of(series.values)
    assert series.z_scores is not None

    def largest(values: np.ndarray | None, where: np.ndarray | bool = True) -> np.ndarray:
        assert values is not None
        out = np.zeros(strengths.shape, values.dtype)
        np.maximum.at(out.T, parts.pair, (values * where).T)
        return out

    sizes = np.abs(series.z_scores)
    is_surest = is_change & (sizes == largest(sizes)[:, parts.pair])
    direction = np.sign(np.diff(strengths, axis=0, prepend=strengths[:1]))
    return PairSeries(
        i=layout.i,
        j=layout.j,
        values=strengths,
        z_scores=direction * np.sqrt(parts.total(sizes**2)),
        edge_probability=largest(series.edge_probability),
        change_probability=largest(series.change_probability),
        earliest=largest(series.earliest, is_surest),
        latest=largest(series.latest, is_surest),
    )
