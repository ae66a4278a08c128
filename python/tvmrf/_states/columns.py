"""Turn each column into a series of unit size, with its glitches set aside."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._network.findings import TYPES
from tvmrf._prepare import diagnostics
from tvmrf._prepare.glitches import sentinel_rows, stuck_rows, wild_rows
from tvmrf._prepare.types import Types, wrapped
from tvmrf._runtime.messages import Message, Option, listing, show
from tvmrf._states.hidden import Steps
from tvmrf._states.layout import Layout
from tvmrf._states.totals import determined

_RESTS = 3  # A column that stands still so often has a mode of rest, and is no stuck sensor.
_ROWS_FOR_LOGS = 100
_GAIN_OF_LOGS = 0.1  # of the log-likelihood of a row, as for a lognormal with a deviation of 0.5
_COLUMNS_AT_ONCE = 16
_LARGEST = 1e6  # deviations; the fourth power is still a float32


@dataclass(frozen=True)
class Columns:
    """How each column becomes a series of unit size. The arrays are (d,) unless marked."""

    centre: np.ndarray
    unit: np.ndarray  # zero for a column that says nothing
    rests: np.ndarray  # whether its long runs of one value are data
    steps: dict[int, Steps]  # of the discrete columns
    logged: np.ndarray  # whether its logarithm is fitted; `centre` and `unit` are then of that
    types: np.ndarray  # positions in TYPES
    circle: np.ndarray  # an angle's full turn, and otherwise zero
    middle: np.ndarray  # an angle's mean direction

    @classmethod
    def learn(
        cls, layout: Layout, names: pd.Index, types: Types, stated: Collection
    ) -> tuple[Columns, np.ndarray, list[str]]:
        """Also returns the sample's values, and warnings. The user gave the types of `stated`."""
        d, n_rows = len(names), len(layout.positions)
        centre, unit, rests = np.zeros(d), np.zeros(d), np.zeros(d, bool)
        values, logged = np.empty((n_rows, d), np.float32), np.zeros(d, bool)
        steps, stuck, wild = {}, [], []
        middle = np.array([types.middles.get(k, 0.0) for k in range(d)])
        for panel in _panels(d):
            block = _turned(_finite(layout, panel, names), types.circle[panel], middle[panel])
            for k, series in zip(panel, block, strict=True):
                kind = types.names[k]
                is_fine = kind == "angle" or (kind == "continuous" and names[k] in stated)
                if not is_fine and (own := Steps.learn(series, kind in ("binary", "ordinal"))):
                    series[:], unit[k], steps[int(k)] = own.draw(series, k), 1.0, own
                    continue
                if not is_fine and _wants_logs(series):
                    series[:], logged[k] = np.log(series), True
                still = stuck_rows(series)
                rests[k] = np.count_nonzero(np.diff(still, prepend=-2) > 1) >= _RESTS
                if len(still) and not rests[k]:
                    series[still] = np.nan
                    stuck.append(k)
                wild += [(row, k) for row in _set_aside(series)]
                if len(seen := series[~np.isnan(series)]) > 1 and np.ptp(seen) > 0:
                    size = np.abs(seen).max()  # so that no square overflows
                    centre[k], unit[k] = size * np.mean(seen / size), size * np.std(seen / size)
            values[:, panel] = _standard(block, centre[panel], unit[panel]).T
        if not unit.any():
            raise ValueError("Every column is constant or missing, so there are no states to find.")
        totals = determined(values, np.flatnonzero(unit))
        values[:, totals], unit[totals] = np.nan, 0.0
        notes = [
            *types.of_angles(),
            *_logged(names[logged]),
            *_left_out(names[totals]),
            *diagnostics.stuck(names[stuck]),
            *diagnostics.wild([(names[k], layout.labels[row]) for row, k in sorted(wild)]),
        ]
        codes = np.array([TYPES.index(name) for name in types.names])
        return cls(centre, unit, rests, steps, logged, codes, types.circle, middle), values, notes

    def log_jacobian(self, layout: Layout, cells: np.ndarray) -> float:
        """What takes a log-density to the data's units, if each column has so many `cells`."""
        sizes = np.log(np.where(self.unit > 0, self.unit, 1.0))
        for k in np.flatnonzero(self.logged & (cells > 0)):
            sizes[k] += np.nanmean(_logs(layout.read(np.array([k]))[0]))
        return -float(cells @ sizes)

    def read(self, layout: Layout, columns: np.ndarray) -> np.ndarray:
        """Some columns in their own units, (n_columns, n), with no angle cut where it is seen."""
        return _turned(layout.read(columns), self.circle[columns], self.middle[columns])

    def apply(self, layout: Layout, names: pd.Index) -> np.ndarray:
        values = np.empty((len(layout.positions), len(names)), np.float32)
        for panel in _panels(len(names)):
            block = _turned(_finite(layout, panel, names), self.circle[panel], self.middle[panel])
            for k, series in zip(panel, block, strict=True):
                if k in self.steps:
                    series[:] = self.steps[k].draw(series, k)
                    continue
                if self.logged[k]:
                    series[:] = _logs(series)
                if not self.rests[k] and len(series) > 1:
                    series[stuck_rows(series)] = np.nan
                _set_aside(series)
            values[:, panel] = _standard(block, self.centre[panel], self.unit[panel]).T
        return values


