"""`DiscreteMRF`: the estimator for binary and categorical variables."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from tvmrf._data.categories import Encoder
from tvmrf._data.kernels import Kernel
from tvmrf._data.windows import Periods
from tvmrf._estimators.base import BAND, Evidence, NetworkEstimator
from tvmrf._estimators.discrete_fit import (
    MAPPINGS,
    Centred,
    Links,
    Timing,
    select_links,
    take_out_frequencies,
    time_events,
)
from tvmrf._estimators.pooling import PooledEvidence
from tvmrf._evidence.categorical.checkup import Checkup
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.sample import BackwardMapping
from tvmrf._evidence.pairs import PairEvidence
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import PairSeries
from tvmrf._runtime.backend import open_runner
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import show, warn
from tvmrf._runtime.options import is_auto
from tvmrf._search import listing
from tvmrf._search.dating import Intervals
from tvmrf._search.events import check_n_events
from tvmrf._selection.components import describe_pairs
from tvmrf._selection.doubts import doubts_about, faintest_change, too_few_rows
from tvmrf._selection.grid import Grid

# About twenty float64 arrays over all times and coordinates are alive at the peak.
_BYTES_PER_COORDINATE = 160
_BYTES_PER_VALUE = 48  # of each feature in each row: itself, its frequencies and its residuals


class DiscreteMRF(PooledEvidence, NetworkEstimator):
    """A changing network of binary or categorical variables.

    It finds events as `PenalizedGMRF` does. Each variable's own frequencies may differ between
    subjects, shift or drift. Given those, a function called the backward mapping estimates how
    each pair interacts in each period, and `tvmrf.solve_penalized` picks the links and changes.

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
        Cores to use, as in scikit-learn: -1 is all.
    n_events : int or "auto", default="auto"
        Keep the best so many events, as in `PenalizedGMRF`. The periods must not be given.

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
        As given, or with "auto" the length of the blocks in which links were first sought. None if
        the input came in periods.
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
    n_events: int | str = "auto"  # also for such pickles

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
        n_events: int | str = "auto",
    ) -> None:
        self.mapping = mapping
        self.edge_penalty = edge_penalty
        self.change_penalty = change_penalty
        self.period = period
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.causal = causal
        self.n_jobs = n_jobs
        self.n_events = n_events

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
        n_events = check_n_events(self.n_events, periods)
        with open_runner(self.n_jobs, _checked_size(periods, encoder)) as runner:
            grid, recording = (
                Grid.of(periods, self.causal),
                Recording.of(periods, encoder.contrasts),
            )
            penalties = self._penalties(periods, grid, runner.n_threads)
            table = take_out_frequencies(recording, periods, grid, n_events, runner.n_threads)
            timing = time_events(table, periods, grid, penalties, n_events)
            if periods.is_automatic:
                grid = Grid.of_blocks(np.array([0, *timing.dated.when.row, len(periods.rows)]))
                periods = periods.recut(grid.bounds)
                penalties = self._penalties(periods, grid, runner.n_threads)
            links = select_links(table, mapping, periods, grid, penalties, runner)
        checkup = Checkup(periods, recording, table.layout)
        notes += [*checkup.of_input(), *self._doubts(periods, table, links)]
        notes += checkup.of_density(links.values, links.shared_rows)
        self.edge_penalty_ = links.selection.edge_penalty
        self.change_penalty_ = links.selection.change_penalty
        self.categories_ = dict(zip(periods.names, encoder.categories, strict=True))
        self._layout, self._values = table.layout, links.values
        self._places, self._counts = np.argsort(recording.order), recording.counts(grid.bounds)
        self._publish_network(periods, grid, table, timing, links, notes)
        for note in notes:
            warn(note)
        return self

    def _doubts(self, periods: Periods, table: Centred, links: Links) -> Iterator[str]:
        layout, parts = table.layout, links.parts
        yield from too_few_rows(len(periods.rows), table.typical_inflation, len(layout.i))
        pair = parts.pair[parts.is_leading]
        first, second = np.sort(table.recording.order[[layout.i[pair], layout.j[pair]]], axis=0)
        leading = replace(links.selection, values=links.selection.values[:, parts.is_leading])
        ends = periods.names[first], periods.names[second]
        is_learnt = is_auto(self.edge_penalty) and is_auto(self.change_penalty)
        yield from doubts_about(leading, *parts.series(parts.is_leading), ends, is_learnt)

    def _publish_network(
        self,
        periods: Periods,
        grid: Grid,
        table: Centred,
        timing: Timing,
        links: Links,
        notes: list[str],
    ) -> None:
        layout, order, parts, marks = table.layout, table.recording.order, links.parts, grid.marks
        strengths, observed, spread = layout.summarise(links.values, links.estimates, links.errors)
        i, j = np.sort(order[[layout.i, layout.j]], axis=0)
        unit, no_diagonal = np.ones(len(parts.pair)), np.zeros((len(grid), 0))
        evidence = PairEvidence(
            i[parts.pair], j[parts.pair], parts.estimates, parts.errors, unit, no_diagonal
        )
        starts = timing.dated.starts() if periods.is_automatic else Intervals(marks, marks, marks)
        series = listing.describe_changes(evidence, links.selection, starts, periods.is_automatic)
        series = describe_pairs(series, parts, layout, strengths)
        steps = timing.steps._replace(series=order[timing.steps.series])
        if periods.is_automatic:
            events, shifts = listing.events_of_cuts(timing.dated, steps)
            series = listing.no_surer_than(events, series)
        else:
            strength = listing.strength_of_changes(evidence, links.selection, len(i))
            events, shifts = listing.events_of_periods(
                timing.dated, steps, [series], strength, grid
            )
        margin = BAND * spread / np.sqrt(periods.overlap)
        series = replace(series, i=i, j=j, observed=observed, margin=margin)
        is_link, n_rows = strengths.any(axis=0), len(periods.rows)
        # The standard error from one row turns a change of correlation into one of strength.
        row_error = np.median(np.sqrt(n_rows / np.maximum((spread**-2.0).sum(axis=0), 1e-300)))
        shortest = max(int(min(periods.sizes.min(), n_rows // 2)), 1)
        info = self._info(
            periods,
            mapping=self.mapping if isinstance(self.mapping, str) else "custom",
            edge_penalty=self.edge_penalty_,
            change_penalty=self.change_penalty_,
            n_events=None if is_auto(self.n_events) else self.n_events,
        )
        network = assemble(
            PairSeries(**{k: a[..., is_link] for k, a in vars(series).items() if a is not None}),
            times=periods.times,
            names=periods.names,
            kind="discrete",
            info=info,
            labels=periods.rows.labels,
            starts=marks,
            shifts=shifts,
            events=events,
            anomalies=listing.anomaly_table(table.anomalies + timing.anomalies, order),
            absent=links.is_absent[:, np.argsort(order)],
            notes=notes,
            faintest_change=faintest_change(2 * shortest) * row_error,
            faintest_rows=shortest,
        )
        self._publish(periods, network, Evidence(i, j, observed, margin))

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
