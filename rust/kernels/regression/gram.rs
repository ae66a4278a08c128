//! The moments, period by period, of a target (member 0) and its candidates.

use std::borrow::Cow;
use std::ops::Range;
use std::rc::Rc;
use std::sync::OnceLock;

use super::Design;
use crate::kernels::products::{dots, seen_rows, shared_rows};

/// Rows that a stretch keeps in any case: enough for a handful of regressors.
const FEWEST_COMPLETE: f64 = 20.0;

/// The mean product of two members.
#[derive(Clone)]
pub(super) struct Moment {
    sums: Rc<[f64]>,
    /// In each period, the rows that have both.
    pub rows: Rc<[f64]>,
}

impl Moment {
    #[inline]
    pub fn at(&self, period: usize) -> Option<f64> {
        (self.rows[period] > 0.0).then(|| self.sums[period] / self.rows[period])
    }

    /// Adds `weight` times each period's distance from the mean of them all. Unseen ones add zero.
    #[inline]
    pub fn add_excess(&self, periods: Range<usize>, weight: f64, out: &mut [f64]) {
        let usual = self.over(periods.clone()).unwrap_or(0.0);
        let each = self.sums[periods.clone()].iter().zip(&self.rows[periods]);
        for (out, (sum, &rows)) in out.iter_mut().zip(each) {
            *out += if rows > 0.0 {
                weight * (sum / rows - usual)
            } else {
                0.0
            };
        }
    }

    #[inline]
    pub fn rows_in(&self, periods: Range<usize>) -> f64 {
        self.rows[periods].iter().sum()
    }

    #[inline]
    pub fn over(&self, periods: Range<usize>) -> Option<f64> {
        if periods.len() == 1 {
            return self.at(periods.start);
        }
        let rows = self.rows_in(periods.clone());
        (rows > 0.0).then(|| self.sums[periods].iter().sum::<f64>() / rows)
    }
}

/// Sums of products that many targets need: of every pair if the series are few, and else of each
/// series with itself.
pub(super) struct SharedSums {
    sums: Vec<OnceLock<Vec<f64>>>,
    /// For each series, a bit for each row that it has.
    seen: Vec<OnceLock<Vec<u64>>>,
    has_pairs: bool,
}

impl SharedSums {
    const MOST_VALUES: usize = 1 << 22;
    const MOST_SERIES: usize = 256;

    pub fn new(design: &Design) -> Self {
        let count = design.stored.n_series();
        let n_pairs = count * (count + 1) / 2;
        let has_pairs =
            count <= Self::MOST_SERIES && n_pairs * design.bounds.len() <= Self::MOST_VALUES;
        Self {
            sums: vec![OnceLock::new(); if has_pairs { n_pairs } else { count }],
            seen: vec![OnceLock::new(); count],
            has_pairs,
        }
    }

    fn of(&self, a: usize, b: usize) -> Option<&OnceLock<Vec<f64>>> {
        let (low, high) = (a.min(b), a.max(b));
        match self.has_pairs {
            true => Some(&self.sums[high * (high + 1) / 2 + low]),
            false => (a == b).then(|| &self.sums[a]),
        }
    }
}

pub(super) struct LocalGram<'a, 'b> {
    /// `None` once rows have been dropped.
    shared: Option<&'b SharedSums>,
    pub design: &'a Design<'a>,
    members: Vec<usize>,
    series: Vec<Cow<'a, [f32]>>,
    /// Each member's `doubt_gain`, in one piece; none without factors.
    gains: Vec<Vec<f64>>,
    /// The rows that each member has, as bits; `None` if it has all that the regression uses.
    seen: Vec<Option<&'b [u64]>>,
    /// The rows that the regression uses, as bits.
    kept: Vec<u64>,
    /// Their number in each period.
    used: Rc<[f64]>,
    /// The first row of each stretch, and the end.
    stretch_rows: Vec<usize>,
}

