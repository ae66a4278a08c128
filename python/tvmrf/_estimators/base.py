"""What every estimator shares: reading input, and the results that hang on `network_`."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from tvmrf._data.periods import read_periods
from tvmrf._data.table import Converter, to_numbers
from tvmrf._data.windows import Periods
from tvmrf._network.summary import as_html
from tvmrf._network.temporal import TemporalNetwork, record_of
from tvmrf._runtime.backend import open_runner
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import show
from tvmrf._runtime.tasks import Runner

BAND = 1.96  # standard errors on either side of a 95% band


@dataclass(frozen=True)
class Evidence:
    """What each period says on its own about some pairs, in the data's units."""

    i: np.ndarray  # (n_pairs,), i <= j
    j: np.ndarray
    observed: np.ndarray  # (n_times, n_pairs)
    margin: np.ndarray  # half the width of the band; infinite where the pair was not observed


class NetworkEstimator(BaseEstimator):
    """Base of the estimators. `fit` calls `_split` first and `_publish` last."""

    period: int | str
    kernel: Any
    bandwidth: float | str
    causal: bool
    n_jobs: int | None

    def __init_subclass__(cls, **kwargs: Any) -> None:
        # Nobody passes subjects or covariates to a search for them to be dropped, so scikit-learn's
        # metadata routing is asked for them by default, in each method that takes them.
        for method in ("fit", "score"):
            taken = signature(getattr(cls, method)).parameters if hasattr(cls, method) else ()
            wanted = {name: True for name in ("subjects", "covariates") if name in taken}
            setattr(cls, f"_{cls.__name__}__metadata_request__{method}", wanted)
        super().__init_subclass__(**kwargs)

    def _split(self, X: Any, y: Any, convert: Converter = to_numbers, **more: Any) -> Periods:
        return read_periods(
            X,
            y,
            convert,
            period=self.period,
            kernel=self.kernel,
            bandwidth=self.bandwidth,
            causal=self.causal,
            **more,
        )

    @contextlib.contextmanager
    def _running(
        self, periods: Periods, memory_needed: Callable[[Periods, int], int]
    ) -> Iterator[Runner]:
        """The runner for a fit, which is refused if its bytes for so many threads are too many."""
        d = len(periods.names)
        with open_runner(self.n_jobs, d * int(periods.sizes.sum())) as runner:
            require_memory(
                memory_needed(periods, runner.n_threads),
                f"A fit of {d:,} variables over {len(periods):,} periods",
                "Use longer periods, fewer variables or fewer threads.",
            )
            yield runner

    def _info(self, periods: Periods, **chosen: Any) -> dict[str, Any]:
        """The settings in force, as plain values for `TemporalNetwork.info`."""
        kernel = self.kernel if not callable(self.kernel) else "custom"
        settings = {"period": periods.period, "kernel": kernel, "bandwidth": periods.bandwidth}
        settings |= {"causal": True if self.causal else None, **chosen}
        plain = {key: _plain(value) for key, value in settings.items()}
        given = {key: value for key, value in plain.items() if value is not None}
        return {"estimator": type(self).__name__, **given}

    def _publish(self, periods: Periods, network: TemporalNetwork, evidence: Evidence) -> None:
        self.network_ = network
        self.times_ = network.times
        self.period_ = periods.period
        self.bandwidth_ = periods.bandwidth
        self.n_features_in_ = len(periods.names)
        self._evidence = evidence
        self.__dict__.pop("feature_names_in_", None)
        if periods.names.inferred_type == "string":
            self.feature_names_in_ = periods.names.to_numpy(dtype=object)

    def evidence(self, a: Any, b: Any) -> pd.DataFrame:
        """Set one link's estimate beside what each period says on its own.

        Parameters
        ----------
        a, b : label or int
            The two variables, by name or by position.

        Returns
        -------
        DataFrame of shape (n_times, 4)
            ``estimate`` is the network's value, ``observed`` the period's own estimate, and
            ``lower`` and ``upper`` its band. The last three are NaN where the pair was not
            observed.
        """
        check_is_fitted(self, "network_")
        i, j = sorted((self._position(a), self._position(b)))
        kept = self._evidence
        found = np.flatnonzero((kept.i == i) & (kept.j == j))
        if len(found) == 0:
            raise ValueError(
                f"No evidence was kept for {show(a)} and {show(b)}: they were never close to "
                "being linked. network_.edges() lists the pairs that were."
            )
        margin = kept.margin[:, found[0]]
        observed = np.where(np.isfinite(margin), kept.observed[:, found[0]], np.nan)
        estimate = record_of(self.network_).series_in_units(i, j)
        columns = {"estimate": estimate, "observed": observed}
        columns |= {"lower": observed - margin, "upper": observed + margin}
        return pd.DataFrame(columns, index=self.times_)

    def _position(self, variable: Any) -> int:
        return record_of(self.network_).variable_position(variable)

    def __str__(self) -> str:
        fitted = hasattr(self, "network_")
        return f"{self!r}\n{self.network_.summary()}" if fitted else repr(self)

    def _repr_mimebundle_(self, **kwargs: Any) -> dict[str, str]:
        bundle = dict(super()._repr_mimebundle_(**kwargs))
        if hasattr(self, "network_"):
            bundle["text/plain"] = str(self)
            bundle["text/html"] = bundle.get("text/html", "") + as_html(record_of(self.network_))
        return bundle

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.three_d_array = True
        return tags


def _plain(value: Any) -> Any:
    """A setting as one JSON value; one that varies over time is given by its median."""
    if isinstance(value, np.ndarray):
        return float(np.median(value)) if value.size else None
    return value.item() if isinstance(value, np.generic) else value
