"""The table of formats: how each is known by its first bytes, and the function that reads it."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from . import binary, delimited, matlab, recordings, statistics
from .libraries import Content
from .table import CellGrid, Options

SIGNATURE_BYTES = 256
SAVE_AS = "save the table as CSV, xlsx or Parquet"


class Format(NamedTuple):
    name: str
    signature: bytes | None  # a pattern for the first bytes
    # A frame is ready as it is, and a grid of cells has yet to be tidied.
    read: Callable[[Content, Options], CellGrid | pd.DataFrame]
    options: tuple[str, ...] = ()  # of those that not every format has


TEXT = Format("text", None, delimited.read_delimited, ("delimiter", "encoding", "header_row"))
XLSX = Format("xlsx", None, binary.read_xlsx, ("header_row", "sheet"))
NPZ = Format("npz", None, binary.read_npz, ("dataset",))
# Version 4 has no mark, only five integers in either byte order and then a name.
_MATLAB_4 = (
    rb"(?:[\0-\x33]\0\0\0.{8}[\0\x01]\0\0\0.\0\0\0|\0\0[\x03\x04].{12}[\0\x01]\0\0\0.)[A-Za-z]"
)
_R = rb"RD[XAB][23]\r?\n|X\n\0\0\0|B\n[\x02\x03]\0\0\0|A\r?\n[23](?:\r?\n\d{6}){2}\s"
_EDF = rb"(?:0 {7}|\xffBIOSEMI).{160}(?:[ \d]\d\D[ \d]\d\D\w\w){2}\d"
_SIGNED = (
    Format("npy", rb"\x93NUMPY", binary.read_npy),
    Format("Parquet", rb"PAR1\x15", binary.read_parquet),
    Format("Feather", rb"ARROW1\0|FEA1\0", binary.read_feather),
    Format("Stata", rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", statistics.read_stata),
    Format("SPSS", rb"\$FL[23]@", statistics.read_spss, ("encoding",)),
    Format("R", _R, statistics.read_r, ("dataset",)),
    Format("MATLAB", rb".{124}(?:\0\x02IM|\x02\0MI)", matlab.read_version_7_3, ("dataset",)),
    Format("MATLAB", rb".{124}(?:\0\x01IM|\x01\0MI)", matlab.read_older, ("dataset",)),
    Format("MATLAB", _MATLAB_4, matlab.read_older, ("dataset",)),
    Format("HDF5", rb"\x89HDF\r\n", recordings.read_hdf5, ("dataset",)),
    Format("NetCDF", rb"CDF[\x01\x02]", recordings.read_netcdf, ("dataset",)),
    Format("EDF", _EDF, recordings.read_edf, ("dataset",)),
)
_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    rb"%PDF": "a PDF document",
    rb"\x80[\x04\x05]\x95|\x80[\x02\x03][c\]}(]": "a pickle, which is never loaded",
    rb"(?i:<!doctype|<html)": "a web page",
    rb"<\?xml": "an XML document",
    rb'{"|\[{': "JSON",
    rb"SQLite format": "an SQLite database",
    rb"\0{12}\xc2\xea\x81\x60|HEADER RECORD\*{7}": "a SAS file",
    rb"CDF\x05": "NetCDF in its CDF-5 form",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "a 7z, RAR or Zstandard archive",
    rb"\x89PNG|\xff\xd8\xff": "a picture",
}


def signed_format(start: bytes) -> Format | None:
    """The binary format of a file that begins so."""
    return next((f for f in _SIGNED if f.signature and re.match(f.signature, start, re.S)), None)


def refuse_unsupported(start: bytes) -> None:
    for signature, description in _UNSUPPORTED.items():
        if re.match(signature, start):
            raise ValueError(f"this is {description}; {SAVE_AS}")
