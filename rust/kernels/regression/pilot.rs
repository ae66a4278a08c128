//! The regression in each stretch, grown one regressor at a time by Cholesky's method.

use std::cell::RefCell;
use std::ops::Range;

use super::gram::{LocalGram, Moment};

/// With fewer, the residual variance is too uncertain to divide by.
const ROWS_PER_REGRESSOR: f64 = 4.0;
/// Of a variance: ten times the rounding error of the moments.
const ROUNDING: f64 = 1e-6;
/// A series has unit variance over all rows. With less than this in a stretch, it holds only the
/// rounding errors of what was taken out of it, and counts as absent.
const STILL: f64 = 1e-10;

/// A regression drops the rows that lack a regressor while this share of its rows remains. Beyond
/// that, each moment comes from the rows that have both members, which keeps more but is noisier.
const LEAST_SHARE: f64 = 2.0 / 3.0;
/// For a regressor that explains this share of what was left, `hole_factor` costs more than
/// dropping the rows does.
const STRONG: f64 = 0.2;
const LEAST_SHARE_IF_STRONG: f64 = 0.1;

/// One stretch. Vectors over members have the target first.
pub(super) struct Pilot {
    pub rows: f64,
    /// Each member's variance, or zero if it is absent.
    pub variance: Vec<f64>,
    floor: Vec<f64>,
    /// What the regressors leave of each member's variance; for one of them, what the others do.
    left: Vec<f64>,
    /// What they leave of its covariance with the target.
    covariance: Vec<f64>,
    /// The regressors, and their columns of the Cholesky factor, continued over all members.
    pub regressors: Vec<usize>,
    pub factor: Vec<Vec<f64>>,
    /// The regressors' coefficients, after `solve`; zero for the other members.
    pub slope: Vec<f64>,
    /// Whether a regressor was left out for want of rows.
    pub crowded: bool,
}

impl Pilot {
    fn new(squares: &[Moment], with_target: &[Moment], periods: Range<usize>) -> Self {
        let over = |moment: &Moment| moment.over(periods.clone()).unwrap_or(0.0);
        let rows = squares[0].rows_in(periods.clone());
        let seen: Vec<f64> = squares.iter().map(|m| m.rows_in(periods.clone())).collect();
        let present = |p: usize| {
            if seen[p] >= ROWS_PER_REGRESSOR.min(rows) {
                1.0
            } else {
                0.0
            }
        };
        let variance: Vec<f64> = (0..seen.len())
            .map(|p| over(&squares[p]) * present(p))
            .map(|variance| if variance > STILL { variance } else { 0.0 })
            .collect();
        // Moments from different rows disagree by about this much.
        let noise = |p: usize| {
            (1.0 / seen[p].max(1.0) - 1.0 / rows.max(1.0))
                .max(0.0)
                .sqrt()
        };
        Self {
            rows,
            floor: (0..seen.len())
                .map(|p| variance[p] * (ROUNDING + noise(p)))
                .collect(),
            left: variance.clone(),
            variance,
            covariance: with_target.iter().map(over).collect(),
            regressors: Vec::new(),
            factor: Vec::new(),
            slope: vec![0.0; seen.len()],
            crowded: false,
        }
    }

    /// Zero for an absent member.
    pub fn left(&self, p: usize) -> f64 {
        self.left[p].max(self.floor[p])
    }

    /// The slope that member `p` has, or would have as one more regressor.
    pub fn trial_slope(&self, p: usize) -> f64 {
        if self.variance[p] > 0.0 {
            self.covariance[p] / self.left(p)
        } else {
            0.0
        }
    }

    /// The residual variance, scaled so that its reciprocal is unbiased; zero without a target.
    pub fn unexplained(&self) -> f64 {
        let spare = self.rows - self.regressors.len() as f64;
        self.left(0) * self.rows / (spare - 2.0).max(spare / 2.0).max(0.5)
    }

