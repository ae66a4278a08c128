"""Say in one sentence what moved, in the user's names and units."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tvmrf._report.words import NUMBERED, counted, listed, move_texts, rounded

_MOST_CLAUSES = 3  # More do not read as one sentence.
_MOST_TOLD_SINGLY = 2  # More moves of one kind are told together.
_MINOR = 0.05  # A clause with less than this share of the first one's importance is left out.
_FLAT = 0.25  # A slope below this share of the slope on the other side of a bend looks flat.
_FAR = 2.0  # A variable within so many standard deviations is not unusual for its level.
_WILD = 100  # standard deviations, of which three digits still show one
_SIZEABLE = 0.5  # of the largest step among an event's links: a link that is named moves so far
_VOLATILITY = "volatility"


class Move(NamedTuple):
    """A move of one variable's own parameter, with the values that `network.shifts()` gives."""

    name: str  # for a factor, the variables that it moves
    kind: str  # "mean", "scale", "factor", "slope" or "memory"
    before: float
    after: float
    unit: str = ""
    importance: float = 0.0  # Among equals, the first given is told first.
    is_categorical: bool = False  # Its mean is then the share of one of its categories.


class LinkMove(NamedTuple):
    """A change of a link's weight, which is 0 where there is no link."""

    source: str
    target: str
    before: float
    after: float
    lag: int = 0
    importance: float = 0.0


class _Clause(NamedTuple):
    importance: float
    text: str
    subject: str = ""  # the name or names with which the text opens, if it does


def describe(
    moves: Sequence[Move] = (), links: Sequence[LinkMove] = (), n_variables: int | None = None
) -> str:
    """Tell the most important of `moves`, and of `links`, which are never left out."""
    alike: dict[tuple[str, bool], list[Move]] = defaultdict(list)
    for move in sorted(moves, key=lambda move: -move.importance):
        alike[move.kind, move.kind in ("scale", "memory") and move.after > move.before].append(move)
    clauses = [clause for group in alike.values() for clause in _clauses(group, n_variables)]
    clauses = sorted(clauses, key=lambda clause: -clause.importance)[: _MOST_CLAUSES - bool(links)]
    clauses = [each for each in clauses if each.importance >= _MINOR * clauses[0].importance]
    if links:
        clauses = sorted([*clauses, _link_clause(links)], key=lambda clause: -clause.importance)
    if not clauses:
        return "No single variable or link stands out."
    # Two clauses on one variable become one: "Light rose from 0 to 430 and began to climb".
    told: dict[str | int, str] = {}
    for k, (_, text, subject) in enumerate(clauses):
        if subject in told:
            told[subject] += f" and{text.removeprefix(subject)}"
        else:
            told[subject or k] = text
    texts = list(told.values())
    texts[0] = _opening(texts[0], bool(clauses[0].subject))
    if len(texts) > 1:
        texts[-1] = f"and {texts[-1]}"
    return ("; " if any(", " in text for text in texts) else ", ").join(texts) + "."


def describe_outliers(
    names: Sequence[str],
    sizes: Sequence[float],
    n_rows: int = 1,
    readings: tuple[float, float] = (np.nan, np.nan),
    unit: str = "",
) -> str:
    """Tell how far variables lay from what was expected, in signed standard deviations.

    `readings` are the first variable's usual one and its most extreme one, if they are known.
    """
    if len(names) == 0:
        text = "the variables did not go together as they usually do"
    else:
        text = f"{names[0]} {_departure(sizes[0], *readings, unit)}"
    if len(names) > 1:
        text += f", and {listed(names[1:], 2)} {'was' if len(names) == 2 else 'were'} also unusual"
    if n_rows > 1:
        return f"In a stretch of {counted(n_rows, 'row')}, {text}."
    return f"{_opening(text, len(names) > 0)}."


def _departure(size: float, usual: float, reading: float, unit: str) -> str:
    if abs(size) < _FAR:
        return "behaved unusually"
    far = f"{rounded(abs(size))} standard deviations {'above' if size > 0 else 'below'} normal"
    if np.isnan(usual + reading):
        return f"was {far}"
    # The digits that suit a glitch of a million would round the usual reading to 0.
    nearer = usual + (reading - usual) * min(1, _WILD / abs(size))
    before, after = move_texts(usual, nearer)[0], move_texts(usual, reading)[1]
    verb = "jumped" if reading > usual else "dropped"
    return f"{verb} from about {before} to {f'{after} {unit}'.rstrip()} ({far})"


def _opening(text: str, opens_with_name: bool) -> str:
    """Begin a sentence with a capital, unless that would change a name."""
    return text if opens_with_name and not text.startswith(NUMBERED) else text[0].upper() + text[1:]


