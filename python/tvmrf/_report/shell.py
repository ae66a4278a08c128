"""Join a page's words, markup, data and scripts in one file that works offline."""

import base64
import gzip
import html
import json
import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files
from string import Template
from typing import Any

from tvmrf._report.words import counted
from tvmrf._runtime.atomic import atomic_path

# With a page's own after them they run as one module, and each uses the names of those before it.
_SCRIPTS = ("common.js", "table.js", "data.js", "links.js")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")  # Marked, so that no line breaks inside it.
_N_OPEN_WARNINGS = 2  # More would push the data off the first screen.
_HOLDS_DATA = "This file holds a thinned copy of your data. Share it as you would share the data."


@dataclass(frozen=True, kw_only=True)
class Opening:
    """The words above and below a page's sections. All are plain text."""

    kicker: str  # the question that the page answers
    title: str
    lead: Sequence[str] = ()  # the answer, a paragraph each
    highlights: Sequence[tuple[str, str]] = ()  # a time or a name, and what to say of it
    warnings: Sequence[str] = ()
    summary: str = ""


def write_page(
    path: str | os.PathLike[str],
    opening: Opening,
    body: str,
    data: dict[str, Any],
    scripts: Sequence[str],
    holds_data: bool,
) -> None:
    """Write atomically. `body` is markup, and the `scripts` find `data` under that name."""
    try:
        from plotly.offline import get_plotlyjs
    except ModuleNotFoundError as error:
        raise ImportError("The report needs plotly: pip install 'tvmrf[report]'") from error

    text = json.dumps(data, separators=(",", ":"), allow_nan=False)
    points = [f"<li><b>{prose(time)}</b> {prose(what)}</li>" for time, what in opening.highlights]
    page = Template(source("shell.html")).substitute(
        kicker=html.escape(opening.kicker),
        title=html.escape(opening.title),
        heading=prose(opening.title),
        lead=paragraphs(opening.lead) + (f"<ul>{''.join(points)}</ul>" if points else ""),
        warnings=_warnings(opening.warnings),
        body=body,
        privacy=_HOLDS_DATA if holds_data else "This file holds no rows of the data.",
        summary=html.escape(opening.summary),
        style=source("style.css"),
        data=base64.b64encode(gzip.compress(text.encode(), 4, mtime=0)).decode(),
        plotly=get_plotlyjs(),
        script="\n".join([*map(source, _SCRIPTS), *scripts]),
    )
    with atomic_path(path) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def prose(text: str) -> str:
    """Turn text into markup."""
    return _DATE.sub(r"<time>\g<0></time>", html.escape(text))


def paragraphs(texts: Sequence[str]) -> str:
    return "".join(f"<p>{prose(text)}</p>" for text in texts)


def source(name: str) -> str:
    return (files("tvmrf._report") / "web" / name).read_text(encoding="utf-8")


def _warnings(texts: Sequence[str]) -> str:
    markup = paragraphs(texts[:_N_OPEN_WARNINGS])
    if rest := texts[_N_OPEN_WARNINGS:]:
        more = counted(len(rest), "more warning")
        markup += f"<details><summary>{more}</summary>{paragraphs(rest)}</details>"
    return markup
