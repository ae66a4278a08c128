//! The moments, period by period, of a target (member 0) and its candidates.

use std::borrow::Cow;
use std::ops::Range;

use super::Design;
use crate::kernels::products::{dots, shared_rows};

/// A regression drops the rows that lack a regressor while this share of its rows remains. Beyond
/// that, each moment comes from the rows that have both members, which is noisier but keeps more.
const LEAST_COMPLETE_SHARE: f64 = 2.0 / 3.0;

/// The mean product of two members.
pub(super) struct Moment {
    sums: Vec<f64>,
    /// In each period, the rows that have both.
    pub rows: Vec<f64>,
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

pub(super) struct LocalGram<'a> {
    pub design: &'a Design<'a>,
    members: Vec<usize>,
    series: Vec<Cow<'a, [f32]>>,
    has_holes: Vec<bool>,
    /// In each period, the rows that the regression uses.
    used: Vec<f64>,
    /// The first row of each stretch, and the end.
    stretch_rows: Vec<usize>,
}

impl<'a> LocalGram<'a> {
    pub fn new(design: &'a Design<'a>, target: usize, candidates: &[usize]) -> Self {
        let members = [&[target], candidates].concat();
        let mut gram = Self {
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
        let mut sums = dots(a, b, design.bounds);
        let rows = if self.has_holes[p] || self.has_holes[q] {
            shared_rows(a, b, design.bounds)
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
        Moment { sums, rows }
    }

    /// Drops the rows that lack member `p`, in the stretches that can spare them. Returns whether
    /// any moment has changed.
    pub fn complete_for(&mut self, p: usize) -> bool {
        if !self.has_holes[p] {
            return false;
        }
        let ends = self.stretch_rows.clone();
        let whole = self.design.stored.series(self.members[0]);
        let all = shared_rows(&whole, &whole, &ends);
        let now = shared_rows(&self.series[0], &self.series[0], &ends);
        let then = shared_rows(&self.series[0], &self.series[p], &ends);
        let spared = |&s: &usize| then[s] < now[s] && then[s] >= LEAST_COMPLETE_SHARE * all[s];
        let stretches: Vec<usize> = (0..all.len()).filter(spared).collect();
        for &s in &stretches {
            self.keep_rows_with(p, ends[s]..ends[s + 1]);
        }
        self.count_used();
        !stretches.is_empty()
    }

    fn keep_rows_with(&mut self, p: usize, rows: Range<usize>) {
        let lacking: Vec<usize> = rows.filter(|&row| self.series[p][row] == 0.0).collect();
        for series in &mut self.series {
            let series = series.to_mut();
            for &row in &lacking {
                series[row] = 0.0;
            }
        }
    }

    fn count_used(&mut self) {
        self.used = shared_rows(&self.series[0], &self.series[0], self.design.bounds);
    }
}
