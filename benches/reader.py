"""Time `tvmrf.read_table` against `pandas.read_csv`, for the figure in docs/files.md.

    python benches/reader.py [--cells 1000000] [--repeats 3]

pandas is told the missing mark and the dates, and the reader finds them. Each figure is the least
CPU time of several interleaved runs.
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from tables import print_table
from tvmrf import read_table


def write_table(path: Path, n_rows: int, n_columns: int) -> None:
    """Prices with "." in every column of one row in a hundred, as FRED marks holidays."""
    rng = np.random.default_rng(0)
    values = rng.uniform(10, 500, (n_rows, n_columns)).round(4)
    values[50::100] = np.nan
    times = pd.date_range("1990", periods=n_rows, freq="D" if n_rows < 10_000 else "h", name="Date")
    pd.DataFrame(values, times).add_prefix("x").to_csv(path, na_rep=".")


def read_with_pandas(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, index_col=0, parse_dates=True, na_values=".")


def measure(path: Path, n_cells: int, repeats: int) -> Iterator[list[str]]:
    for n_columns in (10, 100, 500, 4000):
        write_table(path, n_cells // n_columns, n_columns)
        best, frames = {read_table: np.inf, read_with_pandas: np.inf}, []
        for read in [*best] * repeats:
            start = time.process_time()
            frame = read(path)
            best[read] = min(best[read], time.process_time() - start)
            frames = [*frames[-1:], frame]
        np.testing.assert_allclose(*frames)
        ours, theirs = best.values()
        size = f"{len(frame):,} × {n_columns:,}"
        yield [size, f"{ours:.2f}", f"{theirs:.2f}", f"{ours / theirs:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cells", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        rows = measure(Path(folder, "prices.csv"), arguments.cells, arguments.repeats)
        print_table("Reading", ["rows × columns", "tvmrf, s", "pandas, s", "ratio"], rows)


if __name__ == "__main__":
    main()
