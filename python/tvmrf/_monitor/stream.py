"""Run a model over new rows: raise one alarm for each cause, and learn when the time has come."""

from __future__ import annotations

from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from tvmrf import _core
from tvmrf._monitor.baseline import OUTLIER
from tvmrf._monitor.findings import PLAIN, Finding, Stretch, explain
from tvmrf._monitor.model import Model, fit_model

KEPT_ROWS = 4096  # the last rows, from which alarms are explained and states are learnt
LEAST_ROWS = 50  # to learn a model from
LASTING = 250  # signals that go on for so many rows mean a new state, and suffice to learn it
_REST = 32  # signals with no more rows between them have one cause
_SUDDEN = 8  # a change that is plain within so many rows may well spread to other variables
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
    abrupt: int  # the row of the latest sudden move, or a negative number
    moved: np.ndarray  # as `Finding.moved`
    is_outlier: bool  # whether all its signals came from single rows

    @classmethod
    def of(cls, alarm: Finding) -> Episode:
        abrupt = alarm.row if alarm.row - alarm.since < _SUDDEN else -_NEVER
        return cls(alarm.row, alarm.row, abrupt, alarm.moved, alarm.kind == OUTLIER)

    def with_signal(self, row: int, kind: int) -> Episode:
        if kind == OUTLIER:
            return replace(self, latest=row, abrupt=row)
        return replace(self, latest=row, is_outlier=False)


@dataclass
class Stream:
    """Row r of the stream, which counts from the first row of the reference, is kept at r modulo
    `KEPT_ROWS`. What it does depends on the rows alone, never on how they came in batches."""

    run_length: float
    model: Model
    known: Model  # the last that was learnt in full; `model` may be adapted from it
    watcher: Any
    rows: np.ndarray  # (KEPT_ROWS, d)
    is_odd: np.ndarray  # (KEPT_ROWS,): whether the row was behind a signal, and so is not learnt
    position: int  # the number of the next row
    start: int  # the first row of the present state
    grow_at: int = _NEVER  # the position at which the state is learnt again from more rows
    restarted: int = 0  # the first row that the windows may hold
    calm: int = 0  # the row of the first signal after the last long stretch without one
    episode: Episode | None = None

    @classmethod
    def after(
        cls, reference: np.ndarray, is_odd: np.ndarray, start: int, run_length: float
    ) -> Stream:
        """Learn from the rows of `reference` from `start` on, except those that are odd."""
        n, d = reference.shape
        model = fit_model(np.where(is_odd[start:, None], np.nan, reference[start:]), run_length)
        kept = np.full((KEPT_ROWS, d), np.nan), np.zeros(KEPT_ROWS, bool)
        stream = cls(run_length, model, model, None, *kept, n, start, restarted=n)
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
                self._grow()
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
        now, since, earlier = self.position - 1, self.position - length, self.episode
        reach = now if kind == OUTLIER else max(since - length, self.restarted)
        if kind != OUTLIER:
            self.restarted = self.position
        if earlier is not None and now - earlier.latest <= _REST:
            episode, alarm = earlier, self._spike_during(earlier) if kind == OUTLIER else None
        else:
            alarm = explain(self._stretch(reach), kind, length)
            if np.isnan(self.between(since, self.position)[:, alarm.variables[0]]).all():
                return None  # It came from the draws that fill missing cells.
            since, episode = alarm.since, Episode.of(alarm)
            if earlier is not None and self._goes_on(earlier, alarm):
                episode, alarm = earlier, None
        if earlier is None or since - earlier.latest > LASTING / 2:
            self.calm = now
        self.episode = episode.with_signal(now, kind)
        self.is_odd[np.arange(since, self.position) % KEPT_ROWS] = True
        if now - episode.raised >= LASTING:
            self._begin_state(episode.raised + 1)
        elif kind != OUTLIER and now - self.calm >= 2 * LASTING:
            # One cause follows another, and the old state never returns.
            self._begin_state(self.position - LASTING)
        return alarm

    def _spike_during(self, episode: Episode) -> Finding | None:
        """A mild change that is still being learnt must not hide an outlier elsewhere."""
        now, size = self.position - 1, self.rows.shape[1]
        if now - episode.abrupt <= _REST:
            return None
        found = explain(self._stretch(now), OUTLIER, 1)
        is_known = np.isin([found.variables[0], size], episode.moved[:, 1:3]).any()
        return None if is_known or np.isnan(found.after[0]) else found

    def _begin_state(self, start: int) -> None:
        self.start = max(start, self.position - _ENOUGH)
        self.is_odd[np.arange(self.start, self.position) % KEPT_ROWS] = False
        self.episode, self.restarted = None, self.position
        self._learn(self.position)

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
        if after.score_of(episode.moved) < PLAIN:
            return False
        if gap <= _REST:
            return True
        # The z-score that the gap would have had, if the moves just found had been there.
        found = after.between(finding.since, self.position)
        expected = _SHRUNK * found.score_of(finding.moved) * np.sqrt(gap / len(found.rows))
        actual = after.between(after.first, finding.since).score_of(finding.moved)
        return bool(expected * (expected / 2 - actual) < _RETURNED)

    def _grow(self) -> None:
        """Learn again, if the quiet rows are more or show a variable for the first time."""
        stop = self.position - _HELD_BACK
        if stop - self.start > _MOST_LEARNT:
            counts = np.isfinite(self.between(stop - _MOST_LEARNT, stop, steady=True)).sum(axis=0)
            if not (counts[self.model.whitener.is_unseen] >= LASTING).any():
                self._plan(stop)
                return
        self._learn(stop)

    def _learn(self, stop: int) -> None:
        rows = self.between(max(self.start, stop - _MOST_LEARNT), stop, steady=True)
        n_rows = np.isfinite(rows).any(axis=1).sum()
        if n_rows < LEAST_ROWS:
            self._plan(stop)
            return
        # The known model is given up once the present state has had nearly as many rows.
        is_young = n_rows < 0.8 * min(self.known.whitener.n_rows, _MOST_LEARNT)
        model = fit_model(rows, self.run_length, self.known if is_young else None)
        self.known = self.known if is_young else model
        self._adopt(model, stop)

    def _adopt(self, model: Model, stop: int) -> None:
        """Go on with a model of the rows before `stop`. The later ones enter its windows."""
        self.model, self.watcher = model, _core.Watcher(model)
        self.restarted = max(self.restarted, stop)
        rows = model.whitener.visible(self.between(self.restarted - 1, self.position))
        self.watcher.remember(rows[:1])
        rows = rows[1:]
        while len(rows):
            rows = rows[self.watcher.run(rows, self.position - len(rows))[0] :]
        self._plan(stop)

    def _plan(self, stop: int) -> None:
        """Set the next time to learn, now that the rows before `stop` have been used."""
        size = stop - self.start
        if size < np.clip(self.known.whitener.n_rows, _ENOUGH, _MOST_LEARNT):
            self.grow_at = self.start + min(2 * size, _MOST_LEARNT) + _HELD_BACK
        elif self.model.whitener.is_unseen.any():
            self.grow_at = stop + _HELD_BACK + _ENOUGH // 2
        else:
            self.grow_at = _NEVER

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "watcher": self.watcher.state()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.watcher = _core.Watcher(self.model, SimpleNamespace(**state["watcher"]))
