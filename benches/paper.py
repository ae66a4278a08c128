"""Repeat the experiments of Fattahi and Gómez: print the tables and draw the plots.

    python benches/paper.py [EXPERIMENT ...] [--stocks PRICES.csv] [--quick] [--fresh] [--out DIR]

Parts that need a missing package (gglasso, skfolio, matplotlib) or file are left out, with a note.
"""

import argparse
import warnings
from pathlib import Path

from joblib import Memory
from threadpoolctl import threadpool_limits

import peers
import tvmrf
from arguments import parse_with_names
from experiments import example, kernel, large, small, stocks
from experiments.study import Study

EXPERIMENTS = {
    "example": example.run,
    "small": small.run,
    "large": large.run,
    "kernel": kernel.run,
    "stocks": stocks.run,
}


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--stocks", type=Path, help="CSV of daily prices: dates, then the stocks")
    parser.add_argument("--quick", action="store_true", help="toy sizes, to check that it runs")
    parser.add_argument("--fresh", action="store_true", help="forget the cached results first")
    parser.add_argument("--no-peers", action="store_true", help="leave out the graphical lasso")
    parser.add_argument("--out", type=Path, help="folder for plots and cache (default: out/paper)")
    arguments = parse_with_names(parser, "experiment", EXPERIMENTS)
    if arguments.stocks and not arguments.stocks.is_file():
        parser.error(f"--stocks: there is no file {arguments.stocks}")
    return arguments


def main() -> None:
    arguments = parse_arguments()
    default = Path(__file__).resolve().parents[1] / "out" / "paper"
    out = arguments.out or (default / "quick" if arguments.quick else default)
    with_lasso = peers.installed("gglasso") and not arguments.no_peers
    if not with_lasso:
        print("The graphical lasso is left out: it needs gglasso, and no --no-peers.")
    if not peers.installed("matplotlib"):
        print("The plots are left out: they need matplotlib.")
    # Searches pass through thresholds that need repair. The stock study counts its repairs.
    warnings.simplefilter("ignore", tvmrf.DataWarning)
    for name in arguments.names:
        memory = Memory(out / "cache" / name, verbose=0)
        if arguments.fresh:
            memory.clear(warn=False)
        EXPERIMENTS[name](Study(arguments.quick, with_lasso, arguments.stocks, out, memory))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
