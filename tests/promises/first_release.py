"""Record what the first release offered, saved and pickled, in the folder ``first-release``.

The files there never change. They were made by running this script on commit 66b7181, with the
oldest libraries that it supported (numpy 2.0, scipy 1.13, pandas 2.2, scikit-learn 1.6) and
without pyarrow: newer versions of these open the pickles of older ones, but not the reverse.
The tests use its `cases` and `outputs` to ask today's code the same questions.
"""

import inspect
import json
import pickle
import zoneinfo
from pathlib import Path

import numpy as np
import pandas as pd

import tvmrf

FOLDER = Path(__file__).with_name("first-release")


def cases():
    """Return unfitted estimators and their data, in which a link appears halfway."""
    rows = np.random.RandomState(0).normal(size=(1200, 4))  # This stream is frozen.
    rows[:, 3] += 0.8 * rows[:, 2]
    rows[600:, 1] += rows[600:, 0]
    hours = pd.date_range("2021-03-01", periods=1200, freq="h", tz=zoneinfo.ZoneInfo("Europe/Rome"))
    dated = pd.DataFrame(rows * [1, 10, 0.1, 1] + 5, hours, list("abcd"))
    gappy = np.where(np.arange(rows.size).reshape(rows.shape) % 37 == 0, np.nan, rows)
    graded = dated.apply(pd.qcut, q=3, labels=["low", "middle", "high"])
    conditional, pairwise = tvmrf.discrete.conditional_mapping, tvmrf.discrete.pairwise_mapping
    return {
        "penalized": (tvmrf.PenalizedGMRF(period=300), gappy),
        "penalized-ranks": (tvmrf.PenalizedGMRF(period="W", marginals="rank"), dated),
        "penalized-kernel": (
            tvmrf.PenalizedGMRF(period=200, kernel="gaussian", bandwidth=100),
            dated,
        ),
        "constrained": (tvmrf.ConstrainedGMRF(), rows.reshape(4, 300, 4)),
        "l1": (tvmrf.ElementaryL1GMRF(period=300, alpha=0.5), dated),
        "discrete": (tvmrf.DiscreteMRF(mapping=conditional, period=300), graded),
        "discrete-pairwise": (tvmrf.DiscreteMRF(mapping=pairwise, period=300), rows > 0),
    }


def plain(table):
    """Return a table's columns as lists of numbers or else of text."""
    return {
        str(name): column.tolist() if column.dtype.kind in "fi" else list(map(str, column))
        for name, column in table.items()
    }


def network_outputs(network):
    return {
        "edges": plain(network.edges()),
        "changes": plain(network.changes()),
        "change_counts": plain(network.change_counts().reset_index(names="time")),
        "matrices": {"dense": network.to_dense().ravel().tolist()},
        "labels": {"names": list(map(str, network.names)), "info": [json.dumps(network.info)]},
    }


def outputs(model, X):
    """Return all that a fitted estimator can say, as tables of lists."""
    found = network_outputs(model.network_) | {"evidence": plain(model.evidence(0, 1))}
    if isinstance(model, tvmrf.DiscreteMRF):
        return found | {"interactions": plain(model.interactions(0, 1))}
    covariances = [model.covariance(t) for t in range(len(model.times_))]
    gaussian = {"covariance": covariances, "precision_": model.precision_, "score": model.score(X)}
    return found | {"model": {name: np.ravel(value).tolist() for name, value in gaussian.items()}}


def public_objects():
    """Return every public object, and the members that tvmrf gives its classes, by dotted name."""
    found = {}
    for module in (tvmrf, tvmrf.datasets, tvmrf.discrete, tvmrf.metrics, tvmrf.plot):
        found |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    for path, thing in list(found.items()):
        for base in getattr(thing, "__mro__", ()):
            if base.__module__.startswith("tvmrf"):
                names = [name for name in vars(base) if not name.startswith("_")]
                found |= {f"{path}.{name}": getattr(thing, name) for name in names}
    return found


def parameters(thing):
    """Return the name, kind and default of each parameter, or None if `thing` takes no calls."""
    try:
        listed = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return None
    if getattr(thing, "__module__", "").startswith("tvmrf"):
        return [[p.name, p.kind.name, p.default is not p.empty and repr(p.default)] for p in listed]
    return None


def flags():
    """Return the words that use each flag of ``tvmrf fit``, with each of its choices."""
    from tvmrf._cli.arguments import build_parser

    values = {
        "--period": ["auto", "250", "QE"],
        "--header-row": ["2", "none"],
        "--time-column": ["Date", "none"],
        "--date-format": ["dmy", "mdy", "ymd", "serial", "%d%m%Y"],
        "--delimiter": [";", "tab", "space"],
        "--encoding": ["cp1251"],
        "--n-jobs": ["-1", "2"],
        "--alpha": ["0.5"],
    }
    uses = []
    for action in build_parser()._subparsers._group_actions[0].choices["fit"]._actions:
        for flag in set(action.option_strings) - {"-h", "--help", "--out"}:
            method = ["--method", "l1"] if action.help.startswith("constrained") else []
            tried = values.get(flag) or action.choices or ["auto", "0.5"]
            given = [[]] if action.nargs == 0 else [[value] for value in tried]
            uses += [" ".join([flag, *value, *method]) for value in given]
    return uses


def write_json(name, entries):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items()]
    (FOLDER / name).write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    FOLDER.mkdir()
    results = {}
    for name, (model, X) in cases().items():
        model.fit(X).network_.save(FOLDER / f"{name}.npz")
        (FOLDER / f"{name}.pickle").write_bytes(pickle.dumps(model))
        attributes = [name for name in vars(model) if not name.startswith("_")]
        results[name] = {"attributes": attributes, "outputs": outputs(model, X)}
    write_json("results.json", results)
    write_json("api.json", {path: parameters(thing) for path, thing in public_objects().items()})
    (FOLDER / "flags.txt").write_text("\n".join(flags()) + "\n")


if __name__ == "__main__":
    main()
