"""Other packages' methods, each at the settings that serve it best.

The graphical lassos of gglasso and regain return precision matrices of shape (n_times, d, d).
`sparsity` and `fusion` weigh their two l1 terms against a log-likelihood that is averaged over the
rows of a period.
"""

import contextlib
import io
import warnings
from importlib.util import find_spec
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

# regain's output is exactly sparse but fused only to its tolerance. Differences below this size are
# solver noise: counting them would report a change in every link at every time.
REGAIN_NOISE = 1e-3


def installed(package: str) -> bool:
    return find_spec(package) is not None


def covariances(X: np.ndarray) -> np.ndarray:
    """Sample covariance of each period of X, shape (n_times, n_samples, d)."""
    return np.stack([np.cov(rows, rowvar=False, bias=True) for rows in X])


class FusedLasso:
    """gglasso's fused graphical lasso on fixed covariances, each solve starting from the last.

    Its `Theta` comes out of an exact proximal step, so off the diagonal it is exactly sparse and
    exactly fused and needs no rounding. The diagonal is neither penalised nor fused.
    """

    def __init__(self, covariance: np.ndarray, rtol: float = 1e-4) -> None:
        self._covariance, self._rtol = covariance, rtol
        self._start = np.broadcast_to(np.eye(covariance.shape[1]), covariance.shape).copy()

    def solve(self, sparsity: float, fusion: float, rank: float | None = None) -> np.ndarray:
        """`rank` weighs the trace of a latent part of low rank, which is not returned."""
        from gglasso.solver.admm_solver import ADMM_MGL

        with contextlib.redirect_stdout(io.StringIO()):
            solution, _ = ADMM_MGL(
                self._covariance,
                sparsity,
                fusion,
                "FGL",
                self._start,
                tol=1e-6,  # looser than gglasso's default, but the graph has settled by then
                rtol=self._rtol,
                latent=rank is not None,
                mu1=rank,
            )
        self._start = solution["Omega"]
        return solution["Theta"]


def fused_lasso(X: np.ndarray, sparsity: float, fusion: float) -> np.ndarray:
    """One solve as gglasso's users make it, with its default tolerances."""
    from gglasso.problem import glasso_problem

    penalties = {"lambda1": sparsity, "lambda2": fusion}
    problem = glasso_problem(covariances(X), X.shape[1], reg="FGL", reg_params=penalties)
    with contextlib.redirect_stdout(io.StringIO()):
        problem.solve()
    return problem.solution.precision_


def fused_lasso_by_ebic(X: np.ndarray) -> np.ndarray:
    """What gglasso gives a user who tunes nothing: eBIC on its default grid of 50 points."""
    from gglasso.problem import glasso_problem

    problem = glasso_problem(covariances(X), X.shape[1], reg="FGL")
    with contextlib.redirect_stdout(io.StringIO()):
        problem.model_selection(modelselect_params={})
    return problem.solution.precision_


def time_graphical_lasso(X: np.ndarray, sparsity: float, fusion: float) -> np.ndarray:
    """regain's TimeGraphicalLasso with an l1 fusion term. Both terms include the diagonal."""
    from regain.covariance import TimeGraphicalLasso

    n_times, n_samples, d = X.shape
    model = TimeGraphicalLasso(
        alpha=n_samples * sparsity,
        beta=n_samples * fusion,
        psi="l1",
        rho=n_samples / 4,
        tol=1e-6,
        rtol=1e-6,
        max_iter=2000,
        compute_objective=False,
    )
    precision = model.fit(X.reshape(-1, d), np.repeat(np.arange(n_times), n_samples)).precision_
    precision[np.abs(precision) < REGAIN_NOISE] = 0
    for before, now in zip(precision, precision[1:], strict=False):
        np.copyto(now, before, where=np.abs(now - before) < REGAIN_NOISE)
    return precision


def pca_covariance(rows: np.ndarray, n_components: int) -> np.ndarray:
    """The largest principal components, and a diagonal for the rest."""
    covariance = np.cov(rows, rowvar=False)
    values, vectors = np.linalg.eigh(covariance)
    common = (vectors * values)[:, -n_components:] @ vectors[:, -n_components:].T
    return common + np.diag(np.diag(covariance - common))


def binary_segmentation(X: ArrayLike, cost: str, min_gap: int = 2) -> Any:
    """ruptures' Binseg on standardised columns, ready to `predict`. It tries every fifth row."""
    from ruptures import Binseg

    rows = np.asarray(X, dtype=float)
    # The normal cost of a segment falls without bound as its rows get as few as the columns.
    min_size = max(min_gap, 2 * rows.shape[1] if cost == "normal" else 2)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return Binseg(model=cost, min_size=min_size).fit((rows - rows.mean(0)) / rows.std(0))


def ruptures_events(X: ArrayLike, count: int, cost: str, min_gap: int = 2) -> dict[str, Any]:
    """The rows that Binseg finds when told their count, and at each penalty around the BIC's."""
    n_rows, d = np.shape(X)
    bic = np.log(n_rows) * (d * (d + 3) // 2 if cost == "normal" else d)
    search = binary_segmentation(X, cost, min_gap)
    # A penalty stops the search at its first smaller gain. Past this many splits F1 is poor anyway.
    most = min(2 * count + 2, n_rows // search.min_size - 2)
    path = [[n_rows], *(search.predict(n_bkps=k + 1) for k in range(most))]
    gains = np.append(-np.diff([search.cost.sum_of_costs(ends) for ends in path]), -np.inf)
    stops = [np.argmax(gains <= penalty) for penalty in bic * 2 ** np.arange(-4, 6, 0.125)]
    return {"told": path[count][:-1], "not told": [path[stop][:-1] for stop in stops]}


def kernel_events(X: ArrayLike, count: int, kernel: str, min_gap: int) -> dict[str, Any]:
    """As `ruptures_events`, by ruptures' exact search with a kernel."""
    from ruptures import KernelCPD
    from scipy.spatial.distance import pdist

    rows = np.asarray(X, dtype=float)
    rows = (rows - rows.mean(0)) / rows.std(0)
    # ruptures' own rule for the width, on fewer rows than its matrix of all pairs would hold.
    gamma = 1 / np.median(pdist(rows[:: 1 + len(rows) // 2000], "sqeuclidean"))
    search = KernelCPD(kernel, min_gap, params={"gamma": gamma} if kernel == "rbf" else {}).fit(
        rows
    )
    unit = np.log(len(rows)) * (rows.shape[1] if kernel == "linear" else 1)
    listed = [search.predict(pen=penalty)[:-1] for penalty in unit * 2 ** np.arange(-3, 7, 0.5)]
    return {"told": search.predict(n_bkps=count)[:-1], "not told": listed}


def changeforest_events(X: ArrayLike, count: int) -> dict[str, Any]:
    """The splits that changeforest's test accepts, and the `count` of them that gain most."""
    from changeforest import changeforest

    nodes, gains = [changeforest(np.array(X, dtype=float, order="C"), "random_forest", "bs")], {}
    for node in nodes:
        if node.is_significant:
            gains[node.best_split] = node.max_gain
            nodes += [node.left, node.right]
    return {"told": sorted(gains, key=gains.get, reverse=True)[:count], "not told": [sorted(gains)]}
