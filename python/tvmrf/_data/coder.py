"""Subjects and covariates as numbers, in the same way for a fit and for the rows it scores."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import Message, Option, listing, show

# The share of a covariate's variance that is its own, below which only rounding is left.
_COLLINEAR = 1e-10
ROUTING = (
    "In GridSearchCV, name columns of X, or call sklearn.set_config(enable_metadata_routing=True)."
)


@dataclass(frozen=True)
class Coder:
    """What a fit must remember of its input to read new rows. It holds no rows."""

    subjects: pd.Index | None = None  # by code; empty if the subjects had no names
    categories: dict[Hashable, pd.Index | None] = field(default_factory=dict)  # None: a number
    subject_columns: list[Hashable] = field(default_factory=list)  # if they were named in X
    covariate_columns: list[Hashable] = field(default_factory=list)
    is_timed: bool = False  # whether the periods are labelled by the times in X's index
    is_numbered: bool = False  # whether they are labelled by row numbers that rise

    @property
    def covariate_names(self) -> list[str]:
        """One name for each coded column; "site=b" marks a category."""
        return [
            label
            for name, levels in self.categories.items()
            for label in ([str(name)] if levels is None else [f"{name}={x}" for x in levels[1:]])
        ]

    def code_subjects(self, subjects: pd.Index | None, n_rows: int) -> np.ndarray | None:
        """Each row's subject, or -1 for one that the fit did not see."""
        if self.subjects is None:
            return None
        return np.full(n_rows, -1) if subjects is None else self.subjects.get_indexer(subjects)

    def code_covariates(self, covariates: pd.DataFrame | None) -> np.ndarray | None:
        """Numbers as they are, and an indicator for each category but the first: (n, k)."""
        if not self.categories:
            if covariates is not None:
                raise _error(" were given, but the model was fitted without any.")
            return None
        fitted = list(self.categories)
        if covariates is None:
            raise _error(f" must be those of the fit: {listing(map(show, fitted))}. {ROUTING}")
        if covariates.shape[1] != len(fitted):
            raise _error(f" must be those of the fit: {listing(map(show, fitted))}.")
        if set(covariates.columns) == set(fitted):
            covariates = covariates[fitted]
        elif not any(map(_is_unnamed, (covariates.columns, pd.Index(fitted)))):
            raise _error(f" must be those of the fit: {listing(map(show, fitted))}.")
        n_bytes = 8 * len(covariates) * len(self.covariate_names)
        require_memory(3 * n_bytes, "Coding the covariates", "Merge their rare categories.")
        return np.hstack(
            [
                _coded(covariates.iloc[:, k], name, levels)
                for k, (name, levels) in enumerate(self.categories.items())
            ]
        )


def learn_categories(covariates: pd.DataFrame | None) -> dict[Hashable, pd.Index | None]:
    """The categories of each covariate, or None for one that is a number."""
    if covariates is None:
        return {}
    if covariates.columns.has_duplicates:
        repeated = covariates.columns[covariates.columns.duplicated()][0]
        raise _error(f" hold {show(repeated)} twice. Drop or rename one.")
    categories: dict[Hashable, pd.Index | None] = {}
    for name, column in covariates.items():
        if column.dtype.kind in "mMc":
            raise _error(f": {show(name)} is of type {column.dtype}. Give numbers or categories.")
        _refuse_missing(column.isna().to_numpy(), name)
        if column.nunique() < 2:
            raise _error(f": {show(name)} is constant, so it explains nothing. Drop it.")
        is_numeric = column.dtype.kind in "fiub" or pd.api.types.infer_dtype(column) == "decimal"
        levels = None if is_numeric else pd.Index(pd.factorize(column, sort=True)[1].tolist())
        if levels is not None and len(levels) > len(column) / 2:
            raise _error(
                f": {show(name)} has {len(levels):,} categories in {len(column):,} rows. Convert "
                "it to numbers, or drop it."
            )
        categories[name] = levels
    return categories


def refuse_collinear(values: np.ndarray, names: list[str], subjects: np.ndarray | None) -> None:
    """Name the first covariate that those before it, or the subjects' own means, determine."""
    if len(values) <= len(names) + 1:
        raise _error(f" make {len(names)} columns, too many for {len(values)} rows. Drop some.")
    scores = values - values.mean(axis=0)
    scores /= np.abs(scores).max(axis=0)  # so that the squares neither overflow nor vanish
    scores /= np.linalg.norm(scores, axis=0)
    if subjects is not None:
        scores -= pd.DataFrame(scores).groupby(subjects).transform("mean").to_numpy()
    # R[k, k]^2 is the variance of column k that the columns before it leave unexplained.
    triangle = np.asarray(np.linalg.qr(scores, mode="r"))
    for k in np.flatnonzero(np.diag(triangle) ** 2 < _COLLINEAR)[:1]:
        if scores[:, k] @ scores[:, k] < _COLLINEAR:
            raise _error(
                f": {names[k]!r} is constant within each subject, so it is collinear with the "
                "subjects' own means. Drop it."
            )
        weights = np.abs(np.linalg.solve(triangle[:k, :k], triangle[:k, k]))
        others = listing(repr(names[j]) for j in np.flatnonzero(weights > 1e-4 * weights.max()))
        within = "" if subjects is None else " within the subjects"
        raise _error(f": {names[k]!r} is collinear with {others}{within}. Drop one of them.")


def _coded(column: pd.Series, name: Hashable, levels: pd.Index | None) -> np.ndarray:
    _refuse_missing(column.isna().to_numpy(), name)
    if levels is None:
        try:
            values = column.to_numpy(dtype=float)
        except (ValueError, TypeError):
            raise _error(f": {show(name)} must hold numbers, as it did in the fit.") from None
        _refuse_missing(np.isinf(values), name)
        return values[:, None]
    codes = levels.get_indexer(pd.Index(column))
    if (codes < 0).any():
        unseen = column.iloc[int(np.argmin(codes))]
        raise _error(
            f": the fit did not see the category {show(unseen)} of {show(name)}. Drop those rows."
        )
    return (codes[:, None] == np.arange(1, len(levels))).astype(float)


def _refuse_missing(is_missing: np.ndarray, name: Hashable) -> None:
    if is_missing.any():
        raise _error(
            f": {show(name)} is missing or infinite in row {np.argmax(is_missing)}. Fill it in or "
            "drop the row."
        )


def _is_unnamed(names: pd.Index) -> bool:
    return names.equals(pd.RangeIndex(len(names)))


def _error(problem: str) -> ValueError:
    return ValueError(Message(Option("covariates"), problem))
