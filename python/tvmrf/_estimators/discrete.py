"""`DiscreteMRF`: the estimator for binary and categorical variables."""

from __future__ import annotations

import dataclasses
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from tvmrf._data.categories import Encoder
from tvmrf._data.kernels import Kernel
from tvmrf._estimators.base import Evidence, NetworkEstimator
from tvmrf._evidence.categorical.components import Components
from tvmrf._evidence.categorical.conditional import conditional_mapping
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._evidence.categorical.pairwise import pairwise_mapping
from tvmrf._evidence.categorical.proxy import map_periods
from tvmrf._evidence.categorical.sample import BackwardMapping
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._runtime.backend import open_runner
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import show
from tvmrf._runtime.options import per_period
from tvmrf._selection.gaps import bridged_pairs
from tvmrf._selection.penalties import Penalties, Selection
from tvmrf._selection.runs import change_z_scores
from tvmrf._solvers.exact import solve_penalized

_MAPPINGS = {"conditional": conditional_mapping, "pairwise": pairwise_mapping}
# About a dozen float64 arrays over all times and coordinates are alive at the peak.
_BYTES_PER_COORDINATE = 100
_DETAIL_MARGIN = 6.0  # twice the log-odds of 20 to 1


class DiscreteMRF(NetworkEstimator):
    """A changing network of binary or categorical variables.

    A backward mapping estimates the parameters of a pairwise Markov random field in each period,
    and `tvmrf.solve_penalized` pools them over time. Two variables are linked while any of their
    parameters is nonzero. The link's value is the Ising coupling if both are binary, and otherwise
    the root mean square of their table of `interactions`.

    Parameters
    ----------
    mapping : {"conditional", "pairwise"} or callable, default="conditional"
        "conditional" conditions each pair on the other variables. "pairwise" uses pair
        frequencies alone, so it also links variables that are related only through others.
        For a callable, see `tvmrf.discrete`.
    edge_penalty : float or "auto", default="auto"
        What a link pays for each nonzero run, as in `PenalizedGMRF`.
    change_penalty : float, array of shape (n_times - 1,) or "auto", default="auto"
        What a link pays for each change, as in `PenalizedGMRF`.
    period : int, str or "auto", default="auto"
        How to group rows that `X` and `y` leave ungrouped: a number of rows, or a pandas
        frequency. With a kernel, how often to estimate.
    kernel : {"gaussian", "epanechnikov", "uniform"} or callable, optional
        Estimate from weighted rows around each time, as in `PenalizedGMRF`.
    bandwidth : float or "auto", default="auto"
        The kernel's scale, in rows.
    causal : bool, default=False
        Give no weight to later rows.
    n_jobs : int or None, default=-1
        Periods to map at once; -1 uses every core.

    Attributes
    ----------
    network_ : TemporalNetwork
        The result, of kind "discrete".
    categories_ : dict
        Each variable's categories as a pandas.Index: sorted, or in a categorical's own order.
    times_ : pandas.Index of shape (n_times,)
        The periods' labels.
    edge_penalty_ : float
        As given, or as learnt.
    change_penalty_ : ndarray of shape (n_times - 1,)
        As given, or as learnt.
    period_ : int, str or None
        As given or chosen; None if the input came in periods.
    bandwidth_ : float or None
        As given or chosen; None without a kernel.
    n_features_in_ : int
        The number of columns, d.
    feature_names_in_ : ndarray of shape (d,)
        The column names, if they are strings.

    Examples
    --------
    >>> import tvmrf
    >>> X, truth = tvmrf.datasets.make_ising_network(9, 4, 3000, random_state=0)
    >>> tvmrf.metrics.edge_scores(truth, tvmrf.DiscreteMRF().fit(X).network_).f1 > 0.95
    True
    """

    def __init__(
        self,
        *,
        mapping: str | BackwardMapping = "conditional",
        edge_penalty: float | str = "auto",
        change_penalty: float | np.ndarray | str = "auto",
        period: int | str = "auto",
        kernel: str | Kernel | None = None,
        bandwidth: float | str = "auto",
        causal: bool = False,
        n_jobs: int | None = -1,
    ) -> None:
        self.mapping = mapping
        self.edge_penalty = edge_penalty
        self.change_penalty = change_penalty
        self.period = period
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.causal = causal
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the network from categories.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or array of shape (n_times, n_rows, d)
            Integers, booleans, strings or pandas categoricals, with at most 30 categories a
            column. None and NaN are missing. A list holds one array or DataFrame a period.
        y : array of shape (n_rows,) or (n_times,), optional
            The time of each row, or of each period if `X` is already split.

        Returns
        -------
        self
            The fitted estimator.
        """
        mapping = _MAPPINGS.get(self.mapping) if isinstance(self.mapping, str) else self.mapping
        if not callable(mapping):
            raise ValueError(
                f"mapping must be one of {list(_MAPPINGS)} or a callable: {self.mapping!r}."
            )
        encoder = Encoder()
        periods = self._split(X, y, encoder)
        edge_penalty = per_period(self.edge_penalty, "edge_penalty", 1)
        change_penalty = per_period(self.change_penalty, "change_penalty", len(periods) - 1)
        encoder.report_oddities()
        n_features = sum(contrasts.shape[1] for contrasts in encoder.contrasts)
        require_memory(
            _BYTES_PER_COORDINATE * (len(periods) + 2) * n_features**2 / 2,
            f"A fit of {n_features:,} features over {len(periods):,} periods",
            "Use longer periods, fewer variables or fewer categories.",
        )
        layout = Coordinates(encoder.contrasts)
        with open_runner(self.n_jobs, n_features * int(periods.sizes.sum())) as runner:
            estimates, errors, absent = map_periods(
                mapping, periods, encoder.contrasts, layout, runner
            )
            parts = Components(layout.pair, estimates, errors)
            edge = None if edge_penalty is None else float(edge_penalty[0])
            penalties = Penalties(edge, change_penalty, len(layout.i), runner.n_threads)
            selection = _solve(parts, penalties)
            if absent.any():
                links = parts.total(selection.values != 0)
                bridged = bridged_pairs(layout.i, layout.j, links, absent)
                errors[bridged[:, layout.pair]] = parts.errors[bridged[:, parts.pair]] = np.inf
                selection = _solve(parts, penalties)

        values = parts.restore(selection.values)
        strengths, observed, spread = layout.summarise(values, estimates, errors)
        z_scores = change_z_scores(selection.values, parts.estimates, parts.errors)
        z_scores = np.sqrt(parts.total(z_scores**2))
        z_scores[1:] *= np.sign(np.diff(strengths, axis=0))
        self.edge_penalty_ = selection.edge_penalty
        self.change_penalty_ = selection.change_penalty
        self.categories_ = dict(zip(periods.names, encoder.categories, strict=True))
        self._layout, self._values = layout, values
        network = TemporalNetwork.from_pairs(
            layout.i,
            layout.j,
            strengths,
            times=periods.times,
            names=periods.names,
            kind="discrete",
            z_scores=z_scores,
            info=self._info(
                periods,
                mapping=self.mapping if isinstance(self.mapping, str) else "custom",
                edge_penalty=self.edge_penalty_,
                change_penalty=self.change_penalty_,
            ),
        )
        margin = 1.96 * spread / np.sqrt(periods.overlap)
        self._publish(periods, network, Evidence(layout.i, layout.j, observed, margin))
        return self

    def interactions(self, a: Any, b: Any) -> pd.DataFrame:
        """Return the parameters of one pair: what each combination adds to the log-probability.

        Parameters
        ----------
        a, b : label or int
            Two different variables, by name or by position.

        Returns
        -------
        DataFrame of shape (n_times * k_a, k_b)
            Rows are (time, category of `a`) and columns the categories of `b`, so ``.loc[time]``
            is one table. Its rows and columns sum to zero, and it is zero while there is no link.
        """
        check_is_fitted(self, "network_")
        first, second = self._position(a), self._position(b)
        if first == second:
            raise ValueError(f"Give two different variables, not {show(a)} twice.")
        i, j = sorted((first, second))
        tables = self._layout.tables(i, j, self._values[:, self._layout.coordinates(i, j)])
        names = self.network_.names[[first, second]]
        rows, columns = (self.categories_[name] for name in names)
        return pd.DataFrame(
            np.concatenate(tables if first < second else tables.transpose(0, 2, 1)),
            index=pd.MultiIndex.from_product(
                [self.times_.to_flat_index(), rows], names=["time", names[0]]
            ),
            columns=columns.rename(names[1]),
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        return tags


def _solve(parts: Components, penalties: Penalties) -> Selection:
    """The leading component decides whether a pair is ever linked; the others add detail."""
    leading = penalties.select(*parts.series(parts.is_leading))
    values = np.zeros(parts.estimates.shape)
    values[:, parts.is_leading] = leading.values
    detail = ~parts.is_leading & np.isin(parts.pair, parts.pair[values.any(axis=0)])
    if detail.any():
        # These are mostly noise, so "auto" is a price that chance seldom pays among all of them.
        price = _DETAIL_MARGIN + 2 * np.log(detail.sum() * len(values))
        values[:, detail] = solve_penalized(
            *parts.series(detail),
            price if penalties.edge is None else penalties.edge,
            price / 2 if penalties.change is None else penalties.change,
            n_threads=penalties.n_threads,
        )
    return dataclasses.replace(leading, values=values)
