"""`compare`: the steps from a table to a `Comparison`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from tvmrf._groups.estimates import estimate_groups, regression_sets
from tvmrf._groups.outcome import conclude
from tvmrf._groups.permutation import permutation_p_value, with_unpermuted
from tvmrf._groups.result import Comparison
from tvmrf._groups.series import prepare
from tvmrf._groups.study import read_study
from tvmrf._groups.terms import find_terms
from tvmrf._groups.units import Units, refuse_too_few, units_of
from tvmrf._runtime.backend import open_runner
from tvmrf._runtime.memory import require_memory
from tvmrf._runtime.messages import Message, Option, warn
from tvmrf._selection.lags import check_lags
from tvmrf._selection.search import ALL_PAIRS_UP_TO

_OF_TIME = ("period", "kernel", "bandwidth", "causal", "n_events")
_PENALTIES = ("edge_penalty", "change_penalty")
_BYTES_A_TERM = 200  # at the peak, for each part and candidate pair
_CANDIDATES_A_VARIABLE = 8


def compare(
    X: Any,
    groups: Any,
    *,
    subjects: Any = None,
    covariates: Any = None,
    marginals: str = "gaussian",
    factors: int | str = "auto",
    lags: int = 0,
    season: float | list[float] | None = None,
    types: str | Mapping[Any, str] = "auto",
    n_jobs: int | None = -1,
    **others: Any,
) -> Comparison:
    """Test whether groups differ in their links, and find the links that do.

    The groups have no order, and may differ freely in their means and scales. The person is the
    unit: the p-value comes from permuting people, and errors allow for how people differ.

    Parameters
    ----------
    X : array or DataFrame of shape (n_rows, d), or a list of them
        The observations, with NaN where one is missing. A list, or an array of three dimensions,
        holds one table for each group, or one for each person.
    groups : array of shape (n_rows,), or the name of a column or index level
        The group of each row, or of each table in a list. Several names make a group of each
        combination.
    subjects : array of shape (n_rows,), or the name of a column or index level, optional
        Whose each row is. One label in several groups is one person, seen in each. Without it,
        each row is a person or, if neighbouring rows are alike, each group is one recording.
    covariates : array or DataFrame of shape (n_rows, k), or names of columns, optional
        Numbers or categories whose linear effects, the same in all groups, are removed first.
    marginals : {"gaussian", "rank"}, default="gaussian"
        "rank" replaces values by their normal scores. Use it for skewed data.
    factors : int or "auto", default="auto"
        The number of hidden factors, which all groups share. Links are those that remain.
    lags : int, default=0
        Remove one set of lagged links from so many earlier rows, and compare the innovations.
    season : float or list of float, optional
        The number of rows in each cycle that is to be removed.
    types : "auto" or dict, default="auto"
        The types of some columns, as in `PenalizedGMRF`. The partial correlations of binary,
        ordinal and count columns are those of their hidden Gaussians.
    n_jobs : int or None, default=-1
        Cores to use, as in scikit-learn.
    others : any
        Refused with the reason: `PenalizedGMRF`'s other options have no meaning for groups.

    Returns
    -------
    Comparison
        The p-value, the links that differ, and each group's network.

    Examples
    --------
    >>> import numpy as np
    >>> import tvmrf
    >>> X = np.random.default_rng(0).standard_normal((1000, 5))
    >>> X[500:, 1] += 0.6 * X[500:, 0]
    >>> result = tvmrf.compare(X, np.repeat(["control", "patient"], 500))
    >>> result.p_value < 0.01
    True
    >>> result.differences()[["source", "target"]].to_numpy().tolist()
    [[0, 1]]
    """
    _refuse(others)
    study = read_study(X, groups, subjects, covariates, check_lags(lags) > 0 or season is not None)
    if study.has_subjects:
        refuse_too_few(study)
    d = len(study.periods.names)
    with open_runner(n_jobs, d * len(study.group)) as runner:
        series = prepare(study, runner, marginals, season, lags, factors, types)
        units = units_of(study, series.memory)
        _require_memory(d, units)
        sets = regression_sets(units)
        # The test must not know the groups. The estimates are better for knowing them.
        pooled = find_terms(series, np.zeros_like(sets), units, runner)
        terms = find_terms(series, sets, units, runner) if sets.any() else pooled
        estimates = estimate_groups(terms, units)
        p_value = permutation_p_value(pooled, units)
        if d > ALL_PAIRS_UP_TO:
            p_value = with_unpermuted(p_value, pooled, estimates)
        found = conclude(study, series, units, estimates, p_value)
    for note in found.notes:
        warn(note)
    return Comparison._of(found)


def _refuse(others: dict[str, Any]) -> None:
    for name in others:
        if name in _OF_TIME:
            reason = " is about change over time, and groups have no order. Leave it out."
        elif name in _PENALTIES:
            reason = (
                " is learnt from the data. For more or fewer differences, use differences(fdr)."
            )
        else:
            raise TypeError(f"compare() got an unexpected keyword argument {name!r}")
        raise TypeError(Message(Option(name), reason))


def _require_memory(d: int, units: Units) -> None:
    n_pairs = d * (d - 1) // 2 if d <= ALL_PAIRS_UP_TO else _CANDIDATES_A_VARIABLE * d
    require_memory(
        _BYTES_A_TERM * n_pairs * len(units.group),
        f"A comparison of {d:,} variables in {units.n_groups:,} groups",
        "Use fewer variables or fewer groups.",
    )
