//! The monitor's work for each row: whiten it, add it to the windows, and set those against the
//! reference. `docs/monitor.md` gives the method.

pub mod forecast;
pub mod scores;
pub mod triangle;
pub mod whiten;
pub mod windows;

use ndarray::{Array2, Array3};

use self::forecast::{Errors, Forecast};
use self::scores::{Baseline, Contrast, LEVEL, LINK, SCALE, SHORTEST, single_terms};
use self::triangle::{Triangle, pair_terms};
use self::whiten::{Row, Whitener};
use self::windows::{OCTAVES, Windows};
use super::pilot::Past;
use super::{Misfit, require};

/// The kind of a signal from one row that is far off.
pub const OUTLIER: usize = 3;

/// The sums of the rows since the last restart.
#[derive(Clone, Default)]
pub struct Sums {
    pub n_rows: usize,
    pub singles: Windows,
    pub pairs: Windows,
    /// The directions of the rows that are not yet in `pairs`, which takes them a block at a time.
    pub pending: Vec<f32>,
    /// Room for the z-scores of one window.
    pub scores: Vec<f32>,
}

impl Sums {
    fn restart(&mut self) {
        self.n_rows = 0;
        self.singles.clear();
        self.pairs.clear();
        self.pending.clear();
    }

    fn push(&mut self, terms: &[f32], block: usize) {
        let triangle = Triangle {
            n_variables: terms.len() - 1,
        };
        self.n_rows += 1;
        self.singles.push(1, |sums| single_terms(terms, sums));
        triangle.append_row(terms, &mut self.pending);
        if self.pending.len() >= block * triangle.width() {
            self.pairs
                .push(block, |sums| pair_terms(triangle, &self.pending, sums));
            self.pending.clear();
        }
    }

    /// Gives `judge` the kind, length, gain and z-scores of each window that is due.
    fn check(
        &mut self,
        baseline: &Baseline,
        is_inside: bool,
        mut judge: impl FnMut(usize, usize, f32, &[f32]),
    ) {
        let width = baseline.mean.len();
        self.scores
            .resize(baseline.correlation.len().max(width), 0.0);
        let is_judged = |kind: usize, length: usize| {
            length >= SHORTEST[kind] && !(is_inside && 2.0 * length as f32 > baseline.n_rows)
        };
        self.singles.each_due(self.n_rows, |length, sums| {
            if is_judged(LEVEL, length) {
                let contrast = Contrast::new(baseline, length, is_inside);
                let z = &mut self.scores[..width];
                judge(LEVEL, length, contrast.levels(sums, z), z);
                judge(SCALE, length, contrast.scales(sums, z), z);
            }
        });
        if self.pending.is_empty() {
            self.pairs.each_due(self.n_rows, |length, sums| {
                if is_judged(LINK, length) {
                    let contrast = Contrast::new(baseline, length, is_inside);
                    judge(
                        LINK,
                        length,
                        contrast.links(sums, &mut self.scores),
                        &self.scores,
                    );
                }
            });
        }
    }
}

/// What sets off a signal.
pub struct Limits {
    /// For the gain, by kind and octave.
    pub gains: Vec<f32>,
    /// For the distance from zero of each normal innovation and whitened cell, and for the size.
    pub spikes: Vec<f64>,
    pub cells: Vec<f64>,
    pub size: f64,
}

impl Limits {
    fn is_far(&self, row: &Row) -> bool {
        let pass = |cells: &[f64], limits: &[f64]| {
            let mut cells = cells.iter().zip(limits);
            cells.any(|(cell, limit)| cell.abs() > *limit)
        };
        row.size > self.size || pass(&row.white, &self.cells) || pass(&row.normal, &self.spikes)
    }
}

/// A window, or the last row, that passed its limit.
#[derive(Clone, Copy)]
pub struct Signal {
    pub kind: usize,
    pub length: usize,
    /// The gain less its limit.
    pub excess: f32,
}

impl Signal {
    /// Replaces `best` by this window, if that passed its limit by more.
    fn keep_best(best: &mut Option<Self>, kind: usize, length: usize, excess: f32) {
        if excess > best.map_or(0.0, |best| best.excess) {
            *best = Some(Self {
                kind,
                length,
                excess,
            });
        }
    }
}

pub struct Watcher {
    pub whitener: Whitener,
    pub baseline: Baseline,
    pub limits: Limits,
    /// Pairs are summed and checked once in so many rows.
    pub block: usize,
    pub past: Past,
    pub sums: Sums,
    pub forecast: Option<Forecast>,
    pub errors: Errors,
}

impl Watcher {
    pub fn check(&self) -> Result<(), Misfit> {
        let d = self.whitener.pilot.n_variables();
        self.whitener.check()?;
        self.baseline.check(d)?;
        let are_of = |windows: &Windows, width: usize| {
            let mut segments = windows.segments.iter();
            segments
                .all(|(rows, sums)| (1..=windows::LONGEST).contains(rows) && sums.len() == width)
        };
        if let Some(forecast) = &self.forecast {
            forecast.check(d)?;
            let fits = self.errors.recent.len() * d == forecast.weights.len()
                && are_of(&self.errors.windows, d + 1);
            require(fits, "the forecast's errors")?;
        }
        let fits = self.limits.gains.len() == 3 * OCTAVES
            && [&self.limits.cells, &self.limits.spikes].map(Vec::len) == [d; 2]
            && self.block > 0
            && [&self.past.distance, &self.past.variance].map(Vec::len) == [d; 2]
            && self
                .sums
                .pending
                .len()
                .is_multiple_of(self.baseline.triangle().width())
            && are_of(&self.sums.singles, 2 * d + 1)
            && are_of(&self.sums.pairs, self.baseline.correlation.len());
        require(fits, "the monitor's arrays")
    }

