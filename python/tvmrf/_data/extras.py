"""Find the subjects and covariates of the rows: in X, in its index, or beside it."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import Message, Option, listing, show
from tvmrf._times.frames import as_pandas, in_native_order, plain_labels
from tvmrf._times.meaning import as_dates, names_time


def names_in(given: Any, blocks: list[Any], option: str) -> list[Hashable]:
    """The columns or index levels that `given` names; none if it holds the values themselves."""
    if given is None:
        return []
    if np.isscalar(given):
        return [given]
    if not isinstance(given, list | tuple | pd.Index):
        return []
    if len(given) == sum(map(len, blocks)) or not all(map(np.isscalar, given)):
        return []
    if len(given) == len(blocks) > 1:
        # One value a block is likelier, but for covariates that are all columns.
        return list(given) if option == "covariates" and has_names(blocks[0], given) else []
    are_names = all(isinstance(name, str) for name in given) or has_names(blocks[0], given)
    return list(given) if are_names and len(set(given)) == len(given) else []


def has_names(block: Any, names: Any) -> bool:
    return len(names) > 0 and set(names) <= set(_known_names(block))


def _known_names(block: Any) -> list[Hashable]:
    if not isinstance(block, pd.DataFrame):
        return list(range(block.shape[1]))
    return [*(name for name in block.index.names if name is not None), *block.columns]


def gather(
    given: Any, names: list[Hashable], blocks: list[Any], option: str
) -> pd.DataFrame | None:
    """The values, with a row for each row of the blocks."""
    if names:
        parts = [_named(pd.DataFrame(block, copy=False), names, option) for block in blocks]
        return pd.concat(parts, ignore_index=True)
    given = as_pandas(given)
    if given is None or (isinstance(given, list | tuple) and len(given) == 0):
        return None
    lengths = [len(block) for block in blocks]
    if _comes_in_blocks(given, lengths):
        parts = [_as_frame(part, block, option) for part, block in zip(given, blocks, strict=True)]
        return pd.concat(parts, ignore_index=True)
    values = _as_frame(given, blocks[0], option)
    if len(values) == sum(lengths):
        return values
    if len(values) == len(blocks) > 1:
        return values.loc[values.index.repeat(lengths)].reset_index(drop=True)
    each_block = f", or for each of its {len(blocks)} tables" if len(blocks) > 1 else ""
    raise ValueError(
        Message(
            Option(option),
            f" has {len(values):,} entries. Give one for each of the {sum(lengths):,} rows of X"
            f"{each_block}, or name columns of X.",
        )
    )


def without(block: Any, names: list[Hashable]) -> pd.DataFrame:
    """The block less the named columns and index levels."""
    frame = pd.DataFrame(block, copy=False)
    levels = [name for name in dict.fromkeys(names) if name not in frame.columns]
    frame = frame.drop(columns=[name for name in names if name not in levels])
    if len(levels) == frame.index.nlevels:
        return frame.reset_index(drop=True)
    return frame.droplevel(levels) if levels else frame


def split_index(index: pd.Index) -> tuple[pd.Index, pd.DataFrame | None]:
    """The times and the subjects in a (subject, date) index. Any other is returned whole."""
    if not isinstance(index, pd.MultiIndex):
        return index, None
    levels = [plain_labels(index.get_level_values(k)) for k in range(index.nlevels)]
    # The type outweighs the spelling, since an identifier can look like 202401.
    marks = [
        (level.dtype.kind in "mM", as_dates(level) is not None, names_time(level.name))
        for level in levels
    ]
    if not any(max(marks)) or marks.count(max(marks)) > 1:
        return index, None
    times = levels.pop(marks.index(max(marks)))
    others = {k: level for k, level in enumerate(levels) if not names_time(level.name)}
    subjects = pd.DataFrame(others)
    # A level that tells nearly every row apart numbers the rows.
    if others and len(subjects.drop_duplicates()) <= len(index) / 2:
        return times, subjects
    return (times if max(marks)[1] else index), None


def _named(frame: pd.DataFrame, names: list[Hashable], option: str) -> pd.DataFrame:
    known = _known_names(frame)
    for name in names:
        if name not in known:
            raise ValueError(
                Message(
                    Option(option),
                    f" names {show(name)}, but there is no such column or index level. There are "
                    f"{listing(map(show, known))}.",
                )
            )
    return pd.DataFrame(
        {
            name: (frame[name] if name in frame else frame.index.get_level_values(name)).array
            for name in names
        }
    )


def _comes_in_blocks(given: Any, lengths: list[int]) -> bool:
    if not isinstance(given, list | tuple | np.ndarray) or len(given) != len(lengths):
        return False
    return all(
        hasattr(part, "__len__") and not isinstance(part, str) and len(part) == length
        for part, length in zip(given, lengths, strict=True)
    )


def _as_frame(values: Any, block: Any, option: str) -> pd.DataFrame:
    values = as_pandas(values)
    try:
        frame = in_native_order(pd.DataFrame(values))
    except (ValueError, TypeError):
        raise ValueError(
            Message(Option(option), " must be names of columns, or values with one row a row of X.")
        ) from None
    if isinstance(block, pd.DataFrame) and _is_reordered(frame.index, block.index):
        frame = frame.reindex(block.index)
    return frame.infer_objects().reset_index(drop=True)


def _is_reordered(mine: pd.Index, theirs: pd.Index) -> bool:
    """Whether two indexes hold the same labels in another order. Row numbers are no labels."""
    if len(mine) != len(theirs) or mine.equals(theirs) or mine.dtype.kind in "iu":
        return False
    return mine.is_unique and theirs.is_unique and bool(mine.isin(theirs).all())
