//! The moments, period by period, of a target (member 0) and its candidates.
//!
//! A table has a line of all members for each period or stretch, so loops over members run in
//! vectors.

use std::array::from_fn;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use super::Design;
use crate::kernels::products::{GROUP, count_gaps, dots, seen_rows};

/// Rows that a stretch keeps in any case: enough for a handful of regressors.
const FEWEST_COMPLETE: f64 = 20.0;

/// Tables over the periods: each member's sum of products with another, and the rows with both.
pub(super) struct Products {
    width: usize,
    sums: Vec<f64>,
    pub rows: Vec<f64>,
}

/// Mean products. Those without rows are zero in both tables.
pub(super) struct Moments {
    /// Over the stretches.
    pub means: Vec<f64>,
    /// Over the periods, less the mean of the stretch. Empty if every period is a stretch.
    pub excess: Vec<f64>,
}

impl Products {
    /// For each period, the target's rows and its mean product, which is zero without any.
    pub fn of_target(&self) -> impl Iterator<Item = [f64; 2]> {
        let own = self.sums.iter().zip(&self.rows).step_by(self.width);
        own.map(|(sum, &rows)| [rows, if rows > 0.0 { sum / rows } else { 0.0 }])
    }

    /// A table over the `stretches`.
    pub fn rows_in(&self, stretches: &[usize]) -> Vec<f64> {
        joined(&self.rows, self.width, stretches)
    }

    pub fn moments(self, stretches: &[usize]) -> Moments {
        let mean =
            |sum: f64, rows: f64, less: f64| if rows > 0.0 { sum / rows - less } else { 0.0 };
        let (width, mut means) = (self.width, joined(&self.sums, self.width, stretches));
        for (sum, rows) in means.iter_mut().zip(self.rows_in(stretches)) {
            *sum = mean(*sum, rows, 0.0);
        }
        if stretches.windows(2).all(|ends| ends[1] - ends[0] == 1) {
            return Moments {
                means,
                excess: Vec::new(),
            };
        }
        let mut excess = self.sums;
        for (usual, ends) in means.chunks_exact(width).zip(stretches.windows(2)) {
            for at in (ends[0]..ends[1]).map(|t| t * width) {
                let line = excess[at..at + width].iter_mut().zip(&self.rows[at..]);
                line.zip(usual)
                    .for_each(|((sum, &rows), &usual)| *sum = mean(*sum, rows, usual));
            }
        }
        Moments { means, excess }
    }
}

/// The sums of a table's lines over each stretch.
fn joined(table: &[f64], width: usize, stretches: &[usize]) -> Vec<f64> {
    let mut sums = vec![0.0; (stretches.len() - 1) * width];
    for (sums, ends) in sums.chunks_exact_mut(width).zip(stretches.windows(2)) {
        for line in table[ends[0] * width..ends[1] * width].chunks_exact(width) {
            sums.iter_mut()
                .zip(line)
                .for_each(|(sum, term)| *sum += term);
        }
    }
    sums
}

/// What many targets need. That includes the sums of products of every pair if the series are few,
/// and else of each series with itself.
pub(super) struct SharedSums {
    squares: Vec<OnceLock<Vec<f64>>>,
    /// Empty if there are too many.
    pairs: Vec<OnceLock<Vec<f64>>>,
    /// For each series, a bit for each row that it has.
    seen: Vec<OnceLock<Vec<u64>>>,
    /// The period of every 64th row.
    first_periods: Vec<usize>,
    /// Each series' `uncertainty_gain`, in one piece; none without factors.
    gains: Vec<Vec<f64>>,
}

impl SharedSums {
    const MOST_VALUES: usize = 1 << 22;
    const MOST_SERIES: usize = 256;

    pub fn new(design: &Design) -> Self {
        let count = design.stored.n_series();
        let n_pairs = count * (count + 1) / 2;
        let has_pairs =
            count <= Self::MOST_SERIES && n_pairs * design.bounds.len() <= Self::MOST_VALUES;
        let period_of = |row| design.bounds.partition_point(|&bound| bound <= row) - 1;
        let uncertain = (0..count).filter(|_| design.uncertainty.ncols() > 0);
        Self {
            squares: vec![OnceLock::new(); count],
            pairs: vec![OnceLock::new(); if has_pairs { n_pairs } else { 0 }],
            seen: vec![OnceLock::new(); count],
            first_periods: (0..design.stored.length)
                .step_by(64)
                .map(period_of)
                .collect(),
            gains: uncertain
                .map(|k| design.uncertainty_gain.column(k).to_vec())
                .collect(),
        }
    }

