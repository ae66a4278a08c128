"""Other libraries' frames and series as pandas, with their time zones and declared orders."""

from __future__ import annotations

import re
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd


def as_pandas(data: Any) -> Any:
    """A frame or series of polars, pyarrow and the like in pandas' form; anything else as it is."""
    if isinstance(data, np.ndarray) and data.ndim == 1 and not data.dtype.isnative:
        return data.astype(data.dtype.newbyteorder("="))
    if isinstance(data, np.ndarray | pd.DataFrame | pd.Series | pd.Index | list | tuple):
        return data
    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow is not None and isinstance(data, pyarrow.Array):  # narwhals takes only chunks
        data = pyarrow.chunked_array([data])
    if pyarrow is not None and isinstance(data, pyarrow.RecordBatch):
        data = pyarrow.Table.from_batches([data])
    if pyarrow is not None and isinstance(data, pyarrow.Table) and _has_pandas_index(data):
        return data.to_pandas()
    wrapped = nw.from_native(data, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.collect()
    if isinstance(wrapped, nw.Series):
        return pd.Series(_values(wrapped), name=wrapped.name or None)
    if not isinstance(wrapped, nw.DataFrame):
        return data
    if wrapped.implementation.is_pandas_like():  # these have an index to keep
        return wrapped.to_pandas()
    # Column by column, because polars' own to_pandas needs pyarrow.
    frame = pd.DataFrame({column.name: _values(column) for column in wrapped.iter_columns()})
    # What pandas calls an unnamed index when it saves one; polars reads it as a column.
    levels = [name for name in frame if re.fullmatch(r"__index_level_\d+__", name)]
    return frame.set_index(levels).rename_axis([None] * len(levels)) if levels else frame


def _has_pandas_index(table: Any) -> bool:
    """Whether an Arrow table came from a pandas frame, and still holds that frame's index."""
    levels = (table.schema.pandas_metadata or {}).get("index_columns", [])
    return bool(levels) and all(isinstance(n, dict) or n in table.column_names for n in levels)


def plain_labels(labels: pd.Index) -> pd.Index:
    """Labels in numpy's own types, where they were nullable, Arrow's or in another byte order."""
    dtype = labels.dtype
    if isinstance(dtype, np.dtype):
        return (
            labels if dtype.isnative else pd.Index(as_pandas(labels.to_numpy()), name=labels.name)
        )
    if isinstance(dtype, pd.ArrowDtype) and dtype.kind in "mM":
        return pd.DatetimeIndex(labels) if dtype.kind == "M" else pd.TimedeltaIndex(labels)
    if dtype.kind in "iuf" and not labels.hasnans:
        return pd.Index(labels.to_numpy(dtype.numpy_dtype), name=labels.name)
    return labels


def in_native_order(frame: pd.DataFrame) -> pd.DataFrame:
    """pandas can neither sort nor group big-endian values, which FITS and NetCDF files give."""
    swapped = [t for t in set(frame.dtypes) if isinstance(t, np.dtype) and not t.isnative]
    if not swapped or frame.columns.has_duplicates:
        return frame
    return frame.astype({n: t.newbyteorder("=") for n, t in frame.dtypes.items() if t in swapped})


def _values(column: Any) -> Any:
    dtype = column.dtype
    if isinstance(dtype, nw.Enum):
        return pd.Categorical(column.to_list(), list(dtype.categories), ordered=True)
    if isinstance(dtype, nw.Categorical) and column.implementation.is_pyarrow():
        return column.to_native().to_pandas().array
    if isinstance(dtype, nw.Datetime) and dtype.time_zone is not None:
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.DatetimeIndex(instants, tz="UTC").tz_convert(dtype.time_zone)
    return column.to_numpy()
