"""HDF5, NetCDF and EDF: the formats of instruments."""

from __future__ import annotations

import contextlib
import math
from collections import defaultdict
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._runtime import limits
from tvmrf._runtime.messages import warn

from .advice import caution, listing
from .arrays import Array, choose, read_arrays
from .cells import is_time_name
from .libraries import Content, failures_reported, require, stream, whole
from .table import CellGrid, Options, as_text, grid_of


def read_hdf5(content: Content, options: Options) -> CellGrid | pd.DataFrame:
    h5py = require("h5py", "an HDF5 or NetCDF 4 file")
    with failures_reported("HDF5 file"):
        file = h5py.File(stream(content), "r")
    with file:
        with failures_reported("HDF5 file"):
            datasets = datasets_in(file)
            scales = [dataset for _, dataset in datasets if dataset.is_scale]
            # Opening NetCDF loads its coordinates.
            limits.check_unpacked(sum(8 * scale.size for scale in scales), "the file")
            is_netcdf = any(b"netCDF" in scale.attrs.get("NAME", b"") for scale in scales)
            is_netcdf |= bool(scales) and "_NCProperties" in file.attrs
            is_netcdf |= any("_Netcdf4Dimid" in scale.attrs for scale in scales)
            frames = {
                d.parent.name: d.parent for _, d in datasets if "pandas_type" in d.parent.attrs
            }
            arrays = [_array(name, dataset) for name, dataset in datasets]
            groups = {file, *(dataset.parent for _, dataset in datasets)}
            for group in sorted(groups, key=lambda group: group.name):
                prefix = f"{group.name}/".lstrip("/")
                arrays += [Array.of(prefix + k, v) for k, v in _attributes(group).items()]
        if is_netcdf:
            group, options = _netcdf_group([d for _, d in datasets if not d.is_scale], options)
            return read_netcdf(content, options, engine="h5netcdf", group=group)
        if frames:
            sizes = {
                n: sum(d.size for _, d in datasets if d.parent == g) for n, g in frames.items()
            }
            return _read_pandas(frames[choose(sizes, options)], options)
        return read_arrays(arrays, options)


def datasets_in(file: Any) -> list[tuple[str, Any]]:
    """Those whose values are in the file itself. Links to other files are not followed."""
    items: list[tuple[str, Any]] = []
    file.visititems(lambda name, item: items.append((name, item)))
    datasets = [(name, item) for name, item in items if getattr(item, "shape", None) is not None]
    return [(name, item) for name, item in datasets if not (item.external or item.is_virtual)]


def _array(name: str, dataset: Any) -> Array:
    is_text = require("h5py", "an HDF5 file").check_string_dtype(dataset.dtype) is not None
    dtype = np.dtype(str) if is_text else dataset.dtype
    return Array.lazy(name, dataset.shape, dtype, partial(_load, dataset), _attributes(dataset))


def _load(dataset: Any) -> np.ndarray:
    limits.check_unpacked(dataset.nbytes, f"the array {dataset.name!r}")
    with failures_reported("HDF5 file"):
        return _plain(dataset[()])


def _plain(value: Any) -> np.ndarray:
    """h5py gives text of varying length as objects."""
    values = np.asarray(value)
    is_text = values.dtype == object and all(isinstance(v, str | bytes) for v in values.flat)
    return np.array(values.tolist()) if is_text else values


def _attributes(item: Any) -> dict[str, np.ndarray]:
    found = {}
    for name in item.attrs:
        with contextlib.suppress(OSError, TypeError):  # of a type that numpy lacks
            found[name] = _plain(item.attrs[name])
    return found


def _read_pandas(group: Any, options: Options) -> CellGrid:
    """The layout of ``to_hdf``. pandas' own reader is not used, because it loads pickles."""
    if "axis0" not in group or "axis1" not in group:
        raise ValueError(
            "pandas saved this as a table or with several levels of names, and keeps part of those "
            "in pickles, which are never loaded; save it with to_parquet"
        )
    values = {name: _array(name, dataset) for name, dataset in datasets_in(group)}
    options.check_size(group["axis0"].size, group["axis1"].size)

    def labels(name: str) -> pd.Index:
        kind = str(Array.of("", values[name].attributes.get("kind", "")).values)
        cells = values[name].values.reshape(-1)
        if kind.startswith("datetime64"):
            return pd.Index(cells.view(kind if "[" in kind else "datetime64[ns]"))
        return pd.Index(cells) if cells.dtype != object else pd.RangeIndex(group[name].size)

    with failures_reported("HDF5 file"):
        index, about = labels("axis1"), group["axis1"].attrs
        columns: dict[Any, np.ndarray] = {}
        if isinstance(index, pd.DatetimeIndex) and about.get("tz", b"N.") != b"N.":
            index = index.tz_localize("UTC")
            with contextlib.suppress(KeyError, ValueError):  # some zones are pickled
                index = index.tz_convert(str(Array.of("", about["tz"]).values))
        name = about.get("name", b"N.")  # a pickled None
        index.name = None if name == b"N." else str(Array.of("", name).values)
        for k in range(int(group.attrs["nblocks"])):
            block, names = values[f"block{k}_values"], labels(f"block{k}_items")
            kind = str(Array.of("", block.attributes.get("value_type", "")).values)
            if block.kind == "f":
                cells = block.values.reshape(len(index), -1)
                cells = cells.view(kind) if kind.startswith("datetime64[") else cells
                columns |= dict(zip(names, cells.T, strict=True))
    if pickled := [name for name in labels("axis0") if name not in columns]:
        warn(f"columns that pandas saved as pickles were left out: {listing(pickled)}")
    return grid_of(pd.DataFrame({n: columns[n] for n in labels("axis0") if n in columns}, index))


