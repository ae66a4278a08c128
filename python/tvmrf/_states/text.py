"""The findings in words."""

from __future__ import annotations

import textwrap

import numpy as np

from tvmrf._report.words import counted, listed, move_texts, rounded, variable_texts
from tvmrf._states.findings import KINDS, Findings

FDR = 0.1
_MOST_TRAITS = 3  # More do not read as one sentence.
_WIDTH = 100


def headline(found: Findings) -> str:
    sizes = [counted(len(found.names), "variable"), counted(len(found.labels), "row")]
    sizes += [] if found.subjects is None else [counted(len(found.subjects), "subject")]
    return f"{counted(found.n_states, 'state')} in {listed(sizes)}"


def verdict(found: Findings, fdr: float = FDR) -> str:
    values = found.correlations()
    if found.n_states == 1:
        return f"One network, of {counted(values.shape[1], 'link')}, describes all the rows."
    shared, differing = int((np.ptp(values, axis=0) == 0).sum()), len(found.differences(fdr))
    return f"The states share {counted(shared, 'link')}, and differ in {differing or 'none'}."


def state_sentences(found: Findings) -> list[tuple[str, str]]:
    """For each state, its name and how it is visited, and then what sets it apart."""
    if found.n_states == 1:
        return []
    sentences = []
    for row in found.occupancy(by_subject=False).itertuples():
        visits = counted(row.n_visits, "visit")
        if row.n_visits:
            about = "about " * (row.n_visits > 1)
            visits += f" of {about}{counted(round(row.mean_visit), 'row')}"
        head = f"State {row.state}: {row.share:.0%} of the rows, in {visits}."
        sentences.append((head, _apart(found, row.state)))
    return sentences


def summary(found: Findings, fdr: float = FDR) -> str:
    lines = [f"{headline(found)}.", verdict(found, fdr)]
    for head, apart in state_sentences(found):
        lines += ["", head, _wrapped(apart, "  ")]
    lines += [f"\n{_wrapped(f'Warning: {note}', '')}" for note in found.notes]
    return "\n".join(lines)


def trait_name(found: Findings, at: int) -> str:
    traits = found.traits
    first, second = variable_texts(found.names, [traits.i[at], traits.j[at]])
    kind = KINDS[traits.kind[at]]
    return f"{first} – {second}" if kind == "link" else f"{kind} of {first}"


def _wrapped(text: str, indent: str) -> str:
    return textwrap.fill(
        text, _WIDTH, initial_indent=indent, subsequent_indent=indent, break_on_hyphens=False
    )


def _apart(found: Findings, state: int) -> str:
    own = np.flatnonzero(found.traits.state == state)
    if len(own) == 0:
        return "It lies in the middle of the others: no level, scale, memory or link stands out."
    clauses = [_clause(found, at) for at in own[:_MOST_TRAITS]]
    rest = np.bincount(found.traits.kind[own[_MOST_TRAITS:]], minlength=len(KINDS))
    plurals = {"memory": "more memories"}
    more = [
        counted(int(count), f"more {kind}", plurals.get(kind, ""))
        for kind, count in zip(KINDS, rest, strict=True)
        if count
    ]
    ending = f" It also differs in {listed(more, len(KINDS))}." if more else ""
    return f"Here {'; '.join(clauses)}.{ending}"


def _clause(found: Findings, at: int) -> str:
    traits = found.traits
    name, other = variable_texts(found.names, [traits.i[at], traits.j[at]])
    kind, value, usual = KINDS[traits.kind[at]], traits.value[at], traits.usual[at]
    is_more, both = value > usual, f"({value:.2f} against {usual:.2f})"
    if kind == "level":
        here, elsewhere = move_texts(value, usual)
        return f"{name} is {'higher' if is_more else 'lower'} ({here} against {elsewhere})"
    if kind == "scale":
        return f"{name} swings {rounded(value / usual)} times as much"
    if kind == "memory":
        return f"{name} is {'smoother' if is_more else 'more erratic'} {both}"
    pair = f"{name} and {other} are"
    if usual == 0:
        return f"{pair} linked ({value:.2f})"
    if value == 0:
        return f"{pair} not linked (elsewhere {usual:.2f})"
    if value * usual < 0:
        return f"{pair} linked the other way {both}"
    return f"{pair} linked more {'strongly' if abs(value) > abs(usual) else 'weakly'} {both}"
