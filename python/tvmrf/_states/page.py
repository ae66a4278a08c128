"""The report of the states."""

from __future__ import annotations

from tvmrf._report.parts import DataChart, LinkView, Page, Ribbon, Section, Table, Text
from tvmrf._states import text
from tvmrf._states.findings import Findings


def page_of(found: Findings, fdr: float = text.FDR) -> Page:
    titles = [f"State {state}" for state in range(found.n_states)]
    chart = DataChart(found.sketch, found.names, ribbon=Ribbon(found.ribbon, titles))
    hint = "The band of colour shows each row's state."
    hint += "" if found.subjects is None else " The subjects stand one after another."
    sections = [Section("When was each state?", [Text(hint, is_hint=True), chart])]
    if len(differences := found.differences(fdr)):
        key = (
            "A partial correlation is that of two variables given all others. The table has each "
            "state's, and the probability that they differ."
        )
        table = Table(differences.rename(columns=dict(enumerate(titles))))
        sections.append(Section("Which links differ?", [Text(key, is_hint=True), table]))
    networks = {title: found.network(k).partial_correlation(0) for k, title in enumerate(titles)}
    sections.append(Section("The networks", [LinkView(found.names, networks)]))
    if found.n_states > 1:
        tables = [
            Table(found.occupancy(), "Time in each state"),
            Table(found.visit_table(), "Visits"),
        ]
        sections.append(Section("The visits", tables))
    return Page(
        kicker="Which states recur",
        title=text.headline(found),
        lead=[text.verdict(found, fdr), *map(" ".join, text.state_sentences(found))],
        warnings=list(found.notes),
        summary=text.summary(found, fdr),
        sections=sections,
    )