def _netcdf_group(variables: list[Any], options: Options) -> tuple[str, Options]:
    """The group to read, and the options within it: "obs/heat" is a dataset of the group "obs"."""
    sizes: dict[str, int] = defaultdict(int)
    for variable in variables:
        sizes[variable.parent.name] += variable.size
    if options.dataset is None or not sizes:
        return choose(sizes, options), options
    if (path := "/" + options.dataset.strip("/")) in sizes and len(sizes) > 1:
        return path, replace(options, dataset=None)
    group, _, name = path.rpartition("/")
    if group not in sizes:
        group = "/" if "/" in sizes else max(sizes, key=sizes.__getitem__)
    return group, replace(options, dataset=name or "/")


def read_netcdf(
    content: Content, options: Options, engine: str = "scipy", group: str | None = None
) -> CellGrid:
    """The series along the dimension of time. Each station or cell of a grid is a variable."""
    xarray = require("xarray", "a NetCDF file")
    require(engine, "a NetCDF file")
    with failures_reported("NetCDF file"):
        settings = {"engine": engine, "decode_timedelta": False, "decode_coords": "all"}
        settings |= {"group": group} if group else {}
        try:
            file = xarray.open_dataset(stream(content), **settings)
        except ValueError:
            file = xarray.open_dataset(stream(content), decode_times=False, **settings)
            warn("the times are in no calendar that pandas has, and were read as plain numbers")
    with file:
        numeric = {
            str(n): v for n, v in file.data_vars.items() if v.dtype.kind in "biuf" and v.ndim
        }
        dims = dict.fromkeys(dim for variable in numeric.values() for dim in variable.dims)
        time = max(
            dims,
            key=lambda dim: (file[dim].dtype.kind == "M", is_time_name(dim), file.sizes[dim]),
            default=None,
        )
        tables: dict[str, list[str]] = defaultdict(list)
        for name, variable in numeric.items():
            if time in variable.dims:
                tables["/" if variable.size == file.sizes[time] else name].append(name)
        sizes = {key: sum(numeric[name].size for name in names) for key, names in tables.items()}
        chosen = choose(sizes, options, listing(file.variables))
        options.check_size(sizes[chosen] // max(file.sizes[time], 1), file.sizes[time])
        with failures_reported("NetCDF file"):
            parts = [_series_of(numeric[name], time, chosen == "/") for name in tables[chosen]]
            frame = pd.concat(parts, axis=1)
            dated = [
                v for v in file.variables.values() if v.dtype.kind == "M" and v.dims == (time,)
            ]
            if time in file.coords or dated:
                stamps = (dated[0] if dated else file[time]).values
                frame.index = pd.Index(stamps, name=time if is_time_name(str(time)) else "time")
        units = {
            column: str(numeric[name].attrs.get("units", ""))
            for name, part in zip(tables[chosen], parts, strict=True)
            for column in part.columns
        }
        return grid_of(frame, units)


def _series_of(variable: Any, time: Any, is_single: bool) -> pd.DataFrame:
    # Loaded first, as some versions of xarray cannot transpose what is still in a NetCDF 3 file.
    values = variable.load().transpose(time, ...).values
    values = values.reshape(len(values), math.prod(values.shape[1:]))
    if is_single:
        return pd.DataFrame(values, columns=[str(variable.name)])
    axes = []
    for dim in (dim for dim in variable.dims if dim != time and variable.sizes[dim] > 1):
        named = [c for c in variable.coords.values() if c.dims == (dim,) and c.dtype.kind in "OSU"]
        cells = Array.of("", _plain((named[0] if named else variable[dim]).values)).values
        axes.append([as_text(cell) if named else f"{dim}={as_text(cell)}" for cell in cells])
    return pd.DataFrame(values, columns=[*map(" ".join, pd.MultiIndex.from_product(axes))])


def read_edf(content: Content, options: Options) -> CellGrid:
    """EDF and BDF. The signals that share a rate make a table."""
    edfio = require("edfio", "an EDF file")
    with failures_reported("EDF file"):
        data = whole(content)
        recording = (edfio.read_edf if data[:1] == b"0" else edfio.read_bdf)(
            data, header_encoding="latin-1"
        )
        by_rate = defaultdict(list)
        for signal in recording.signals:
            by_rate[f"{signal.sampling_frequency:g} Hz"].append(signal)
    if not by_rate:
        raise ValueError("the recording holds annotations, but no signals")
    if int(data[236:244]) > recording.num_data_records:
        warn("the recording is shorter than its header says; what there is was read")
    rate = max(by_rate, key=lambda r: (len(by_rate[r]), by_rate[r][0].sampling_frequency))
    if options.dataset is not None:
        rate = choose(dict.fromkeys(by_rate, 1), options)
    elif others := [other for other in by_rate if other != rate]:
        labels = listing(signal.label for other in others for signal in by_rate[other])
        problem = f"the signals at {rate} were read, and {labels} left out"
        caution(problem, "for those pass {dataset}", dataset=tuple(others[:3]))
    signals = by_rate[rate]
    options.check_size(len(signals), len(signals[0].digital))
    with failures_reported("EDF file"):
        values = np.column_stack([signal.data for signal in signals])
        times = pd.Index(np.arange(len(values)) / signals[0].sampling_frequency, name="time")
        if not recording.is_continuous:
            warn("the recording has pauses; its times are the recorded seconds, without them")
        else:
            with contextlib.suppress(ValueError):  # the date was removed, for privacy
                start = pd.Timestamp.combine(recording.startdate, recording.starttime)
                times = start + pd.to_timedelta(times, "s")
    frame = pd.DataFrame(values, times, [signal.label for signal in signals], copy=False)
    return grid_of(frame, {signal.label: signal.physical_dimension for signal in signals})
