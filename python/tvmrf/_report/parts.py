"""The parts from which a report is put together. All that they are given is shown as text."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from tvmrf._report.columns import Omissions, numbers
from tvmrf._report.data_view import sketch_content
from tvmrf._report.link_view import bends, scene_content
from tvmrf._report.shell import Opening, prose, source, write_page
from tvmrf._report.sketch import Sketch
from tvmrf._report.words import label_texts, printable

# With these limits a part takes about 1 MB of the file at most.
_MAX_ROWS = 5_000
_MAX_MARKS = 1_000
_MAX_LINKS = 8_000
_RIBBON_ROWS = 2_000  # more than a screen has pixels


@dataclass(frozen=True)
class Text:
    """A paragraph. A hint is smaller, and explains how to read what stands beside it."""

    text: str
    is_hint: bool = False

    def content(self, omissions: Omissions) -> dict[str, Any]:
        return {"kind": "text", "text": self.text, "isHint": self.is_hint}


@dataclass(frozen=True)
class Table:
    """The columns of a DataFrame, without its index. Give the most important rows first."""

    frame: pd.DataFrame
    caption: str = ""

    def content(self, omissions: Omissions) -> dict[str, Any]:
        omissions.note(_MAX_ROWS, len(self.frame), "rows of a table")
        columns = [
            {
                "heading": printable(name),
                "cells": _cells(column),
                "isNumber": column.dtype.kind in "iuf",
            }
            for name, column in self.frame.head(_MAX_ROWS).items()
        ]
        return {"kind": "table", "caption": self.caption, "columns": columns}


@dataclass(frozen=True)
class Differences:
    """Links that differ: a source, a target, a weight under each heading, and a probability."""

    frame: pd.DataFrame
    headings: Sequence[str]

    def content(self, omissions: Omissions) -> dict[str, Any]:
        omissions.note(_MAX_ROWS, len(self.frame), "rows of a table")
        # By position, since a group may have any name.
        source, target, *weights, probability = (c for _, c in self.frame.head(_MAX_ROWS).items())
        return {
            "kind": "differences",
            "links": [
                f"{printable(a)} – {printable(b)}" for a, b in zip(source, target, strict=True)
            ],
            "headings": [printable(heading) for heading in self.headings],
            "weights": [numbers(column.to_numpy(float)) for column in weights],
            "probability": numbers(probability.to_numpy(float)),
        }


class Mark(NamedTuple):
    """Something that happened from row `first` to row `last`, both included."""

    first: int
    last: int
    text: str


class Ribbon(NamedTuple):
    """A band of colour over the data."""

    codes: NDArray  # for each row a position in `names`, or -1
    names: Sequence[str]


@dataclass(frozen=True)
class DataChart:
    """The data over time: lines for a few variables, and a heat map for many."""

    sketch: Sketch
    names: Sequence[Any] | pd.Index  # of all the variables
    marks: Sequence[Mark] = ()
    ribbon: Ribbon | None = None
    units: Sequence[str] | None = None  # one for each of `names`

    def content(self, omissions: Omissions) -> dict[str, Any]:
        omissions.note(_MAX_MARKS, len(self.marks), "marks on the data")
        marks = [
            {"first": int(first), "last": int(last), "text": text}
            for first, last, text in self.marks[:_MAX_MARKS]
        ]
        names = [printable(name) for name in self.names]
        return {
            "kind": "data",
            "sketch": sketch_content(self.sketch, names, self.units),
            "marks": marks,
            "ribbon": self.ribbon and _ribbon(self.ribbon),
        }


@dataclass(frozen=True)
class LinkView:
    """Networks on one layout, to choose between: a graph for few variables, a matrix for many."""

    names: Sequence[Any] | pd.Index
    networks: Mapping[str, Any]  # symmetric (d, d) weights, sparse or not; the diagonal is ignored
    unit: str = "partial correlation"
    groups: Any = None  # of the variables, as `TemporalNetwork.report` takes them

    def content(self, omissions: Omissions) -> dict[str, Any]:
        names = pd.Index(list(self.names), tupleize_cols=False)
        uppers = [sparse.triu(sparse.csr_array(each), 1) for each in self.networks.values()]
        affinity = sum((abs(u + u.T) for u in uppers), sparse.csr_array((len(names), len(names))))
        scene = scene_content(names, sparse.csr_array(affinity), self.groups, omissions)
        networks = []
        for title, upper in zip(self.networks, uppers, strict=True):
            i, j, weight = sparse.find(upper)
            kept = omissions.largest(np.abs(weight), _MAX_LINKS, f"links of {printable(title)}")
            i, j = i[kept], j[kept]
            links = {"i": i.tolist(), "j": j.tolist(), "weight": numbers(weight[kept])}
            networks.append(
                {"title": printable(title), "links": links | {"bend": bends(scene, i, j)}}
            )
        return {"kind": "links", "scene": scene, "networks": networks, "unit": self.unit}


@dataclass(frozen=True)
class Section:
    title: str
    parts: Sequence[Text | Table | Differences | DataChart | LinkView]


@dataclass(frozen=True, kw_only=True)
class Page(Opening):
    """A whole report."""

    sections: Sequence[Section]

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write one HTML file, which replaces `path` only once it is complete."""
        omissions = Omissions()
        data = [[part.content(omissions) for part in section.parts] for section in self.sections]
        body = "".join(
            f'<section class="wide"><h2>{prose(section.title)}</h2></section>'
            for section in self.sections
        )
        write_page(
            path,
            replace(self, warnings=[*self.warnings, *omissions.warnings()]),
            f"<main>{body}</main>",
            {"sections": data},
            [source("parts.js")],
            holds_data=any(part["kind"] == "data" for parts in data for part in parts),
        )


def _cells(column: pd.Series) -> list[str]:
    if column.dtype.kind == "f":
        rounded = numbers(column.to_numpy(float, na_value=np.nan))
        return ["" if value is None else f"{value:,.12g}" for value in rounded]
    if column.dtype.kind == "O":
        return [
            ", ".join(map(printable, cell)) if isinstance(cell, list) else printable(cell)
            for cell in column
        ]
    return label_texts(pd.Index(column), np.arange(len(column)))


def _ribbon(ribbon: Ribbon) -> dict[str, Any]:
    step = -(-len(ribbon.codes) // _RIBBON_ROWS)
    codes = np.asarray(ribbon.codes)[::step]
    first = np.flatnonzero(np.diff(codes, prepend=codes[0] - 1))
    return {
        "names": [printable(name) for name in ribbon.names],
        "codes": codes[first].tolist(),
        "edges": [*(first * step).tolist(), len(ribbon.codes)],
    }
