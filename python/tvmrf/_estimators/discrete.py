"""`DiscreteMRF`: the estimator for binary and categorical variables."""

from __future__ import annotations

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from tvmrf._data.categories import Encoder
from tvmrf._data.kernels import Kernel
from tvmrf._data.windows import Periods
from tvmrf._estimators.base import NetworkEstimator
from tvmrf._estimators.discrete_outcome import conclude, doubts
from tvmrf._estimators.discrete_stages import MAPPINGS, DiscreteFit
from tvmrf._estimators.pooling import PooledEvidence
from tvmrf._evidence.categorical.sample import BackwardMapping
from tvmrf._runtime.backend import open_runner
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import show, warn
from tvmrf._runtime.options import is_auto
from tvmrf._selection.grid import Grid

# About twenty float64 arrays over all times and coordinates are alive at the peak.
_BYTES_PER_COORDINATE = 160
_BYTES_PER_VALUE = 48  # of each feature in each row: itself, its frequencies and its residuals


class DiscreteMRF(PooledEvidence, NetworkEstimator):
    """A changing network of binary or categorical variables.

    Each variable's own frequencies may differ between subjects, shift or drift. Given those, a
    backward mapping estimates the parameters of a pairwise Markov random field in each period,
    and `tvmrf.solve_penalized` pools them over time.

    Two variables are linked while any of their parameters is nonzero. The link's value is the Ising
    coupling if both are binary, and otherwise the root mean square of their `interactions`.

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
        frequency. "auto" cuts time where the data change. With a kernel, how often to estimate.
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
        As given, or the length of block that the search for cuts began from. None if the input
        came in periods.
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

    # Each column's place in the layout. Estimators pickled before it existed kept the user's order.
    _places: np.ndarray | None = None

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

    def fit(self, X: Any, y: Any = None, *, subjects: Any = None) -> Self:
        """Learn the network from categories.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or array of shape (n_times, n_rows, d)
            Integers, booleans, strings or pandas categoricals, with at most 30 categories a
            column. None and NaN are missing. A list holds one array or DataFrame a period.
        y : array of shape (n_rows,) or (n_times,), optional
            The time of each row, or of each period if `X` is already split.
        subjects : array of shape (n_rows,), or the name of a column or index level, optional
            Whose each row is. Subjects share one network on one time axis, each with its own
            frequencies of the categories.

        Returns
        -------
        self
            The fitted estimator.
        """
        mapping = MAPPINGS.get(self.mapping) if isinstance(self.mapping, str) else self.mapping
        if not callable(mapping):
            raise ValueError(
                f"mapping must be one of {list(MAPPINGS)} or a callable: {self.mapping!r}."
            )
        encoder = Encoder()
        periods = self._split(X, y, encoder, subjects=subjects, order_free=True)
        periods = self._keep_blocks_for_penalties(periods)
        notes = list(encoder.oddities())
        with open_runner(self.n_jobs, _checked_size(periods, encoder)) as runner:
            grid = Grid.of(periods, self.causal)
            penalties = self._penalties(periods, grid, runner.n_threads)
            fit = DiscreteFit(periods, encoder, grid, runner)
            fit.find_tendencies()
            fit.measure_noise()
            if periods.is_automatic:
                fit.search_cuts(penalties)
            fit.settle_periods()
            fit.map_periods(mapping)
            fit.select_links(self._penalties(fit.periods, fit.grid, runner.n_threads))
        notes += doubts(fit, is_auto(self.edge_penalty) and is_auto(self.change_penalty))
        self._publish_fit(fit, encoder, notes)
        for note in notes:
            warn(note)
        return self

    def _publish_fit(self, fit: DiscreteFit, encoder: Encoder, notes: list[str]) -> None:
        self.edge_penalty_ = fit.selection.edge_penalty
        self.change_penalty_ = fit.selection.change_penalty
        self.categories_ = dict(zip(fit.periods.names, encoder.categories, strict=True))
        self._layout, self._values = fit.layout, fit.values
        self._places = np.argsort(fit.recording.order)
        self._counts = fit.recording.counts(fit.grid.bounds)
        info = self._info(
            fit.periods,
            mapping=self.mapping if isinstance(self.mapping, str) else "custom",
            edge_penalty=self.edge_penalty_,
            change_penalty=self.change_penalty_,
        )
        self._publish(fit.periods, *conclude(fit, info, notes))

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
        names = self.network_.names[[first, second]]
        if self._places is not None:
            first, second = self._places[[first, second]]
        i, j = sorted((first, second))
        tables = self._layout.tables(i, j, self._values[:, self._layout.coordinates(i, j)])
        rows, columns = (self.categories_[name] for name in names)
        return pd.DataFrame(
            np.concatenate(tables if first < second else tables.transpose(0, 2, 1)),
            index=pd.MultiIndex.from_product(
                [self.times_.to_flat_index(), rows], names=["time", names[0]]
            ),
            columns=columns.rename(names[1]),
        )

    def frequencies(self, a: Any) -> pd.DataFrame:
        """Return how often one variable takes each category, to see what a shift is made of.

        Parameters
        ----------
        a : label or int
            The variable, by name or by position.

        Returns
        -------
        DataFrame of shape (n_times, k)
            Each category's share of the period's observed values; NaN if there are none.
        """
        check_is_fitted(self, "network_")
        if self._places is None:
            raise ValueError(
                "The release that fitted this estimator kept no frequencies. Refit it."
            )
        position = self._position(a)
        name = self.network_.names[position]
        categories = self.categories_[name].rename(name)
        counts = pd.DataFrame(self._counts[self._places[position]], self.times_, categories)
        return counts.div(counts.sum(axis=1), axis=0)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.categorical = True
        tags.input_tags.string = True
        return tags


def _checked_size(periods: Periods, encoder: Encoder) -> int:
    """The number of values that the fit handles, if there is memory for them."""
    n_features = sum(contrasts.shape[1] for contrasts in encoder.contrasts)
    require_memory(
        _BYTES_PER_COORDINATE * (len(periods) + 2) * n_features**2 / 2
        + _BYTES_PER_VALUE * n_features * len(periods.rows),
        f"A fit of {n_features:,} features over {len(periods):,} periods",
        "Use longer periods, fewer variables or fewer categories.",
    )
    return n_features * int(periods.sizes.sum())
