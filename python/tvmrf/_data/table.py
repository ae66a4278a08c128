"""First stage: whatever the user passed becomes numeric blocks with names and row labels."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import scipy.sparse

from tvmrf._data.coder import Coder
from tvmrf._data.extras import gather, has_names, names_in, split_index, without
from tvmrf._runtime.limits import check_columns
from tvmrf._runtime.messages import Message, Option, listing, show
from tvmrf._times.frames import as_pandas, in_native_order, plain_labels
from tvmrf._times.meaning import DATE_INDEXES, as_dates

Converter = Callable[[list[Any], pd.Index], list[np.ndarray]]


@dataclass(frozen=True)
class Table:
    """Rows by variables. The blocks are the caller's own arrays wherever possible: read only."""

    blocks: list[np.ndarray]
    names: pd.Index
    index: pd.Index  # one label a block if `is_split`, else one a row of the only block
    is_split: bool
    is_labelled: bool  # whether `index` came from the user
    # The rest describe the rows of the tables that the user gave, laid end to end.
    lengths: np.ndarray  # of those tables
    row_index: pd.Index  # row numbers, if split input has no dates
    subjects: pd.Index | None
    covariates: pd.DataFrame | None
    subject_columns: list[Hashable]  # where in X they were, if they were named
    covariate_columns: list[Hashable]


def to_numbers(blocks: list[Any], names: pd.Index) -> list[np.ndarray]:
    """Turn frames and arrays into arrays of real numbers, with NaN where a value is missing."""
    return [_numeric_block(block, names) for block in blocks]


def as_table(
    X: Any,
    convert: Converter = to_numbers,
    *,
    least_columns: int = 2,
    subjects: Any = None,
    covariates: Any = None,
    coder: Coder | None = None,
) -> Table:
    """Accept every input form. `convert` gets the blocks as DataFrames or 2-D arrays.

    With the `coder` of a fit, the columns that the fit named are taken out of X unasked.
    """
    blocks, is_split = as_blocks(X)
    fitted = coder or Coder()
    subject_columns = names_in(subjects, blocks, "subjects")
    covariate_columns = names_in(covariates, blocks, "covariates")
    leaving = subject_columns + covariate_columns
    if has_names(blocks[0], fitted.subject_columns):
        leaving += fitted.subject_columns
        subject_columns = fitted.subject_columns if subjects is None else subject_columns
    if has_names(blocks[0], fitted.covariate_columns):
        leaving += fitted.covariate_columns
        covariate_columns = fitted.covariate_columns if covariates is None else covariate_columns
    subjects = gather(subjects, subject_columns, blocks, "subjects")
    covariates = gather(covariates, covariate_columns, blocks, "covariates")
    blocks = [_with_time_index(without(b, leaving) if leaving else b) for b in blocks]

    blocks, names = _align_columns(blocks)
    lengths = np.array([len(block) for block in blocks])
    row_index, indexed_subjects = split_index(_joined_index(blocks))
    values = convert(blocks, names) if len(names) else blocks
    if len(names) < least_columns:
        raise ValueError(
            f"X has {len(names)} feature(s) (shape={blocks[0].shape}) while a minimum of 2 is "
            "required: a network needs at least two variables, one in each column."
        )
    if is_split and (dates := as_dates(row_index)) is None:
        row_index = pd.RangeIndex(lengths.sum())
    subjects = _subject_labels(indexed_subjects if subjects is None else subjects)
    if is_split and subjects is not None and _are_recordings(subjects, lengths):
        values, is_split = [join_blocks(values)], False
    index = _block_labels(dates, lengths) if is_split else row_index
    return Table(
        values,
        names,
        index,
        is_split,
        not index.equals(pd.RangeIndex(len(index))),
        lengths,
        row_index,
        subjects,
        covariates,
        subject_columns,
        covariate_columns,
    )


def join_blocks(blocks: list[np.ndarray]) -> np.ndarray:
    """The blocks end to end: a view if X was one array, so that a memory map stays on disk."""
    first = blocks[0]
    whole = first.base
    if isinstance(whole, np.ndarray) and whole.shape == (len(blocks), *first.shape):
        pairs = zip(blocks, whole, strict=True)
        if all(mine.__array_interface__ == theirs.__array_interface__ for mine, theirs in pairs):
            return np.asarray(whole).reshape(-1, first.shape[1])
    return np.concatenate(blocks)


