"""Names and times as JSON, and back with their types. docs/file-format.md is the specification."""

import datetime
import decimal
import math
import zoneinfo
from typing import Any

import numpy as np
import pandas as pd

_UNITS = ("s", "ms", "us", "ns")
_NUMBER_DTYPES = {
    *("bool", "float32", "float64", "boolean", "Float32", "Float64"),
    *(f"{kind}{bits}" for kind in ("int", "uint", "Int", "UInt") for bits in (8, 16, 32, 64)),
}
_MISSING = {"NA": pd.NA, "NaT": pd.NaT}


def encode_labels(labels: pd.Index) -> dict[str, Any]:
    """Describe an index in JSON types. Raises TypeError for a label the format cannot hold."""
    return {**_encode_values(labels), "name": _encode_label(labels.name)}


def decode_labels(record: dict[str, Any]) -> pd.Index:
    """Rebuild an index. Every label is spelt out, so a small record cannot make a large index."""
    labels = _decode_values(record)
    if record["type"] == "multi":  # Its levels carry the names.
        return labels
    return labels.rename(_decode_label(record["name"]))


def _encode_values(labels: pd.Index) -> dict[str, Any]:
    match labels:
        case pd.RangeIndex():
            return {"type": "range", "values": labels.tolist()}
        case pd.DatetimeIndex():
            return {"type": "datetime", **_encode_ticks(labels), "zone": _encode_zone(labels.tz)}
        case pd.TimedeltaIndex():
            return {"type": "timedelta", **_encode_ticks(labels)}
        case pd.PeriodIndex():
            return {"type": "period", "frequency": labels.freqstr, "values": labels.asi8.tolist()}
        case pd.CategoricalIndex():
            return {
                "type": "categorical",
                "categories": encode_labels(labels.categories),
                "ordered": bool(labels.ordered),
                "values": labels.codes.tolist(),
            }
        case pd.IntervalIndex():
            left, right = encode_labels(labels.left), encode_labels(labels.right)
            return {"type": "interval", "left": left, "right": right, "closed": labels.closed}
        case pd.MultiIndex():
            levels = map(labels.get_level_values, range(labels.nlevels))
            return {"type": "multi", "levels": [encode_labels(level) for level in levels]}
    values = [_encode_label(label) for label in labels.tolist()]
    if labels.dtype.name in _NUMBER_DTYPES:
        return {"type": "number", "dtype": labels.dtype.name, "values": values}
    if isinstance(labels.dtype, pd.StringDtype):
        return {"type": "string", "nullable": labels.dtype.na_value is pd.NA, "values": values}
    return {"type": "object", "values": values}


def _decode_values(record: dict[str, Any]) -> pd.Index:
    match record:
        case {"type": "range", "values": list(values)}:
            return _decode_range(_integers(values))
        case {"type": "datetime", "unit": unit, "zone": zone, "values": list(values)} if (
            unit in _UNITS
        ):
            dates = pd.DatetimeIndex(_integers(values).view(f"datetime64[{unit}]"))
            if zone is not None:
                dates = dates.tz_localize("UTC").tz_convert(_decode_zone(zone))
            return _with_frequency(dates, record["frequency"])
        case {"type": "timedelta", "unit": unit, "values": list(values)} if unit in _UNITS:
            durations = pd.TimedeltaIndex(_integers(values).view(f"timedelta64[{unit}]"))
            return _with_frequency(durations, record["frequency"])
        case {"type": "period", "frequency": str(frequency), "values": list(values)}:
            return pd.PeriodIndex.from_ordinals(_integers(values), freq=frequency)
        case {"type": "categorical", "ordered": bool(ordered), "values": list(values)}:
            categories = decode_labels(record["categories"])
            return pd.Index(pd.Categorical.from_codes(_integers(values), categories, ordered))
        case {"type": "interval", "left": left, "right": right, "closed": closed}:
            return pd.IntervalIndex.from_arrays(decode_labels(left), decode_labels(right), closed)
        case {"type": "multi", "levels": list(levels)}:
            return pd.MultiIndex.from_arrays([decode_labels(level) for level in levels])
        case {"type": "number", "dtype": str(dtype), "values": list(values)} if (
            dtype in _NUMBER_DTYPES
        ):
            return pd.Index([_decode_label(value) for value in values], dtype=dtype)
        case {"type": "string", "nullable": bool(nullable), "values": list(values)}:
            texts = [_decode_label(value) for value in values]
            return pd.Index(texts, dtype="string" if nullable else None)
        case {"type": "object", "values": list(values)}:
            objects = [_decode_label(value) for value in values]
            return pd.Index(objects, dtype=object, tupleize_cols=False)
    raise ValueError(f"the labels {record!r:.60} are not understood")


