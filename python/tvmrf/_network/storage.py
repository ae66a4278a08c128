"""A network as a header and arrays, and back. docs/file-format.md is the specification."""

import os
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from tvmrf._network.anomalies import REAL_ARRAYS, WHOLE_ARRAYS
from tvmrf._network.archive import Archive, write_archive
from tvmrf._network.excerpt import ARRAY_TYPES
from tvmrf._network.findings import SHIFT_KINDS, WHOLE, Events, Factors, Shifts
from tvmrf._network.labels import as_labels
from tvmrf._network.links import EVIDENCE
from tvmrf._network.record import Record, as_json, prefixed
from tvmrf._network.runs import MARKS, POSITIONS
from tvmrf._network.storage_labels import decode_labels, encode_labels

_RUNS = ("i", "j", "start", "stop", "value")
_Z_SCORES = ("z_start", "z_stop")
_SINCE_VERSION_3 = ("anomaly_", "data_", "faintest_rows", "row_number", "types")


def write_record(record: Record, path: str | os.PathLike[str]) -> None:
    """Write to exactly `path`, atomically, in the lowest version that holds the whole record."""
    header, arrays = encode_record(record)
    has_new_shifts = record.shifts and (record.shifts.kind >= SHIFT_KINDS.index("slope")).any()
    if has_new_shifts or any(name.startswith(_SINCE_VERSION_3) for name in arrays):
        version = 3
    elif header["arrays"] or record.notes:
        version = 2
    else:
        version = 1
        header = {key: header[key] for key in header if key not in ("arrays", "rows", "notes")}
    write_archive(path, version, header, arrays)


def encode_record(record: Record) -> tuple[dict[str, Any], dict[str, NDArray]]:
    """Return a record's header and arrays."""
    arrays = record.arrays()
    header = {
        "kind": record.kind,
        "z_scores": "z_start" in arrays,
        "info": as_json(record.info),
        "times": _encoded(record.times, "times"),
        "names": _encoded(record.names, "names"),
        "arrays": [name for name in arrays if name not in (*_RUNS, *_Z_SCORES)],
        "rows": record.rows and _encoded(record.rows.labels, "times"),
        "notes": record.notes,
    }
    if record.excerpt:
        header["data_labels"] = _encoded(record.excerpt.sketch.labels, "times")
    return header, {name: _narrowed(array) for name, array in arrays.items()}


def _encoded(labels: pd.Index, field: str) -> dict[str, Any]:
    try:
        return encode_labels(labels)
    except TypeError as error:
        raise TypeError(
            f"Cannot save the network's {field}: {error}. Turn them into text first: "
            f"network.{field} = network.{field}.map(str)"
        ) from None


def _narrowed(array: NDArray) -> NDArray:
    fits = array.dtype == np.int64 and array.max(initial=0) < 2**31
    return array.astype(np.int32) if fits else array


def decode_record(archive: Archive, header: dict[str, Any], prefix: str = "") -> Record:
    """Read the record that has this `header`, and whose arrays' names begin with `prefix`."""
    if not isinstance(header["info"], dict):
        raise ValueError("its header and the header's info must be JSON objects")
    if archive.version == 1:
        header = header | {"arrays": [], "notes": []}
    for key in ("arrays", "notes"):
        if not isinstance(header[key], list) or not all(type(x) is str for x in header[key]):
            raise ValueError(f"its header's {key} must be a list of strings")
    types = _member_types()
    listed = {*_RUNS, *(_Z_SCORES if header["z_scores"] else ()), *header["arrays"]}
    arrays = {name: archive.array(prefix + name, *types[name]) for name in types if name in listed}
    keys: tuple[str, ...] = (
        ("times", "names", "rows") if "row_place" in arrays else ("times", "names")
    )
    keys += ("data_labels",) if "data_values" in arrays else ()
    labels = {key: as_labels(decode_labels(header[key]), key) for key in keys}
    return Record.from_arrays(
        arrays,
        times=labels["times"],
        names=labels["names"],
        kind=header["kind"],
        info=header["info"],
        row_labels=labels.get("rows"),
        notes=header["notes"],
        data_labels=labels.get("data_labels"),
    )


def _member_types() -> dict[str, tuple[str, int]]:
    """Give each array that a record can hold its kinds of dtype and its number of dimensions."""
    whole, real, matrix = ("iu", 1), ("f", 1), ("f", 2)
    links = {name: whole if name in POSITIONS else real for name in (*_RUNS, *MARKS)}
    links |= dict.fromkeys(EVIDENCE, matrix)
    single = {"scale": matrix, "absent": ("b", 2), "row_place": real, "faintest_change": ("f", 0)}
    single |= {"row_number": whole, "faintest_rows": ("iu", 0), "types": whole}
    single["anomaly_readings"] = matrix
    groups = prefixed(
        data=ARRAY_TYPES,
        anomaly=dict.fromkeys(WHOLE_ARRAYS, whole) | dict.fromkeys(REAL_ARRAYS, real),
        lagged=links | {"lag": whole},
        shift={field.name: whole if field.name in WHOLE else real for field in fields(Shifts)},
        event={field.name: whole if field.name in WHOLE else real for field in fields(Events)},
        factor={field.name: matrix for field in fields(Factors)},
    )
    return links | single | groups