impl<'a, 'b> LocalGram<'a, 'b> {
    pub fn new(
        design: &'a Design<'a>,
        shared: &'b SharedSums,
        target: usize,
        candidates: &[usize],
    ) -> Self {
        let members = [&[target], candidates].concat();
        let series: Vec<_> = members.iter().map(|&m| design.stored.series(m)).collect();
        let seen = members.iter().zip(&series).map(|(&m, series)| {
            design.has_holes[m].then(|| &shared.seen[m].get_or_init(|| seen_rows(series))[..])
        });
        let doubted = members.iter().filter(|_| design.doubt.ncols() > 0);
        let mut gram = Self {
            gains: doubted
                .map(|&m| design.doubt_gain.column(m).to_vec())
                .collect(),
            shared: Some(shared),
            design,
            seen: seen.collect(),
            series,
            members,
            kept: vec![u64::MAX; design.stored.length.div_ceil(64)],
            used: Rc::new([]),
            stretch_rows: design.stretches.iter().map(|&t| design.bounds[t]).collect(),
        };
        gram.keep_rows_with(0, std::iter::once(0..design.stored.length));
        gram
    }

    pub fn n_members(&self) -> usize {
        self.members.len()
    }

    pub fn moment(&self, p: usize, q: usize) -> Moment {
        let (design, a, b) = (self.design, &self.series[p], &self.series[q]);
        let compute = || dots(a, b, design.bounds);
        let mut sums = match self
            .shared
            .and_then(|shared| shared.of(self.members[p], self.members[q]))
        {
            Some(kept) => kept.get_or_init(compute).clone(),
            None => compute(),
        };
        let rows: Rc<[f64]> = if self.seen[p].is_some() || self.seen[q].is_some() {
            self.rows_with(p, q, design.bounds).into()
        } else {
            self.used.clone()
        };
        if design.doubt.ncols() > 0 {
            let (a, b) = (
                design.doubt.row(self.members[p]),
                design.doubt.row(self.members[q]),
            );
            let (shared, gains) = (a.dot(&b), self.gains[p].iter().zip(&self.gains[q]));
            for ((sum, rows), (a, b)) in sums.iter_mut().zip(rows.iter()).zip(gains) {
                *sum += rows * shared * a * b;
            }
        }
        Moment {
            sums: sums.into(),
            rows,
        }
    }

    /// The share of the regression's rows that lack member `p`.
    pub fn lacking(&self, p: usize) -> f64 {
        let all: f64 = self.used.iter().sum();
        1.0 - self.rows_with(p, p, &[0, self.design.stored.length])[0] / all.max(1.0)
    }

    /// Drops the rows that lack member `p`, in the stretches where at least `share` of the
    /// target's rows remain. Returns whether any moment has changed.
    pub fn complete_for(&mut self, p: usize, share: f64) -> bool {
        if self.seen[p].is_none() {
            return false;
        }
        let ends = self.stretch_rows.clone();
        let whole = seen_rows(&self.design.stored.series(self.members[0]));
        let all = shared_rows([&whole; 3], &ends);
        let (now, then) = (self.rows_with(0, 0, &ends), self.rows_with(p, p, &ends));
        let spared =
            |&s: &usize| then[s] < now[s] && then[s] >= (share * all[s]).max(FEWEST_COMPLETE);
        let stretches: Vec<usize> = (0..all.len()).filter(spared).collect();
        self.keep_rows_with(p, stretches.iter().map(|&s| ends[s]..ends[s + 1]));
        !stretches.is_empty()
    }

    fn rows_with(&self, p: usize, q: usize, bounds: &[usize]) -> Vec<f64> {
        let of = |member: usize| self.seen[member].unwrap_or(&self.kept);
        shared_rows([&self.kept, of(p), of(q)], bounds)
    }

    fn keep_rows_with(&mut self, p: usize, pieces: impl Iterator<Item = Range<usize>>) {
        if let Some(seen) = self.seen[p] {
            let is_lacking = |&row: &usize| seen[row / 64] >> (row % 64) & 1 == 0;
            let lacking: Vec<usize> = pieces.flatten().filter(is_lacking).collect();
            for &row in &lacking {
                self.kept[row / 64] &= !(1 << (row % 64));
            }
            // A member that lacks the same rows needs no copy.
            for series in &mut self.series {
                if lacking.iter().any(|&row| series[row] != 0.0) {
                    self.shared = None;
                    let series = series.to_mut();
                    lacking.iter().for_each(|&row| series[row] = 0.0);
                }
            }
        }
        for seen in &mut self.seen {
            seen.take_if(|seen| seen.iter().zip(&self.kept).all(|(a, b)| a & b == *b));
        }
        self.used = shared_rows([&self.kept; 3], self.design.bounds).into();
    }
}
