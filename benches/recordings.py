"""Public recordings in which something is known. Each loader returns the rows, then the truth.

None of the data is part of the project: `folder` holds the files named here. A boundary is the
position of the first row of a new state.
"""

from pathlib import Path

import numpy as np
import pandas as pd

import tvmrf

# The currencies that have a rate on every day since 1999.
CURRENCIES = "USD JPY GBP CHF SEK NOK DKK CZK HUF PLN AUD NZD CAD SGD HKD KRW ZAR"
# When each central bank set a floor under the euro's rate, and when it let go.
FLOORS = {"CHF": ["2011-09-06", "2015-01-15"], "CZK": ["2013-11-07", "2017-04-06"]}
MERGER = ("DOW", "DD", pd.Timestamp("2015-12-11"))  # the day it was announced
FAULT_ROW = 160
# In microvolts from the channel's median. Four rows exceed 4,000, and no other reaches 250.
GLITCH = 1000


def rates(folder: Path) -> tuple[pd.DataFrame, dict[str, pd.DatetimeIndex]]:
    """Daily returns of 17 currencies against the euro, and the floor dates. HKD is pegged to USD.

    From the European Central Bank.
    """
    prices = _dated(folder, "ecb_rates.csv.gz")[CURRENCIES.split()]
    return _returns(prices), {name: pd.to_datetime(days) for name, days in FLOORS.items()}


def sp500(folder: Path) -> tuple[pd.DataFrame, pd.Series]:
    """Daily returns of 453 stocks from 2007 to 2016, and each one's sector.

    `stockdata` of the R package loggle, by J. Yang and J. Peng.
    """
    sectors = pd.read_csv(Path(folder, "sp500_2007_2016_sectors.csv"), index_col="ticker")
    return _returns(_dated(folder, "sp500_2007_2016_prices.csv.gz")), sectors["sector"]


def ftse100(folder: Path) -> pd.DataFrame:
    """Daily returns of 64 stocks from 2000 to 2023, with gaps. From skfolio-datasets."""
    return _returns(_dated(folder, "ftse100_2000_2023_prices.csv.gz"))


def twenty_stocks() -> pd.DataFrame:
    """Daily returns from 1990 to 2022, as the package skfolio ships them."""
    from skfolio.datasets import load_sp500_dataset

    return _returns(load_sp500_dataset())


def sachs(folder: Path) -> tuple[pd.DataFrame, pd.Series, set[frozenset[str]]]:
    """Log levels of 11 proteins in 7,466 cells, each cell's condition, and the consensus links.

    From Sachs and others (2005). `boundaries` gives the rows at which the condition changes.
    """
    cells = pd.read_csv(Path(folder, "sachs.csv.gz"))
    conditions = cells.pop("condition")
    links = pd.read_csv(Path(folder, "sachs_edges.csv"))
    return np.log(cells), conditions, set(map(frozenset, links.to_numpy()))


def plant(folder: Path, fault: int) -> tuple[pd.DataFrame, np.ndarray]:
    """A run of 960 rows of 52 sensors, and its boundaries. Fault 0 is steady; 1 to 10 have one.

    The Tennessee Eastman process, as simulated by the Braatz group, University of Illinois.
    """
    runs = pd.read_csv(Path(folder, "tennessee_eastman.csv.gz"))
    run = runs[runs.pop("fault") == fault].reset_index(drop=True)
    return run, np.array([FAULT_ROW] if fault else [], dtype=int)


def pump(folder: Path, prefix: str = "valve1") -> list[tuple[pd.DataFrame, np.ndarray]]:
    """The 8 sensors and the boundaries of each run of a water pump whose name has this prefix.

    "valve1" has 16 runs, and "anomaly-free" one. SKAB, by I. Katser and V. Kozitsin.
    """
    table = pd.read_csv(Path(folder, "skab_pump.csv.gz"))
    sensors = table.columns.drop(["datetime", "run", "anomaly", "changepoint"])
    runs = table[table["run"].str.startswith(prefix)].groupby("run", sort=False)
    return [
        (run[sensors].reset_index(drop=True), boundaries(run["anomaly"].fillna(0)))
        for _, run in runs
    ]


def eeg(folder: Path) -> tuple[pd.DataFrame, np.ndarray]:
    """14 EEG channels over 14,980 rows, and the four rows that are glitches.

    By O. Roesler, from the UCI repository.
    """
    channels = pd.read_csv(Path(folder, "eeg_eye_state.csv.gz")).drop(columns="class")
    return channels, np.flatnonzero((channels - channels.median()).abs().max(axis=1) > GLITCH)


def senate(folder: Path) -> tuple[pd.DataFrame, pd.Series]:
    """645 roll calls of the 109th Senate as 0, 1 or missing, and each senator's state.

    `s109` of the R package pscl.
    """
    votes = _dated(folder, "senate_109.csv.gz")
    return votes, votes.columns.to_series().str.extract(r"(\w\w)\)$", expand=False)


def loggle(folder: Path) -> tuple[np.ndarray, tvmrf.TemporalNetwork]:
    """1,001 simulated rows of 15 variables, and their smoothly changing network at every row.

    `example` of the R package loggle.
    """
    with np.load(Path(folder, "loggle_example.npz")) as example:
        return example["X"], tvmrf.TemporalNetwork.from_dense(example["Omega"])


def boundaries(labels: pd.Series) -> np.ndarray:
    """The rows whose label differs from the one before."""
    values = labels.to_numpy()
    return np.flatnonzero(values[1:] != values[:-1]) + 1


def _dated(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_csv(Path(folder, name), index_col=0, parse_dates=True)


def _returns(prices: pd.DataFrame) -> pd.DataFrame:
    return np.log(prices).diff().iloc[1:]
