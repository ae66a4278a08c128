"""Each period's own mean of each column, around which held-out rows are scored."""

from __future__ import annotations

import numpy as np

from tvmrf._estimators.stages import Fit

_CHUNK_VALUES = 1 << 22


def period_means(fit: Fit) -> np.ndarray:
    """(n_periods, d), in the user's columns: less the effects, and without wild cells."""
    grid, intake = fit.grid, fit.intake
    sums = _cell_sums(fit)
    counts = np.repeat(np.diff(grid.cells)[:, None], sums.shape[1], axis=1)
    is_plain = np.isfinite(sums).all(axis=0)[intake.order] & (fit.effects is None)
    is_plain[list(intake.wild)] = False
    design = None if fit.effects is None else fit.effects.terms.design(fit.periods.rows)

    def redo(panel: slice) -> None:
        series = panel.start + np.flatnonzero(~is_plain[panel])
        if len(series) == 0:
            return
        values = intake.read(fit.source, series)
        if fit.effects is not None and design is not None:
            values -= (design @ fit.effects.coefficients[series].T).T
        seen, columns = ~np.isnan(values), intake.order[series]
        counts[:, columns] = np.add.reduceat(seen, grid.cells[:-1], axis=1, dtype=int).T
        found = np.add.reduceat(np.where(seen, values, 0), grid.cells[:-1], axis=1, dtype=float).T
        sums[:, columns] = found * intake.unit[series] + counts[:, columns] * intake.centre[series]

    fit.work.map("Means", redo)
    overall = sums.sum(axis=0) / np.maximum(counts.sum(axis=0), 1)
    if grid.weights is not None:
        sums, counts = grid.weights @ sums, grid.weights @ counts
    return np.where(counts > 0, sums / np.maximum(counts, 1e-300), overall)


def _cell_sums(fit: Fit) -> np.ndarray:
    """Straight from the input, a row at a time, so a NaN spoils its column."""
    cells, d = fit.grid.cells, fit.work.n_series
    sums, first, step = np.zeros((len(cells) - 1, d)), 0, max(1, _CHUNK_VALUES // d)
    for number, positions in fit.source.rows.pieces:
        end = first + len(positions)
        starts = np.union1d(cells[(cells > first) & (cells < end)], range(first, end, step))
        owners = np.searchsorted(cells, starts, "right") - 1
        for cell, a, b in zip(owners, starts, [*starts[1:], end], strict=True):
            rows = positions[a - first : b - first]
            part = slice(rows.start, rows.stop) if isinstance(rows, range) else rows
            with np.errstate(all="ignore"):
                sums[cell] += np.ones(b - a) @ fit.source.blocks[number][part]
        first = end
    return sums
