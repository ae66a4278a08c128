"""A comparison in words."""

from __future__ import annotations

import textwrap

import numpy as np

from tvmrf._groups.findings import Findings
from tvmrf._groups.permutation import MOST_PERMUTATIONS
from tvmrf._network.summary import types_text
from tvmrf._network.temporal import record_of
from tvmrf._report.words import counted, listed, printable

LEVEL = 0.05  # of the p-value, for the wording alone
FDR = 0.1  # of the differences that a summary lists
_MOST_LISTED, _WIDTH = 10, 100
_UNITS = {
    "people": "The person is the unit: the test permutes people among the groups.",
    "repeated": "The person is the unit: the test permutes each person's groups.",
    "rows": "Each row is taken as an independent case, such as a person, and the test permutes "
    "rows. If several rows are one person's, name the subjects.",
    "blocks": "Each group is taken as one recording, and the test permutes blocks of time. If "
    "the rows come from several people, name the subjects.",
}


def headline(found: Findings) -> str:
    return f"{counted(len(found.groups), 'group')} of {counted(len(found.names), 'variable')}"


def verdict(found: Findings, fdr: float) -> str:
    n_differences = found.n_within(fdr)
    is_least = found.p_value <= 1 / (MOST_PERMUTATIONS + 1)
    p_value = f"p {'<=' if is_least else '='} {found.p_value:.2g}"
    links = f"{counted(n_differences, 'link')} {'stands' if n_differences == 1 else 'stand'} out"
    links += f", with an expected false share of at most {100 * fdr:g}%"
    if found.p_value <= LEVEL:
        rest = links if n_differences else "No single link stands out"
        return f"The groups differ in their links ({p_value}). {rest}."
    start = f"The test of all links together finds no difference between the groups ({p_value})."
    if n_differences:
        return f"{start} Even so, {links}."
    return f"{start} A small one is not ruled out."


def method(found: Findings) -> str:
    factors = found.networks[0].info.get("factors")
    given = f" Links are given {counted(factors, 'hidden factor')}." if factors else ""
    return " ".join([_UNITS[found.unit] + given, *types_text(record_of(found.networks[0]))])


def direction(found: Findings, k: int) -> str:
    """Say how the kth pair differs, from the group with the strongest link to the weakest."""
    values = found.correlations[:, k]
    levels = np.unique(values[~np.isnan(values)])
    levels = levels[np.argsort(-np.abs(levels), kind="stable")]
    holders = [[group_name(label) for label in found.groups[values == level]] for level in levels]
    sizes = [f"{level:+.2f}" if level else "no link" for level in levels]
    each = "; ".join(f"{size} in {listed(own)}" for size, own in zip(sizes, holders, strict=True))
    if len(levels) > 2:
        return each
    if levels.min() < 0 < levels.max():
        return f"of opposite signs ({each})"
    if len(levels) == 2 and levels[1] == 0:
        return f"linked only in {listed(holders[0])} ({sizes[0]})"
    return f"stronger in {listed(holders[0])} ({each})"


def group_name(label: object) -> str:
    """A number or a truth value alone would not read as a name."""
    return printable(label) if isinstance(label, str | tuple) else f"group {printable(label)}"


def pair_name(found: Findings, k: int) -> str:
    return " and ".join(printable(found.names[end]) for end in found.pairs[:, k])


def summary(found: Findings, fdr: float = FDR) -> str:
    count = found.n_within(fdr)
    lines = [f"{headline(found)}.", *textwrap.wrap(verdict(found, fdr), _WIDTH)]
    if count:
        lines += ["", "Partial correlations that differ, the surest first:"]
    for k in range(min(count, _MOST_LISTED)):
        line = f"{pair_name(found, k)}: {direction(found, k)}"
        lines += textwrap.wrap(line, _WIDTH, initial_indent="  ", subsequent_indent="      ")
    if count > _MOST_LISTED:
        lines.append(f"  and {count - _MOST_LISTED:,} more")
    lines += ["", "Groups:"]
    for size in found.sizes().to_dict("records"):
        people = f"{size['people']:,} people, " if "people" in size else ""
        rest = f"{counted(size['rows'], 'row')}, {counted(size['links'], 'link')}"
        lines.append(f"  {group_name(size['group'])}: {people}{rest}")
    lines += ["", *textwrap.wrap(method(found), _WIDTH)]
    for note in found.notes:
        lines += textwrap.wrap(f"Warning: {printable(note)}", _WIDTH, subsequent_indent="  ")
    return "\n".join(lines)
