"""All that moves real columns besides their network.

    x[t] = mean[t] + y[t],    y[t] = sum of A[k] y[t - k] + loadings f[t] + scale[t] e[t]

The network is that of e. The mean holds shifts, a trend, seasons, covariates and subjects' levels.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from tvmrf.datasets._graphs import check_count, check_finite


@dataclass(frozen=True)
class Effects:
    """The options that `make_changing_network` describes."""

    n_factors: int = 0
    loading_std: float = 0.4
    trend: float = 0.0
    season: float | Sequence[float] | None = None
    season_amplitude: float = 1.0
    n_covariates: int = 0
    n_categories: int = 0
    n_subjects: int = 1
    lags: int = 0
    own_lag: float = 0.5
    n_lagged_edges: int | None = None
    n_lagged_swaps: int = 0
    lagged_weight: float = 0.3
    n_mean_shifts: int = 0
    mean_shift: float = 1.0
    n_scale_shifts: int = 0
    scale_shift: float = 2.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if field.type is float:
                check_finite(field.name, value)
            elif field.type is int:
                check_count(field.name, value, minimum=1 if field.name == "n_subjects" else 0)
        if self.n_lagged_edges is not None:
            check_count("n_lagged_edges", self.n_lagged_edges, 0)
        if any(check_finite("season", rows) < 2 for rows in self.cycles):
            raise ValueError(f"season must be at least 2 rows, got {self.season!r}.")
        if self.scale_shift <= 0:
            raise ValueError(f"scale_shift must be positive, got {self.scale_shift!r}.")
        if not self.lags and (self.n_lagged_edges or self.n_lagged_swaps):
            raise ValueError("n_lagged_edges and n_lagged_swaps need lags=1 or more.")

    @property
    def cycles(self) -> list[float]:
        return [] if self.season is None else np.ravel(self.season).tolist()

    @property
    def need_a_frame(self) -> bool:
        return bool(self.n_covariates or self.n_categories or self.n_subjects > 1)


def draw_levels(
    option: str, effects: Effects, shape: tuple[int, int], rng: np.random.Generator
) -> np.ndarray:
    """Levels (n_times, d) that start at zero. `option` counts those that then move by 1 or -1."""
    count, d = getattr(effects, option), shape[1]
    if count > d:
        raise ValueError(f"{option} ({count}) must not exceed the number of variables ({d}).")
    moves = np.zeros(shape)
    if count:
        for row in moves[1:]:
            row[rng.choice(d, count, replace=False)] = rng.choice([-1, 1], count)
    return moves.cumsum(axis=0)


def add_factors(X: np.ndarray, effects: Effects, rng: np.random.Generator) -> None:
    """Add independent factors of unit variance to X (n_subjects, n_rows, d)."""
    if effects.n_factors:
        loadings = effects.loading_std * rng.standard_normal((effects.n_factors, X.shape[2]))
        X += rng.standard_normal((*X.shape[:2], effects.n_factors)) @ loadings


def add_means(X: np.ndarray, effects: Effects, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Add to X (n_subjects, n_rows, d) what moves its mean. Return the covariates by name."""
    n_subjects, n_rows, d = X.shape
    if effects.trend:
        # Legendre's first two polynomials, which are uncorrelated, scaled to unit variance.
        u = np.linspace(-1, 1, n_rows)
        curves = np.column_stack([np.sqrt(3) * u, np.sqrt(5) / 2 * (3 * u**2 - 1)])
        angle = rng.uniform(0, 2 * np.pi, d)
        X += effects.trend * curves @ np.array([np.cos(angle), np.sin(angle)])
    for length in effects.cycles:
        turns = np.arange(n_rows)[:, None] / length + rng.random(d)
        X += effects.season_amplitude * np.sin(2 * np.pi * turns)
    if n_subjects > 1:
        X += rng.standard_normal((n_subjects, 1, d))
    covariates: dict[str, np.ndarray] = {}
    for k in range(effects.n_covariates):
        covariates[f"covariate{k}"] = values = rng.standard_normal((n_subjects, n_rows))
        X += values[..., None] * rng.standard_normal(d)
    if effects.n_categories:
        category = rng.integers(effects.n_categories, size=(n_subjects, n_rows))
        X += rng.standard_normal((effects.n_categories, d))[category]
        covariates["category"] = np.char.add("c", category.astype(str))
    return covariates


def as_frame(X: np.ndarray, names: Sequence, covariates: dict[str, np.ndarray]) -> pd.DataFrame:
    """X (n_subjects, n_rows, d) and its covariates as one table, subject after subject."""
    n_subjects, n_rows, d = X.shape
    index = pd.RangeIndex(n_rows, name="time")
    if n_subjects > 1:
        subjects = [f"s{k}" for k in range(n_subjects)]
        index = pd.MultiIndex.from_product([subjects, index], names=["subject", "time"])
    frame = pd.DataFrame(X.reshape(-1, d), index, names)
    return frame.assign(**{name: values.ravel() for name, values in covariates.items()})
