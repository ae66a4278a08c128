"""The paper's estimator, and its l1 baseline."""

from __future__ import annotations

from functools import partial
from typing import Any, Self

import numpy as np

from tvmrf._data.kernels import Kernel
from tvmrf._estimators.base import Evidence
from tvmrf._estimators.gaussian import GaussianEstimator
from tvmrf._evidence.thresholded.mapping import ThresholdedMapping, memory_needed
from tvmrf._evidence.thresholded.tuning import Noise, typical_variance
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._prepare.dependence import measure_dependence
from tvmrf._prepare.diagnostics import oddities
from tvmrf._prepare.moments import compute_moments
from tvmrf._prepare.tails import kurtosis
from tvmrf._runtime.messages import Message, Option, warn
from tvmrf._runtime.options import is_auto, is_number, per_period
from tvmrf._selection.gaps import solve_across_gaps
from tvmrf._solvers.exact import solve_bounds, solve_l1

_OPTIONS = """
    Parameters
    ----------
    alpha : float, default=0.7
        Between 0 and 1: the weight on changes, against ``1 - alpha`` on entries.
    radius : float, array of shape (n_times,) or "auto", default="auto"
        How far an entry may be from the proxy; the paper's lambda.
    threshold : float, array of shape (n_times,) or "auto", default="auto"
        The soft threshold on covariances; the paper's nu.
    period : int, str or "auto", default="auto"
        Rows in a period, or a pandas frequency such as "QE". With a kernel, the spacing of the
        estimates. Not needed when `X` is split into periods or `y` labels them.
    kernel : {"gaussian", "epanechnikov", "uniform"} or callable, optional
        Weight the rows around each time instead of cutting them into blocks. A callable gets
        row offsets divided by `bandwidth`.
    bandwidth : float or "auto", default="auto"
        The kernel's scale, in rows.
    causal : bool, default=False
        Let the kernel weight only the present and the past.
    standardize : bool, default=True
        Apply `radius` and `threshold` to variables of unit variance, with one scale for each
        over all periods. Results are in the data's units either way.
    assume_centered : bool, default=False
        Take the means to be zero instead of estimating them in each period.
    n_jobs : int or None, default=-1
        Cores to use, as in scikit-learn: -1 is all, and None is one unless a
        ``joblib.parallel_config`` says otherwise.

    Attributes
    ----------
    network_ : TemporalNetwork
        The result.
    times_ : pandas.Index of shape (n_times,)
        The label of each period.
    radius_ : ndarray of shape (n_times,)
        The radius used in each period.
    threshold_ : ndarray of shape (n_times,)
        The threshold used in each period.
    period_ : int, str or None
        The period used; None if the input gave the periods.
    bandwidth_ : float or None
        The bandwidth used; None without a kernel.
    n_features_in_ : int
        The number of variables, d.
    feature_names_in_ : ndarray of shape (d,)
        Their names, if all are strings.
    """


class _BoundedGMRF(GaussianEstimator):
    """Bounds around the inverse of the thresholded covariance; subclasses bring the solver."""

    def __init__(
        self,
        *,
        alpha: float = 0.7,
        radius: float | np.ndarray | str = "auto",
        threshold: float | np.ndarray | str = "auto",
        period: int | str = "auto",
        kernel: str | Kernel | None = None,
        bandwidth: float | str = "auto",
        causal: bool = False,
        standardize: bool = True,
        assume_centered: bool = False,
        n_jobs: int | None = -1,
    ) -> None:
        self.alpha = alpha
        self.radius = radius
        self.threshold = threshold
        self.period = period
        self.kernel = kernel
        self.bandwidth = bandwidth
        self.causal = causal
        self.standardize = standardize
        self.assume_centered = assume_centered
        self.n_jobs = n_jobs

    def _solve(self, lower: np.ndarray, upper: np.ndarray, n_threads: int) -> np.ndarray:
        raise NotImplementedError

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
        if not (is_number(self.alpha) and 0 <= self.alpha <= 1):
            raise ValueError(
                Message(Option("alpha"), f" must be a number between 0 and 1: {self.alpha!r}.")
            )
        periods = self._split(X, y)
        d, n_looks = len(periods.names), len(periods) / periods.overlap
        radius = per_period(self.radius, "radius", len(periods))
        threshold = per_period(self.threshold, "threshold", len(periods))
        with self._running(periods, memory_needed) as runner:
            moments = compute_moments(periods, runner, centred=self.assume_centered)
            dependence = measure_dependence(periods, moments)
            for note in oddities(periods, moments, dependence):
                warn(note)
            units = moments.scale if self.standardize else np.ones(d)
            spread = moments.spread() / units
            inflation = np.full(len(periods), dependence.typical_inflation())
            if radius is None or threshold is None:
                inflation *= np.maximum(kurtosis(periods, moments, runner), 1.0)
            variance = typical_variance(moments, spread)
            noise = Noise(np.sqrt(inflation / periods.sizes), variance, d, n_looks)
            if threshold is None:
                threshold = noise.threshold()
            repairs = noise.repairs(threshold, is_auto(self.threshold))
            mapping = ThresholdedMapping(periods, moments, spread, threshold, repairs, runner)
            if radius is None:
                radius = noise.radius(threshold, mapping.samples())
            i, j, proxy = mapping.screen(radius)
            mapping.report_repairs()
            values, margin = solve_across_gaps(
                i, j, proxy, radius, moments, partial(self._solve, n_threads=runner.n_threads)
            )
        unit = units[i] * units[j]
        info = self._info(periods, alpha=self.alpha, radius=radius, threshold=threshold)
        network = TemporalNetwork.from_pairs(
            i, j, values / unit, times=periods.times, names=periods.names, info=info
        )
        self.radius_, self.threshold_ = radius, threshold
        evidence = Evidence(i, j, proxy / unit, margin / unit)
        self._publish_gaussian(periods, network, evidence, moments.known_means(), moments.spread())
        return self


class ConstrainedGMRF(_BoundedGMRF):
    __doc__ = (
        """A changing Gaussian network by the exact l0 estimator of Fattahi and Gómez.

    Each period's proxy is the inverse of its soft-thresholded covariance. Among the precision
    matrices within `radius` of the proxies, entry by entry, it finds the exact minimum of::

        (1 - alpha) * nonzero entries + alpha * changes
    """
        + _OPTIONS
    )

    def _solve(self, lower: np.ndarray, upper: np.ndarray, n_threads: int) -> np.ndarray:
        return solve_bounds(lower, upper, self.alpha, n_threads=n_threads)


class ElementaryL1GMRF(_BoundedGMRF):
    __doc__ = (
        """The l1 relaxation of `ConstrainedGMRF`: the paper's L1E baseline.

    Within the same bounds it finds the exact minimum of::

        (1 - alpha) * sum(abs(theta)) + alpha * sum(abs(diff(theta)))
    """
        + _OPTIONS
    )

    def _solve(self, lower: np.ndarray, upper: np.ndarray, n_threads: int) -> np.ndarray:
        return solve_l1(lower, upper, self.alpha, n_threads=n_threads)