    fn add(&mut self, p: usize, moments: &[Moment], periods: Range<usize>) {
        if self.left[p] <= self.floor[p] {
            return;
        }
        if (self.regressors.len() + 1) as f64 * ROWS_PER_REGRESSOR
            > self.rows.max(ROWS_PER_REGRESSOR)
        {
            self.crowded = true;
            return;
        }
        let mut column: Vec<f64> = moments
            .iter()
            .map(|m| m.over(periods.clone()).unwrap_or(0.0))
            .collect();
        for earlier in &self.factor {
            for (entry, other) in column.iter_mut().zip(earlier) {
                *entry -= other * earlier[p];
            }
        }
        let gain = self.left[p].sqrt().recip();
        for (q, entry) in column.iter_mut().enumerate() {
            // Moments from different rows can imply a correlation beyond one, which would grow
            // without bound over the next regressors.
            let most = self.left(q).sqrt();
            *entry = (*entry * gain).min(most).max(-most);
        }
        for (q, entry) in column.iter().enumerate() {
            self.left[q] -= entry * entry;
            self.covariance[q] -= entry * column[0];
        }
        self.floor[0] = self.floor[0].max(self.floor[p] * (column[0] * gain).powi(2));
        self.regressors.push(p);
        self.factor.push(column);
    }

    /// Solves `L y = right` in place, for the regressors' Cholesky factor `L`.
    pub fn forward(&self, right: &mut [f64]) {
        for (a, &p) in self.regressors.iter().enumerate() {
            let known: f64 = (0..a).map(|b| self.factor[b][p] * right[b]).sum();
            right[a] = (right[a] - known) / self.factor[a][p];
        }
    }

    /// Solves `L' x = right` in place.
    pub fn backward(&self, right: &mut [f64]) {
        for (a, &p) in self.regressors.iter().enumerate().rev() {
            let later = a + 1..right.len();
            let known: f64 = later
                .map(|b| self.factor[a][self.regressors[b]] * right[b])
                .sum();
            right[a] = (right[a] - known) / self.factor[a][p];
        }
    }

    /// The coefficients of member `p` on the regressors.
    pub fn projection(&self, p: usize) -> Vec<f64> {
        let mut weights: Vec<f64> = self.factor.iter().map(|column| column[p]).collect();
        self.backward(&mut weights);
        weights
    }

    fn solve(&mut self) {
        for (a, slope) in self.projection(0).into_iter().enumerate() {
            self.slope[self.regressors[a]] = slope;
        }
    }

    fn finish(&mut self) {
        self.solve();
        for (a, &p) in self.regressors.iter().enumerate() {
            let mut unit = vec![0.0; self.regressors.len()];
            unit[a] = 1.0;
            self.forward(&mut unit);
            self.left[p] = unit.iter().map(|x| x * x).sum::<f64>().recip();
            self.covariance[p] = self.slope[p] * self.left(p);
        }
    }

    /// The factor by which missing values raise the variance of member `p`'s slope.
    ///
    /// If a share `1 / (1 + odds)` of each member is seen at random, a residual with coefficients
    /// `c` gains the variance `sum(c^2 * variance * odds)`. A slope's noise is the product of two.
    pub fn hole_factor(&self, p: usize, odds: impl Fn(usize) -> f64) -> f64 {
        let gained = |q: usize, weight: f64| weight * weight * self.variance[q] * odds(q);
        let others = || self.regressors.iter().enumerate().filter(|&(_, &q)| q != p);
        let target: f64 = self
            .regressors
            .iter()
            .map(|&q| gained(q, self.slope[q]))
            .sum();
        let mut own = gained(p, 1.0);
        if target > 0.0 && !self.regressors.contains(&p) {
            let weights = self.projection(p);
            own += others().map(|(a, &q)| gained(q, weights[a])).sum::<f64>();
        }
        (1.0 + target / self.left(0)) * (1.0 + own / self.left(p))
    }
}

pub(super) struct Pilots<'a, 'b> {
    gram: LocalGram<'a, 'b>,
    pub squares: Vec<Moment>,
    /// The target and the chosen members, each with its moments with all members.
    pub chosen: Vec<(usize, Vec<Moment>)>,
    pub each: Vec<Pilot>,
    pub has_holes: bool,
    /// Room for `score`'s running sums.
    sums: RefCell<Vec<(f64, f64)>>,
}

