"""The settings of one run, and how its tables and plots are put out."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from joblib import Memory

import peers
from arguments import FIRST_SEED
from tables import print_table

# Constants are tuned on one instance, and every reported figure comes from others.
TUNING_SEED = 0


@dataclass(frozen=True)
class Study:
    quick: bool
    with_lasso: bool
    stocks: Path | None
    out: Path
    memory: Memory

    def cached(self, compute: Callable[..., Any], *arguments: Any) -> Any:
        return self.memory.cache(compute)(*arguments)

    def seeds(self, count: int) -> range:
        return range(FIRST_SEED, FIRST_SEED + (1 if self.quick else count))

    def plot(
        self, name: str, shape: tuple[int, int], draw: Callable[..., None], *data: Any
    ) -> None:
        """Save what ``draw(axes, *data)`` puts on a grid of panels."""
        if not peers.installed("matplotlib"):
            return
        from matplotlib.figure import Figure

        figure = Figure(figsize=(11, 0.4 + 2.5 * shape[0]), layout="constrained")
        draw(figure.subplots(*shape), *data)
        if self.quick:  # Ticks and their layout would take half of the run.
            figure.set_layout_engine("none")
            for axes in figure.axes:
                axes.set_axis_off()
        figure.savefig(self.out / f"paper-{name}.png", dpi=85)


def show(title: str, table: pd.DataFrame) -> None:
    flat = table.reset_index()
    print_table(title, list(flat), (map(_cell, row) for row in flat.itertuples(index=False)))


def _cell(value: object) -> object:
    if not isinstance(value, float):
        return value
    if value != value:
        return "-"
    if 0 < abs(value) < 0.001:
        return f"{value:.1e}"
    return f"{value:.3f}" if abs(value) < 10 else f"{value:.0f}"


def draw_curves(axes: Any, table: pd.DataFrame, x: str, y: str, *, log_x: bool = True) -> None:
    """Plot column `y` against `x`, with a line for each method."""
    for method, rows in table.reset_index().groupby("method", sort=False):
        axes.plot(rows[x], rows[y], marker="o", markersize=3, label=method)
    if log_x:
        axes.set_xscale("log")
        ticks = table.reset_index()[x].unique()
        axes.set_xticks(ticks, map(str, ticks), fontsize=8)
        axes.set_xticks([], minor=True)
    axes.set(xlabel=x, title=y)
    axes.grid(alpha=0.3)


def add_legend(axes: Any) -> None:
    """One legend above the figure, from the lines of these axes."""
    axes.figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=4)
