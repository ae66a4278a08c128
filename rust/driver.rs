//! Runs a one-coordinate solver over every column of an array.
//!
//! Nearly all coordinates of a real network are zero throughout. So the columns are cut into
//! blocks, a vectorised pass over each block's rows finds the few that need solving, and only
//! those are gathered. Buffers belong to a worker, not to a coordinate.

use std::ops::Range;

use ndarray::parallel::prelude::*;
use ndarray::{Array2, ArrayView2, ArrayViewMut2, Axis, s};

use crate::entry::Entry;
use crate::screen::Screen;
use crate::{Error, Fault, Real};

/// Entries in a block: few enough to be still in the cache when they are gathered.
const BLOCK_ENTRIES: usize = 1 << 14;
/// Columns in a block of a long series: enough that each row is several cache lines.
const MIN_BLOCK_WIDTH: usize = 32;
/// Columns are copied in and out a tile at a time, so that neighbours share their cache lines.
const GROUP_WIDTH: usize = 32;
const TILE_ROWS: usize = 64;

/// Polled now and then. Once it is true the work ends early and its result means nothing.
pub(crate) type Cancelled<'a> = &'a (dyn Fn() -> bool + Sync);

/// Solves one coordinate at a time. Each worker has a clone, with its own buffers.
pub(crate) trait SeriesSolver: Clone + Send + Sync {
    type Entry: Entry;

    /// A coordinate whose evidence sums to this or less is zero throughout.
    fn zero_limit(&self) -> f64 {
        0.0
    }

    /// Writes the solution into `theta`, which holds zeros, or names the time that prevents it.
    fn solve(
        &mut self,
        series: &[Self::Entry],
        theta: &mut [f64],
        cancelled: Cancelled,
    ) -> Result<(), (usize, Fault)>;
}

/// Solves every column on the current rayon pool.
pub(crate) fn solve<T: Real>(
    solver: &impl SeriesSolver,
    first: ArrayView2<T>,
    second: ArrayView2<T>,
) -> Result<Array2<T>, Error> {
    let mut theta = Array2::from_elem(first.dim(), T::default());
    let n_threads = rayon::current_num_threads();
    solve_into(solver, first, second, theta.view_mut(), n_threads, &|| {
        false
    })?;
    Ok(theta)
}

/// Solves every column into `theta`, which holds zeros. One thread means the caller's own, with
/// no use of rayon; more means the current rayon pool.
pub(crate) fn solve_into<T: Real, S: SeriesSolver>(
    solver: &S,
    first: ArrayView2<T>,
    second: ArrayView2<T>,
    mut theta: ArrayViewMut2<T>,
    n_threads: usize,
    cancelled: Cancelled,
) -> Result<(), Error> {
    if first.dim() != second.dim() {
        return Err(Error::Shapes(first.dim(), second.dim()));
    }
    if first.is_empty() {
        return Ok(());
    }
    let width = (BLOCK_ENTRIES / first.nrows())
        .max(MIN_BLOCK_WIDTH)
        .min(first.ncols().div_ceil(n_threads));
    let solve_block = |worker: &mut Worker<S>, (index, theta): (usize, ArrayViewMut2<T>)| {
        let offset = index * width;
        let columns = s![.., offset..offset + theta.ncols()];
        let (first, second) = (first.slice(columns), second.slice(columns));
        let offender = worker.solve_block(first, second, theta, cancelled)?;
        Some(Offender {
            column: offset + offender.column,
            ..offender
        })
    };

    let blocks = theta.axis_chunks_iter_mut(Axis(1), width);
    let offender = if n_threads == 1 || blocks.len() == 1 {
        let mut worker = Worker::new(solver);
        (blocks.enumerate())
            .filter_map(|block| solve_block(&mut worker, block))
            .min_by_key(Offender::position)
    } else {
        (blocks.into_par_iter().enumerate())
            .map_init(|| Worker::new(solver), solve_block)
            .flatten_iter()
            .min_by_key(Offender::position)
    };
    offender.map_or(Ok(()), |offender| {
        Err(Error::Entry {
            time: offender.time,
            coordinate: offender.column,
            fault: offender.fault,
        })
    })
}

