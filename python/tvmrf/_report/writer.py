"""Join the page, its scripts and the network in one file."""

import base64
import gzip
import html
import json
import os
import re
from importlib.resources import files
from string import Template

from tvmrf._network.summary import remarks
from tvmrf._network.temporal import TemporalNetwork, record_of
from tvmrf._report.answer import answer, title
from tvmrf._report.content import content
from tvmrf._runtime.atomic import atomic_path
from tvmrf.plot._link_series import unit

# They run as one module, and each uses the names of those before it.
_SCRIPTS = ("model.js", "charts.js", "tables.js", "page.js")
_DATE = re.compile(r"\d{4}-\d\d-\d\d")  # Marked, so that no line breaks inside it.


def write_report(network: TemporalNetwork, path: str | os.PathLike[str]) -> None:
    """Write the report to `path`, which is replaced only once the new file is complete."""
    try:
        from plotly.offline import get_plotlyjs
    except ModuleNotFoundError as error:
        raise ImportError("The report needs plotly: pip install 'tvmrf[report]'") from error

    record = record_of(network)
    with atomic_path(path) as temporary:
        data, omissions = content(record)
        packed = gzip.compress(
            json.dumps(data, separators=(",", ":"), allow_nan=False).encode(), 6, mtime=0
        )
        page = Template(_source("page.html")).substitute(
            title=html.escape(title(record)),
            answer=_prose(" ".join(answer(record))),
            warnings="".join(f"<li>{_prose(note)}</li>" for note in [*record.notes, *omissions]),
            unit=unit(record),
            remarks=html.escape(" ".join(remarks(record))),
            summary=html.escape(network.summary()),
            style=_source("style.css"),
            data=base64.b64encode(packed).decode(),
            plotly=get_plotlyjs(),
            script="\n".join(map(_source, _SCRIPTS)),
        )
        temporary.write_text(page, encoding="utf-8", errors="backslashreplace")


def _prose(text: str) -> str:
    return _DATE.sub(r"<time>\g<0></time>", html.escape(text))


def _source(name: str) -> str:
    return (files("tvmrf._report") / name).read_text(encoding="utf-8")
