"""PenalizedGMRF on data with more than a network: hidden factors, moving means and lags.

    python benches/structure.py [PART ...] [--data FOLDER] [--peers]

F1 is for links / changes. The latent graphical lasso needs the `bench` extra.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from sklearn.covariance import LedoitWolf

import peers
import recordings
import tvmrf
from arguments import Settings, run_parts
from cache import cached
from tables import pair, print_table
from tuning import Scores, best, search
from tvmrf.datasets import make_changing_network, make_event_network
from tvmrf.metrics import change_scores, edge_scores

N_TIMES, N_SAMPLES, N_SWAPS = 10, 500, 5
# d, graph, factors, the loadings' standard deviation, and the F1 that is needed.
FACTOR_CASES = [
    (50, "mixed", 3, 0.4, "0.96 / 0.90"),
    (100, "mixed", 5, 0.3, "0.98 / 0.90"),
    (30, "mixed", 2, 0.5, "0.88 / 0.80"),
    (50, "mixed", 0, 0.0, "no factor"),
    (50, "hubs", 0, 0.0, "no factor"),
]
MEANS = {
    "none": {},
    "a trend": {"trend": 1.0},
    "a season": {"season": 24},
    "covariates": {"n_covariates": 2, "n_categories": 3},
    "subjects": {"n_subjects": 3},
    "shifts": {"n_mean_shifts": 3, "n_scale_shifts": 3},
}
YEAR, TRADING_DAYS = 250, 252
FIT_DAYS, TEST_DAYS, FIT_ENDS = 750, 125, (1000, 1375, 1750, 2125)


def draw(d: int, seed: int, graph: str = "mixed", **effects: Any) -> tuple[Any, Any]:
    links = {"n_edges": 3 * d // 2, "n_swaps": N_SWAPS, "graph": graph}
    return make_changing_network(d, N_TIMES, N_SAMPLES, **links, **effects, random_state=seed)


def f1(truth: Any, estimate: Any, lagged: bool = False) -> list[float]:
    return [score(truth, estimate, lagged=lagged).f1 for score in (edge_scores, change_scores)]


def mean_f1(scores: list[list[float]]) -> str:
    return pair(*np.mean(scores, axis=0), 3) if scores else ""


def latent_lasso(X: np.ndarray, truth: tvmrf.TemporalNetwork) -> list[float]:
    """gglasso with a latent part, at the penalties that serve this very truth best."""
    lasso, unit = peers.FusedLasso(peers.covariances(X), rtol=1e-3), N_SAMPLES**-0.5

    def evaluate(sparsity: float, rank: float, fusion: float = 1.0) -> Scores:
        links, changes = f1(truth, lasso.solve(sparsity * unit, fusion * unit, rank * unit))
        return {"links": links, "changes": changes, "both": round(links + changes, 2)}

    # Fusion matters least, so it is tuned last.
    top = best(search(evaluate, ["both"], [-1], [1]), "both")
    fused = [evaluate(top["first"], top["second"], fusion) for fusion in (0.7, 1.4, 2.0)]
    top = best([top, *fused], "both")
    return [top["links"], top["changes"]]


def factors(settings: Settings) -> None:
    def rows() -> Iterator[list[object]]:
        for d, graph, count, size, needed in FACTOR_CASES:
            ours, found, lasso = [], [], None
            for seed in settings.seeds(5):
                X, truth = draw(d, seed, graph, n_factors=count, loading_std=size)
                model = tvmrf.PenalizedGMRF().fit(X)
                ours.append(f1(truth, model.network_))
                found.append(model.loadings_.shape[1])
                if count and d <= 50 and seed == settings.first_seed:
                    lasso = cached("latent", X, partial(latent_lasso, X, truth), settings.run_peers)
            yield [
                d,
                graph,
                count,
                size,
                found,
                mean_f1(ours),
                pair(*lasso) if lasso else "",
                needed,
            ]

    header = ["d", "graph", "factors", "loadings", "factors found", "F1"]
    header += ["gglasso latent, tuned on the first seed's truth", "needed"]
    print_table(f"Hidden factors: 1.5 d links, {N_SWAPS} swaps, N = {N_SAMPLES}", header, rows())


def lags(settings: Settings) -> None:
    def row(n_lagged_swaps: int) -> list[object]:
        scores = []
        for seed in settings.seeds(5):
            X, truth = draw(40, seed, lags=1, n_lagged_edges=40, n_lagged_swaps=n_lagged_swaps)
            plain, lagged = (tvmrf.PenalizedGMRF(lags=p).fit(X).network_ for p in (0, 1))
            scores.append([f1(truth, plain), f1(truth, lagged), f1(truth, lagged, lagged=True)])
        cells = (pair(*means, 3) for means in np.mean(scores, axis=0))
        return [n_lagged_swaps, *cells, "0.97 / 0.92; lagged links 0.95"]

    header = ["lagged swaps", "F1, lags=0", "F1, lags=1", "F1 of the lagged links", "needed"]
    title = "VAR(1): d = 40, 60 links, 40 lagged links of 0.3, own lags of 0.5"
    print_table(title, header, map(row, (0, 3)))


def means(settings: Settings) -> None:
    """What moves the means should cost next to nothing, alone or with everything else."""
    everything = {"n_factors": 2, "lags": 1} | {
        k: v for case in MEANS.values() for k, v in case.items()
    }

    def row(name: str, effects: dict[str, Any]) -> list[object]:
        scores = []
        for seed in settings.seeds(3):
            X, truth = make_event_network(30, n_edges=45, n_swaps=5, **effects, random_state=seed)
            model = tvmrf.PenalizedGMRF(season=effects.get("season"), lags=effects.get("lags", 0))
            covariates = list(X.columns.drop(truth.names)) if "n_covariates" in effects else None
            network = model.fit(X, covariates=covariates).network_
            links = edge_scores(truth, network, n_rows=5000)
            scores.append([links.f1, change_scores(truth, network, tolerance=200).f1])
        return [name, mean_f1(scores), "as with none" if effects else ""]

    cases = MEANS | {"all, with 2 factors and a lag": everything}
    rows = (row(*case) for case in cases.items())
    print_table("d = 30, 45 links, 4 events of 5 swaps", ["added", "F1", "needed"], rows)


def forecast_scores(covariance: np.ndarray, past: np.ndarray, future: np.ndarray) -> list[float]:
    """The scale-free log-likelihood of a day, and the minimum-variance portfolio's yearly risk."""
    rescale = past[-YEAR:].std(axis=0) / np.sqrt(covariance.diagonal())
    precision = np.linalg.inv(covariance * np.outer(rescale, rescale))
    distances = ((future @ precision) * future).sum(axis=1)
    likelihood = (np.linalg.slogdet(precision)[1] - len(precision) * np.log(distances).mean()) / 2
    weights = precision.sum(axis=1) / precision.sum()
    return [likelihood, (future @ weights).std() * np.sqrt(TRADING_DAYS)]


