"""The reader's messages: what is wrong, then the options that put it right."""

from __future__ import annotations

from collections.abc import Iterable
from string import Formatter
from typing import Any

from tvmrf._runtime import messages
from tvmrf._runtime.messages import Message, Option


class _Placeholder(str):
    __repr__ = str.__str__


def advise(problem: str, remedy: str, **values: Any) -> Message:
    """Join the two. In `remedy`, {sheet} is that option with its value, or with each of a tuple
    of values; {sheet:1} takes one of the tuple, and {sheet:NAME} shows a placeholder."""
    parts: list[str | Option] = [problem, "; " if problem else ""]
    for words, name, which, _ in Formatter().parse(remedy):
        parts.append(words)
        if name:
            given = values.get(name, _Placeholder(which))
            given = given[int(which)] if which and which.isdecimal() else given
            for k, value in enumerate(given if isinstance(given, tuple) else [given]):
                parts += [" or " if k else "", Option(name, value)]
    return Message(*parts)


def refusal(problem: str, remedy: str, **values: object) -> ValueError:
    return ValueError(advise(problem, remedy, **values))


def caution(problem: str, remedy: str, **values: object) -> None:
    messages.warn(advise(problem, remedy, **values))


def listing(items: Iterable[object], limit: int = 6) -> str:
    return messages.listing(map(repr, items), limit)