def _panels(d: int) -> list[np.ndarray]:
    return np.array_split(np.arange(d), -(-d // _COLUMNS_AT_ONCE))


def _finite(layout: Layout, panel: np.ndarray, names: pd.Index) -> np.ndarray:
    block = layout.read(panel)
    for k, row in np.argwhere(np.isinf(block))[:1]:
        raise ValueError(
            f"Column {show(names[panel[k]])} holds infinity (inf) at {show(layout.labels[row])}. "
            "Use NaN for a missing value."
        )
    return block


def _wants_logs(series: np.ndarray) -> bool:
    """Whether it swings in proportion to its level, so that its peaks would pass for a state.

    This is Box and Cox's comparison of likelihoods, for an AR(1) with Laplace innovations.
    """
    seen = series[~np.isnan(series)]
    if len(seen) < _ROWS_FOR_LOGS or not 0 < seen.min() < seen.max() / 2:
        return False

    def size(values: np.ndarray) -> float:
        values = values - values.mean()
        left = values[1:] - values[:-1] * (values[1:] @ values[:-1]) / (values @ values)
        return float(np.log(np.abs(left - np.median(left)).mean() + 1e-300))

    seen = seen / seen.max()
    # Capped, so that a few wild cells do not decide it.
    seen = seen.clip(*np.quantile(seen, [0.005, 0.995]))
    logs = np.log(seen)
    return bool(np.ptp(seen) > 0 and size(seen) - size(logs) - logs.mean() > _GAIN_OF_LOGS)


def _logs(series: np.ndarray) -> np.ndarray:
    """A value that has no logarithm counts as missing."""
    return np.log(np.where(series > 0, series, np.nan))


def _logged(names: pd.Index) -> Iterator[str]:
    if len(names):
        yield Message(
            f"These columns swing more when they are high, so their logarithms were fitted: "
            f"{listing(map(show, names))}. To keep one as it is, call it continuous in ",
            Option("types"),
            ".",
        )


def _left_out(names: pd.Index) -> Iterator[str]:
    if len(names):
        yield (
            "These columns are copies, totals or other linear combinations of those before them, "
            f"and were left out: {listing(map(show, names))}. To keep one, drop one of its parts."
        )


def _turned(block: np.ndarray, circle: np.ndarray, middle: np.ndarray) -> np.ndarray:
    for k in np.flatnonzero(circle):
        block[k] = middle[k] + wrapped(block[k] - middle[k], circle[k])
    return block


def _set_aside(series: np.ndarray) -> list[int]:
    """Make the wild cells missing, and return their rows."""
    found: list[int] = []
    for rows_of in (sentinel_rows, wild_rows):
        rows = rows_of(series)
        series[rows] = np.nan
        found += rows.tolist()
    return found


def _standard(block: np.ndarray, centre: np.ndarray, unit: np.ndarray) -> np.ndarray:
    with np.errstate(over="ignore"):
        scores = (block - centre[:, None]) / np.where(unit > 0, unit, np.nan)[:, None]
    return scores.clip(-_LARGEST, _LARGEST)
