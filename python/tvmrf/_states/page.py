"""The report of the states."""

from __future__ import annotations

import pandas as pd

from tvmrf._report.parts import DataChart, Differences, LinkView, Page, Ribbon, Section, Table, Text
from tvmrf._states import text
from tvmrf._states.findings import Findings

_HEADINGS = {
    "share": "% of the rows",
    "n_visits": "visits",
    "mean_visit": "rows in a mean visit",
    "n_rows": "rows",
}


def page_of(found: Findings, fdr: float = text.FDR, with_data: bool = True) -> Page:
    titles = [f"State {state}" for state in range(found.n_states)]
    sections = [_data(found, titles)] if with_data else []
    if len(differences := found.differences(fdr)):
        key = (
            "The table has each link's partial correlation in each state, which is the correlation "
            "of its two variables when all others are held fixed, and the probability that the "
            "states differ in it."
        )
        parts = Text(key, is_hint=True), Differences(differences, titles)
        sections.append(Section("Which links differ?", parts))
    networks = {title: found.network(k).partial_correlation(0) for k, title in enumerate(titles)}
    sections.append(Section("The networks", [LinkView(found.names, networks)]))
    if found.n_states > 1:
        occupancy = found.occupancy()
        tables = [
            _table(occupancy.assign(share=100 * occupancy["share"]), titles, "Time in each state"),
            _table(found.visit_table(), titles, "Visits"),
        ]
        sections.append(Section("The visits", tables))
    return Page(
        kicker="Which states recur?",
        title=text.headline(found),
        lead=[text.verdict(found, fdr)],
        highlights=text.state_sentences(found),
        warnings=list(found.notes),
        summary=text.summary(found, fdr),
        sections=sections,
    )


def _data(found: Findings, titles: list[str]) -> Section:
    chart = DataChart(found.sketch, found.names, ribbon=Ribbon(found.ribbon, titles))
    hint = "The band of colour shows each row's state."
    hint += "" if found.subjects is None else " The subjects stand one after another."
    return Section("When was each state?", [Text(hint, is_hint=True), chart])


def _table(frame: pd.DataFrame, titles: list[str], caption: str) -> Table:
    named = frame.assign(state=[titles[state] for state in frame["state"]])
    return Table(named.rename(columns=_HEADINGS), caption)