def _encode_label(label: Any) -> Any:
    # pandas' types are subclasses of the standard library's, so they come first.
    match label:
        case np.datetime64():
            return _encode_label(pd.Timestamp(label))
        case np.timedelta64():
            return _encode_label(pd.Timedelta(label))
        case np.bool() | np.integer() | np.floating() if label.itemsize <= 8:
            return _encode_label(label.item())
        case float() if not math.isfinite(label):
            return {"float": repr(label)}
        case None | bool() | int() | float() | str():
            return label
        case _ if label is pd.NA or label is pd.NaT:
            return {"missing": "NA" if label is pd.NA else "NaT"}
        case tuple():
            return {"tuple": [_encode_label(part) for part in label]}
        case pd.Timestamp() | pd.Timedelta() | pd.Period() | pd.Interval():
            return {"scalar": encode_labels(pd.Index([label]))}
        case datetime.datetime() | datetime.timedelta():
            return {"python": encode_labels(pd.Index([label]))}
        case datetime.date():
            return {"date": label.isoformat()}
        case datetime.time():
            return {"time": label.isoformat()}
        case decimal.Decimal():
            return {"decimal": str(label)}
        case bytes():
            return {"bytes": label.hex()}
    raise TypeError(f"the label {label!r} is of type {type(label).__name__}")


def _decode_label(value: Any) -> Any:
    match value:
        case None | bool() | int() | float() | str():
            return value
        case {"float": "nan" | "inf" | "-inf" as text}:
            return float(text)
        case {"missing": "NA" | "NaT" as text}:
            return _MISSING[text]
        case {"tuple": list(parts)}:
            return tuple(_decode_label(part) for part in parts)
        case {"scalar": record}:
            return decode_labels(record).item()
        case {"python": {"type": "datetime"} as record}:
            return decode_labels(record).item().to_pydatetime()
        case {"python": {"type": "timedelta"} as record}:
            return decode_labels(record).item().to_pytimedelta()
        case {"date": str(text)}:
            return datetime.date.fromisoformat(text)
        case {"time": str(text)}:
            return datetime.time.fromisoformat(text)
        case {"decimal": str(text)}:
            return decimal.Decimal(text)
        case {"bytes": str(text)}:
            return bytes.fromhex(text)
    raise ValueError(f"the label {value!r:.60} is not understood")


def _integers(values: list[Any]) -> np.ndarray:
    if any(type(value) is not int for value in values):
        raise ValueError("labels that should be integers are not")
    return np.array(values, dtype=np.int64)


def _decode_range(values: np.ndarray) -> pd.RangeIndex:
    start = int(values[0]) if len(values) else 0
    step = int(values[1]) - start if len(values) > 1 else 1
    labels = pd.RangeIndex(start, start + step * len(values), step)
    if not np.array_equal(labels, values):
        raise ValueError("a range of labels is not evenly spaced")
    return labels


def _encode_ticks(labels: pd.DatetimeIndex | pd.TimedeltaIndex) -> dict[str, Any]:
    return {"unit": labels.unit, "frequency": labels.freqstr, "values": labels.asi8.tolist()}


def _with_frequency(labels: pd.DatetimeIndex | pd.TimedeltaIndex, frequency: Any) -> pd.Index:
    # A frequency is only a hint: pandas renames them, and a name leaves out custom holidays.
    try:
        return type(labels)(labels, freq=frequency)
    except ValueError:
        return labels


def _encode_zone(zone: datetime.tzinfo | None) -> str | float | None:
    """Return a zone's IANA name, or else its fixed offset in seconds."""
    if zone is None:
        return None
    # zoneinfo, pytz and dateutil each keep the name in a different attribute.
    path = str(getattr(zone, "_filename", ""))
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    if name := name or path.partition("zoneinfo/")[2]:
        return name
    if (offset := zone.utcoffset(None)) is None:
        raise TypeError(f"the time zone {zone!r} has no IANA name")
    return offset.total_seconds()


def _decode_zone(zone: str | float) -> datetime.tzinfo:
    if not isinstance(zone, str):
        return datetime.timezone(datetime.timedelta(seconds=zone))
    return zoneinfo.ZoneInfo(zone)
