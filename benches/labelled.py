"""Nine families of public recordings with known events, and how an answer on them is scored.

The folder `labelled` has a table for each recording. Its labels.csv gives each known event's
family, file, kind, first and last row, tolerance and variables. docs/accuracy.md credits the data.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Labelled:
    family: str
    table: pd.DataFrame
    labels: pd.DataFrame

    @property
    def is_anomalous(self) -> bool:
        return self.labels["kind"].iloc[0] == "anomaly"

    @property
    def dates_a_label(self) -> int:
        """A passage from one activity to the next may have a date at each end."""
        return 2 if self.labels["kind"].iloc[0] == "passage" else 1

    @property
    def count(self) -> int:
        return len(self.labels) * self.dates_a_label

    def matches(self, rows: list[int]) -> np.ndarray:
        """For each of `rows`, strongest first, the label that it finds, or -1."""
        found = np.full(len(rows), -1)
        for number, label in enumerate(self.labels.itertuples()):
            low, high = label.first - label.tolerance, label.last + label.tolerance
            near = [k for k, row in enumerate(rows) if low <= row <= high and found[k] < 0]
            found[near[: self.dates_a_label]] = number
        return found


def load(folder: Path) -> list[Labelled]:
    labels = pd.read_csv(Path(folder, "labelled", "labels.csv"), keep_default_na=False)
    return [
        Labelled(own["family"].iloc[0], pd.read_csv(Path(folder, "labelled", name)), own)
        for name, own in labels.groupby("file", sort=False)
    ]


def recall_and_f1(recordings: list[Labelled], answers: list[list[int]]) -> tuple[float, float]:
    """Pooled over the recordings."""
    found = [one.matches(rows) for one, rows in zip(recordings, answers, strict=True)]
    hits = sum(len(set(part) - {-1}) for part in found)
    recall = hits / sum(len(one.labels) for one in recordings)
    precision = sum((part >= 0).sum() for part in found) / max(sum(map(len, found)), 1)
    return recall, 2 * precision * recall / (precision + recall) if hits else 0.0
