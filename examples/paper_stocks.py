"""The stock study of Fattahi and Gómez, on 33 years of daily prices of 20 large US companies.

    python examples/paper_stocks.py [OUTPUT.png]

Needs the `examples` extra: the prices come with skfolio.
"""

import sys
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skfolio.datasets import load_sp500_dataset

import tvmrf


def fit_stocks() -> tvmrf.ConstrainedGMRF:
    returns = np.log(load_sp500_dataset()).diff().dropna()
    n_rows, d = returns.shape
    bandwidth = 0.3 * n_rows ** (2 / 3)
    rate = np.sqrt(np.log(d) / bandwidth)
    model = tvmrf.ConstrainedGMRF(
        alpha=0.9,
        threshold=3 * rate,
        radius=0.16 * rate,
        period=30,
        kernel="gaussian",
        bandwidth=bandwidth,
        causal=True,  # a two-sided kernel would date each crisis months early
    )
    return model.fit(returns)


def main(picture: Path) -> None:
    with warnings.catch_warnings(record=True) as caught:
        network = fit_stocks().network_
    for warning in caught:
        print(f"Note: {warning.message}")
    counts = network.change_counts()
    print("The dates with most changes:")
    print(counts.nlargest(12, "total").sort_index().to_string())

    figure, ax = plt.subplots(figsize=(10, 3.6), layout="constrained")
    tvmrf.plot.changes(network, ax=ax)
    figure.suptitle("The network of 20 US stocks")
    picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=110)
    print(f"Saved {picture}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/paper_stocks.png"))
