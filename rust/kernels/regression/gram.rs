//! The moments, period by period, of a target (member 0) and its candidates.

use std::borrow::Cow;
use std::ops::Range;
use std::rc::Rc;
use std::sync::OnceLock;

use super::Design;
use crate::kernels::products::{dots, shared_rows};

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
    pub fn at(&self, period: usize) -> Option<f64> {
        (self.rows[period] > 0.0).then(|| self.sums[period] / self.rows[period])
    }

    pub fn rows_in(&self, periods: Range<usize>) -> f64 {
        self.rows[periods].iter().sum()
    }

    pub fn over(&self, periods: Range<usize>) -> Option<f64> {
        let rows = self.rows_in(periods.clone());
        (rows > 0.0).then(|| self.sums[periods].iter().sum::<f64>() / rows)
    }
}

/// Sums of products that many targets need: of every pair if the series are few, and else of each
/// series with itself.
pub(super) struct SharedSums {
    sums: Vec<OnceLock<Vec<f64>>>,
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
    has_holes: Vec<bool>,
    /// In each period, the rows that the regression uses.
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
        let mut gram = Self {
            shared: Some(shared),
            design,
            series: members.iter().map(|&m| design.stored.series(m)).collect(),
            has_holes: members.iter().map(|&m| design.has_holes[m]).collect(),
            members,
            used: design
                .bounds
                .windows(2)
                .map(|ends| (ends[1] - ends[0]) as f64)
                .collect(),
            stretch_rows: design.stretches.iter().map(|&t| design.bounds[t]).collect(),
        };
        if gram.has_holes[0] {
            gram.keep_rows_with(0, 0..design.stored.length);
            gram.count_used();
        }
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
        let rows = if self.has_holes[p] || self.has_holes[q] {
            shared_rows(a, b, design.bounds).into()
        } else {
            self.used.clone()
        };
        if design.doubt.ncols() > 0 {
            let (p, q) = (self.members[p], self.members[q]);
            let shared = design.doubt.row(p).dot(&design.doubt.row(q));
            for (t, sum) in sums.iter_mut().enumerate() {
                *sum += rows[t] * shared * design.doubt_gain[[t, p]] * design.doubt_gain[[t, q]];
            }
        }
        Moment {
            sums: sums.into(),
            rows,
        }
    }

    /// Drops the rows that lack member `p`, in the stretches where at least `share` of the
    /// target's rows remain. Returns whether any moment has changed.
    pub fn complete_for(&mut self, p: usize, share: f64) -> bool {
        if !self.has_holes[p] {
            return false;
        }
        let ends = self.stretch_rows.clone();
        let whole = self.design.stored.series(self.members[0]);
        let all = shared_rows(&whole, &whole, &ends);
        let now = shared_rows(&self.series[0], &self.series[0], &ends);
        let then = shared_rows(&self.series[0], &self.series[p], &ends);
        let spared =
            |&s: &usize| then[s] < now[s] && then[s] >= (share * all[s]).max(FEWEST_COMPLETE);
        let stretches: Vec<usize> = (0..all.len()).filter(spared).collect();
        for &s in &stretches {
            self.keep_rows_with(p, ends[s]..ends[s + 1]);
        }
        self.count_used();
        !stretches.is_empty()
    }

    fn keep_rows_with(&mut self, p: usize, rows: Range<usize>) {
        let lacking: Vec<usize> = rows
            .clone()
            .filter(|&row| self.series[p][row] == 0.0)
            .collect();
        // A member that lacks the same rows needs no copy, and has no holes among the rest.
        let is_whole = rows == (0..self.design.stored.length);
        let count =
            |series: &[f32]| series.iter().map(|&v| u32::from(v == 0.0)).sum::<u32>() as usize;
        for (series, has_holes) in self.series.iter_mut().zip(&mut self.has_holes) {
            if lacking.iter().all(|&row| series[row] == 0.0) {
                *has_holes &= !is_whole || count(series) > lacking.len();
                continue;
            }
            self.shared = None;
            let series = series.to_mut();
            for &row in &lacking {
                series[row] = 0.0;
            }
        }
    }

    fn count_used(&mut self) {
        self.used = shared_rows(&self.series[0], &self.series[0], self.design.bounds).into();
    }
}
