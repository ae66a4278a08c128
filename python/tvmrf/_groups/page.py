"""The report of a comparison."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from tvmrf._groups import text
from tvmrf._groups.findings import Findings
from tvmrf._report.parts import Differences, LinkView, Page, Section, Table, Text

_N_HIGHLIGHTS = 3  # The table just below them has all.


def page_of(found: Findings, fdr: float = text.FDR) -> Page:
    count = found.n_within(fdr)
    sections = [_differences(found, fdr)] if count else []
    networks = {
        text.group_name(label): network.partial_correlation(0)
        for label, network in zip(found.groups, found.networks, strict=True)
    }
    shared = "A link that does not differ is estimated from all groups together."
    sections += [
        Section("The networks", [Text(shared, is_hint=True), LinkView(found.names, networks)]),
        Section("The groups", [Text(text.method(found)), Table(found.sizes())]),
    ]
    return Page(
        kicker="Do the groups differ?",
        title=text.headline(found),
        lead=[text.verdict(found, fdr)],
        highlights=[
            (f"{text.pair_name(found, k)}:", f"{text.direction(found, k)}.")
            for k in range(min(count, _N_HIGHLIGHTS))
        ],
        warnings=list(found.notes),
        summary=text.summary(found, fdr),
        sections=sections,
    )


def _differences(found: Findings, fdr: float) -> Section:
    count, d = found.n_within(fdr), len(found.names)
    values, (i, j) = found.correlations[:, :count], found.pairs[:, :count]
    labels = [text.group_name(label) for label in found.groups]
    if len(labels) == 2:
        contrasts = {f"{labels[1]} minus {labels[0]}": values[1] - values[0]}
    else:
        departures = np.nan_to_num(values - np.nanmedian(values, axis=0))
        contrasts = {
            f"{label} minus the median": row for label, row in zip(labels, departures, strict=True)
        }
    matrices = {
        name: scipy.sparse.csr_array((row, (i, j)), (d, d)) for name, row in contrasts.items()
    }
    key = (
        "The table has each link's partial correlation in each group, which is the correlation of "
        "its two variables when all others are held fixed, and the probability that the groups "
        "differ in it. Groups that cannot be told apart share one value."
    )
    drawn = (
        f"The picture shows the differences: {next(iter(contrasts))}."
        if len(contrasts) == 1
        else "The picture shows how far one group's links lie from the median of all groups."
    )
    view = LinkView(
        found.names, {name: upper + upper.T for name, upper in matrices.items()}, unit="difference"
    )
    table = Differences(found.table(fdr), labels)
    return Section("What differs?", [Text(key, is_hint=True), table, Text(drawn), view])
