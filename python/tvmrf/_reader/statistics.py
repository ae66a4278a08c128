"""The files of Stata, SPSS and R."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._runtime import limits

from .advice import listing
from .arrays import choose, frame_of
from .libraries import Content, failures_reported, require, stream, whole
from .table import CellGrid, Options, as_text, grid_of

_PERIODS_IN_A_YEAR = {4: "Q", 12: "M"}


def read_stata(content: Content, options: Options) -> CellGrid:
    """Every kind of missing value, from . to .z, is missing."""
    with failures_reported("Stata file"), pd.read_stata(stream(content), iterator=True) as file:
        options.check_size(len(file.variable_labels()))
        frame = file.read(convert_categoricals=False)
        # A set of labels has a name of its own, which pandas keeps to itself.
        sets, known = getattr(file, "_lbllist", frame.columns), file.value_labels()
    options.check_size(frame.shape[1], len(frame))
    labels = {name: known[key] for name, key in zip(frame, sets, strict=True) if key in known}
    return grid_of(_with_labels(frame, labels, options))


def read_spss(content: Content, options: Options) -> CellGrid:
    """The values that the file declares to be missing are missing."""
    read = partial(require("pyreadstat", "an SPSS file").read_sav, encoding=options.encoding)
    with failures_reported("SPSS file"):
        about = read(stream(content), metadataonly=True)[1]
        options.check_size(about.number_columns, about.number_rows or 0)
        frame, about = read(stream(content), dates_as_pandas_datetime=True)
    return grid_of(_with_labels(frame, about.variable_value_labels, options))


def _with_labels(frame: pd.DataFrame, labels: Mapping[str, dict], options: Options) -> pd.DataFrame:
    """Codes stay numbers, so that a rating is a variable, unless their column may hold text."""
    for name, words in labels.items():
        if options.keep_text or name in options.keep:
            codes = sorted(frame[name].dropna().unique())
            spelt = {code: words.get(code, as_text(code)) for code in codes}
            frame[name] = pd.Categorical(frame[name].map(spelt), [*dict.fromkeys(spelt.values())])
    return frame


def read_r(content: Content, options: Options) -> CellGrid | pd.DataFrame:
    """A data frame, a matrix, or a ts, zoo or xts series, perhaps within lists."""
    rdata = require("rdata", "an R file")
    expanders = dict(rdata.parser.DEFAULT_ALTREP_MAP)
    for name in (b"compact_intseq", b"compact_realseq"):
        expanders[name] = partial(_expand_range, expanders[name])
    classes: dict[Any, Any] = {"Date": partial(_r_dates, "D"), "POSIXct": partial(_r_dates, "s")}
    classes = {**rdata.conversion.DEFAULT_CLASS_MAP, **classes, "ts": _r_ts, "zoo": _r_zoo}
    with failures_reported("R file"):
        data = whole(content)
        extension = ".rda" if data.startswith(b"RD") else ".rds"
        saved = rdata.parser.parse_data(
            data, altrep_constructor_dict=expanders, extension=extension
        )
        objects = dict(_r_objects("", rdata.conversion.convert(saved, classes)))
    tables = {name: item for name, item in objects.items() if len(getattr(item, "shape", ())) == 2}
    sizes = {name: math.prod(table.shape) for name, table in tables.items()}
    table = tables[choose(sizes, options, listing(filter(None, objects)))]
    options.check_size(*table.shape[::-1])
    if isinstance(table, np.ndarray) and table.dtype.kind in "biuf":  # no names, and no times
        values = _floats(table).T if options.transpose else _floats(table)
        return frame_of(values, replace(options, transpose=False))
    return grid_of(table if isinstance(table, pd.DataFrame) else _r_matrix(table))


def _expand_range(expand: Callable[[Any], Any], state: Any) -> Any:
    """R saves 1:n as three numbers."""
    limits.check_unpacked(8 * int(state.value[0]), "the file")
    return expand(state)


def _r_objects(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value, start=1):
            yield from _r_objects(f"{name}/{key}".lstrip("/"), item)
    else:
        yield name, value


def _floats(values: Any) -> np.ndarray:
    return np.ma.filled(np.ma.asarray(getattr(values, "values", values), dtype=float), np.nan)


def _r_dates(unit: Any, values: Any, attributes: Mapping[str, Any]) -> Any:
    dates = pd.to_datetime(_floats(values), unit=unit).round("us")
    if unit == "D":
        return dates.array
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    return dates.tz_localize("UTC").tz_convert(zone).array


def _r_matrix(values: Any) -> pd.DataFrame:
    """rdata gives a matrix with names as an array of xarray's."""
    cells = _floats(values) if values.dtype.kind in "biuf" else np.asarray(values)
    frame = pd.DataFrame(cells)
    rows, names = (
        values.indexes.get(values.dims[axis])
        if hasattr(values, "dims") and cells.ndim == 2
        else None
        for axis in (0, 1)
    )
    frame = frame.set_axis([""] * frame.shape[1] if names is None else names, axis=1)
    return frame if rows is None else frame.set_axis(rows.rename(None))


def _r_ts(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    frame, (start, _, frequency) = _r_matrix(values), attributes["tsp"]
    times = pd.Index(start + np.arange(len(frame)) / frequency)
    if frequency in _PERIODS_IN_A_YEAR and 1700 < start < 2200:
        first = pd.Period(str(int(start)), _PERIODS_IN_A_YEAR[frequency]) + round(
            start % 1 * frequency
        )
        times = pd.period_range(first, periods=len(frame)).to_timestamp()
    return frame.set_axis(times.rename("time"))


def _r_zoo(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    times = attributes["index"]
    if "xts" in attributes["class"] and times.dtype.kind != "M":  # always seconds since 1970
        times = pd.to_datetime(_floats(times), unit="s")
    return _r_matrix(values).set_axis(pd.Index(times, name="time"))
