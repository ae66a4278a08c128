"""The links that the page holds: their weights over time, and their evidence."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.drawing.link_series import (
    evidence_stretches,
    is_unseen,
    most_changed_pairs,
    strongest_pairs,
    weight_limits,
)
from tvmrf._network.false_share import strictest_level
from tvmrf._network.record import Record
from tvmrf._network.runs import covers, find_runs, is_link
from tvmrf._report.columns import Omissions, numbers

# With these limits the links take about 3 MB of the file at most.
MAX_LINKS = 8_000
MAX_STEPS = 120_000
MAX_STRETCHES = 250_000
_MAX_CELLS = 10_000_000  # periods times links, to bound the memory that writing takes


def link_tables(record: Record, bounds: NDArray, omissions: Omissions) -> dict[str, Any]:
    """Return the tables `links` and `steps`. A step is a stretch in which a link looks the same."""
    ranked = _ranked_pairs(record)
    pairs = ranked[: min(MAX_LINKS, max(_MAX_CELLS // record.n_times, 1))]
    steps = _steps(record, pairs)
    if len(steps) > MAX_STEPS:
        pairs = pairs[: max(steps["link"][MAX_STEPS], 1)]
        steps = steps[steps["link"] < len(pairs)]
    omissions.note(len(pairs), len(ranked), "links")

    i, j = np.divmod(pairs, record.n_variables)
    evidence: list[dict[str, Any] | None] = [None] * len(pairs)
    weights = np.split(steps["weight"].to_numpy(), np.searchsorted(steps["link"], range(1, len(i))))
    n_stretches = 0
    for link, pair in enumerate(zip(i, j, strict=True)):
        if (kept := record.evidence(*pair)) is None:
            continue
        if n_stretches > MAX_STRETCHES:
            omissions.note(link, len(ranked), "links' evidence")
            break
        stretches = evidence_stretches(record, *pair, kept, bounds)
        n_stretches += len(stretches.start)
        columns = {name: column.round(3).tolist() for name, column in stretches._asdict().items()}
        limits = numbers(weight_limits(weights[link], stretches))
        evidence[link] = {"stretches": columns, "limits": limits}
    return {
        "links": {"i": i.tolist(), "j": j.tolist(), "evidence": evidence},
        "steps": steps.to_dict("list") | {"probability": numbers(steps["probability"])},
    }


def _ranked_pairs(record: Record) -> NDArray:
    """Take the links that changed most and the strongest links in turn."""
    changed, strong = most_changed_pairs(record), strongest_pairs(record)
    rank = np.append(np.arange(len(changed)), np.arange(len(strong)))
    return pd.unique(np.append(changed, strong)[np.argsort(rank, kind="stable")])


def _steps(record: Record, pairs: NDArray) -> pd.DataFrame:
    """Cut the runs of `pairs` wherever their weight or level moves, and where they have no data."""
    links = is_link(record.links.runs)
    runs = record.links.runs[links]
    probability = record.links.marks.get("probability", np.full(len(links), np.nan))[links]
    link_of_run = pd.Index(pairs).get_indexer(runs["i"] * record.n_variables + runs["j"])
    # Each cell holds a weight, a level and a probability. A level of 0 marks that there is no link.
    cells = np.zeros(
        (record.n_times, len(pairs)),
        dtype=[(name, "f4") for name in ("weight", "level", "probability")],
    )
    for t, row in enumerate(cells):
        now = np.flatnonzero(covers(runs, t))
        level = strictest_level(probability[now])
        level, now = (part[link_of_run[now] >= 0] for part in (level, now))
        weight = record.weight(runs["i"][now], runs["j"][now], runs["value"][now], t, t + 1)
        row["weight"][link_of_run[now]] = weight.round(3)
        row["level"][link_of_run[now]] = level
        row["probability"][link_of_run[now]] = probability[now]
    cells["level"][is_unseen(record, *np.divmod(pairs, record.n_variables))] = 0

    moves = np.ones(cells.shape, dtype=bool)
    moves[1:] = (cells["weight"][1:] != cells["weight"][:-1]) | (
        cells["level"][1:] != cells["level"][:-1]
    )
    link, start, stop = find_runs(np.cumsum(moves, axis=0, dtype=np.int32) * (cells["level"] > 0))
    looks = pd.DataFrame(cells[start, link]).astype(float).round(3)
    return looks.assign(link=link, start=start, stop=stop)
