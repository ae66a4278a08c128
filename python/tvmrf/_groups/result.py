"""`Comparison`: what `compare` returns."""

from __future__ import annotations

import copy
import os
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, Self

import pandas as pd

from tvmrf._groups import text
from tvmrf._groups.findings import Findings
from tvmrf._groups.page import page_of
from tvmrf._network.bundle import Bundle, write_bundle
from tvmrf._network.temporal import TemporalNetwork
from tvmrf._pickles import publish
from tvmrf._runtime.messages import listing, show


class Comparison:
    """Whether groups differ in their links, and in which. `tvmrf.compare` makes it.

    Attributes
    ----------
    p_value : float
        For any difference in links between the groups. The least is 0.0005.
    groups : pandas.Index of shape (n_groups,)
        The groups' labels, sorted.
    names : pandas.Index of shape (d,)
        The variables' names.
    """

    _found: Findings

    def __init__(self) -> None:
        raise TypeError("A Comparison comes from tvmrf.compare or tvmrf.load.")

    @classmethod
    def _of(cls, found: Findings) -> Self:
        result = cls.__new__(cls)
        result._found = found
        return result

    @classmethod
    def _from_bundle(cls, bundle: Bundle) -> Self:
        return cls._of(Findings.from_bundle(bundle))

    @property
    def p_value(self) -> float:
        return self._found.p_value

    @property
    def groups(self) -> pd.Index:
        return self._found.groups.copy()

    @property
    def names(self) -> pd.Index:
        return self._found.names

    def differences(self, fdr: float | None = 0.1) -> pd.DataFrame:
        """List the links that differ between the groups, the surest first.

        Parameters
        ----------
        fdr : float or None, default=0.1
            The largest expected share of false rows. None lists every pair that more likely
            differs than not; no other pair is ever listed.

        Returns
        -------
        DataFrame of shape (n_differences, n_groups + 3)
            ``source`` and ``target``, each group's partial correlation under the group's label,
            and the ``probability`` that the pair differs. Groups that cannot be told apart share
            a value, which is 0 for no link and NaN if the group did not observe the pair.
        """
        return self._found.table(fdr)

    def network(self, group: Hashable) -> TemporalNetwork:
        """Return one group's network.

        Parameters
        ----------
        group : label
            One of `groups`.

        Returns
        -------
        TemporalNetwork
            It has one period. A link that does not differ is estimated from all groups together.
        """
        for label, network in zip(self._found.groups, self._found.networks, strict=True):
            if label == group:
                return copy.copy(network)
        known = listing(map(show, self._found.groups))
        raise ValueError(f"There is no group {show(group)}. The groups are {known}.")

    def summary(self) -> str:
        """Say whether the groups differ, in which links, and in which direction.

        Returns
        -------
        str
        """
        return text.summary(self._found)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a page with the differences and the networks: one HTML file that works offline.

        Parameters
        ----------
        path : str or path-like
            Where to write, by convention ending in ``.html``.
        """
        page_of(self._found).write(path)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the comparison to a file that `tvmrf.load` reads. It holds no rows of the data.

        Parameters
        ----------
        path : str or path-like
            Where to write, by convention ending in ``.npz``.
        """
        write_bundle(self._found.to_bundle(), path)

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        return f"<Comparison: {text.headline(self._found)}, p = {self.p_value:.2g}>"

    def __getstate__(self) -> dict[str, Any]:
        # Plain arrays and labels, so that no pickle depends on a private class.
        return vars(self._found) | {"notes": [str(note) for note in self._found.notes]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._found = Findings(**state)


def findings_of(result: Comparison) -> Findings:
    return result._found


def with_notes(result: Comparison, notes: Iterable[str]) -> Comparison:
    """Return the same comparison with these warnings in place of its own."""
    return Comparison._of(replace(result._found, notes=list(notes)))


# `compare` hands out the class before anybody has asked the package for it.
publish("tvmrf", Comparison)
