from collections.abc import Callable, Sequence
from typing import Any, Literal, Protocol, TypedDict

import numpy as np
from numpy.typing import NDArray

_Floats = NDArray[np.floating[Any]]
_Singles = NDArray[np.float32]
_Doubles = NDArray[np.float64]
_Positions = NDArray[np.uintp]
_Stored = NDArray[np.float32] | NDArray[np.float16]  # a series a row, in C order; 0 is missing
_Terms = tuple[_Positions, _Positions, _Singles]
_Stairs = tuple[list[int], list[float]]

__version__: str
FEWEST_MOVES: int
LARGEST_VALUE: float
OFF_CENTRE: float
KNEE: float
KNOT: int

class EntryError(ValueError): ...

class _Design(Protocol):
    @property
    def stored(self) -> _Stored: ...
    @property
    def has_holes(self) -> NDArray[np.bool_]: ...
    @property
    def bounds(self) -> Sequence[int]: ...
    @property
    def stretches(self) -> Sequence[int]: ...
    @property
    def uncertainty(self) -> _Doubles: ...
    @property
    def uncertainty_gain(self) -> _Doubles: ...

class _Candidates(Protocol):
    @property
    def starts(self) -> _Positions: ...
    @property
    def members(self) -> _Positions: ...

class _Chain(Protocol):
    values: _Singles
    blur: _Singles
    fresh: _Singles
    smallest_move: float
    density: float
    rates: _Singles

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
    pieces: Sequence[tuple[_Floats, _Positions, _Positions]],
    root: _Doubles,
    mean: _Doubles,
    gain: _Doubles,
    missing: float,
    out: _Floats,
) -> None: ...
def keep_threads(is_on: bool) -> None: ...
def combine(stored: _Stored, rows: tuple[int, int], terms: _Terms) -> _Singles: ...
def raise_peaks(
    scores: _Singles,
    decays: Sequence[float],
    gains: Sequence[float],
    sums: _Singles,
    peak: _Singles,
) -> None: ...

# The arrays that come back from here on are flat; rust/python/ gives their layout.
def choose_regressors(
    design: _Design,
    candidates: _Candidates,
    inflation: _Doubles,
    price: float,
    most: int,
    n_threads: int,
) -> list[NDArray[Any]]: ...
def estimate_slopes(
    design: _Design, candidates: _Candidates, rank: NDArray[np.uint32], n_threads: int
) -> list[NDArray[Any]]: ...
def spreads(
    design: _Design, candidates: _Candidates, weights: _Doubles, n_threads: int
) -> _Doubles: ...
def steady_links(
    moments: _Doubles, loadings: _Doubles, price: float, most: int, n_threads: int
) -> list[_Positions]: ...
def steady_precision(
    moments: _Doubles, loadings: _Doubles, graph: _Candidates, n_threads: int
) -> _Doubles: ...
def forward_backward(
    estimates: _Singles, weights: _Singles, chain: _Chain, n_threads: int
) -> list[NDArray[Any]]: ...
def add_coarse_products(
    stored: _Stored, rows: tuple[int, int], left: _Terms, right: _Terms | None, out: _Singles
) -> None: ...
def to_single(values: NDArray[np.float16]) -> _Singles: ...
def to_half(values: _Singles) -> NDArray[np.float16]: ...
def stuck_rows(series: _Floats) -> NDArray[np.intp]: ...
def sentinel_rows(series: _Floats, fewest: int = 2) -> NDArray[np.intp]: ...
def wild_rows(series: _Floats) -> NDArray[np.intp]: ...

class _Screened(TypedDict):
    has_infinity: bool
    is_incomplete: bool
    has_holes: bool
    stuck: NDArray[np.intp]
    wild: NDArray[np.intp]
    centre: float
    unit: float
    resolution: float