    fn of(&self, a: usize, b: usize) -> Option<&OnceLock<Vec<f64>>> {
        let (low, high) = (a.min(b), a.max(b));
        match a == b {
            true => Some(&self.squares[a]),
            false => self.pairs.get(high * (high + 1) / 2 + low),
        }
    }
}

pub(super) struct LocalGram<'a, 'b> {
    shared: &'b SharedSums,
    pub design: &'a Design<'a>,
    members: Vec<usize>,
    series: Vec<Cow<'a, [f32]>>,
    /// A table of the members' `uncertainty_gain`; empty without factors.
    gains: Vec<f64>,
    /// The rows that each member has, as bits; `None` if it has all that the regression uses.
    seen: Vec<Option<&'b [u64]>>,
    /// The rows that the regression uses, as bits.
    kept: Vec<u64>,
    /// Their number in each period.
    used: Vec<f64>,
    /// Whether no member has a value in the other rows, so that the shared sums hold.
    is_whole: bool,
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
        let lengths = design
            .bounds
            .windows(2)
            .map(|ends| (ends[1] - ends[0]) as f64);
        let mut gains = Vec::new();
        for t in (0..lengths.len()).filter(|_| !shared.gains.is_empty()) {
            gains.extend(members.iter().map(|&m| shared.gains[m][t]));
        }
        let mut gram = Self {
            gains,
            shared,
            design,
            seen: seen.collect(),
            series,
            members,
            kept: vec![u64::MAX; design.stored.length.div_ceil(64)],
            used: lengths.collect(),
            is_whole: true,
        };
        gram.keep_rows_with(0, std::iter::once(0..design.stored.length));
        gram
    }

    pub fn n_members(&self) -> usize {
        self.members.len()
    }

    /// Of each member with itself.
    pub fn squares(&self) -> Products {
        let mut weights = vec![1.0; self.design.stored.length];
        self.blank(&mut weights);
        self.products_by::<true>(&weights, &self.kept, &self.used, |q| q)
    }

    /// Of member `p` with each member.
    pub fn products(&self, p: usize) -> Products {
        let mut left = Cow::Borrowed(&*self.series[p]);
        if !self.is_whole {
            self.blank(left.to_mut());
        }
        let Some(seen) = self.seen[p] else {
            return self.products_by::<false>(&left, &self.kept, &self.used, |_| p);
        };
        let wanted: Vec<u64> = self.kept.iter().zip(seen).map(|(a, b)| a & b).collect();
        self.products_by::<false>(&left, &wanted, &self.rows_with(p), |_| p)
    }

    /// The share of the regression's rows that lack member `p`.
    pub fn lacking(&self, p: usize) -> f64 {
        let all: f64 = self.used.iter().sum();
        1.0 - self.rows_with(p).iter().sum::<f64>() / all.max(1.0)
    }

    /// Drops the rows that lack member `p`, in the stretches where at least `share` of the
    /// target's rows remain. Returns whether any moment has changed.
    pub fn complete_for(&mut self, p: usize, share: f64) -> bool {
        if self.seen[p].is_none() {
            return false;
        }
        let Design {
            bounds, stretches, ..
        } = self.design;
        let mut all: Vec<f64> = bounds
            .windows(2)
            .map(|ends| (ends[1] - ends[0]) as f64)
            .collect();
        if let Some(whole) = self.shared.seen[self.members[0]].get() {
            self.count_gaps(&vec![u64::MAX; whole.len()], whole, |t, count| {
                all[t] -= count
            });
        }
        let [all, now, then] =
            [&all, &self.used, &self.rows_with(p)].map(|rows| joined(rows, 1, stretches));
        let spared =
            |&s: &usize| then[s] < now[s] && then[s] >= (share * all[s]).max(FEWEST_COMPLETE);
        let chosen: Vec<usize> = (0..all.len()).filter(spared).collect();
        let rows = |&s: &usize| bounds[stretches[s]]..bounds[stretches[s + 1]];
        self.keep_rows_with(p, chosen.iter().map(rows));
        !chosen.is_empty()
    }

    /// Of each member `q` with member `other(q)`, which `left` stands for. It is zero outside the
    /// rows `wanted`, of which each period has `counts`.
    fn products_by<const SQUARED: bool>(
        &self,
        left: &[f32],
        wanted: &[u64],
        counts: &[f64],
        other: impl Fn(usize) -> usize,
    ) -> Products {
        let (width, uncertainty) = (self.n_members(), &self.design.uncertainty);
        let mut sums = self.sums::<SQUARED>(left, &other);
        let mut rows = Vec::with_capacity(sums.len());
        counts
            .iter()
            .for_each(|&count| rows.resize(rows.len() + width, count));
        for (q, seen) in self.seen.iter().enumerate() {
            if let Some(seen) = seen {
                self.count_gaps(wanted, seen, |t, count| rows[t * width + q] -= count);
            }
        }
        if !self.gains.is_empty() {
            let of = |q: usize| uncertainty.row(self.members[q]);
            let common: Vec<f64> = (0..width).map(|q| of(other(q)).dot(&of(q))).collect();
            let lines = sums.chunks_exact_mut(width).zip(rows.chunks_exact(width));
            for ((sums, rows), gains) in lines.zip(self.gains.chunks_exact(width)) {
                for q in 0..width {
                    sums[q] += rows[q] * common[q] * gains[other(q)] * gains[q];
                }
            }
        }
        Products { width, sums, rows }
    }

    fn sums<const SQUARED: bool>(&self, left: &[f32], other: impl Fn(usize) -> usize) -> Vec<f64> {
        let width = self.n_members();
        let shared = |q: usize| {
            let sums = self.shared.of(self.members[other(q)], self.members[q]);
            sums.filter(|_| self.is_whole)
        };
        let (mut table, mut unknown) = (vec![0.0; self.used.len() * width], Vec::new());
        for q in 0..width {
            match shared(q).and_then(OnceLock::get) {
                Some(sums) => table
                    .chunks_exact_mut(width)
                    .zip(sums)
                    .for_each(|(line, &sum)| line[q] = sum),
                None => unknown.push(q),
            }
        }
        for group in unknown.chunks(GROUP) {
            let rights = from_fn(|k| &*self.series[group[k.min(group.len() - 1)]]);
            let found = dots::<SQUARED>(left, rights, self.design.bounds);
            for (line, sums) in table.chunks_exact_mut(width).zip(&found) {
                group.iter().zip(sums).for_each(|(&q, &sum)| line[q] = sum);
            }
            for (k, &q) in group.iter().enumerate() {
                if let Some(kept) = shared(q) {
                    kept.get_or_init(|| found.iter().map(|sums| sums[k]).collect());
                }
            }
        }
        table
    }

    fn count_gaps(&self, wanted: &[u64], seen: &[u64], found: impl FnMut(usize, f64)) {
        count_gaps(
            wanted,
            seen,
            self.design.bounds,
            &self.shared.first_periods,
            found,
        );
    }

    /// In each period, the regression's rows that have member `p`.
    fn rows_with(&self, p: usize) -> Vec<f64> {
        let mut rows = self.used.clone();
        if let Some(seen) = self.seen[p] {
            self.count_gaps(&self.kept, seen, |t, count| rows[t] -= count);
        }
        rows
    }

    /// Puts zero in the rows that the regression does not use.
    fn blank(&self, series: &mut [f32]) {
        for (values, kept) in series.chunks_mut(64).zip(&self.kept) {
            let mut dropped = !kept;
            while dropped != 0 {
                values[dropped.trailing_zeros() as usize] = 0.0;
                dropped &= dropped - 1;
            }
        }
    }

    fn keep_rows_with(&mut self, p: usize, pieces: impl Iterator<Item = Range<usize>>) {
        if let Some(seen) = self.seen[p] {
            let mut kept = self.kept.clone();
            for rows in pieces {
                for at in rows.start / 64..rows.end.div_ceil(64) {
                    let from = |row: usize| {
                        u64::MAX.unbounded_shl(row.saturating_sub(64 * at).min(64) as u32)
                    };
                    kept[at] &= seen[at] | !from(rows.start) | from(rows.end);
                }
            }
            let mut used = std::mem::take(&mut self.used);
            self.count_gaps(&self.kept, &kept, |t, count| used[t] -= count);
            // Members that lack the same rows lose nothing.
            let loses =
                |own: &[u64]| (0..kept.len()).any(|at| own[at] & self.kept[at] & !kept[at] != 0);
            self.is_whole &= !self.seen.iter().any(|own| loses(own.unwrap_or(&self.kept)));
            (self.kept, self.used) = (kept, used);
        }
        for seen in &mut self.seen {
            seen.take_if(|seen| seen.iter().zip(&self.kept).all(|(a, b)| a & b == *b));
        }
    }
}