def as_blocks(X: Any) -> tuple[list[Any], bool]:
    """X as frames or 2-D arrays, and whether it came as several."""
    if scipy.sparse.issparse(X):
        raise TypeError("Sparse input is not supported: pass X.toarray().")
    if isinstance(X, list | tuple) and len(X) > 0 and _is_matrix(X[0]):
        blocks, is_split = [_as_block(part) for part in X], True
    else:
        whole = _as_block(X)
        is_split = whole.ndim == 3
        blocks = list(whole) if is_split else [whole]
    _check_shapes(blocks, is_split)
    check_columns(max(block.shape[1] for block in blocks))
    return blocks, is_split


def _is_matrix(part: Any) -> bool:
    if isinstance(part, list | tuple):
        return len(part) > 0 and np.ndim(part[0]) == 1
    return len(getattr(part, "shape", ())) == 2


def _as_block(X: Any) -> Any:
    X = as_pandas(X)
    if isinstance(X, pd.DataFrame):
        index, names = plain_labels(X.index), plain_labels(X.columns)
        is_plain = index is X.index and names is X.columns
        return in_native_order(X if is_plain else X.set_axis(index).set_axis(names, axis=1))
    if isinstance(X, np.ma.MaskedArray):
        return np.ma.filled(X.astype(float), np.nan)
    try:
        array = np.asarray(X)
        # numpy would turn the numbers and NaN of a mixed list into text.
        return np.array(X, object) if array.dtype.kind == "U" and array is not X else array
    except ValueError as error:
        raise ValueError("The rows of X differ in length: give each the same columns.") from error


def _with_time_index(frame: Any) -> Any:
    """Take a lone column of dates as the index: polars frames have no other place for it."""
    if not isinstance(frame, pd.DataFrame):
        return frame
    dated = [
        name
        for position, (name, dtype) in enumerate(frame.dtypes.items())
        if dtype.kind == "M"
        or (dtype == np.dtype(object) and pd.Index(frame.iloc[:, position]).inferred_type == "date")
    ]
    if len(dated) != 1 or isinstance(split_index(frame.index)[0], DATE_INDEXES):
        return frame
    return frame.set_index(dated[0])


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


def _joined_index(blocks: list[Any]) -> pd.Index:
    if not isinstance(blocks[0], pd.DataFrame):
        return pd.RangeIndex(sum(map(len, blocks)))
    first, *rest = [block.index for block in blocks if len(block)] or [blocks[0].index]
    return first.append(rest) if rest else first


def _block_labels(dates: pd.Index | None, lengths: np.ndarray) -> pd.Index:
    """Each block's first date where those tell the blocks apart, else its number."""
    if dates is not None and lengths.all():
        ends = np.cumsum(lengths)
        firsts = pd.Index([dates[a:b].min() for a, b in zip(ends - lengths, ends, strict=True)])
        if firsts.is_unique:
            return firsts
    return pd.RangeIndex(len(lengths))


def _subject_labels(subjects: pd.DataFrame | None) -> pd.Index | None:
    """One label a row. Several columns name a subject together."""
    if subjects is None:
        return None
    is_missing = subjects.isna().any(axis=1).to_numpy()
    if is_missing.any():
        problem = f" is missing for row {np.argmax(is_missing)}. Fill it in or drop the row."
        raise ValueError(Message(Option("subjects"), problem))
    if subjects.shape[1] == 1:
        return pd.Index(subjects.iloc[:, 0].to_numpy())
    return pd.MultiIndex.from_frame(subjects).to_flat_index()


def _are_recordings(subjects: pd.Index, lengths: np.ndarray) -> bool:
    """Whether the subject changes between blocks alone, so that they are no periods."""
    changes = np.flatnonzero(np.diff(subjects.factorize()[0])) + 1
    return len(changes) > 0 and bool(np.isin(changes, np.cumsum(lengths)).all())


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
