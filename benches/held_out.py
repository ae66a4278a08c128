"""Choose the objective's constants on eight families of recordings, and score the ninth.

    python benches/held_out.py [families] [ruptures] --data FOLDER

Each setting moves one constant from its default. For each family, the setting with the best mean
of recall and F1 on the others is chosen. The part `ruptures` needs the `bench` extra.
"""

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import numpy as np

import labelled
import peers
import tvmrf
from arguments import Settings, run_parts
from scorecard import strongest
from tables import pair, print_table
from tvmrf import _constants

OTHERS = {
    "FLOOR": (0.003, 0.03),
    "MOVE_PRICE": (2.0, 5.0),
    "ROUGHNESS": (_constants.ROUGHNESS / 1.5, _constants.ROUGHNESS * 1.5),
    "STANDS_OUT": (10.0, 90.0),
}

SEARCHES = [
    *(partial(peers.ruptures_events, cost=cost, min_gap=10) for cost in ("l2", "normal", "rank")),
    *(
        partial(peers.kernel_events, kernel=kernel, min_gap=gap)
        for kernel in ("linear", "rbf")
        for gap in (5, 20)
    ),
]


def scores(some: list[labelled.Labelled]) -> tuple[float, float]:
    """The recall when told the count, and the F1 when not."""
    listed = [strongest(one, None)["start"].tolist() for one in some]
    told = [
        rows[: one.count] if one.is_anomalous else strongest(one, one.count)["start"].tolist()
        for one, rows in zip(some, listed, strict=True)
    ]
    return labelled.recall_and_f1(some, told)[0], labelled.recall_and_f1(some, listed)[1]


def families(settings: Settings) -> None:
    everything = labelled.load(settings.folder)
    names = list(dict.fromkeys(one.family for one in everything))
    changes = [{}, *({name: value} for name, values in OTHERS.items() for value in values)]
    titles = [" = ".join(map(str, *c.items())) if c else "the defaults" for c in changes]

    def of(change: dict[str, float]) -> list[tuple[float, float]]:
        with patch.dict(vars(_constants), change):
            return [scores([one for one in everything if one.family == name]) for name in names]

    figures = np.array([of(change) for change in changes])  # (setting, family, measure)
    rows = ([title, pair(*own.mean(axis=0))] for title, own in zip(titles, figures, strict=True))
    print_table("All nine families", ["setting", "recall told / F1 not told"], rows)
    chosen = [np.delete(figures, k, 1).mean(axis=(1, 2)).argmax() for k in range(len(names))]
    held_out = figures[chosen, np.arange(len(names))]
    table = [
        [name, titles[best], pair(*own), pair(*default)]
        for name, best, own, default in zip(names, chosen, held_out, figures[0], strict=True)
    ]
    table.append(["mean", "", pair(*held_out.mean(axis=0)), pair(*figures[0].mean(axis=0))])
    print_table("Held out", ["family", "chosen on the others", "with it", "with defaults"], table)


def ruptures(settings: Settings) -> None:
    """With the search and the penalty that serve each family best. It lists no anomalies."""
    everything = [one for one in labelled.load(settings.folder) if not one.is_anomalous]
    names = list(dict.fromkeys(one.family for one in everything))

    def of(some: list[labelled.Labelled], search: Callable[..., Any]) -> tuple[float, float]:
        try:
            found = [search(one.table, one.count) for one in some]
        except (IndexError, np.linalg.LinAlgError):  # too many columns for this cost
            return 0.0, 0.0
        by_penalty = zip(*(answer["not told"] for answer in found), strict=True)
        return (
            labelled.recall_and_f1(some, [answer["told"] for answer in found])[0],
            max(labelled.recall_and_f1(some, list(rows))[1] for rows in by_penalty),
        )

    groups = ([one for one in everything if one.family == name] for name in names)
    best = np.array([np.max([of(some, search) for search in SEARCHES], axis=0) for some in groups])
    rows = zip([*names, "mean"], (pair(*own) for own in [*best, best.mean(axis=0)]), strict=True)
    print_table("ruptures, tuned on each family", ["family", "recall told / F1 not told"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", tvmrf.DataWarning)
    run_parts(__doc__, [families, ruptures])
