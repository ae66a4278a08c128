"""Run a model over new rows: raise one alarm for each cause, and learn when the time has come."""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from tvmrf import _core
from tvmrf._monitor.baseline import OUTLIER
from tvmrf._monitor.findings import Finding, Stretch, explain
from tvmrf._monitor.model import Model, fit_model

KEPT_ROWS = 4096  # the last rows, from which alarms are explained and states are learnt
LASTING = 250  # signals that go on for so many rows mean a new state, and suffice to learn it
_REST = 32  # signals with no more rows between them have one cause
_HELD_BACK = 256  # the newest rows may hold a change that is yet to be noticed
_ENOUGH = 2000  # a reference of so many rows grows no further
_MOST_LEARNT = KEPT_ROWS - _HELD_BACK
_BATCH = 2048  # rows between looks at Ctrl-C
_NEVER = 2**62
_SHRUNK = 0.6  # a move that has just passed a limit looks larger than it is
_RETURNED = 4.0  # the log of the odds from which a gap counts as a return to the old state


@dataclass(frozen=True)
class Episode:
    """An alarm, and the later signals that had the same cause."""

    raised: int  # the rows of the first signal and of the latest
    latest: int
    abrupt: int  # the later of `raised` and the latest outlier
    moved: np.ndarray  # as `Finding.moved`
    is_outlier: bool  # whether all its signals came from single rows


