"""What a fit found, and its tables. Everything here is by position, with states in their order."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._data.coder import Coder
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import PairSeries
from tvmrf._network.tables import surest
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._report.sketch import Sketch
from tvmrf._states.columns import Columns
from tvmrf._states.model import Model

KINDS = ("level", "scale", "memory", "link")


@dataclass(frozen=True)
class Visits:
    """By subject, then in time order, so that laid end to end they are the rows. All are (n,)."""

    state: np.ndarray
    subject: np.ndarray
    n_rows: np.ndarray


@dataclass(frozen=True)
class Links:
    """The n pairs that are linked in some state. Those that differ come first, by probability."""

    pairs: np.ndarray  # (2, n), the earlier column first
    nonzero: np.ndarray  # (k, n): the probability of a link
    differs: np.ndarray  # (n,): the probability of a difference, or zero if the fit made none


@dataclass(frozen=True)
class Traits:
    """The parameters in which a state departs from the others, the clearest first. All are (n,)."""

    state: np.ndarray
    kind: np.ndarray  # a position in KINDS
    i: np.ndarray
    j: np.ndarray  # as i, but for a link
    value: np.ndarray  # a mean or a deviation in the data's units, or a correlation
    usual: np.ndarray  # the same in the median of the other states
    z_score: np.ndarray


@dataclass(frozen=True)
class Findings:
    names: pd.Index
    coder: Coder
    columns: Columns
    order: np.ndarray  # (d,): the sample's
    subjects: pd.Index | None
    offsets: np.ndarray  # (n_subjects, d)
    spreads: np.ndarray  # (n_subjects, d)
    labeller: Model  # gives rows their states
    model: Model  # describes the states; it differs from `labeller` where the series are rough
    labels: np.ndarray  # (n_rows,), in the order of the input
    means: np.ndarray  # (k, d), in the data's units
    visits: Visits
    starts: pd.Index  # the label of each visit's first row
    ends: pd.Index  # and of its last
    links: Links
    traits: Traits
    sketch: Sketch
    notes: list[str]

    @property
    def n_states(self) -> int:
        return len(self.model)

    @property
    def ribbon(self) -> np.ndarray:
        """Each row's state, in the order of the visits and of the sketch."""
        return np.repeat(self.visits.state, self.visits.n_rows)

    def correlations(self) -> np.ndarray:
        """(k, n): the partial correlations of `links`."""
        return self.model.correlations(*self.links.pairs)

    def network(self, state: int) -> TemporalNetwork:
        values, pilot = self.correlations()[state], self.model.states[state].pilot
        kept, everyone = values != 0, np.arange(len(self.names))
        (i, j), ones = self.links.pairs[:, kept], np.ones(len(everyone))
        series = PairSeries(
            np.append(i, everyone),
            np.append(j, everyone),
            np.append(-values[kept], ones)[None],
            edge_probability=np.append(self.links.nonzero[state, kept], ones)[None],
        )
        unit = self.columns.unit
        return assemble(
            series,
            times=pd.Index([state], name="state"),
            names=self.names,
            info={"estimator": "RecurringGMRF"},
            scale=(pilot.scale * np.where(unit > 0, unit, 1.0))[None],
            absent=(unit == 0)[None],
        )

    def differences(self, fdr: float | None) -> pd.DataFrame:
        listed, names = self.links.differs > 0, self.names.to_flat_index()
        source, target = (names.take(ends[listed]) for ends in self.links.pairs)
        states = dict(enumerate(self.correlations()[:, listed]))
        probability = self.links.differs[listed]
        columns: dict = {"source": source, "target": target, **states, "probability": probability}
        return surest(columns, fdr)

    def visit_table(self) -> pd.DataFrame:
        table = {
            "state": self.visits.state,
            "start": self.starts.to_flat_index(),
            "end": self.ends.to_flat_index(),
            "n_rows": self.visits.n_rows,
        }
        return pd.DataFrame(self._subject_column(self.visits.subject) | table)

    def occupancy(self, by_subject: bool = True) -> pd.DataFrame:
        k, visits = self.n_states, self.visits
        n_subjects = len(self.offsets) if by_subject else 1
        cell = visits.subject * by_subject * k + visits.state
        counts = np.bincount(cell, minlength=n_subjects * k)
        rows = np.bincount(cell, visits.n_rows, n_subjects * k).reshape(n_subjects, k)
        table = {
            "state": np.tile(np.arange(k), n_subjects),
            "share": (rows / rows.sum(axis=1, keepdims=True)).ravel(),
            "n_visits": counts,
            "mean_visit": rows.ravel() / np.where(counts > 0, counts, np.nan),
        }
        whose = self._subject_column(np.arange(n_subjects).repeat(k)) if by_subject else {}
        return pd.DataFrame(whose | table)

    def _subject_column(self, codes: np.ndarray) -> dict[str, pd.Index]:
        if self.subjects is None:
            return {}
        return {"subject": self.subjects.to_flat_index().take(codes)}
