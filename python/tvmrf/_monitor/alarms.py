"""Findings in the user's names, units and times."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from tvmrf._monitor.baseline import LEVEL, LINK, OUTLIER
from tvmrf._monitor.findings import Finding
from tvmrf._report.sentences import LinkMove, Move, describe
from tvmrf._report.words import listed, move_texts, printable

KINDS = "level", "scale", "link", "outlier"
COLUMNS = ["time", "since", "kind", "variables", "description"]


class Alarm(NamedTuple):
    time: Any
    since: Any
    kind: str
    variables: list[int]  # positions
    description: str
    rows: tuple[int, int]  # the numbers of the rows of `since` and `time`


def alarm_of(
    finding: Finding, names: pd.Index, units: Mapping[str, str], labels: pd.Index, first: int
) -> Alarm:
    """`labels` are those of the rows from number `first` on."""
    return Alarm(
        labels[finding.row - first],
        labels[finding.since - first],
        KINDS[finding.kind],
        finding.variables.tolist(),
        _sentence(finding, names, units),
        (finding.since, finding.row),
    )


def alarm_table(alarms: Sequence[Alarm], names: pd.Index, like: pd.Index) -> pd.DataFrame:
    """Without alarms, the times have the type of the labels that they are `like`."""
    times, since = (
        pd.Index([alarm[k] for alarm in alarms], tupleize_cols=False) if alarms else like[:0]
        for k in (0, 1)
    )
    columns = (
        times,
        since,
        pd.Series([alarm.kind for alarm in alarms], dtype=str),
        pd.Series([names[alarm.variables].tolist() for alarm in alarms], dtype=object),
        pd.Series([alarm.description for alarm in alarms], dtype=str),
    )
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


def _sentence(finding: Finding, names: pd.Index, units: Mapping[str, str]) -> str:
    values = list(zip(finding.before.tolist(), finding.after.tolist(), strict=True))
    if finding.kind == LINK:
        pairs = ([printable(names[i]) for i in sorted(pair)] for pair in finding.pairs)
        return describe(links=[LinkMove(a, b, *v) for (a, b), v in zip(pairs, values, strict=True)])
    if finding.kind == LEVEL and np.isinf(finding.after[0]):
        side = "higher" if finding.after[0] > 0 else "lower"
        return (
            f"{printable(names[finding.variables[0]])} is {side} than the other variables suggest."
        )
    kind = "mean" if finding.kind in (LEVEL, OUTLIER) else "scale"
    moves = [
        Move(printable(name), kind, before, after, printable(units.get(str(name), "")))
        for name, (before, after) in zip(names[finding.variables], values, strict=True)
        if np.isfinite([before, after]).all()
    ]
    if finding.kind != OUTLIER or not moves:
        return describe(moves, n_variables=len(names))
    lead, *rest = moves
    expected, actual = (f"{text} {lead.unit}".rstrip() for text in move_texts(*lead[2:4]))
    text = f"{lead.name} was {actual} where about {expected} was expected"
    if rest:
        others = listed([move.name for move in rest], 2)
        text += f", and {others} {'was' if len(rest) == 1 else 'were'} also unusual"
    return f"{text}."
