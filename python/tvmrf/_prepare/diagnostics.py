"""What is odd about the data, in words."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from tvmrf._data.windows import Periods
from tvmrf._prepare.dependence import Dependence
from tvmrf._prepare.moments import Moments
from tvmrf._runtime.messages import Message, Option, Wording, listing, show

_Pairs = Iterable[tuple[object, object]]


def oddities(periods: Periods, moments: Moments, dependence: Dependence) -> Iterator[str]:
    """Those that the paper's estimators report."""
    names, copies = periods.names, moments.copy_of >= 0
    yield from missing(names[(moments.share < 1).any(axis=0)], names[moments.absent.any(axis=0)])
    if moments.constant.any():
        yield (
            f"Columns that are constant in a period have no links there "
            f"({moments.constant.any(axis=1).sum()} of {len(periods)} periods): "
            f"{_named(names[moments.constant.any(axis=0)])}."
        )
    yield from duplicates(zip(names[copies], names[moments.copy_of[copies]], strict=True))
    yield from walks(names[dependence.is_walk])


def missing(incomplete: pd.Index, absent: pd.Index) -> Iterator[str]:
    if len(incomplete):
        gaps = f" Absent for whole periods, over which links carry on: {_named(absent)}."
        yield f"Values are missing (NaN) in {_named(incomplete)}; the fit uses what is there." + (
            gaps if len(absent) else ""
        )


def stuck(names: pd.Index) -> Iterator[str]:
    if len(names):
        yield (
            "These columns are constant, or a straight line, for a long stretch: "
            f"{_named(names)}. Such rows count as missing, and a column has no links in a period "
            "that they fill."
        )


def wild(cells: list[tuple[object, object]]) -> Iterator[str]:
    if cells:
        count = f"{len(cells)} wild {'cell was' if len(cells) == 1 else 'cells were'}"
        named = listing(f"column {show(name)} at {show(time)}" for name, time in cells)
        yield f"{count} set aside as missing: {named}."


def duplicates(pairs: _Pairs) -> Iterator[str]:
    if found := listing(f"{show(copy)} duplicates {show(original)}" for copy, original in pairs):
        yield f"Duplicated columns: {found}. Only the first of each gets links."


def near_copies(pairs: _Pairs) -> Iterator[str]:
    if found := _both(pairs):
        yield (
            f"These columns are near copies of each other: {found}. Their links to the others may "
            "go to either; drop one of each if they measure the same thing."
        )


def never_together(pairs: _Pairs) -> Iterator[str]:
    if found := _both(pairs):
        yield f"These columns are never observed together, so no link can join them: {found}."


def fixed_total(names: pd.Index) -> Iterator[str]:
    if len(names):
        yield (
            f"The rows have a fixed total over {_named(names)}, as shares and centred rows do. "
            "That alone links these columns. Use the amounts before scaling, or logs of ratios to "
            "one column."
        )


def combinations(names: pd.Index) -> Iterator[str]:
    if len(names):
        yield (
            f"These columns are linear combinations of others: {_named(names)}. Their links "
            "reflect that identity. Drop totals and averages."
        )


def rare(names: pd.Index) -> Iterator[str]:
    if len(names):
        yield Message(
            f"These columns hold one value in nearly all rows: {_named(names)}. A few rows then "
            "decide their links and changes. Sum over longer times, or use ",
            Wording("DiscreteMRF", "--method discrete"),
            ".",
        )


def walks(names: pd.Index) -> Iterator[str]:
    if len(names):
        yield Message(
            f"These columns look like prices or other random walks: {_named(names)}. Links "
            "between such levels are mostly spurious: ",
            Wording(
                "use differences (differencing with X.diff(), or log returns, np.log(X).diff())",
                "pass --returns for prices, or else --differences",
            ),
            ".",
        )


def cycle(length: float, names: pd.Index, declared: list[float]) -> str:
    lengths = [int(x) if x.is_integer() else x for x in [*declared, length]]
    return Message(
        f"These columns share a cycle of {length:g} rows, which links them: {_named(names)}. Pass ",
        Option("season", lengths if declared else lengths[0]),
        " to remove it.",
    )


def _named(names: pd.Index | np.ndarray) -> str:
    return listing(map(show, names))


def _both(pairs: _Pairs) -> str:
    return listing(f"{show(a)} and {show(b)}" for a, b in pairs)
