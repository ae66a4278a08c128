"""Select the links, and put all in the user's units and order of columns and of groups."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from tvmrf._evidence.hidden import Cuts
from tvmrf._groups.estimates import GroupEstimates
from tvmrf._groups.findings import Findings
from tvmrf._groups.series import Series
from tvmrf._groups.study import Study
from tvmrf._groups.units import Units, count_people
from tvmrf._network.assemble import assemble
from tvmrf._network.findings import PairSeries
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._selection.diagonal import Upper, made_definite
from tvmrf._selection.unordered import learn_unordered, likely_values


def conclude(
    study: Study, series: Series, units: Units, found: GroupEstimates, p_value: float
) -> Findings:
    d, codes, back = len(series.order), study.codes, np.argsort(series.order)
    chances = learn_unordered(found.whitened, found.widened, d * (d - 1) // 2)
    values, ratio = np.tanh(likely_values(found.values, found.errors, chances)), np.ones(d)
    if series.types.is_cut.any():
        values, ratio = Cuts(series.types.hermite[series.order], found.i, found.j).rescale(values)
    values = np.where(np.isfinite(found.errors), values, np.nan)[codes]
    pairs = np.sort(series.order[np.array([found.i, found.j])], axis=0)
    diagonal = (found.diagonal * ratio)[codes][:, back]
    scales = series.scales[codes][:, back] / np.sqrt(diagonal)
    names, links = study.periods.names, np.nan_to_num(values)
    networks = [
        _network(
            study.labels[[k]],
            names,
            pairs,
            links[k],
            chances.nonzero[code],
            scales[k],
            diagonal[k],
            series.info,
            series.types.names,
        )
        for k, code in enumerate(codes)
    ]
    # Many probabilities round to one, and the chi-square then says which difference is surer.
    probability, listed = chances.differs.round(6), np.flatnonzero(chances.differs > 0.5)
    listed = listed[np.lexsort((-found.chi_square[listed], -probability[listed]))]
    identities = series.identities(np.median(1 / found.diagonal, axis=0))
    return Findings(
        groups=study.labels,
        networks=networks,
        pairs=pairs[:, listed],
        correlations=values[:, listed],
        probability=probability[listed],
        p_value=p_value,
        unit=units.kind,
        n_rows=np.bincount(study.group)[codes],
        n_people=count_people(study)[codes],
        notes=[*study.notes, *series.notes, *identities, *units.notes],
    )


def _network(
    label: pd.Index,
    names: pd.Index,
    pairs: np.ndarray,
    correlations: np.ndarray,
    probability: np.ndarray,
    scale: np.ndarray,
    variance: np.ndarray,
    info: dict[str, Any],
    types: np.ndarray,
) -> TemporalNetwork:
    """A network of one period, in which `pairs`, (2, n), have these partial correlations.

    `scale`, (d,), is each column's standard deviation given all others, in the data's units, and
    `variance` its whole variance in units of that. Links that no definite matrix has are weakened.
    """
    d, is_link = len(names), correlations != 0
    (i, j), entries, everyone = pairs[:, is_link], -correlations[is_link], np.arange(d)
    diagonal = made_definite(Upper(i, j, entries), np.ones(d), variance) if len(i) else np.ones(d)
    series = PairSeries(
        np.append(i, everyone),
        np.append(j, everyone),
        np.append(entries, diagonal)[None],
        edge_probability=np.append(probability[is_link], np.ones(d))[None],
    )
    return assemble(series, times=label, names=names, info=info, scale=scale[None], types=types)
