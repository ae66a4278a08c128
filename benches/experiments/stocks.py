"""The stock study: how many edges appear or vanish at each time, over threshold and radius."""

import re
import warnings
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import find_peaks

import peers
import tvmrf
from arguments import FIRST_SEED

from .kernel import bandwidth_for
from .study import Study, show

N_STOCKS, PERIOD, ALPHA = 214, 30, 0.9
THRESHOLDS, RADII = (2.0, 3.0, 4.0), (0.08, 0.16, 0.32)
PAPERS_CHOICE = (3.0, 0.16)
N_SPIKES = 5
PERIODS_A_YEAR = 8


def price_tables(study: Study) -> Iterator[tuple[str, pd.DataFrame]]:
    if study.stocks is None:
        print(f"\nThe study of {N_STOCKS} stocks is left out: it needs --stocks.")
    else:
        prices = pd.read_csv(study.stocks, index_col=0, parse_dates=True)
        count = min(N_STOCKS, prices.shape[1])
        yield "stocks", prices.sample(count, axis=1, random_state=FIRST_SEED)
    if study.quick or not peers.installed("skfolio"):
        print("\nThe study of 20 stocks from 1990 is left out: it needs skfolio, and no --quick.")
    else:
        from skfolio.datasets import load_sp500_dataset

        yield "stocks-1990", load_sp500_dataset()


def fit(returns: pd.DataFrame, threshold: float, radius: float) -> dict[str, Any]:
    bandwidth = bandwidth_for(len(returns))
    unit = np.sqrt(np.log(returns.shape[1]) / bandwidth)
    kernel = {"kernel": "gaussian", "bandwidth": bandwidth, "causal": True, "period": PERIOD}
    model = tvmrf.ConstrainedGMRF(
        alpha=ALPHA, threshold=threshold * unit, radius=radius * unit, n_jobs=1, **kernel
    )
    with warnings.catch_warnings(record=True, action="always") as caught:
        network = model.fit(returns).network_
    repairs = re.search(r"not positive definite in (\d+)", " ".join(str(w.message) for w in caught))
    counts = network.change_counts()
    return {
        "changes": counts["added"] + counts["removed"],
        "median edges": int(np.median([len(network.edges(t)) for t in range(network.n_times)])),
        "indefinite": int(repairs[1]) if repairs else 0,
    }


def with_fixed_correlations(returns: pd.DataFrame) -> pd.DataFrame:
    """A control: each stock keeps its volatility, but the days' co-movements are shuffled."""
    volatility = np.sqrt((returns**2).rolling(2 * PERIOD, center=True, min_periods=1).mean())
    shocks = (returns / volatility).fillna(0.0)
    return volatility * shocks.sample(frac=1, random_state=FIRST_SEED).to_numpy()


def spikes(changes: pd.Series) -> str:
    """The highest peaks that are at least a year apart, the highest first."""
    peaks = changes.iloc[find_peaks(changes, distance=PERIODS_A_YEAR)[0]]
    return ", ".join(peaks.nlargest(N_SPIKES).index.strftime("%Y-%m"))


def run(study: Study) -> None:
    for name, prices in price_tables(study):
        returns = np.log(prices).diff().iloc[1:]
        grid = [PAPERS_CHOICE] if study.quick else list(product(THRESHOLDS, RADII))
        results = {point: study.cached(fit, returns, *point) for point in grid}
        control = study.cached(fit, with_fixed_correlations(returns), *PAPERS_CHOICE)
        reference = results[PAPERS_CHOICE]["changes"]
        table = pd.DataFrame({f"{nu:g}, {lam:g}": row for (nu, lam), row in results.items()}).T
        table.loc["3, 0.16, control"] = control
        changes = table.pop("changes")
        table["correlation with 3, 0.16"] = [reference.corr(series) for series in changes]
        table["highest spikes"] = changes.map(spikes)
        show(
            f"{returns.shape[1]} stocks, {len(returns)} days, {len(reference)} estimates",
            table.rename_axis("nu0, lambda0"),
        )
        study.plot(name, (2, 1), draw, changes, returns.mean(axis=1).cumsum())


def draw(axes: Any, changes: pd.Series, market: pd.Series) -> None:
    *grid, control = changes.items()
    for label, series in grid:
        axes[0].plot(series, linewidth=1, label=label)
    axes[0].set_title("edges added or removed, for each nu0, lambda0")
    axes[0].legend(ncols=3, fontsize=8)
    axes[1].plot(changes["3, 0.16"], color="black", linewidth=1.2, label="nu0 = 3, lambda0 = 0.16")
    axes[1].plot(control[1], color="tab:red", linewidth=1, label="control: correlations fixed")
    axes[1].legend(fontsize=8)
    axes[1].sharex(axes[0])
    right = axes[1].twinx()
    right.plot(market, color="grey", linewidth=0.6)
    right.set_ylabel("mean log price", color="grey")