def _clauses(group: list[Move], n_variables: int | None) -> Iterator[_Clause]:
    """Tell moves of one kind, of which the most important come first."""
    first, total = group[0], sum(move.importance for move in group)
    names = [move.name for move in group]
    share = f"{len(group):,} of {n_variables:,}" if n_variables else f"{len(group):,}"
    columns = f"all {n_variables:,} columns" if len(group) == n_variables else f"{share} columns"
    is_many = len(group) > _MOST_TOLD_SINGLY
    if first.kind == "factor":
        yield _Clause(total, f"the {_VOLATILITY} shared by {first.name} {_by_ratio([first])}")
    elif first.kind == "scale" and is_many:
        most = f"most clearly in {listed(names[:2])}"
        yield _Clause(total, f"{_VOLATILITY} {_by_ratio(group)} in {columns}, {most}")
    elif first.kind == "scale":
        yield _Clause(total, f"the {_VOLATILITY} of {listed(names)} {_by_ratio(group)}")
    elif first.kind == "memory":
        steadier = "slower to switch" if first.is_categorical else "smoother"
        became = steadier if first.after > first.before else "more erratic"
        yield _Clause(total, f"{listed(names, 2)} became {became}", listed(names, 2))
    elif first.kind == "slope" and len(alike := [m for m in group if _way(m) == _way(first)]) > 1:
        subject = listed([move.name for move in alike], 2)
        yield _Clause(total, subject + _way(first), subject)
        if others := [move for move in group if _way(move) != _way(first)]:
            yield from _clauses(others, n_variables)
    else:
        tell, noun = (_level, "levels") if first.kind == "mean" else (_bend, "trends")
        for move in group[:_MOST_TOLD_SINGLY]:
            yield _Clause(total if move is first else move.importance, tell(move), move.name)
        if rest := group[_MOST_TOLD_SINGLY:]:
            # The rest come after both that are named, however many they are.
            counts = f"the {noun} of {counted(len(rest), 'more column')} moved"
            text, subject = (tell(rest[0]), rest[0].name) if len(rest) == 1 else (counts, "")
            yield _Clause(group[_MOST_TOLD_SINGLY - 1].importance, text, subject)


def _level(move: Move) -> str:
    before, after = move_texts(move.before, move.after)
    verb = "rose" if move.after > move.before else "fell"
    if move.is_categorical:
        before, after = (f"{rounded(100 * share)}%" for share in (move.before, move.after))
        return f"{move.name} had a category whose share {verb} from {before} to {after}"
    return f"{move.name} {verb} from {before} to {after} {move.unit}".rstrip()


def _bend(move: Move) -> str:
    before, after = move.before, move.after
    was, now = ("climb" if slope > 0 else "fall" for slope in (before, after))
    if abs(before) <= _FLAT * abs(after):
        return f"{move.name} began to {now}"
    if abs(after) <= _FLAT * abs(before):
        return f"{move.name} stopped {was}ing"
    if was != now:
        return f"{move.name} turned from {was}ing to {now}ing"
    return f"{move.name} began to {now} {'faster' if abs(after) > abs(before) else 'more slowly'}"


def _way(move: Move) -> str:
    return _bend(move).removeprefix(move.name)


def _by_ratio(group: list[Move]) -> str:
    """Tell the typical move of some standard deviations."""
    with np.errstate(all="ignore"):
        ratio = np.median([np.divide(move.after, move.before) for move in group])
    if not ratio < 1000:
        return "rose from almost nothing"
    if ratio < 0.01:
        return "fell to almost nothing"
    if 1.8 <= ratio <= 2.2 or 1.8 <= 1 / ratio <= 2.2:
        return "about doubled" if ratio > 1 else "about halved"
    if ratio > 2:
        return f"rose {rounded(ratio)}-fold"
    return f"{'rose' if ratio > 1 else 'fell'} by {rounded(100 * abs(ratio - 1))}%"


def _link_clause(links: Sequence[LinkMove]) -> _Clause:
    # The clearest change can be a tiny one. Lagged links have units, so their steps do not compare.
    least = _SIZEABLE * max(0 if link.lag else abs(link.after - link.before) for link in links)
    sizeable = (link for link in links if link.lag or abs(link.after - link.before) >= least)
    top = max(sizeable, key=lambda link: link.importance)
    before, after = (f"{weight:z.2f}" for weight in (top.before, top.after))
    if top.lag or before == after:
        before, after = move_texts(top.before, top.after)
    if top.before == 0:
        what = f"appeared ({after})"
    elif top.after == 0:
        what = f"vanished (it was {before})"
    elif top.before * top.after < 0 and "0.00" not in (before, after):
        what = f"turned from {before} to {after}"
    else:
        verb = "strengthened" if abs(top.after) > abs(top.before) else "weakened"
        what = f"{verb} from {before} to {after}"
    if top.lag:
        text = f"the lagged link from {top.source} to {top.target} {what}"
    else:
        text = f"the link between {top.source} and {top.target} {what}"
    if len(links) > 1:
        text += f", with {counted(len(links) - 1, 'more link change')}"
    return _Clause(sum(link.importance for link in links), text)
