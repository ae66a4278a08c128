"""Sizes past which a job is more likely a mistake than a plan, and is refused before it starts."""

from __future__ import annotations

import os

from tvmrf._runtime.backend import dask_client
from tvmrf._runtime.memory import format_bytes
from tvmrf._runtime.messages import Message, Option, Wording

# An environment variable serves the library and the command alike, and reaches child processes.
LIFT = "TVMRF_NO_LIMITS"

MAX_COLUMNS = 100_000  # ten times the pairs of the largest fit measured on one machine
MAX_COLUMNS_ON_A_CLUSTER = 1_000_000
MAX_PERIODS = 50_000  # one a day for more than a century
MAX_UNPACKED_BYTES = 8 << 30  # as text, about a billion values

_WAY_OUT = f" To go on regardless, set the environment variable {LIFT}=1."


def check_columns(count: int, source: str = "X") -> None:
    """Refuse a table that is too wide. `source` names it."""
    limit = MAX_COLUMNS if dask_client() is None else MAX_COLUMNS_ON_A_CLUSTER
    _refuse_past(
        limit,
        count,
        f"{source} has {count:,} columns, and the limit is {limit:,}. If its variables are in "
        "rows, ",
        Wording("pass X.T", "pass --transpose"),
        "; otherwise keep fewer of them.",
    )


def check_periods(count: int) -> None:
    """Refuse a fit of too many periods."""
    _refuse_past(
        MAX_PERIODS,
        count,
        f"The fit would have {count:,} periods, and the limit is {MAX_PERIODS:,}. Raise ",
        Option("period"),
        ", or give fewer time labels.",
    )


def check_unpacked(n_bytes: int, source: str) -> None:
    """Refuse a compressed file, given its declared size or the bytes unpacked so far."""
    _refuse_past(
        MAX_UNPACKED_BYTES,
        n_bytes,
        f"{source} unpacks to more than the limit of {format_bytes(MAX_UNPACKED_BYTES)}. Keep "
        "fewer rows or columns, or store it as a .npy file.",
    )


def _refuse_past(limit: int, size: int, *problem: str | Option | Wording) -> None:
    if size > limit and os.environ.get(LIFT, "") in ("", "0"):
        raise ValueError(Message(*problem, _WAY_OUT))
