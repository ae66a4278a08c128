"""What a network keeps of the user's data, so that its report can show them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from tvmrf._network.checks import require_between, require_finite, require_shape
from tvmrf._network.labels import Rows
from tvmrf._report.sketch import REAL_ARRAYS, WHOLE_ARRAYS, Sketch


class Levels(NamedTuple):
    """Stretches in which a variable's level is one line and its spread one number. All are (n,).

    Rows are numbers among the input's rows. Values are in the sketch's units.
    """

    variable: NDArray
    start: NDArray
    stop: NDArray
    first: NDArray  # the level at the first row
    last: NDArray
    spread: NDArray  # the standard deviation around it


class Rolling(NamedTuple):
    """Partial correlations of n links in m windows that slide along the rows."""

    i: NDArray  # (n,)
    j: NDArray
    start: NDArray  # (m,): numbers among the input's rows
    stop: NDArray
    value: NDArray  # (n, m); NaN where too few rows have both variables


_WHOLE, _REAL = ("iu", 1), ("f", 1)
# Each array's kinds of dtype and number of dimensions.
ARRAY_TYPES = {
    **dict.fromkeys(WHOLE_ARRAYS, _WHOLE),
    **dict.fromkeys(REAL_ARRAYS, _REAL),
    **{f"level_{name}": _WHOLE for name in ("variable", "start", "stop")},
    **{f"level_{name}": _REAL for name in ("first", "last", "spread")},
    **{f"rolling_{name}": _WHOLE for name in ("i", "j", "start", "stop")},
    "rolling_value": ("f", 2),
}


@dataclass(frozen=True)
class Excerpt:
    sketch: Sketch
    levels: Levels
    rolling: Rolling

    def arrays(self) -> dict[str, NDArray]:
        arrays = self.sketch.arrays()
        for prefix, table in (("level", self.levels), ("rolling", self.rolling)):
            arrays |= {f"{prefix}_{name}": array for name, array in table._asdict().items()}
        return arrays

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, ArrayLike], labels: pd.Index, d: int) -> Excerpt:
        """Check and copy what `arrays` returned, for a network of `d` variables."""
        sketch = Sketch.from_arrays(arrays, labels, d)
        levels = Levels(*(np.array(arrays[f"level_{name}"]) for name in Levels._fields))
        rolling = Rolling(*(np.array(arrays[f"rolling_{name}"]) for name in Rolling._fields))
        for name, column in levels._asdict().items():
            require_shape(f"data_level_{name}", column, levels.start.shape)
            require_finite(f"data_level_{name}", column)
        require_shape("data_rolling_j", rolling.j, rolling.i.shape)
        require_shape("data_rolling_stop", rolling.stop, rolling.start.shape)
        require_shape("data_rolling_value", rolling.value, (len(rolling.i), len(rolling.start)))
        variables = np.concatenate([levels.variable, rolling.i, rolling.j])
        require_between("A variable of the thinned data", variables, 0, d - 1)
        return cls(sketch, levels, rolling)

    def under(self, times: pd.Index, rows: Rows) -> Excerpt:
        """Name each row by its period, as `Rows.under` does."""
        assert rows.number is not None
        period = rows.period[np.searchsorted(rows.number, self.sketch.rows, side="right") - 1]
        return replace(self, sketch=replace(self.sketch, labels=times.take(period)))
