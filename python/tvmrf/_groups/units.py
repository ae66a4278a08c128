"""Gather the rows into units, which are independent of each other and so may be permuted."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import gammaln

from tvmrf._groups.fingerprints import memberships
from tvmrf._groups.study import Study
from tvmrf._report.words import counted
from tvmrf._runtime.messages import Message, Option, listing, show

# More people than this are put in batches. That costs no power, and bounds time and memory.
_MOST_UNITS, _FEWEST_BATCHES = 128, 32
# A block is this many times as long as the memory of the series' products. It then holds 95% of
# their long-run variance, if the memory fades exponentially.
_MEMORIES_A_BLOCK = 10
_FEWEST_BLOCKS, _MOST_BLOCKS = 4, 32
_FEWEST_ARRANGEMENTS = 20  # with fewer, no p-value reaches 0.05
# A person's answers on two occasions may be so alike that their difference has only this share of
# the variance of independent rows.
_LEAST_REPEATED = 0.05


@dataclass(frozen=True)
class Units:
    """A unit is a person, a batch of people or a block of time. A part is its rows in one group."""

    part: np.ndarray  # (n_rows,)
    group: np.ndarray  # (n_parts,), ascending
    unit: np.ndarray  # (n_parts,)
    kind: str = "people"  # one of `findings.UNITS`
    least_ratio: float = 1.0  # of a difference's variance to that which independent rows imply
    notes: tuple[str, ...] = ()

    @property
    def n_groups(self) -> int:
        return int(self.group.max()) + 1

    @property
    def strata(self) -> np.ndarray:
        """(n_parts,): parts may swap groups within a unit, or among all units that have one."""
        is_alone = np.bincount(self.unit)[self.unit] == 1
        return np.unique(np.where(is_alone, -1, self.unit), return_inverse=True)[1]


def units_of(study: Study, memory: float) -> Units:
    """`memory` is how many rows are worth one independent row."""
    return _of_blocks(study, memory) if study.person is None else _of_people(study)


def _of_people(study: Study) -> Units:
    """People who are in the same groups have neighbouring codes, in no order of the user's."""
    assert study.person is not None
    kind = memberships(study.person, study.group)
    sizes = np.bincount(kind)
    counts = np.minimum(sizes, np.maximum(_MOST_UNITS * sizes // sizes.sum(), _FEWEST_BATCHES))
    units = _parts(_cut(kind, counts)[study.person], study.group)
    if len(units.unit) == counts.sum():
        return replace(units, kind="people" if study.has_subjects else "rows")
    return replace(units, kind="repeated", least_ratio=1.0 if study.is_within else _LEAST_REPEATED)


def _of_blocks(study: Study, memory: float) -> Units:
    """Groups that take turns share whatever drifts, so they share their blocks of time."""
    group, effective_rows = study.group, np.bincount(study.group) / memory
    counts = np.clip(effective_rows // _MEMORIES_A_BLOCK, _FEWEST_BLOCKS, _MOST_BLOCKS).astype(int)
    n_shared = int(np.clip(counts.sum(), 2 * _FEWEST_BLOCKS, _MOST_BLOCKS))
    n_turns = np.count_nonzero(np.diff(group[np.argsort(study.time, kind="stable")]))
    if n_turns > n_shared + len(counts):
        block = np.unique(study.time * n_shared // (study.time.max() + 1), return_inverse=True)[1]
    else:
        block = _cut(group, counts)
    short = study.labels[effective_rows[study.codes] < _FEWEST_BLOCKS * _MEMORIES_A_BLOCK / 2]
    problem = (
        f"About {memory:.0f} rows are worth one independent row, which leaves too few in "
        f"{listing(map(show, short))} for the p-value to hold. Difference the series, or pass "
    )
    notes = (Message(problem, Option("lags", 1), "."),) if len(short) else ()
    return replace(_parts(block, group), kind="blocks", notes=notes)


def count_people(study: Study) -> np.ndarray:
    """(n_groups,), by code. Zero if the user named no subjects."""
    if study.person is None or not study.has_subjects:
        return np.zeros(len(study.codes), int)
    return np.bincount(_parts(study.person, study.group).group)


def refuse_too_few(study: Study) -> None:
    """Refuse subjects among whom no test could find a difference."""
    assert study.person is not None
    people = _parts(study.person, study.group)
    sizes = np.bincount(people.group)[study.codes]
    if sizes.min() > 1 and _log_arrangements(people) > np.log(_FEWEST_ARRANGEMENTS) - 1e-9:
        return
    each = listing(f"{show(a)} has {n}" for a, n in zip(study.labels, sizes, strict=True))
    raise ValueError(
        Message(
            f"Too few people for a test: of {counted(int(study.person.max()) + 1, 'subject')}, "
            f"{each}. The person is the unit, so two groups need 4 people each, or 6 who are in "
            "both, and no group may have only one. To compare these very recordings, and not the "
            "people whom they stand for, pass one table without ",
            Option("subjects"),
            ".",
        )
    )


def _cut(kind: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Cut the items of each kind, which come sorted by it, into so many even runs."""
    sizes = np.bincount(kind)
    place = np.arange(len(kind)) - (np.cumsum(sizes) - sizes)[kind]
    return (np.cumsum(counts) - counts)[kind] + place * counts[kind] // sizes[kind]


def _parts(unit: np.ndarray, group: np.ndarray) -> Units:
    n_units = unit.max() + 1
    keys, part = np.unique(group * n_units + unit, return_inverse=True)
    return Units(part, *np.divmod(keys, n_units))


def _log_arrangements(units: Units) -> float:
    """Of the parts among the groups. Exchanging two whole groups of one make-up is none."""
    table = np.zeros((units.strata.max() + 1, units.n_groups))
    np.add.at(table, (units.strata, units.group), 1)
    twins = np.unique(table, axis=1, return_counts=True)[1]
    ways = gammaln(table.sum(axis=1) + 1).sum() - gammaln(table + 1).sum()
    return float(ways - gammaln(twins + 1).sum())
