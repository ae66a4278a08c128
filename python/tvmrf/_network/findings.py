"""What a fit found, as it is handed to `assemble`.

There are T periods and d variables. A *row* is a position in the labels of the input's rows.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.typing import NDArray

# Files hold positions in these two, so new kinds go at the end.
SHIFT_KINDS = ("mean", "scale", "factor", "slope", "memory")
TYPES = ("continuous", "binary", "ordinal", "count", "angle")
# The fields of Shifts and Events that hold integers.
WHOLE = ("row", "earliest", "latest", "variable", "kind", "event", "period")


@dataclass(frozen=True)
class PairSeries:
    """The whole series of n pairs. `i`, `j` and `lag` are (n,), and the others (T, n).

    The diagonal comes as pairs with i == j. In a lagged link, i is the source, j the target, and
    the values are regression coefficients in the data's units.
    """

    i: NDArray
    j: NDArray
    values: NDArray
    z_scores: NDArray | None = None  # [t] is about the change into period t
    edge_probability: NDArray | None = None  # of being linked in period t
    change_probability: NDArray | None = None  # of a change into period t
    earliest: NDArray | None = None  # the rows that bound that change's 95% interval
    latest: NDArray | None = None
    observed: NDArray | None = None  # each period's own estimate, in the units of `values`
    margin: NDArray | None = None  # half its 95% band; infinite where the pair was not observed
    lag: NDArray | None = None


@dataclass(frozen=True)
class Shifts:
    """Moves of one variable's own parameters, or of a factor's strength. All are (n,).

    `before` and `after` are in the data's units: a mean, a standard deviation (also of a factor)
    or a slope for each row. A memory is the coefficient of an autoregression at lag 1.
    """

    row: NDArray
    variable: NDArray  # a position among the variables, or the factors: 0 is shown as "factor 1"
    kind: NDArray  # a position in SHIFT_KINDS
    before: NDArray
    after: NDArray
    z_score: NDArray
    probability: NDArray
    event: NDArray  # a position in `Events`, or -1


@dataclass(frozen=True)
class Events:
    """The dates that changes and shifts share, in order of time. All are (n,)."""

    row: NDArray
    earliest: NDArray  # the rows that bound a 95% interval
    latest: NDArray
    strength: NDArray
    p_value: NDArray
    period: NDArray  # the changes into this period belong to the event; -1 if none do


@dataclass(frozen=True)
class Anomalies:
    """Stretches that the model around them explains badly, in order of time. All have length n."""

    start: NDArray  # the first row
    end: NDArray  # the last row, which is included
    strength: NDArray
    p_value: NDArray
    variables: Sequence[NDArray]  # for each, positions among the variables, the most involved first
    sizes: Sequence[NDArray]  # how far above (+) or below (-) each lay, in standard deviations
    # (n, 2): the first variable's usual reading nearby, and its most extreme; NaN if not known
    readings: NDArray | None = None


@dataclass(frozen=True)
class Factors:
    """The r hidden factors."""

    loadings: NDArray  # (d, r), in the data's units
    variance: NDArray  # (T, r)
    strength: NDArray  # (T, r): the share of the variance that each carries
