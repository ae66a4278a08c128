from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.floating[Any]]

class EntryError(ValueError): ...

def solve_bounds(
    lower: _Floats,
    upper: _Floats,
    theta: _Floats,
    n_threads: int | None,
    alpha: float,
    use_dag: bool,
) -> None: ...
def solve_l1(
    lower: _Floats, upper: _Floats, theta: _Floats, n_threads: int | None, alpha: float
) -> None: ...
def solve_penalized(
    estimates: _Floats,
    standard_errors: _Floats,
    theta: _Floats,
    n_threads: int | None,
    edge_penalty: float,
    change_penalty: float | NDArray[np.float64],
) -> None: ...
