"""`PenalizedGMRF`: the estimator that pools evidence over time."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.utils.validation import check_is_fitted

from tvmrf._data.kernels import Kernel
from tvmrf._data.rows import Rows
from tvmrf._data.windows import Periods
from tvmrf._estimators.gaussian import GaussianEstimator
from tvmrf._estimators.likelihood import with_factors, without_lags
from tvmrf._estimators.link_stages import (
    find_and_time_events,
    grid_at,
    search_links,
    settle_shifts,
    shifts_of_ranks,
    stood_still,
    take_out_lags,
)
from tvmrf._estimators.mean_paths import MeanPaths
from tvmrf._estimators.outcome import Fitted, conclude, doubts
from tvmrf._estimators.period_means import period_means
from tvmrf._estimators.pooling import PooledEvidence
from tvmrf._estimators.stages import take_in_rows, take_out_factors_and_scales, take_out_means
from tvmrf._network.descriptions import stated_about
from tvmrf._network.findings import TYPES, Factors
from tvmrf._network.temporal import record_of
from tvmrf._prepare.effects import Effects, check_seasons, count_times
from tvmrf._prepare.factors import check_factors
from tvmrf._prepare.marginals import joined, to_normal_scores
from tvmrf._prepare.types import recognise, wrapped
from tvmrf._runtime.messages import Message, Option, warn
from tvmrf._runtime.options import is_auto
from tvmrf._runtime.tasks import Runner, meanwhile
from tvmrf._search.events import check_n_events
from tvmrf._selection.grid import LONG_ROWS, Grid
from tvmrf._selection.lags import check_lags, lagged_rows, short_subjects
from tvmrf._selection.links import select_links
from tvmrf._selection.search import memory_needed
from tvmrf._solvers.dense import invert_definite


class PenalizedGMRF(PooledEvidence, GaussianEstimator):
    """Find when a table changed, and which variables and links took part. Start with this one.

    A link joins two variables that go together when all the others are held fixed. The fit takes
    out all that is no link: levels, scales, hidden factors and lags. It searches for the dates of
    events, which cut time into periods. For each pair it then has an estimate ``c[t]`` of the
    precision entry in each period, with a standard error ``s[t]``, and it minimises::

        sum(((theta - c) / s) ** 2) + edge_penalty * nonzero runs + change_penalty * changes

    That minimum is exact only given the estimates and the dates, whose searches are not exact.
    This extends the method of Fattahi and Gómez; their theorems cover `ConstrainedGMRF` only.

    Parameters
    ----------
    edge_penalty : float or "auto", default="auto"
        The price of a run of one nonzero value, in squared z-scores. A higher price gives fewer
        links. "auto" learns it from how common and how strong links are in the data.
    change_penalty : float, array of shape (n_times - 1,) or "auto", default="auto"
        The price of a link's change, in squared z-scores. "auto" learns one for each time, lower
        where many links change together; a pair may then pay from 0.65 to 2.5 times that. For more
        or fewer events, use `n_events`.
    period : int, str or "auto", default="auto"
        Rows in a period, or a pandas frequency such as "QE". With a kernel, the spacing of the
        estimates. "auto" cuts time at the events that it finds, unless `X` is split into periods
        or `y` labels them.
    marginals : {"gaussian", "rank"}, default="gaussian"
        "rank" replaces values by their normal scores, within each period if you gave the periods;
        short ones are ranked together, 240 rows or more at a time. Use it for skewed data.
        Results are then on that scale.
    kernel : {"gaussian", "epanechnikov", "uniform"} or callable, optional
        Weight the rows around each time instead of cutting them into blocks. A callable gets
        row offsets divided by `bandwidth`.
    bandwidth : float or "auto", default="auto"
        The kernel's scale, in rows.
    causal : bool, default=False
        Let the kernel weight only the present and the past.
    n_jobs : int or None, default=-1
        Cores to use, as in scikit-learn: -1 is all, and None is one unless a
        ``joblib.parallel_config`` says otherwise.
    factors : int or "auto", default="auto"
        The number of hidden factors. Links are those that remain given the factors, so 0 gives
        the network of the columns as they are.
    lags : int, default=0
        Add directed links from so many earlier rows. The undirected links then join what those
        rows do not predict.
    season : float or list of float, optional
        The number of rows in each cycle that is to be removed, such as 24 for hourly data.
    n_events : int or "auto", default="auto"
        Keep the best so many dates, however weak. "auto" keeps those that pay their price. A count
        cannot be used with a `period`, a `kernel` or periods that the input gives.
    types : "auto" or dict, default="auto"
        The types of some columns, by name: "continuous", "binary", "ordinal", "count" or "angle".
        The others are recognised from their values. Binary, ordinal and count columns are taken as
        coarse readings of a hidden Gaussian variable, and their links are those of that variable.

    Attributes
    ----------
    network_ : TemporalNetwork
        The result.
    times_ : pandas.Index of shape (n_times,)
        The label of each period.
    edge_penalty_ : float
        The edge penalty used.
    change_penalty_ : ndarray of shape (n_times - 1,)
        The penalty used for a change into each period after the first.
    period_ : int, str or None
        The period given, or with "auto" the length of the blocks in which links were first sought.
        None if the input gave the periods.
    bandwidth_ : float or None
        The bandwidth used; None without a kernel.
    types_ : Series of shape (d,)
        The type that each column was taken for.
    loadings_ : DataFrame of shape (d, n_factors)
        Each variable's response to each factor of unit variance, in the data's units.
    factor_strength_ : DataFrame of shape (n_times, n_factors)
        The share of a variable's variance that each factor carries, on average.
    n_features_in_ : int
        The number of variables, d.
    feature_names_in_ : ndarray of shape (d,)
        Their names, if all are strings.

    Examples
    --------
    >>> import tvmrf
    >>> X, truth = tvmrf.datasets.make_changing_network(n_samples=1000, random_state=0)
    >>> model = tvmrf.PenalizedGMRF().fit(X)
    >>> tvmrf.metrics.edge_scores(truth, model.network_).f1 > 0.95
    True
    """

    # Defaults for estimators that were pickled before these existed.
    factors: int | str = "auto"
    lags = 0
    season: Any = None
    n_events: int | str = "auto"
    types: str | Mapping[Any, str] = "auto"
    _circles: np.ndarray | None = None
    _effects: Effects | None = None
    _paths: MeanPaths | None = None
    _of_people: np.ndarray | None = None  # (n_people + 1, d): scales; the last is a stranger's

    def __init__(
        self,
        *,
        edge_penalty: float | str = "auto",
        change_penalty: float | np.ndarray | str = "auto",
        period: int | str = "auto",
        marginals: str = "gaussian",
        kernel: str | Kernel | None = None,
        bandwidth: float | str = "auto",
        causal: bool = False,
        n_jobs: int | None = -1,
        factors: int | str = "auto",
        lags: int = 0,
        season: float | list[float] | None = None,
        n_events: int | str = "auto",
        types: str | Mapping[Any, str] = "auto",
    ) -> None:
        self.edge_penalty = edge_penalty
        self.change_penalty = change_penalty
        self.period = period
        self.marginals = marginals
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.causal = causal
        self.n_jobs = n_jobs
        self.factors = factors
        self.lags = lags
        self.season = season
        self.n_events = n_events
        self.types = types

    def fit(self, X: Any, y: Any = None, *, subjects: Any = None, covariates: Any = None) -> Self:
        """Learn the network.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or array of shape (n_times, n_rows, d)
            The observations, with NaN where one is missing. A list of 2-D arrays or DataFrames,
            one a period, may differ in their numbers of rows.
        y : array of shape (n_rows,) or (n_times,), optional
            The label of each row's period, or of each table if `X` is already split. To date
            single rows, give `X` an index of times instead.
        subjects : array of shape (n_rows,), or the name of a column or index level, optional
            Whose each row is. Subjects share one network on one time axis. Each has its own means
            and scales, and the errors allow for how they differ.
        covariates : array or DataFrame of shape (n_rows, k), or names of columns, optional
            Numbers or categories whose linear effects are removed first.

        Returns
        -------
        self
            The fitted estimator.
        """
        if self.marginals not in ("gaussian", "rank"):
            rule = f" must be 'gaussian' or 'rank': {self.marginals!r}."
            raise ValueError(Message(Option("marginals"), rule))
        periods = self._split(X, y, subjects=subjects, covariates=covariates, order_free=True)
        periods = self._keep_blocks_for_penalties(periods)
        n_factors = check_factors(self.factors, len(periods.names), len(periods.rows))
        seasons = check_seasons(self.season, count_times(periods.rows))
        earlier = lagged_rows(self.lags, periods.rows) if check_lags(self.lags) else None
        n_events = check_n_events(self.n_events, periods)
        with self._running(periods, memory_needed) as runner:
            fit = self._run_stages(periods, runner, seasons, earlier, n_factors, n_events)
            notes = fit.table.notes + (
                [] if fit.lags is None else list(short_subjects(fit.lags.search))
            )
            notes += doubts(fit, is_auto(self.edge_penalty) and is_auto(self.change_penalty))
            self._publish_fit(fit, notes)
        self.network_.info.update(stated_about(X, periods.names))
        for note in notes:
            warn(note)
        return self

    def _run_stages(
        self,
        periods: Periods,
        runner: Runner,
        seasons: list[float],
        earlier: np.ndarray | None,
        n_factors: int | None,
        n_events: int | None,
    ) -> Fitted:
        grid = Grid.of(periods, self.causal)
        penalties = self._penalties(periods, grid, runner.n_threads)
        types = recognise(periods, self.types, self.marginals == "rank")
        source = self._scores(types.turned(periods), grid, runner)
        table = take_in_rows(periods, source, grid, runner, seasons, types)
        means = take_out_means(table, n_events)
        lags = None if earlier is None else take_out_lags(table, means, earlier, penalties)
        left = lags or means
        # The next two stages leave a core idle for much of their time, and the third needs this.
        with meanwhile(lambda: periods.is_automatic and means.dates.alone, runner.n_threads):
            hidden = take_out_factors_and_scales(
                table, means.dates, left.unit, left.serial, n_factors
            )
            search = search_links(table, means, hidden)
        timing = find_and_time_events(table, means, search, lags, n_events)
        steps, scales = settle_shifts(table, means, hidden, timing, lags)
        if self._ranks_by_period(periods):
            steps, timing = shifts_of_ranks(table, seasons, hidden.model.count)
        if periods.is_automatic:
            grid = grid_at(timing.dated.when.row, table)
            periods = periods.recut(grid.bounds)
            penalties = self._penalties(periods, grid, runner.n_threads)
        is_absent = table.work.counts(grid.bounds) == 0
        links = select_links(search, grid, penalties, stood_still(table, is_absent))
        lagged = None if lags is None else select_links(lags.search, grid, penalties)
        stages = table, means, lags, hidden, search, timing, steps, scales
        return Fitted(*stages, periods, grid, is_absent, links, lagged)

    @property
    def types_(self) -> pd.Series:
        """The type that each column was taken for, of shape (d,)."""
        check_is_fitted(self, "network_")
        codes = record_of(self.network_).types
        names = TYPES[0] if codes is None else np.take(TYPES, codes)
        return pd.Series(names, self.network_.names, name="type")

    @property
    def loadings_(self) -> pd.DataFrame:
        """Each variable's response to each factor, of shape (d, n_factors)."""
        return self._by_factor(self._factors().loadings, self.network_.names)

    @property
    def factor_strength_(self) -> pd.DataFrame:
        """The share of variance that each factor carries, of shape (n_times, n_factors)."""
        return self._by_factor(self._factors().strength, self.network_.times)

    def _ranks_by_period(self, periods: Periods) -> bool:
        return self.marginals == "rank" and not periods.is_automatic and self.kernel is None

    def _scores(self, periods: Periods, grid: Grid, runner: Runner) -> Periods:
        if self.marginals != "rank":
            return periods
        is_apart = self._ranks_by_period(periods)
        ends = grid.bounds[grid.joined(LONG_ROWS) if is_apart else [0, -1]]
        is_as_given = is_apart and len(ends) == len(grid.bounds)
        return to_normal_scores(periods if is_as_given else joined(periods, ends), runner)

    def _publish_fit(self, fit: Fitted, notes: list[str]) -> None:
        selection, intake, effects = fit.links.selection, fit.table.intake, fit.means.effects
        self.edge_penalty_, self.change_penalty_ = selection.edge_penalty, selection.change_penalty
        info = self._info(
            fit.periods,
            cuts="where the data change" if fit.periods.is_automatic else None,
            marginals=self.marginals,
            edge_penalty=self.edge_penalty_,
            change_penalty=self.change_penalty_,
            factors=fit.hidden.model.count or None,
            n_events=None if is_auto(self.n_events) else self.n_events,
            lags=self.lags or None,
            season=None if self.season is None else np.ravel(self.season).tolist(),
        )
        network, evidence, spread = conclude(fit, info, notes)
        means = period_means(fit.table, fit.grid, effects)
        self._publish_gaussian(fit.periods, network, evidence, means, spread)
        self._ranked, self._is_definite, self._effects = self.marginals == "rank", True, None
        types = fit.table.types
        self._circles = types.circle if types.middles and not self._ranked else None
        own = fit.hidden.of_people
        self._of_people = (
            None
            if own is None
            else np.vstack([own.T, np.ones(len(own))])[:, np.argsort(intake.order)]
        )
        paths = {
            int(intake.order[k]): (rows, intake.centre[k] + levels * intake.unit[k])
            for k, (rows, levels) in fit.means.paths.items()
        }
        self._paths = MeanPaths(paths, fit.grid.bounds, fit.periods.rows.labels) if paths else None
        if effects is not None:
            coefficients = effects.coefficients * intake.unit[:, None]
            self._effects = Effects(effects.terms, coefficients[np.argsort(intake.order)])

    def _factors(self) -> Factors:
        check_is_fitted(self, "network_")
        none = np.zeros((len(self.times_), 0))
        return record_of(self.network_).factors or Factors(
            np.zeros((self.n_features_in_, 0)), none, none
        )

    @staticmethod
    def _by_factor(values: np.ndarray, index: pd.Index) -> pd.DataFrame:
        return pd.DataFrame(
            values, index, [f"factor {k + 1}" for k in range(values.shape[1])], copy=True
        )

    def _means(self, times: pd.Index | None, period: np.ndarray) -> np.ndarray:
        means = super()._means(times, period)
        if self._paths is not None and not self._ranked:
            self._paths.put_into(means, times, period)
        return means

    def _innovations(self, centred: np.ndarray, rows: Rows, period: np.ndarray) -> np.ndarray:
        if self._effects is not None:
            centred = centred - self._effects.of(rows)
        if self._circles is not None:
            angles, centred = np.flatnonzero(self._circles), centred.copy()
            centred[:, angles] = wrapped(centred[:, angles], self._circles[angles])
        lagged = record_of(self.network_).lagged
        return centred if lagged is None else without_lags(centred, lagged.runs, rows, period)

    def _own_scales(self, rows: Rows) -> np.ndarray:
        if self._of_people is None or rows.subjects is None:
            return super()._own_scales(rows)
        return self._of_people[rows.subjects]

    def _standard_model(self, t: int) -> tuple[np.ndarray, np.ndarray, float]:
        if not self._is_definite:
            return super()._standard_model(t)
        precision, factors = self._dense_precision(t), self._factors()
        solved = invert_definite(precision)
        assert solved is not None
        loadings = factors.loadings * np.sqrt(factors.variance[t]) / self._spread[t][:, None]
        return with_factors(precision, *solved, loadings)