def stocks(settings: Settings) -> None:
    returns = recordings.sp500(settings.folder)[0].to_numpy()
    windows = [(returns[end - FIT_DAYS : end], returns[end : end + TEST_DAYS]) for end in FIT_ENDS]

    def judge(model: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        return np.mean([forecast_scores(model(past), past, future) for past, future in windows], 0)

    def ours(past: np.ndarray, marginals: str) -> np.ndarray:
        return tvmrf.PenalizedGMRF(period=YEAR, marginals=marginals).fit(past).covariance(-1)

    def pca(past: np.ndarray, count: int) -> np.ndarray:
        # Each year in its own units, or the wildest would choose the components.
        years = [(year - year.mean(0)) / year.std(0) for year in np.split(past, FIT_DAYS // YEAR)]
        return peers.pca_covariance(np.vstack(years), count)

    others = {
        "diagonal": lambda past: np.eye(past.shape[1]),
        "Ledoit-Wolf": lambda past: LedoitWolf().fit(past).covariance_,
        "Ledoit-Wolf, last year": lambda past: LedoitWolf().fit(past[-YEAR:]).covariance_,
    } | {f"PCA, {count} components": partial(pca, count=count) for count in (5, 10, 20)}
    table = pd.DataFrame({name: judge(model) for name, model in others.items()}, ["gain", "risk"]).T
    base = table.loc["diagonal", "gain"]
    needed = f"above {table['gain'].max() - base:.1f}; at most {1.02 * table['risk'].min():.2%}"
    for marginals in ("gaussian", "rank"):
        table.loc[f"PenalizedGMRF, {marginals}"] = judge(partial(ours, marginals=marginals))
    rows = (
        [name, f"{gain - base:.1f}", f"{risk:.2%}", "" if name in others else needed]
        for name, gain, risk in table.itertuples()
    )
    header = ["model", "gain in likelihood", "yearly risk", "needed"]
    print_table(f"453 stocks: {FIT_DAYS} days fitted, the next {TEST_DAYS} judged", header, rows)


if __name__ == "__main__":
    run_parts(__doc__, [factors, lags, means, stocks])