#[derive(Clone, Copy)]
struct Offender {
    time: usize,
    column: usize,
    fault: Fault,
}

impl Offender {
    fn position(&self) -> (usize, usize) {
        (self.time, self.column)
    }

    #[cold]
    fn record(earliest: &mut Option<Self>, time: usize, column: usize, fault: Fault) {
        if earliest.is_none_or(|earliest| (time, column) < earliest.position()) {
            *earliest = Some(Self {
                time,
                column,
                fault,
            });
        }
    }
}

struct Worker<S: SeriesSolver> {
    solver: S,
    screen: Screen,
    /// The series of one group of columns, end to end, and their solutions.
    series: Vec<S::Entry>,
    solutions: Vec<f64>,
}

impl<S: SeriesSolver> Worker<S> {
    fn new(solver: &S) -> Self {
        Self {
            solver: solver.clone(),
            screen: Screen::default(),
            series: Vec::new(),
            solutions: Vec::new(),
        }
    }

    /// Solves a block's columns, and returns its first invalid entry if it has one.
    fn solve_block<T: Real>(
        &mut self,
        first: ArrayView2<T>,
        second: ArrayView2<T>,
        mut theta: ArrayViewMut2<T>,
        cancelled: Cancelled,
    ) -> Option<Offender> {
        if cancelled() {
            return None;
        }
        let (n_times, limit) = (first.nrows(), self.solver.zero_limit());
        let active = self
            .screen
            .active_columns::<T, S::Entry>(first, second, limit);

        let mut offender = None;
        for group in active.chunks(GROUP_WIDTH) {
            self.series.resize(group.len() * n_times, Entry::UNKNOWN);
            gather(first, second, group, &mut self.series, &mut offender);
            self.solutions.clear();
            self.solutions.resize(self.series.len(), 0.0);

            let problems = (self.series.chunks(n_times)).zip(self.solutions.chunks_mut(n_times));
            for (&column, (series, solution)) in group.iter().zip(problems) {
                if n_times >= BLOCK_ENTRIES && cancelled() {
                    return None;
                }
                if let Err((time, fault)) = self.solver.solve(series, solution, cancelled) {
                    Offender::record(&mut offender, time, column, fault);
                }
            }
            scatter(&self.solutions, group, theta.view_mut());
        }
        offender
    }
}

fn tiles(n_times: usize) -> impl Iterator<Item = Range<usize>> {
    (0..n_times.div_ceil(TILE_ROWS))
        .map(move |tile| tile * TILE_ROWS..n_times.min((tile + 1) * TILE_ROWS))
}

/// Copies columns into `series`, end to end. An invalid entry is recorded and read as unknown.
fn gather<T: Real, E: Entry>(
    first: ArrayView2<T>,
    second: ArrayView2<T>,
    columns: &[usize],
    series: &mut [E],
    offender: &mut Option<Offender>,
) {
    let n_times = first.nrows();
    for tile in tiles(n_times) {
        for (&column, series) in columns.iter().zip(series.chunks_mut(n_times)) {
            for (time, entry) in tile.clone().zip(&mut series[tile.clone()]) {
                let read = E::read(first[[time, column]].into(), second[[time, column]].into());
                *entry = read.unwrap_or_else(|fault| {
                    Offender::record(offender, time, column, fault);
                    E::UNKNOWN
                });
            }
        }
    }
}

/// Copies solutions that lie end to end into their columns.
fn scatter<T: Real>(solutions: &[f64], columns: &[usize], mut theta: ArrayViewMut2<T>) {
    let n_times = theta.nrows();
    for tile in tiles(n_times) {
        for (&column, solution) in columns.iter().zip(solutions.chunks(n_times)) {
            for (time, &value) in tile.clone().zip(&solution[tile.clone()]) {
                theta[[time, column]] = T::nearest(value);
            }
        }
    }
}
