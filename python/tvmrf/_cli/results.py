"""The files that ``tvmrf fit`` writes."""

from __future__ import annotations

import importlib.util
from functools import partial
from pathlib import Path

from tvmrf._estimators.base import NetworkEstimator

from .folder import Writer, as_csv, if_possible

_TABLES = ("events", "anomalies", "edges", "changes", "shifts", "lagged_edges", "lagged_changes")
FILES = ("report.html", *(f"{table}.csv" for table in _TABLES), "network.npz", "overview.png")


def writers_of(
    model: NetworkEstimator, fdr: float | None, groups: dict[str, str] | None
) -> dict[str, Writer]:
    network = model.network_
    tables = {
        "events": network.events(),
        "anomalies": network.anomalies(),
        "edges": network.edges(fdr=fdr),
        "changes": network.changes(fdr=fdr),
        "shifts": network.shifts(),
    }
    if getattr(model, "lags", 0):
        tables["lagged_edges"] = network.lagged_edges(fdr=fdr)
        tables["lagged_changes"] = network.lagged_changes(fdr=fdr)
    return {
        **{f"{name}.csv": as_csv(table) for name, table in tables.items()},
        "network.npz": network.save,
        "overview.png": if_possible(partial(_draw, model)),
        "report.html": if_possible(partial(_write_report, model, groups=groups)),
    }


def _draw(model: NetworkEstimator, path: Path) -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise ImportError("it needs matplotlib: pip install 'tvmrf[plot]'")
    from matplotlib.figure import Figure

    from tvmrf.plot import overview

    figure = Figure(figsize=(16, 11), layout="constrained")
    overview(model, figure=figure).savefig(path, dpi=120)


def _write_report(model: NetworkEstimator, path: Path, groups: dict[str, str] | None) -> None:
    model.network_.report(path, groups)
