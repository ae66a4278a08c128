"""The findings as plain arrays and labels, for a file or a pickle."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from tvmrf._data.coder import Coder
from tvmrf._network.bundle import Bundle
from tvmrf._network.checks import require_between, require_finite
from tvmrf._network.findings import TYPES
from tvmrf._network.record import prefixed
from tvmrf._report.sketch import Sketch
from tvmrf._states.columns import Columns
from tvmrf._states.findings import KINDS, Findings, Links, Traits, Visits
from tvmrf._states.hidden import Steps
from tvmrf._states.model import Chain, Model
from tvmrf._states.sample import State

_OF_COLUMNS = ("centre", "unit", "rests", "logged", "types", "circle", "middle")
_WHOLE = {"state", "subject", "n_rows", "kind", "i", "j", "column"}


def to_bundle(found: Findings, options: dict[str, Any]) -> Bundle:
    labels = {
        "names": found.names,
        "starts": found.starts,
        "ends": found.ends,
        "sketch": found.sketch.labels,
        "subject_columns": pd.Index(found.coder.subject_columns, tupleize_cols=False),
    }
    labels |= {} if found.subjects is None else {"subjects": found.subjects}
    arrays = {
        name: getattr(found, name) for name in ("order", "offsets", "spreads", "labels", "means")
    }
    arrays |= prefixed(
        column={name: getattr(found.columns, name) for name in _OF_COLUMNS},
        step=_step_arrays(found.columns.steps),
        visit=vars(found.visits),
        link=vars(found.links),
        trait=vars(found.traits),
        sketch=found.sketch.arrays(),
        labeller=_model_arrays(found.labeller),
        model=_model_arrays(found.model),
    )
    header = {"options": options, "notes": [str(note) for note in found.notes]}
    return Bundle("states", header, labels, arrays)


def from_bundle(bundle: Bundle) -> Findings:
    names, subjects = bundle.labels["names"], bundle.labels.get("subjects")
    d, model = len(names), _model(bundle, "model", len(names))
    k, pairs = len(model), bundle.array("link_pairs", "i", (2, None))
    n_pairs, n_subjects = pairs.shape[1], 1 if subjects is None else len(subjects)
    sketch = {n.removeprefix("sketch_"): a for n, a in bundle.arrays.items() if "sketch_" in n}
    found = Findings(
        names=names,
        coder=Coder(subjects, subject_columns=list(bundle.labels["subject_columns"])),
        columns=Columns(
            bundle.array("column_centre", "f", (d,)),
            bundle.array("column_unit", "f", (d,)),
            bundle.array("column_rests", "b", (d,)),
            _steps(bundle, d),
            bundle.array("column_logged", "b", (d,)),
            bundle.array("column_types", "i", (d,)),
            bundle.array("column_circle", "f", (d,)),
            bundle.array("column_middle", "f", (d,)),
        ),
        order=bundle.array("order", "i", (d,)),
        subjects=subjects,
        offsets=bundle.array("offsets", "f", (n_subjects, d)),
        spreads=bundle.array("spreads", "f", (n_subjects, d)),
        labeller=_model(bundle, "labeller", d),
        model=model,
        labels=bundle.array("labels", "i", (None,)),
        means=bundle.array("means", "f", (k, d)),
        visits=Visits(*_table(bundle, "visit", [each.name for each in fields(Visits)])),
        starts=bundle.labels["starts"],
        ends=bundle.labels["ends"],
        links=Links(
            pairs,
            bundle.array("link_nonzero", "f", (k, n_pairs)),
            bundle.array("link_differs", "f", (n_pairs,)),
        ),
        traits=Traits(*_table(bundle, "trait", [each.name for each in fields(Traits)])),
        sketch=Sketch.from_arrays(sketch, bundle.labels["sketch"], d),
        notes=[str(note) for note in bundle.header["notes"]],
    )
    visits, traits = found.visits, found.traits
    require_between("A state", np.concatenate([found.labels, visits.state, traits.state]), 0, k - 1)
    require_between("A variable", np.concatenate([*pairs, traits.i, traits.j]), 0, d - 1)
    require_between("A subject", visits.subject, 0, n_subjects - 1)
    require_between("A type", found.columns.types, 0, len(TYPES) - 1)
    require_between("A spread", found.spreads, 1e-300, np.inf)
    require_between("A kind", traits.kind, 0, len(KINDS) - 1)
    require_between("A visit's length", visits.n_rows, 1, len(found.labels))
    require_between("An order", found.order, 0, len(model.states[0].filter))
    counts = {len(visits.state), len(found.starts), len(found.ends)}
    if len(found.labeller) != k or len(counts) > 1 or visits.n_rows.sum() != len(found.labels):
        raise ValueError("the states, the visits and the rows do not fit together")
    return found


def _table(bundle: Bundle, prefix: str, names: list[str]) -> list[np.ndarray]:
    length = len(bundle.array(f"{prefix}_{names[0]}", "i", (None,)))
    return [bundle.array(f"{prefix}_{n}", "i" if n in _WHOLE else "f", (length,)) for n in names]


def _step_arrays(steps: dict[int, Steps]) -> dict[str, np.ndarray]:
    """One entry for each value of each discrete column."""
    parts = [np.broadcast_arrays(k, own.values, own.shares, own.memory) for k, own in steps.items()]
    column, value, share, memory = np.hstack([np.zeros((4, 0)), *parts])
    return {"column": column.astype(np.int64), "value": value, "share": share, "memory": memory}


def _steps(bundle: Bundle, d: int) -> dict[int, Steps]:
    column, value, share, memory = _table(bundle, "step", ["column", "value", "share", "memory"])
    require_between("A variable", column, 0, d - 1)
    require_between("A share", share, 0, 1)
    require_between("A memory", memory, 0, 0.99)
    return {
        int(k): Steps(value[column == k], share[column == k], float(memory[column == k][0]))
        for k in np.unique(column)
    }


def _model_arrays(model: Model) -> dict[str, np.ndarray]:
    pilots = [state.pilot for state in model.states]
    i, j = np.any([pilot.precision.toarray() for pilot in pilots], axis=0).nonzero()
    i, j = i[i < j], j[i < j]
    return {
        "level": np.array([pilot.level for pilot in pilots]),
        "scale": np.array([pilot.scale for pilot in pilots]),
        "filter": np.array([state.filter for state in model.states]),
        "slack": np.array([state.slack for state in model.states]),
        "pairs": np.array([i, j], np.int64),
        "correlations": model.correlations(i, j),
        "shares": model.chain.shares,
        "transitions": model.chain.transitions,
        "freedom": np.array([model.freedom]),
        "inflation": np.array([model.inflation]),
    }


def _model(bundle: Bundle, prefix: str, d: int) -> Model:
    def array(name: str, *shape: int | None, is_positive: bool = False) -> np.ndarray:
        found = bundle.array(f"{prefix}_{name}", "f", shape).astype(float)
        require_finite(name, found)
        if is_positive:
            require_between(name, found, 1e-300, np.inf)
        return found

    shares, (i, j) = (
        array("shares", None, is_positive=True),
        bundle.array(f"{prefix}_pairs", "i", (2, None)),
    )
    k, states = len(shares), []
    for level, filter, scale, slack, correlations in zip(
        array("level", k, d),
        array("filter", k, None, d),
        array("scale", k, d, is_positive=True),
        array("slack", k),
        array("correlations", k, len(i)),
        strict=True,
    ):
        precision = np.eye(d)
        precision[i, j] = precision[j, i] = -correlations
        states.append(State.of(level, filter, scale, precision, float(slack)))
    chain = Chain(shares, array("transitions", k, k, is_positive=True))
    freedom, inflation = (float(array(n, 1, is_positive=True)[0]) for n in ("freedom", "inflation"))
    return Model(states, chain, freedom, inflation)
