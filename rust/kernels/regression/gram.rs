//! The sums of products, period by period, of a target (member 0) and its candidates.
//!
//! A *line* has a number for each period.

use std::array::from_fn;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::OnceLock;

use super::Design;
use crate::kernels::products::{GROUP, count_gaps, dots, seen_rows};

/// Rows that a stretch keeps in any case: enough for a handful of regressors.
const FEWEST_COMPLETE: f64 = 20.0;

/// The sum of a line's periods over each stretch.
#[inline(always)]
pub(super) fn joined<'a>(line: &'a [f64], stretches: &'a [usize]) -> impl Iterator<Item = f64> {
    let sum = |ends: &[usize]| line[ends[0]..ends[1]].iter().sum();
    stretches.windows(2).map(sum)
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
    /// Room for one series with the dropped rows blanked.
    blanked: Vec<f32>,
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
        let mut gram = Self {
            blanked: Vec::new(),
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

    pub fn n_periods(&self) -> usize {
        self.used.len()
    }

    /// Whether member `p` lacks some of the regression's rows.
    pub fn has_gaps(&self, p: usize) -> bool {
        self.seen[p].is_some()
    }

    /// Fills a line of `sums` and of `rows` for each of `others`: its sum of products with member
    /// `p`, or with itself if there is none, and the rows that have both.
    pub fn products(
        &mut self,
        p: Option<usize>,
        others: &[usize],
        sums: &mut [f64],
        rows: &mut [f64],
    ) {
        self.sums(p, others, sums);
        let gaps = p.and_then(|p| Some((self.seen[p]?, self.rows_with(p))));
        let (wanted, counts): (Cow<[u64]>, &[f64]) = match &gaps {
            Some((seen, counts)) => (
                self.kept.iter().zip(*seen).map(|(a, b)| a & b).collect(),
                counts,
            ),
            None => (Cow::Borrowed(&self.kept), &self.used),
        };
        let lines = sums
            .chunks_exact_mut(counts.len())
            .zip(rows.chunks_exact_mut(counts.len()));
        for (&q, (sums, rows)) in others.iter().zip(lines) {
            rows.copy_from_slice(counts);
            if let Some(seen) = self.seen[q] {
                self.count_gaps(&wanted, seen, |t, count| rows[t] -= count);
            }
            if !self.shared.gains.is_empty() {
                let [a, b] = [p.unwrap_or(q), q].map(|one| self.members[one]);
                let uncertainty = &self.design.uncertainty;
                let common: f64 = (0..uncertainty.ncols())
                    .map(|k| uncertainty[[a, k]] * uncertainty[[b, k]])
                    .sum();
                let gains = self.shared.gains[a].iter().zip(&self.shared.gains[b]);
                for ((sum, rows), (a, b)) in sums.iter_mut().zip(rows).zip(gains) {
                    *sum += *rows * common * a * b;
                }
            }
        }
    }

    /// The share of the regression's rows that lack member `p`.
    pub fn lacking(&self, p: usize) -> f64 {
        let all: f64 = self.used.iter().sum();
        1.0 - self.rows_with(p).iter().sum::<f64>() / all.max(1.0)
    }

    /// Drops the rows that lack member `p`, in the stretches where at least `share` of the
    /// target's rows remain. Returns whether any moment has changed.
    pub fn complete_for(&mut self, p: usize, share: f64) -> bool {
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
        let [all, now, then] = [&all, &self.used, &self.rows_with(p)]
            .map(|rows| joined(rows, stretches).collect::<Vec<_>>());
        let spared =
            |&s: &usize| then[s] < now[s] && then[s] >= (share * all[s]).max(FEWEST_COMPLETE);
        let chosen: Vec<usize> = (0..all.len()).filter(spared).collect();
        let rows = |&s: &usize| bounds[stretches[s]]..bounds[stretches[s + 1]];
        self.keep_rows_with(p, chosen.iter().map(rows));
        !chosen.is_empty()
    }

    fn sums(&mut self, p: Option<usize>, others: &[usize], lines: &mut [f64]) {
        let n_periods = self.n_periods();
        let shared = |q: usize| {
            let sums = self
                .shared
                .of(self.members[p.unwrap_or(q)], self.members[q]);
            sums.filter(|_| self.is_whole)
        };
        let mut unknown = Vec::with_capacity(others.len());
        for (&q, line) in others.iter().zip(lines.chunks_exact_mut(n_periods)) {
            match shared(q).and_then(OnceLock::get) {
                Some(sums) => line.copy_from_slice(sums),
                None => unknown.push((q, line)),
            }
        }
        if unknown.is_empty() {
            return;
        }
        let left = match p {
            Some(p) if self.is_whole => &*self.series[p],
            _ => {
                self.blanked.clear();
                match p {
                    Some(p) => self.blanked.extend_from_slice(&self.series[p]),
                    None => self.blanked.resize(self.design.stored.length, 1.0),
                }
                blank(&mut self.blanked, &self.kept);
                &self.blanked
            }
        };
        for group in unknown.chunks_mut(GROUP) {
            let rights = from_fn(|k| &*self.series[group[k.min(group.len() - 1)].0]);
            let found = match p {
                Some(_) => dots::<false>(left, rights, self.design.bounds),
                None => dots::<true>(left, rights, self.design.bounds),
            };
            for (k, (q, line)) in group.iter_mut().enumerate() {
                line.iter_mut()
                    .zip(&found)
                    .for_each(|(sum, all)| *sum = all[k]);
                if let Some(kept) = shared(*q) {
                    kept.get_or_init(|| line.to_vec());
                }
            }
        }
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

/// Puts zero in the rows whose bit is not set.
fn blank(series: &mut [f32], kept: &[u64]) {
    for (values, kept) in series.chunks_mut(64).zip(kept) {
        let mut dropped = !kept;
        while dropped != 0 {
            values[dropped.trailing_zeros() as usize] = 0.0;
            dropped &= dropped - 1;
        }
    }
}
