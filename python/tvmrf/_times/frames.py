"""Other libraries' frames and series as pandas, with their time zones and declared orders."""

from __future__ import annotations

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd


def as_pandas(data: Any) -> Any:
    """A frame or series of polars, pyarrow and the like in pandas' form; anything else as it is."""
    if isinstance(data, np.ndarray | pd.DataFrame | pd.Series | pd.Index | list | tuple):
        return data
    pyarrow = nw.dependencies.get_pyarrow()
    if pyarrow is not None and isinstance(data, pyarrow.Array):  # narwhals takes only chunks
        data = pyarrow.chunked_array([data])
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
    return pd.DataFrame({column.name: _values(column) for column in wrapped.iter_columns()})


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
