"""Numbers as the page holds them, and the tally of what it has no room for."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


class Omissions(list[str]):
    """A phrase for each kind of thing of which the page holds only a part."""

    def note(self, n_kept: int, n_all: int, things: str) -> None:
        if n_kept < n_all:
            self.append(f"{n_kept:,} of {n_all:,} {things}")

    def warnings(self) -> list[str]:
        """Return the one warning that lists them, if there are any."""
        text = (
            f"This result is large, so the report shows its strongest part: {'; '.join(self)}. "
            "Its tables hold all of it."
        )
        return [text] if self else []

    def largest(self, sizes: NDArray, most: int, things: str) -> NDArray:
        """Return the positions of at `most` so many `sizes`, largest first."""
        self.note(most, len(sizes), things)
        return np.argsort(-sizes, kind="stable")[:most]


def numbers(values: ArrayLike, digits: int = 3) -> list[Any]:
    """Round to significant `digits`, to keep the page small. NaN and infinity become null."""
    return [float(f"{x:.{digits}g}") if np.isfinite(x) else None for x in np.asarray(values, float)]
