"""What a comparison found, and its form in a file."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from tvmrf._network.bundle import Bundle
from tvmrf._network.checks import require_between
from tvmrf._network.tables import surest
from tvmrf._network.temporal import TemporalNetwork, network_of, record_of

# What the test permuted: people, people who are in several groups, single rows or blocks of time.
UNITS = ("people", "repeated", "rows", "blocks")
_COLUMNS = ("source", "target", "probability")


@dataclass(frozen=True)
class Findings:
    """There are n pairs that more likely differ than not, the surest first."""

    groups: pd.Index
    networks: list[TemporalNetwork]
    pairs: np.ndarray  # (2, n): positions among the names, the earlier first
    correlations: np.ndarray  # (n_groups, n): partial ones; NaN where a group did not see the pair
    probability: np.ndarray  # (n,)
    p_value: float
    unit: str  # one of UNITS
    n_rows: np.ndarray  # (n_groups,)
    n_people: np.ndarray  # (n_groups,); zero without subjects
    notes: list[str]

    @property
    def names(self) -> pd.Index:
        return self.networks[0].names

    def n_within(self, fdr: float | None) -> int:
        """How many of the first pairs have an expected false share of at most `fdr`."""
        return len(surest({"probability": self.probability}, fdr))

    def table(self, fdr: float | None) -> pd.DataFrame:
        """Build `Comparison.differences`."""
        count, names = self.n_within(fdr), self.names.to_flat_index()
        columns = [*(names.take(ends) for ends in self.pairs), *self.correlations, self.probability]
        labels = [f"group {label}" if label in _COLUMNS else label for label in self.groups]
        table = pd.DataFrame({k: column[:count] for k, column in enumerate(columns)})
        table.columns = pd.Index([*_COLUMNS[:2], *labels, _COLUMNS[2]], tupleize_cols=False)
        return table

    def sizes(self) -> pd.DataFrame:
        """Each group's people, if they were named, its rows and its links."""
        people = {"people": self.n_people} if self.n_people.any() else {}
        links = [len(network.edges()) for network in self.networks]
        return pd.DataFrame({"group": self.groups, **people, "rows": self.n_rows, "links": links})

    def edges(self) -> pd.DataFrame:
        """The links of all groups."""
        kept = ["source", "target", "partial_correlation", "probability"]
        tables = [network.edges()[kept] for network in self.networks]
        table = pd.concat([each for each in tables if len(each)] or tables[:1], ignore_index=True)
        table.insert(0, "group", self.groups.repeat([len(each) for each in tables]))
        return table

    def to_bundle(self) -> Bundle:
        arrays = ("pairs", "correlations", "probability", "n_rows", "n_people")
        return Bundle(
            "comparison",
            {"p_value": self.p_value, "unit": self.unit, "notes": self.notes},
            {"groups": self.groups},
            {name: getattr(self, name) for name in arrays},
            {str(k): record_of(network) for k, network in enumerate(self.networks)},
        )

    @classmethod
    def from_bundle(cls, bundle: Bundle) -> Findings:
        groups, header = bundle.labels["groups"], bundle.header
        pairs = bundle.array("pairs", "iu", (2, None))
        found = cls(
            groups,
            [network_of(bundle.networks[str(k)]) for k in range(len(groups))],
            pairs,
            bundle.array("correlations", "f", (len(groups), pairs.shape[1])),
            bundle.array("probability", "f", (pairs.shape[1],)),
            float(header["p_value"]),
            UNITS[UNITS.index(header["unit"])],
            bundle.array("n_rows", "iu", (len(groups),)),
            bundle.array("n_people", "iu", (len(groups),)),
            [str(note) for note in header["notes"]],
        )
        if len(groups) < 2 or not all(each.names.equals(found.names) for each in found.networks):
            raise ValueError("a comparison needs two groups or more, with the same variables")
        require_between("A variable", pairs, 0, len(found.names) - 1)
        require_between("A probability", np.append(found.probability, found.p_value), 0, 1)
        return found
