"""First stage: whatever the user passed becomes numeric blocks with names and row labels."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from tvmrf._runtime.messages import listing, show

Converter = Callable[[list[Any], pd.Index], list[np.ndarray]]


@dataclass(frozen=True)
class Table:
    """Rows by variables. The blocks are the caller's own arrays wherever possible: read only."""

    blocks: list[np.ndarray]
    names: pd.Index
    index: pd.Index  # one label a block if `is_split`, else one a row of the only block
    is_split: bool
    is_labelled: bool  # whether `index` came from the user


def to_numbers(blocks: list[Any], names: pd.Index) -> list[np.ndarray]:
    """Turn frames and arrays into arrays of real numbers, with NaN where a value is missing."""
    return [_numeric_block(block, names) for block in blocks]


def as_table(X: Any, convert: Converter = to_numbers, *, least_columns: int = 2) -> Table:
    """Accept every input form. `convert` gets the blocks as DataFrames or 2-D arrays."""
    if scipy.sparse.issparse(X):
        raise TypeError("Sparse input is not supported: pass X.toarray().")
    if isinstance(X, list | tuple) and len(X) > 0 and _is_matrix(X[0]):
        blocks, is_split = [_as_block(part) for part in X], True
    else:
        whole = _as_block(X)
        is_split = whole.ndim == 3
        blocks = list(whole) if is_split else [whole]
    _check_shapes(blocks, is_split)
    blocks, names = _align_columns(blocks)
    index = _block_labels(blocks) if is_split else getattr(blocks[0], "index", None)
    default = pd.RangeIndex(len(blocks) if is_split else len(blocks[0]))
    is_labelled = index is not None and not index.equals(default)
    labels = default if index is None else index
    values = convert(blocks, names) if len(names) else blocks
    if len(names) < least_columns:
        raise ValueError(
            f"X has {len(names)} feature(s) (shape={blocks[0].shape}) while a minimum of 2 is "
            "required: a network needs at least two variables, one in each column."
        )
    return Table(values, names, labels, is_split, is_labelled)


def as_dates(index: pd.Index) -> pd.Index | None:
    """The labels as points in time, or None if they are not dates."""
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex | pd.TimedeltaIndex):
        return index
    try:
        if index.inferred_type in ("date", "datetime", "datetime64"):
            return pd.DatetimeIndex(index)
        if index.inferred_type == "string" and index.str.match(r"\d{4}-\d\d").all():
            return pd.to_datetime(index, format="ISO8601")
    except (ValueError, TypeError):
        pass
    return None


def _is_matrix(part: Any) -> bool:
    if isinstance(part, list | tuple):
        return len(part) > 0 and np.ndim(part[0]) == 1
    return len(getattr(part, "shape", ())) == 2


def _as_block(X: Any) -> Any:
    if type(X).__module__.partition(".")[0] == "polars" and hasattr(X, "get_columns"):
        X = pd.DataFrame({column.name: _from_polars(column) for column in X.get_columns()})
    if isinstance(X, pd.DataFrame):
        return _with_time_index(X)
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X.astype(float), np.nan)
    try:
        array = np.asarray(X)
        # numpy would turn the numbers and NaN of a mixed list into text.
        return np.array(X, object) if array.dtype.kind == "U" and array is not X else array
    except ValueError as error:
        raise ValueError("The rows of X differ in length: give each the same columns.") from error


def _from_polars(column: Any) -> Any:
    # Column by column, because polars' own to_pandas needs pyarrow.
    zone = getattr(column.dtype, "time_zone", None)
    values = column.to_numpy()
    return values if zone is None else pd.DatetimeIndex(values, tz="UTC").tz_convert(zone)


def _with_time_index(frame: pd.DataFrame) -> pd.DataFrame:
    """Take a lone column of dates as the index: polars frames have no other place for it."""
    dated = [
        name
        for position, (name, dtype) in enumerate(frame.dtypes.items())
        if dtype.kind == "M"
        or (dtype == np.dtype(object) and pd.Index(frame.iloc[:, position]).inferred_type == "date")
    ]
    if len(dated) == 1 and as_dates(frame.index) is None:
        return frame.set_index(dated[0])
    return frame


def _check_shapes(blocks: list[Any], is_split: bool) -> None:
    if not blocks:
        raise ValueError("X has no periods.")
    for position, block in enumerate(blocks):
        if block.ndim != 2:
            raise ValueError(
                f"{f'Period {position} of X' if is_split else 'X'} has shape {block.shape}. "
                "Reshape your data to (n_rows, n_variables), or pass one such array per period."
            )


def _align_columns(blocks: list[Any]) -> tuple[list[Any], pd.Index]:
    frames = [block for block in blocks if isinstance(block, pd.DataFrame)]
    for frame in frames:
        if frame.columns.has_duplicates:
            repeated = frame.columns[frame.columns.duplicated()].unique()
            raise ValueError(f"Column names repeat: {listing(map(show, repeated))}. Rename them.")
    if len(frames) == len(blocks):
        names = frames[0].columns
        for frame in frames[1:]:
            names = names.union(frame.columns, sort=False)
        return [f if f.columns.equals(names) else f.reindex(columns=names) for f in frames], names
    if frames:
        raise ValueError("X mixes DataFrames and arrays: give every period in the same form.")
    for position, block in enumerate(blocks):
        if block.shape[1] != blocks[0].shape[1]:
            raise ValueError(
                f"Period {position} has {block.shape[1]} columns and period 0 has "
                f"{blocks[0].shape[1]}. Fill the columns of absent variables with NaN."
            )
    return blocks, pd.RangeIndex(blocks[0].shape[1])


def _block_labels(blocks: list[Any]) -> pd.Index | None:
    """Each frame's first date, where the frames are dated."""
    dates = [as_dates(b.index) if isinstance(b, pd.DataFrame) and len(b) else None for b in blocks]
    firsts = pd.Index([index.min() for index in dates if index is not None])
    return firsts if len(firsts) == len(blocks) and firsts.is_unique else None


def _numeric_block(block: Any, names: pd.Index) -> np.ndarray:
    is_frame = isinstance(block, pd.DataFrame)
    dtypes = set(block.dtypes) if is_frame else {block.dtype}
    if any(dtype.kind == "c" for dtype in dtypes):
        raise ValueError("Complex data not supported: pass the real part or the magnitude.")
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in dtypes):
        return np.asarray(block if len(dtypes) == 1 else block.to_numpy(dtype=float))
    columns = pd.DataFrame(block).items()
    return np.column_stack(
        [_numeric_column(column, name) for (_, column), name in zip(columns, names, strict=True)]
    )


def _numeric_column(column: pd.Series, name: object) -> np.ndarray:
    remedy = "Drop it, make it the index if it holds the time, or use DiscreteMRF for categories."
    if column.dtype.kind in "mM" or isinstance(column.dtype, pd.CategoricalDtype):
        raise ValueError(f"Column {show(name)} is of type {column.dtype}, not numeric. {remedy}")
    try:
        return column.to_numpy(dtype=float, na_value=np.nan)
    except ValueError as error:
        raise ValueError(f"Column {show(name)} holds text ({error}). {remedy}") from None
    except TypeError as error:
        raise TypeError(f"Column {show(name)} is not numeric ({error}). {remedy}") from None
