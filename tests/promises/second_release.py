"""Record what the second release offered, saved and pickled, in the folder ``second-release``.

The files there never change. They were made by running this script on commit f1714fc, with the
libraries that first_release.py names.
"""

import pickle
import runpy
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import tvmrf

FOLDER = Path(__file__).with_name("second-release")
FIRST = runpy.run_path(str(Path(__file__).with_name("first_release.py")))
NEW_FLAGS = [
    "--fdr 0.1",
    "--factors auto",
    "--factors 2",
    "--lags 1",
    "--season 24 --season 168",
    "--subjects who",
    "--covariates heat --covariates site",
    "--field Close",
    "--transpose",
]
plain = FIRST["plain"]


def cases():
    """Return unfitted estimators, their data and the other arguments of `fit`.

    A link appears halfway, where a mean and a scale shift too.
    """
    stream = np.random.RandomState(1)  # This stream is frozen.
    rows = stream.normal(size=(1200, 4))
    rows[:, 3] += 0.8 * rows[:, 2]
    rows[600:, 1] += rows[600:, 0]
    shifted = rows.copy()
    shifted[600:, 2:] = shifted[600:, 2:] * [1, 3] + [2, 0]
    dated = pd.DataFrame(shifted, pd.date_range("2021-03-01", periods=1200, freq="h"), list("abcd"))
    heat = stream.normal(size=1200)
    full = dated.add(heat + np.sin(np.arange(1200) * np.pi / 12), axis=0)
    full["c"] += 0.6 * np.roll(rows[:, 0], 1)
    full = full.assign(heat=heat, site=np.array(["north", "south"])[stream.randint(2, size=1200)])
    index = pd.MultiIndex.from_product([range(400), list("xyz")], names=["day", "who"])
    people = pd.DataFrame(rows + np.tile(stream.normal(size=(3, 4)), (400, 1)), index, list("abcd"))
    known = {"covariates": ["heat", "site"]}
    return {
        "events": (tvmrf.PenalizedGMRF(), dated, {}),
        "effects": (tvmrf.PenalizedGMRF(lags=1, season=24, factors=1), full, known),
        "subjects": (tvmrf.PenalizedGMRF(marginals="rank"), people, {"subjects": "who"}),
        "constrained": (tvmrf.ConstrainedGMRF(period=300), pd.DataFrame(rows), {}),
        "discrete": (tvmrf.DiscreteMRF(), dated > 0, {}),
        "discrete-subjects": (tvmrf.DiscreteMRF(period=100), people > 0, {"subjects": "who"}),
    }


def network_outputs(network):
    names = ("events", "shifts", "variables", "lagged_edges", "lagged_changes")
    return FIRST["network_outputs"](network) | {n: plain(getattr(network, n)()) for n in names}


def outputs(model, X):
    """Return all that a fitted estimator can say, as tables of lists."""
    found = FIRST["outputs"](model, X) | network_outputs(model.network_)
    if isinstance(model, tvmrf.DiscreteMRF):
        found["frequencies"] = plain(model.frequencies(2))
    if isinstance(model, tvmrf.PenalizedGMRF):
        found |= {"loadings": plain(model.loadings_), "strength": plain(model.factor_strength_)}
    return found


def main():
    FOLDER.mkdir()
    warnings.simplefilter("ignore", tvmrf.DataWarning)
    results = {}
    for name, (model, X, given) in cases().items():
        model.fit(X, **given).network_.save(FOLDER / f"{name}.npz")
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(model))
        attributes = [name for name in vars(model) if not name.startswith("_")]
        results[name] = {"attributes": attributes, "outputs": outputs(model, X)}
    api = {path: FIRST["parameters"](thing) for path, thing in FIRST["public_objects"]().items()}
    FIRST["write_json"](FOLDER / "results.json", results)  # A whole path overrides its folder.
    FIRST["write_json"](FOLDER / "api.json", api)
    (FOLDER / "flags.txt").write_text("\n".join(NEW_FLAGS) + "\n")


if __name__ == "__main__":
    main()
