"""The file of a result that is not one network: a comparison, recurring states or a monitor.

Such a class saves itself with `write_bundle`. `tvmrf.load` finds it again by `CLASSES`, and calls
its class method ``_from_bundle(bundle)``. Any error that this raises is reported as damage.
"""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import tvmrf
from tvmrf._network.archive import FORMAT_VERSION, Archive, write_archive
from tvmrf._network.record import Record, as_json
from tvmrf._network.storage import decode_record, encode_record
from tvmrf._network.storage_labels import decode_labels, encode_labels

CLASSES = {"comparison": "Comparison", "states": "RecurringGMRF", "monitor": "Monitor"}
_NUMBERS = "biuf"


@dataclass(frozen=True)
class Bundle:
    """All that a result saves. Each part comes back as it was given, in arrays of its own."""

    kind: str  # a key of CLASSES
    header: dict[str, Any] = field(default_factory=dict)  # JSON types, so no NaN or infinity
    labels: Mapping[str, pd.Index] = field(default_factory=dict)
    arrays: Mapping[str, NDArray] = field(default_factory=dict)  # of numbers or booleans
    networks: Mapping[str, Record] = field(default_factory=dict)

    def array(self, name: str, kinds: str, shape: tuple[int | None, ...]) -> NDArray:
        """Return an array if it has one of these `kinds` of dtype and this shape. None is any."""
        if name not in self.arrays:
            raise ValueError(f"the array {name!r} is missing")
        array = self.arrays[name]
        fits = array.ndim == len(shape) and all(
            wanted in (None, size) for wanted, size in zip(shape, array.shape, strict=True)
        )
        if array.dtype.kind not in kinds or not fits:
            raise ValueError(
                f"the array {name!r} cannot have type {array.dtype} and shape {array.shape}"
            )
        return array


def write_bundle(bundle: Bundle, path: str | os.PathLike[str]) -> None:
    """Write to exactly `path`, atomically."""
    arrays = {f"arrays/{name}": np.asarray(array) for name, array in bundle.arrays.items()}
    for name, array in arrays.items():
        if array.dtype.kind not in _NUMBERS:  # numpy would pickle it.
            raise TypeError(f"Cannot save {name}, which holds {array.dtype} values.")
    networks = {}
    for number, (name, record) in enumerate(bundle.networks.items()):
        networks[name], own = encode_record(record)
        arrays |= {f"networks/{number}/{key}": array for key, array in own.items()}
    header = {
        "kind": bundle.kind,
        "content": as_json(bundle.header),
        "labels": {name: _encoded(labels, name) for name, labels in bundle.labels.items()},
        "arrays": list(bundle.arrays),
        "networks": list(networks.items()),
    }
    write_archive(path, FORMAT_VERSION, header, arrays)


def _encoded(labels: pd.Index, name: str) -> dict[str, Any]:
    try:
        return encode_labels(labels)
    except TypeError as error:
        raise TypeError(f"Cannot save the {name}: {error}. Turn them into text first.") from None


def is_bundle(archive: Archive) -> bool:
    return archive.version >= 3 and archive.header["kind"] in CLASSES


def read_bundle(archive: Archive) -> Bundle:
    header = archive.header
    stored = {name: archive.array(f"arrays/{name}", _NUMBERS, None) for name in header["arrays"]}
    return Bundle(
        header["kind"],
        dict(header["content"]),
        {name: decode_labels(labels) for name, labels in header["labels"].items()},
        {name: a.astype(a.dtype.newbyteorder("="), order="C") for name, a in stored.items()},
        {
            name: decode_record(archive, own, f"networks/{number}/")
            for number, (name, own) in enumerate(header["networks"])
        },
    )


def restore(bundle: Bundle) -> Any:
    """Make the object that saved `bundle`."""
    return getattr(tvmrf, CLASSES[bundle.kind])._from_bundle(bundle)