impl<'a, 'b> Pilots<'a, 'b> {
    pub fn new(gram: LocalGram<'a, 'b>) -> Self {
        let mut pilots = Self {
            gram,
            squares: Vec::new(),
            chosen: Vec::new(),
            each: Vec::new(),
            has_holes: false,
            sums: RefCell::default(),
        };
        pilots.restart();
        pilots
    }

    pub fn add(&mut self, p: usize) {
        let explained: f64 = self
            .each
            .iter()
            .map(|s| s.covariance[p] * s.trial_slope(p))
            .sum();
        let is_strong = explained > STRONG * self.each.iter().map(|s| s.left(0)).sum::<f64>();
        if self.gram.complete_for(
            p,
            if is_strong {
                LEAST_SHARE_IF_STRONG
            } else {
                LEAST_SHARE
            },
        ) {
            let earlier: Vec<usize> = self.chosen[1..].iter().map(|(q, _)| *q).collect();
            self.restart();
            earlier.into_iter().for_each(|q| self.extend(q));
        }
        self.extend(p);
    }

    /// Solves for the slopes. No member can be added afterwards.
    pub fn finish(&mut self) {
        self.each.iter_mut().for_each(Pilot::finish);
    }

    /// Member `p`'s largest squared z-score over a run of stretches, less the price of the search.
    pub fn score(&self, p: usize) -> f64 {
        let mut sums = self.sums.borrow_mut();
        sums.clear();
        sums.push((0.0, 0.0));
        for (pilot, periods) in self.each.iter().zip(self.stretches()) {
            let (mut pull, mut information) = sums[sums.len() - 1];
            // A full stretch would go on asking for what it cannot take.
            let is_heard = !pilot.crowded || pilot.regressors.contains(&p);
            if is_heard && pilot.variance[p] > 0.0 && pilot.variance[0] > 0.0 {
                let mut weight = pilot.rows / pilot.unexplained();
                if self.has_holes {
                    let seen = |q: usize| self.squares[q].rows_in(periods.clone());
                    weight /= pilot.hole_factor(p, |q| pilot.rows / seen(q) - 1.0);
                }
                pull += weight * pilot.covariance[p];
                information += weight * pilot.left(p);
            }
            sums.push((pull, information));
        }
        let (count, mut length, mut best) = (self.each.len(), self.each.len(), 0.0f64);
        while length > 0 {
            let mut top = 0.0f64;
            for start in (0..count - length)
                .step_by(length.div_ceil(2))
                .chain([count - length])
            {
                let (first, last) = (sums[start], sums[start + length]);
                top = top.max((last.0 - first.0).powi(2) / (last.1 - first.1).max(1e-9));
            }
            if top > best {
                best = best.max(top - 2.0 * (count as f64 / length as f64).ln());
            }
            length /= 2;
        }
        best
    }

    fn stretches(&self) -> impl Iterator<Item = Range<usize>> + use<'a, 'b> {
        self.gram
            .design
            .stretches
            .windows(2)
            .map(|ends| ends[0]..ends[1])
    }

    fn moments_of(&self, p: usize) -> Vec<Moment> {
        let known = |q: usize| self.chosen.iter().find(|(member, _)| *member == q);
        (0..self.gram.n_members())
            .map(|q| match known(q) {
                Some((_, moments)) => moments[p].clone(),
                None if q == p => self.squares[p].clone(),
                None => self.gram.moment(p, q),
            })
            .collect()
    }

    fn restart(&mut self) {
        self.squares = (0..self.gram.n_members())
            .map(|p| self.gram.moment(p, p))
            .collect();
        self.has_holes = self.squares.iter().any(|m| m.rows != self.squares[0].rows);
        self.chosen.clear();
        let with_target = self.moments_of(0);
        self.each = self
            .stretches()
            .map(|s| Pilot::new(&self.squares, &with_target, s))
            .collect();
        self.chosen = vec![(0, with_target)];
    }

    fn extend(&mut self, p: usize) {
        let (moments, stretches) = (self.moments_of(p), self.stretches());
        for (pilot, periods) in self.each.iter_mut().zip(stretches) {
            pilot.add(p, &moments, periods);
            if self.has_holes {
                pilot.solve(); // for `hole_factor`
            }
        }
        self.chosen.push((p, moments));
    }
}
