"""The stages of `DiscreteMRF`, in order."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from tvmrf._data.categories import Encoder
from tvmrf._data.windows import Periods
from tvmrf._evidence.categorical.components import Components
from tvmrf._evidence.categorical.conditional import conditional_mapping
from tvmrf._evidence.categorical.coordinates import Coordinates
from tvmrf._evidence.categorical.pairwise import pairwise_mapping
from tvmrf._evidence.categorical.pilot import Pilot
from tvmrf._evidence.categorical.proxy import in_users_order, join_short_periods, map_periods
from tvmrf._evidence.categorical.recording import Recording
from tvmrf._evidence.categorical.sample import BackwardMapping, feature_owners
from tvmrf._evidence.categorical.stickiness import measure_inflation, row_worth
from tvmrf._evidence.categorical.tendencies import find_tendencies
from tvmrf._prepare.dates import Date
from tvmrf._runtime.tasks import Runner
from tvmrf._selection.categorical.links import select_components
from tvmrf._selection.categorical.segments import find_link_dates
from tvmrf._selection.episodes import merge_dates
from tvmrf._selection.events import dates_of, fixed_starts, nearest_periods
from tvmrf._selection.gaps import bridged_pairs
from tvmrf._selection.grid import Grid
from tvmrf._selection.penalties import Penalties

MAPPINGS = {"conditional": conditional_mapping, "pairwise": pairwise_mapping}


class DiscreteFit:
    """The state of one fit. Variables are in the recording's order."""

    def __init__(self, periods: Periods, encoder: Encoder, grid: Grid, runner: Runner) -> None:
        self.periods, self.grid, self.runner = periods, grid, runner
        self.recording = Recording.of(periods, encoder.contrasts)
        self.layout = Coordinates(self.recording.contrasts)
        self.dates: list[Date] = []  # at which links were found to change

    def find_tendencies(self) -> None:
        rows, calendar = self.periods.rows, self.grid.calendar(self.periods)
        self.recording, self.steps = find_tendencies(
            self.recording, rows, calendar, self.runner.n_threads
        )

    def measure_noise(self) -> None:
        self.whole = self.recording.sample(slice(None))
        features, subjects = self.whole.features, self.periods.rows.subjects
        if (worth := row_worth(features, subjects)) is not None:
            self.recording = replace(self.recording, worth=worth)
            self.whole = self.recording.sample(slice(None))
            features = self.whole.features * np.sqrt(worth)[:, None]
        self.inflation, self.own_inflation = measure_inflation(features, self.layout, subjects)
        self.typical_inflation = float(np.median(self.inflation))

    def search_cuts(self, penalties: Penalties) -> None:
        blocks, ticks = self.grid.bounds, self.periods.rows.ticks
        runner = Runner(self.runner.n_threads)  # its regressions hold every row, so they stay here
        pilot = Pilot(self.recording, self.whole, self.layout, self.inflation, blocks, runner)
        penalties = replace(penalties, n_pairs=len(self.layout.pair))
        self.dates = find_link_dates(pilot, blocks, ticks, penalties, self.typical_inflation)

    def settle_periods(self) -> None:
        """Cut automatic periods at every date, and give each shift the period that it opens."""
        if self.periods.is_automatic:
            n_rows, owners = len(self.periods.rows), feature_owners(self.recording.contrasts)
            inflation = self.own_inflation[np.searchsorted(owners, self.steps.series)]
            self.starts, self.period_of = merge_dates(self.dates, [self.steps], inflation, n_rows)
            self.grid = Grid.of_blocks(np.array([*(date.row for date in self.starts), n_rows]))
            self.periods = self.periods.recut(self.grid.bounds)
        else:
            self.starts = fixed_starts(self.grid)
            self.period_of = nearest_periods(dates_of(self.steps), self.grid)

    def map_periods(self, mapping: BackwardMapping) -> None:
        """The errors are widened for autocorrelated rows and for kernel windows that share rows."""
        if mapping not in MAPPINGS.values():
            mapping = partial(in_users_order, mapping, self.recording.order)
        self.stretches = np.arange(len(self.grid) + 1)
        if mapping is conditional_mapping and self.grid.weights is None:
            self.stretches = join_short_periods(self.grid.bounds, self.typical_inflation)
        self.estimates, errors, self.is_absent = map_periods(
            mapping, self.periods, self.stretches, self.recording, self.layout, self.runner
        )
        self.errors = errors * np.sqrt(self.periods.overlap * self.inflation)

    def select_links(self, penalties: Penalties) -> None:
        layout = self.layout
        # In its components' unit no link is large, so none needs wider errors to stay steady.
        penalties = replace(penalties, n_pairs=len(layout.i), allows_wobble=False)
        sizes = self.periods.sizes / (self.periods.overlap * self.typical_inflation)
        parts = self.parts = Components(layout.pair, self.estimates, self.errors, sizes)
        self.selection = select_components(parts, penalties)
        is_mute = self.is_absent | self.recording.stuck(self.grid.bounds, self.typical_inflation)
        if is_mute.any():
            links = parts.total(self.selection.values != 0)
            bridged = bridged_pairs(layout.i, layout.j, links, is_mute)
            self.errors[bridged[:, layout.pair]] = parts.errors[bridged[:, parts.pair]] = np.inf
            self.selection = select_components(parts, penalties)
        self.values = parts.restore(self.selection.values)
