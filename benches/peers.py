"""The time-varying graphical lasso as gglasso and regain solve it, behind one calling convention.

Each function returns precision matrices of shape (n_times, d, d). `sparsity` and `fusion` weigh
the two l1 terms against a log-likelihood that is averaged over the rows of a period.
"""

import contextlib
import io
from importlib.util import find_spec

import numpy as np

# regain's output is exactly sparse but fused only to its tolerance. Steps below this size are
# solver noise: counting them would report a change in every edge at every time.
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

    def __init__(self, covariance: np.ndarray) -> None:
        self._covariance = covariance
        self._start = np.broadcast_to(np.eye(covariance.shape[1]), covariance.shape).copy()

    def solve(self, sparsity: float, fusion: float) -> np.ndarray:
        from gglasso.solver.admm_solver import ADMM_MGL

        with contextlib.redirect_stdout(io.StringIO()):
            solution, _ = ADMM_MGL(
                self._covariance,
                sparsity,
                fusion,
                "FGL",
                self._start,
                tol=1e-6,  # looser than gglasso's default, but the graph has settled by then
                rtol=1e-4,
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
