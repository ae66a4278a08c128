"""When did the network of 20 large US stocks change, which took part, and how sure is that?

    python examples/demo.py [REPORT.html]

Needs the `examples` extra: the daily prices, from 1990 to 2022, come with skfolio.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
from skfolio.datasets import load_sp500_dataset

import tvmrf


def main(report: Path) -> None:
    returns = np.log(load_sp500_dataset()).diff().dropna()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tvmrf.DataWarning)  # The summary lists them.
        network = tvmrf.PenalizedGMRF().fit(returns).network_
    print(network.summary())

    report.parent.mkdir(parents=True, exist_ok=True)
    network.report(report)
    print(f"\nTo explore every event, open {report} in a web browser.")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "out/report.html"))
