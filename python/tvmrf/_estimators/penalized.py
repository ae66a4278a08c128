"""`PenalizedGMRF`: the estimator that pools evidence over time."""

from __future__ import annotations

from typing import Any, Self

import numpy as np

from tvmrf._data.kernels import Kernel
from tvmrf._data.windows import Periods
from tvmrf._estimators.base import Evidence
from tvmrf._estimators.gaussian import GaussianEstimator
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._prepare.dependence import measure_dependence
from tvmrf._prepare.diagnostics import report_collinearity, report_oddities
from tvmrf._prepare.marginals import to_normal_scores
from tvmrf._prepare.moments import compute_moments
from tvmrf._prepare.tails import downweight_outliers, kurtosis
from tvmrf._runtime.backend import open_runner
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.options import per_period
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.change_scores import change_z_scores
from tvmrf._selection.diagonal import fit_diagonal
from tvmrf._selection.penalties import Penalties, Selection
from tvmrf._selection.search import GraphSearch, PairEstimates, memory_needed


class PenalizedGMRF(GaussianEstimator):
    """A changing Gaussian network, with evidence pooled over time. Start with this one.

    For each pair of variables it takes an estimate ``c[t]`` of the precision entry in each period,
    with its standard error ``s[t]``, and finds the exact minimum of::

        sum(((theta - c) / s) ** 2) + edge_penalty * nonzero runs + change_penalty * changes

    This extends the method of Fattahi and Gómez; their theorems cover `ConstrainedGMRF` only.

    Parameters
    ----------
    edge_penalty : float or "auto", default="auto"
        The price of a run of one nonzero value, in squared z-scores. "auto" learns it from how
        common and how strong edges are in the data.
    change_penalty : float, array of shape (n_times - 1,) or "auto", default="auto"
        The price of a change, in squared z-scores. "auto" learns one for each time, lower where
        many edges change together.
    period : int, str or "auto", default="auto"
        Rows in a period, or a pandas frequency such as "QE". With a kernel, the spacing of the
        estimates. Not needed when `X` is split into periods or `y` labels them.
    marginals : {"gaussian", "rank"}, default="gaussian"
        "rank" replaces values by their normal scores within each period, which removes outliers,
        skew and swings in volatility. Use it for returns. Results are then on that scale.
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
        The period used; None if the input gave the periods.
    bandwidth_ : float or None
        The bandwidth used; None without a kernel.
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
    ) -> None:
        self.edge_penalty = edge_penalty
        self.change_penalty = change_penalty
        self.period = period
        self.marginals = marginals
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.causal = causal
        self.n_jobs = n_jobs

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn the network.

        Parameters
        ----------
        X : array or DataFrame of shape (n_rows, d), or array of shape (n_times, n_rows, d)
            The observations, with NaN where one is missing. A list of 2-D arrays or DataFrames,
            one a period, may differ in their numbers of rows.
        y : array of shape (n_rows,) or (n_times,), optional
            A time label for each row of 2-D input, or for each period of split input.

        Returns
        -------
        self
            The fitted estimator.
        """
        if self.marginals not in ("gaussian", "rank"):
            raise ValueError(f"marginals must be 'gaussian' or 'rank': {self.marginals!r}.")
        periods = self._split(X, y)
        d = len(periods.names)
        edge_penalty = per_period(self.edge_penalty, "edge_penalty", 1)
        change_penalty = per_period(self.change_penalty, "change_penalty", len(periods) - 1)
        with open_runner(self.n_jobs, d * int(periods.sizes.sum())) as runner:
            require_memory(
                memory_needed(periods, runner.n_threads),
                f"A fit of {d:,} variables over {len(periods):,} periods",
                "Use longer periods, fewer variables or a lower n_jobs.",
            )
            moments = compute_moments(periods, runner)
            dependence = measure_dependence(periods, moments)
            report_oddities(periods, moments, dependence)
            if self.marginals == "rank":
                periods = to_normal_scores(periods, runner)
                moments = compute_moments(periods, runner)
                dependence = measure_dependence(periods, moments)
            weighted, tails = downweight_outliers(
                periods, moments, kurtosis(periods, moments, runner), runner
            )
            robust = moments if weighted is periods else compute_moments(weighted, runner)
            penalties = Penalties(
                None if edge_penalty is None else float(edge_penalty[0]),
                change_penalty,
                n_pairs=d * (d - 1) // 2,
                n_threads=runner.n_threads,
            )
            search = GraphSearch(weighted, robust, dependence, tails, runner)
            pairs, selection = search.run(penalties)
            report_collinearity(periods.names, robust, pairs.log_diagonal)
            # Down-weighted rows give a smaller spread; one common factor restores the units.
            units = robust.scale * np.median(moments.scale / robust.scale)
            network, evidence = self._assemble(periods, pairs, selection, units, runner)
        self.edge_penalty_ = selection.edge_penalty
        self.change_penalty_ = selection.change_penalty
        self._publish_gaussian(periods, moments, network, evidence, self.marginals == "rank")
        return self

    def _assemble(
        self,
        periods: Periods,
        pairs: PairEstimates,
        selection: Selection,
        units: np.ndarray,
        runner: Runner,
    ) -> tuple[TemporalNetwork, Evidence]:
        everyone = np.arange(len(units))
        i, j = np.append(pairs.i, everyone), np.append(pairs.j, everyone)
        values = np.hstack(
            [selection.values, fit_diagonal(pairs, selection.values, runner.n_threads)]
        )
        estimates = np.hstack([pairs.estimates, np.exp(pairs.log_diagonal)])
        errors = np.hstack([pairs.errors, np.exp(pairs.log_diagonal) * pairs.log_diagonal_errors])
        unit = units[i] * units[j]
        network = TemporalNetwork.from_pairs(
            i,
            j,
            values / unit,
            times=periods.times,
            names=periods.names,
            z_scores=change_z_scores(values, estimates, errors),
            info=self._info(
                periods,
                marginals=self.marginals,
                edge_penalty=selection.edge_penalty,
                change_penalty=selection.change_penalty,
            ),
        )
        margin = 1.96 * errors / np.sqrt(periods.overlap)
        return network, Evidence(i, j, estimates / unit, margin / unit)
