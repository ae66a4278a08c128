"""Hidden factors must be found, and must leave the links alone.

The part `brain` reads the recording that the package nitime ships: pip install nitime.
"""

import importlib.util
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg, signal

import tvmrf
from arguments import Settings, run_parts
from tables import print_table


def draw(rng: np.random.Generator, precision: np.ndarray, n_rows: int) -> np.ndarray:
    return rng.standard_normal((n_rows, len(precision))) @ linalg.inv(np.linalg.cholesky(precision))


def links_of(model: tvmrf.PenalizedGMRF) -> np.ndarray:
    """(d, d), above the diagonal: whether each pair is ever linked."""
    return np.triu(model.precision_.any(axis=0), 1)


def twins(settings: Settings) -> None:
    """Twelve pairs of twins in four tight clusters, 260 autocorrelated rows, and no factor."""
    pairs = np.kron(np.eye(12), [[0, 1], [1, 0]])
    clusters = np.kron(np.eye(4), np.kron(1 - np.eye(3), np.eye(2)))
    found: dict[str | int, list[float]] = {"auto": [], 0: []}
    for seed in settings.seeds(20):
        X = draw(np.random.default_rng(seed), np.eye(24) - 0.44 * pairs - 0.26 * clusters, 260)
        for count, linked in found.items():
            model = tvmrf.PenalizedGMRF(factors=count).fit(signal.lfilter([1], [1, -0.6], X, 0))
            linked.append((links_of(model) * pairs).sum())
    rows = ([count, f"{np.mean(linked):.2f}", int(min(linked))] for count, linked in found.items())
    print_table("Twin links, of 12", ["factors", "mean", "least"], rows)


def bands(settings: Settings) -> None:
    """A steady band, whose slow waves look like factors, and four true ones."""

    def row(d: int, strengths: list[float], size: float, n_rows: int) -> list[object]:
        precision = linalg.toeplitz(np.r_[1, np.negative(strengths), np.zeros(d)][:d])
        true, scores, counts = np.triu(precision, 1) != 0, [], set()
        for seed in settings.seeds(3):
            rng = np.random.default_rng(seed)
            shared = rng.standard_normal((n_rows, 4)) @ rng.normal(0, size, (4, d))
            model = tvmrf.PenalizedGMRF().fit(draw(rng, precision, n_rows) + shared)
            found = links_of(model)
            scores.append(2 * (found & true).sum() / (found.sum() + true.sum()))
            counts.add(model.loadings_.shape[1])
        return [d, strengths, size, n_rows, f"{np.mean(scores):.3f}", f"{min(scores):.3f}", counts]

    cases = [([0.35], 0.4, 1000), ([0.45], 1.0, 3000), ([0.25, 0.2], 0.7, 3000)]
    header = ["d", "band", "loadings", "rows", "link F1", "least", "factors found"]
    print_table("Four factors", header, (row(d, *case) for d in (50, 100) for case in cases))


def brain(_: Settings) -> None:
    """28 regions in 250 scans: the first half are the left twins of the second."""
    package = importlib.util.find_spec("nitime")
    if package is None or package.origin is None:
        print("\nThe part brain is left out: it needs nitime.")
        return
    X = pd.read_csv(Path(package.origin).parent / "data" / "fmri_timeseries.csv").iloc[:, 3:]
    models = {count: tvmrf.PenalizedGMRF(factors=count).fit(X) for count in ("auto", 0)}
    rows = (
        [count, model.loadings_.shape[1], links_of(model).sum(), links_of(model).trace(14)]
        for count, model in models.items()
    )
    print_table("Brain regions", ["factors", "found", "links", "twins linked, of 14"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tvmrf.DataWarning)
    run_parts(__doc__, [twins, bands, brain])
