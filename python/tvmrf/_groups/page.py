"""The report of a comparison."""

from __future__ import annotations

import numpy as np
import scipy.sparse

from tvmrf._groups import text
from tvmrf._groups.findings import Findings
from tvmrf._report.parts import LinkView, Page, Section, Table, Text

_MOST_SENTENCES = 5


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
        kicker="Do the groups differ",
        title=text.headline(found),
        lead=[text.verdict(found, fdr)],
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
    sentences = [
        Text(f"{text.pair_name(found, k)}: {text.direction(found, k)}.")
        for k in range(min(count, _MOST_SENTENCES))
    ]
    key = (
        "A partial correlation is that of two variables given all others. The table has each "
        "group's, and the probability that they differ. Groups that cannot be told apart share one."
    )
    drawn = f"The picture shows the differences: {next(iter(contrasts))}."
    drawn = (
        drawn if len(contrasts) == 1 else "The picture shows how each group departs from the rest."
    )
    view = LinkView(
        found.names, {name: upper + upper.T for name, upper in matrices.items()}, unit="difference"
    )
    return Section(
        "What differs?",
        [*sentences, Text(key, is_hint=True), Table(found.table(fdr)), Text(drawn), view],
    )