    /// Takes rows, numbered from `first`, up to the first that gives a signal. Returns how many.
    ///
    /// The windows start again after a signal of theirs. An outlier stays out of them.
    pub fn run(&mut self, rows: &[f64], first: u64) -> (usize, Option<Signal>) {
        let d = self.whitener.pilot.n_variables();
        let mut row = Row::new(d);
        for (t, cells) in rows.chunks_exact(d).enumerate() {
            let number = first + t as u64;
            self.whitener.read(cells, number, &mut self.past, &mut row);
            let is_far = self.limits.is_far(&row);
            if is_far {
                self.whitener.blank(number, &mut row);
            }
            self.sums.push(&row.terms, self.block);
            let of_errors = self.forecast.as_ref().and_then(|forecast| {
                forecast.remember(cells, &mut self.errors.recent);
                if is_far {
                    self.errors.recent.fill(f32::NAN);
                }
                forecast.push(&mut self.errors, self.sums.n_rows, &mut row.terms)
            });
            let mut best = None;
            if is_far {
                Signal::keep_best(&mut best, OUTLIER, 1, f32::INFINITY);
                return (t + 1, best);
            }
            let judge = |kind: usize, length: usize, gain: f32, _: &[f32]| {
                let limit = self.limits.gains[kind * OCTAVES + length.ilog2() as usize];
                Signal::keep_best(&mut best, kind, length, gain - limit);
            };
            self.sums.check(&self.baseline, false, judge);
            if let Some(signal) = best.or(of_errors) {
                self.sums.restart();
                self.errors.windows.clear();
                return (t + 1, Some(signal));
            }
        }
        (rows.len() / d, None)
    }
}

/// How the windows behave within the reference, by kind and octave, and then by variable.
pub struct Survey {
    pub counts: Array2<f64>,
    pub largest_gains: Array2<f64>,
    /// Squared z-scores, summed over the windows and, for links, over the partners.
    pub squares: Array3<f64>,
    /// The largest squared z-scores of levels and scales.
    pub largest: Array3<f64>,
}

/// Runs the windows over the reference's own `terms`, which has `d + 1` to a row.
pub fn survey(baseline: &Baseline, terms: &[f32], block: usize) -> Survey {
    let width = baseline.mean.len();
    let (mut counts, mut gains) = (Array2::zeros((3, OCTAVES)), Array2::zeros((3, OCTAVES)));
    let mut squares = vec![0.0; 3 * OCTAVES * width];
    let mut largest = squares.clone();
    let mut sums = Sums::default();
    for row in terms.chunks_exact(width) {
        sums.push(row, block);
        sums.check(baseline, true, |kind, length, gain, z| {
            let octave = length.ilog2() as usize;
            counts[(kind, octave)] += 1.0;
            gains[(kind, octave)] = f64::from(gain).max(gains[(kind, octave)]);
            let at = (kind * OCTAVES + octave) * width;
            let (squares, largest) = (&mut squares[at..at + width], &mut largest[at..at + width]);
            if kind == LINK {
                baseline.triangle().pairs().for_each(|(i, j, place)| {
                    squares[i] += f64::from(z[place].powi(2));
                    squares[j] += f64::from(z[place].powi(2));
                });
            } else {
                for i in 0..width {
                    squares[i] += f64::from(z[i].powi(2));
                    largest[i] = f64::from(z[i].powi(2)).max(largest[i]);
                }
            }
        });
    }
    let shaped = |flat: Vec<f64>| {
        Array3::from_shape_fn((3, OCTAVES, width), |(k, o, i)| {
            flat[(k * OCTAVES + o) * width + i]
        })
    };
    Survey {
        counts,
        largest_gains: gains,
        squares: shaped(squares),
        largest: shaped(largest),
    }
}

/// The z-scores of one window of `terms`: of levels and of scales, `d + 1` each, and of pairs,
/// in the upper triangle of a matrix.
pub fn window_scores(baseline: &Baseline, terms: &[f32]) -> (Vec<f32>, Vec<f32>, Array2<f32>) {
    let d = baseline.square.len();
    let (mut singles, mut one, mut directions) = (vec![0.0; 2 * d + 1], Vec::new(), Vec::new());
    for row in terms.chunks_exact(d + 1) {
        one.clear();
        single_terms(row, &mut one);
        windows::add(&mut singles, &one);
        baseline.triangle().append_row(row, &mut directions);
    }
    let contrast = Contrast::new(baseline, (terms.len() / (d + 1)).max(1), false);
    let (mut levels, mut scales) = (vec![0.0; d + 1], vec![0.0; d + 1]);
    contrast.levels(&singles, &mut levels);
    contrast.scales(&singles, &mut scales);
    let (mut products, mut pairs) = (Vec::new(), Array2::zeros((d, d)));
    pair_terms(baseline.triangle(), &directions, &mut products);
    let mut packed = vec![0.0; products.len()];
    contrast.links(&products, &mut packed);
    for (i, j, place) in baseline.triangle().pairs() {
        pairs[(i, j)] = packed[place];
    }
    (levels, scales, pairs)
}
