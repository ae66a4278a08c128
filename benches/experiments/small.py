"""The study at d = 50: four estimators against the number of samples."""

from itertools import product
from typing import Any

import pandas as pd

from tuning import Scores
from tvmrf.datasets import make_changing_network
from tvmrf.metrics import estimation_error

from .methods import EXACT, GOALS, L1E, LASSO, PENALIZED, Constants, fitter, recovery, tune
from .study import TUNING_SEED, Study, add_legend, draw_curves, show

TUNING_SAMPLES = 1000
SCORES = [f"{kind} {name}" for kind in ("edge", "change") for name in ("precision", "recall", "F1")]
ERRORS = ["max error", "spectral error"]


def constants_for(method: str, d: int, quick: bool) -> dict[str, Constants]:
    X, truth = make_changing_network(d, 10, TUNING_SAMPLES, random_state=TUNING_SEED)
    return tune(fitter(method, X), truth, GOALS, quick)


def trial(method: str, constants: Constants | None, d: int, n_samples: int, seed: int) -> Scores:
    X, truth = make_changing_network(d, 10, n_samples, random_state=seed)
    estimate = fitter(method, X)(constants)
    scores = recovery(truth, estimate)
    for norm, changes in product(("max", "spectral"), (False, True)):
        name = f"{'change ' if changes else ''}{norm} error"
        scores[name] = estimation_error(truth, estimate, norm=norm, changes=changes)
    return scores


def run(study: Study) -> None:
    d, sizes = (12, (250, 4000)) if study.quick else (50, (100, 250, 500, 1000, 2000, 4000))
    tuned = [EXACT, L1E, *([LASSO] if study.with_lasso else [])]
    constants = {method: study.cached(constants_for, method, d, study.quick) for method in tuned}
    for goal in GOALS:
        chosen = {method: constants[method][goal] for method in tuned}
        listed = pd.DataFrame(chosen, ["radius or gamma1", "threshold or gamma2"])
        show(f"Constants tuned for {goal}, in sqrt(log d / N)", listed.T.rename_axis("method"))
        trials = pd.DataFrame(
            {"N": n, "method": method} | study.cached(trial, method, chosen.get(method), d, n, seed)
            for n, method, seed in product(sizes, [*tuned, PENALIZED], study.seeds(10))
        )
        means = trials.groupby(["N", "method"], sort=False).mean()
        columns = [*SCORES, *ERRORS, *(f"change {name}" for name in ERRORS)]
        show(f"d = {d}, constants tuned for {goal}", means[columns])
        study.plot(f"small-{goal.lower()}", (2, 5), draw, means)


def draw(axes: Any, means: pd.DataFrame) -> None:
    columns = [*SCORES[:3], *ERRORS, *SCORES[3:], *(f"change {name}" for name in ERRORS)]
    for panel, column in zip(axes.flat, columns, strict=True):
        draw_curves(panel, means, "N", column)
        panel.tick_params("x", labelrotation=90)
        panel.set_ylim(0, 1.03 if column in SCORES else None)
    add_legend(axes[0, 0])
