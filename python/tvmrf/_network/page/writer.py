"""Write a network's report."""

import os
from importlib.resources import files
from string import Template
from typing import Any

from tvmrf._network.drawing.link_series import unit
from tvmrf._network.page.answer import answer, highlights, title
from tvmrf._network.page.content import content
from tvmrf._network.record import Record
from tvmrf._network.summary import as_text, remarks
from tvmrf._report.shell import Opening, paragraphs, write_page

_SCRIPTS = ("model.js", "charts.js", "tables.js", "page.js")


def write_report(record: Record, path: str | os.PathLike[str], groups: Any = None) -> None:
    """Write the report to `path`, which is replaced only once the new file is complete."""
    data, omissions = content(record, groups)
    opening = Opening(
        kicker="What changed, and when",
        title=title(record),
        lead=[" ".join(answer(record))],
        highlights=highlights(record),
        warnings=[*record.notes, *omissions],
        summary=as_text(record),
    )
    body = Template(_source("body.html")).substitute(
        unit=unit(record), remarks=paragraphs(remarks(record))
    )
    scripts = [_source(name) for name in _SCRIPTS]
    write_page(path, opening, body, data, scripts, holds_data=record.excerpt is not None)


def _source(name: str) -> str:
    return (files("tvmrf._network.page") / name).read_text(encoding="utf-8")