@dataclass
class Stream:
    """Row r of the stream, which counts from the first row of the reference, is kept at r modulo
    `KEPT_ROWS`. What it does depends on the rows alone, never on how they came in batches."""

    run_length: float
    model: Model
    watcher: Any
    rows: np.ndarray  # (KEPT_ROWS, d)
    is_odd: np.ndarray  # (KEPT_ROWS,): whether the row was behind a signal, and so is not learnt
    position: int  # the number of the next row
    start: int  # the first row of the present state
    grow_at: int = _NEVER  # the position at which the state is learnt again from more rows
    restarted: int = 0  # the first row that the windows may hold
    episode: Episode | None = None

    @classmethod
    def after(
        cls, reference: np.ndarray, is_odd: np.ndarray, start: int, run_length: float
    ) -> Stream:
        """Learn from the rows of `reference` from `start` on, except those that are odd."""
        n, d = reference.shape
        model = fit_model(np.where(is_odd[start:, None], np.nan, reference[start:]), run_length)
        kept = np.full((KEPT_ROWS, d), np.nan), np.zeros(KEPT_ROWS, bool)
        stream = cls(run_length, model, None, *kept, n, start, restarted=n)
        places = np.arange(max(n - KEPT_ROWS, 0), n)
        stream.rows[places % KEPT_ROWS] = reference[places]
        stream.is_odd[places % KEPT_ROWS] = is_odd[places]
        stream._adopt(model, n)
        return stream

    def feed(self, rows: np.ndarray) -> list[Finding]:
        """The alarms that these rows raise."""
        alarms, done = [], 0
        while done < len(rows):
            batch = rows[done : done + min(_BATCH, self.grow_at - self.position)]
            taken, signal = self.watcher.run(self.model.whitener.visible(batch), self.position)
            self._keep(batch[:taken])
            done += taken
            if signal is not None and (alarm := self._answer(*signal)) is not None:
                alarms.append(alarm)
            if self.position == self.grow_at:
                self._learn(self.position - _HELD_BACK)
        return alarms

    def between(self, start: int, stop: int, *, steady: bool = False) -> np.ndarray:
        """Kept rows. If they are to be `steady`, those behind a signal are made missing."""
        places = np.arange(start, stop) % KEPT_ROWS
        rows = self.rows[places]
        if steady:
            rows[self.is_odd[places]] = np.nan
        return rows

    def _keep(self, rows: np.ndarray) -> None:
        while len(rows):
            first = self.position % KEPT_ROWS
            count = min(len(rows), KEPT_ROWS - first)
            self.rows[first : first + count] = rows[:count]
            self.is_odd[first : first + count] = False
            rows, self.position = rows[count:], self.position + count

    def _answer(self, kind: int, length: int) -> Finding | None:
        """The alarm that a signal from the last row raises, if its cause is a new one."""
        now, episode, alarm = self.position - 1, self.episode, None
        since = self.position - length
        if episode is None or now - episode.latest > _REST:
            reach = max(self.position - 2 * length, self.restarted) if kind != OUTLIER else now
            finding = explain(self._stretch(reach), kind, length)
            since = finding.since
            if episode is None or not self._goes_on(episode, finding):
                alarm, episode = finding, Episode(now, now, now, finding.moved, True)
        elif kind == OUTLIER and now - episode.abrupt > _REST:
            # A mild change that is still being learnt must not hide a spike elsewhere.
            finding = explain(self._stretch(now), kind, length)
            if not np.isin([finding.variables[0], self.rows.shape[1]], episode.moved[:, 1:3]).any():
                alarm = finding
        self.episode = replace(
            episode,
            latest=now,
            abrupt=now if kind == OUTLIER else episode.abrupt,
            is_outlier=episode.is_outlier and kind == OUTLIER,
        )
        self.is_odd[np.arange(since, self.position) % KEPT_ROWS] = True
        if kind != OUTLIER:
            self.restarted = self.position
        if now - episode.raised >= LASTING:
            self.start = max(episode.raised + 1, self.position - _ENOUGH)
            self.is_odd[np.arange(self.start, self.position) % KEPT_ROWS] = False
            self.episode, self.restarted = None, self.position
            self._learn(self.position)
        return alarm

    def _stretch(self, start: int) -> Stretch:
        start = max(start, self.position - KEPT_ROWS + 1)
        rows = self.between(start - 1, self.position, steady=True)
        rows[0] = self.rows[(start - 1) % KEPT_ROWS]
        return Stretch.of(self.model, rows, start - 1)

    def _goes_on(self, episode: Episode, finding: Finding) -> bool:
        """Whether what raised the last alarm is still there, and things never returned."""
        gap = finding.since - episode.latest - 1
        if finding.kind == OUTLIER or gap > (_REST if episode.is_outlier else 4 * LASTING):
            return False
        after = self._stretch(episode.latest + 1)
        if after.score_of(episode.moved) < 2.5:
            return False
        if gap <= _REST:
            return True
        # The z-score that the gap would have had, if the moves just found had been there.
        found = after.between(finding.since, self.position)
        expected = _SHRUNK * found.score_of(finding.moved) * np.sqrt(gap / len(found.rows))
        actual = after.between(after.first, finding.since).score_of(finding.moved)
        return bool(expected * (expected / 2 - actual) < _RETURNED)

    def _learn(self, stop: int) -> None:
        rows = self.between(self.start, stop, steady=True)
        # The old model is given up once the present state has had as many rows as it.
        is_young = len(rows) < min(self.model.whitener.n_rows, _MOST_LEARNT)
        self._adopt(fit_model(rows, self.run_length, self.model if is_young else None), stop)

    def _adopt(self, model: Model, stop: int) -> None:
        """Go on with a model of the rows before `stop`. The later ones enter its windows."""
        self.model, self.watcher = model, _core.Watcher(model)
        self.restarted = max(self.restarted, stop)
        past = model.whitener.visible(self.between(self.restarted - 1, self.restarted))
        self.watcher.remember(past)
        rows = model.whitener.visible(self.between(self.restarted, self.position))
        while len(rows):
            rows = rows[self.watcher.run(rows, self.position - len(rows))[0] :]
        size = stop - self.start
        self.grow_at = self.start + min(2 * size, _MOST_LEARNT) + _HELD_BACK
        if size >= np.clip(model.whitener.n_rows, _ENOUGH, _MOST_LEARNT):
            self.grow_at = _NEVER

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "watcher": self.watcher.state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.watcher = _core.Watcher(self.model, SimpleNamespace(**state["watcher"]))
