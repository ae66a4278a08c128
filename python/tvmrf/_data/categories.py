"""Turn columns of categories into codes, and codes into numeric features."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._runtime.messages import Message, Wording, listing, show

# A pair has (k - 1)^2 parameters, so beyond this neither the data nor the time would suffice.
MAX_CATEGORIES = 30
# With fewer rows outside its commonest category, a column's closest match could be chance.
LEAST_EXCEPTIONS = 5


class Encoder:
    """A converter for the table stage that remembers each column's categories."""

    def __init__(self) -> None:
        self.categories: list[pd.Index] = []
        self.contrasts: list[np.ndarray] = []
        self._incomplete: list[str] = []
        self._constant: list[str] = []
        self._copies: list[str] = []
        self._rare: list[str] = []

    def __call__(self, blocks: list[Any], names: pd.Index) -> list[np.ndarray]:
        """Return each value's position among its column's categories, NaN where it is missing."""
        frames = [pd.DataFrame(block) for block in blocks]
        lengths = [len(frame) for frame in frames]
        if all(frame.dtypes.equals(frames[0].dtypes) for frame in frames[1:]):
            frames = [pd.concat(frames, ignore_index=True)]  # far quicker than column by column
        codes = np.empty((sum(lengths), len(names)), dtype=np.float32)
        first_with: dict[bytes, object] = {}
        for position, name in enumerate(names):
            parts = [frame.iloc[:, position].reset_index(drop=True) for frame in frames]
            # A period without the column holds float NaN, which would recast the others' values.
            present = pd.concat([part for part in parts if part.notna().any()] or parts[:1])
            found, categories = _factorize(present.dropna(), name)
            codes[:, position] = np.nan
            codes[np.concatenate([part.notna() for part in parts]), position] = found
            self.categories.append(categories)
            counts = np.bincount(found, minlength=len(categories))
            self.contrasts.append(contrasts_for(counts))
            if 0 < len(found) - counts.max(initial=0) < LEAST_EXCEPTIONS:
                self._rare.append(show(name))
            if len(found) < len(codes):
                self._incomplete.append(show(name))
            # Numbering by first appearance makes a relabelled copy equal to its original.
            pattern = pd.factorize(codes[:, position])[0].astype(np.int8).tobytes()
            if len(categories) < 2:
                self._constant.append(show(name))
            elif pattern in first_with:
                # Given its copy a variable depends on nothing else, so both would lose their links.
                self._copies.append(f"{show(name)} duplicates {show(first_with[pattern])}")
                self.contrasts[-1] = self.contrasts[-1][:, :0]
            else:
                first_with[pattern] = name
        return np.split(codes, np.cumsum(lengths)[:-1])

    def oddities(self) -> Iterator[str]:
        """Name each kind of oddity once, and refuse data that leaves no pair to study."""
        if sum(contrasts.size > 0 for contrasts in self.contrasts) < 2:
            raise ValueError(
                "A network needs two distinct columns that vary, but these are constant, empty "
                f"or copies: {listing(self._constant + self._copies)}."
            )
        if self._incomplete:
            yield f"Values are missing in {listing(self._incomplete)}; the fit uses what is there."
        if self._constant:
            yield f"Columns that are constant or empty have no links: {listing(self._constant)}."
        if self._copies:
            yield f"Duplicated columns: {listing(self._copies)}. Only the first of each gets links."
        if self._rare:
            yield (
                f"These columns leave their usual value in fewer than {LEAST_EXCEPTIONS} rows, "
                f"too few to show their links: {listing(self._rare)}."
            )


def _factorize(column: pd.Series, name: object) -> tuple[np.ndarray, pd.Index]:
    is_declared = isinstance(column.dtype, pd.CategoricalDtype)
    try:
        codes, found = pd.factorize(column, sort=True)
    except TypeError as error:
        raise TypeError(
            f"Column {show(name)} holds values that cannot be categories ({error}). "
            "Every argument must be a string, a number or a boolean."
        ) from None
    categories = pd.Index(found.tolist(), tupleize_cols=False)
    if not is_declared:
        if categories.dtype.kind in "mM":
            raise ValueError(f"Column {show(name)} holds times. Make it the index, or drop it.")
        if categories.dtype.kind == "c":
            raise ValueError(f"Complex data not supported: drop column {show(name)}.")
        fraction = next((x for x in categories if isinstance(x, float) and x % 1 != 0), None)
        if fraction is not None:
            remedy = Wording(
                "Bin it (pandas.qcut), declare its values categories (astype('category')), or use "
                "PenalizedGMRF.",
                "Bin it first, or leave out --method discrete.",
            )
            problem = f"Column {show(name)} is continuous: it holds {fraction:.6g}. "
            raise ValueError(Message(problem, remedy))
    if len(categories) > MAX_CATEGORIES:
        raise ValueError(
            f"Column {show(name)} has {len(categories)} distinct values, so it looks continuous "
            f"or like an identifier. Drop it, or bin it into at most {MAX_CATEGORIES} categories."
        )
    if categories.dtype.kind == "f" and (categories % 1 == 0).all():  # integers beside NaN
        categories = pd.Index([int(x) for x in categories])
    return codes, categories


def contrasts_for(counts: np.ndarray) -> np.ndarray:
    """Features of one variable, shape (k, k - 1): each category against all commoner ones.

    They are uncorrelated, so the noise of a rare category stays in its own feature. The two sides
    are 2 apart, as spins are, which makes the parameter of a binary pair its Ising coupling.
    """
    order = np.argsort(-counts, kind="stable")
    contrasts = np.zeros((len(counts), max(len(counts) - 1, 0)))
    for rank in range(1, len(counts)):
        share = counts[order[rank]] / counts[order[: rank + 1]].sum()
        contrasts[order[:rank], rank - 1] = -2 * share
        contrasts[order[rank], rank - 1] = 2 * (1 - share)
    # Whichever of two categories is commoner, the later one is the positive side.
    return -contrasts if len(counts) == 2 and order[0] == 1 else contrasts