def screen_series(values: _Singles, is_coarse: list[bool]) -> list[_Screened | None]: ...
def change_steps(
    values: _Singles, old: Sequence[_Stairs], new: Sequence[list[int]], least: list[float]
) -> list[list[float]]: ...
def divide_by_drift(series: _Singles, knots: _Doubles) -> float: ...
def mean_squared_scales(
    scales: Sequence[tuple[_Stairs, _Doubles]], bounds: list[int]
) -> _Doubles: ...
def sums_between(
    values: _Singles, bounds: _Positions, term: Literal["value", "size", "square"]
) -> list[_Singles]: ...
def invert_sparse(matrix: _Doubles) -> tuple[_Doubles, float] | Literal[False] | None: ...
def solve_squared(
    matrix: _Doubles, right: list[float], tolerance: float, most: int
) -> _Doubles | None: ...
def from_both_ends(
    slopes: object, stretches: Sequence[int], pairs: NDArray[np.intp], n_threads: int
) -> list[_Doubles]: ...
def gains_to_test_scale(values: _Doubles, correlations: _Doubles) -> _Doubles: ...
def bin_series(
    block: _Doubles, chosen: Sequence[tuple[int, float, float]], edges: _Positions
) -> _Singles: ...
def fit_levels(
    series: _Doubles,
    units: tuple[float, float],
    is_usual: NDArray[np.bool_],
    steps: tuple[list[int], list[int]],
    has_slope: bool,
) -> _Doubles: ...

# The pilot, whitener, baseline, forecast and model are dataclasses of `_sums.pilot` and `_monitor`.
def pilot_rows(pilot: object, rows: _Doubles) -> list[_Doubles]: ...
def whiten_rows(whitener: object, rows: _Doubles, first: int) -> list[NDArray[Any]]: ...
def forecast_terms(forecast: object, rows: _Doubles) -> _Singles: ...
def terms_of(white: _Doubles) -> _Singles: ...
def survey_windows(baseline: object, terms: _Singles) -> list[_Doubles]: ...
def window_scores(baseline: object, terms: _Singles) -> list[_Singles]: ...

class Watcher:
    def __init__(self, model: object, state: object = None) -> None: ...
    def run(self, rows: _Doubles, first: int) -> tuple[int, tuple[int, int] | None]: ...
    def remember(self, rows: _Doubles) -> None: ...
    def state(self) -> dict[str, Any]: ...

LONGEST_EXCURSION: int

class _Sums(Protocol):
    @property
    def family(self) -> str: ...
    @property
    def settings(self) -> list[float]: ...
    @property
    def totals(self) -> _Doubles: ...
    @property
    def weights(self) -> _Doubles: ...
    @property
    def price(self) -> float: ...
    @property
    def population(self) -> float: ...

class _Objective(Protocol):
    @property
    def sums(self) -> Sequence[_Sums]: ...
    @property
    def cells(self) -> Sequence[_Positions]: ...
    @property
    def places(self) -> _Positions: ...
    @property
    def shortest(self) -> int: ...
    @property
    def n_threads(self) -> int: ...

def find_jumps(values: _Singles, reach: int) -> _Singles: ...
def find_excursions(values: _Singles, floor: float, prices: tuple[float, float]) -> _Doubles: ...
def series_totals(
    values: _Singles, subjects: _Positions | None, bounds: _Positions
) -> tuple[_Doubles, _Doubles]: ...
def series_fits(settings: list[float], totals: _Doubles, ends: NDArray[np.uintp]) -> _Doubles: ...
def date_likelihoods(
    settings: list[float],
    values: _Singles,
    subjects: _Positions | None,
    moves: _Positions,
    weights: list[float],
) -> _Doubles: ...
def stretch_costs(sums: _Sums, stretches: _Positions) -> _Doubles: ...
def propose_dates(objective: _Objective, least: float, most: int) -> list[int]: ...
def descend(
    objective: _Objective,
    places: list[int],
    fixed: list[int],
    count: int,
    price: float,
    choose: Callable[[_Doubles], int],
) -> tuple[list[int], list[list[float]], _Doubles, list[float]]: ...
def state_distances(
    sample: tuple[NDArray, ...], states: Sequence[tuple[object, _Doubles]], n_threads: int
) -> list[NDArray]: ...
def state_innovations(
    sample: tuple[NDArray, ...], state: tuple[object, _Doubles], as_scores: bool, n_threads: int
) -> list[NDArray]: ...
def state_level_sums(sample: tuple[NDArray, ...], weights: _Doubles) -> _Doubles: ...
def state_lag_sums(
    sample: tuple[NDArray, ...], level: _Doubles, weights: _Doubles, n_threads: int
) -> _Doubles: ...
def state_posterior(
    logs: _Doubles, is_first: NDArray[np.bool_], shares: _Doubles, transitions: _Doubles
) -> list[_Doubles]: ...
