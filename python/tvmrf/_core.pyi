from typing import Any

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.floating[Any]]

__version__: str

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
def inverse_columns(
    starts: NDArray[np.int64],
    indices: NDArray[np.int64],
    values: NDArray[np.float64],
    gain: NDArray[np.float64],
    columns: NDArray[np.int64],
    n_rows: int,
    tolerance: float,
    budget: int,
) -> NDArray[np.float32] | None: ...
def standardize(
    block: _Floats,
    rows: NDArray[np.uintp],
    root: NDArray[np.float64],
    columns: NDArray[np.uintp],
    mean: NDArray[np.float64],
    gain: NDArray[np.float64],
    out: _Floats,
) -> None: ...
def small_grams(
    rows: NDArray[np.float32], sets: NDArray[np.uintp], needed: NDArray[np.bool_]
) -> NDArray[np.float64]: ...
