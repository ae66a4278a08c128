//! The regression in each stretch, grown one regressor at a time by Cholesky's method.

use multiversion::multiversion;

use super::gram::{LocalGram, Moments};

/// With fewer, the residual variance is too uncertain to divide by.
const ROWS_PER_REGRESSOR: f64 = 4.0;
/// Room is made for so many at the start.
const USUAL_REGRESSORS: usize = 12;
/// Of a variance: ten times the rounding error of the moments.
const ROUNDING: f64 = 1e-6;
/// A series has unit variance over all rows. With less than this in a stretch, it holds only the
/// rounding errors of what was taken out of it, and counts as absent.
const STILL: f64 = 1e-10;

/// A regression drops the rows that lack a regressor while this share of its rows remains. Beyond
/// that, each moment comes from the rows that have both members, which keeps more but is noisier.
const LEAST_SHARE: f64 = 2.0 / 3.0;
/// For a regressor that explains this share of what was left, `hole_factors` costs more than
/// dropping the rows does.
const STRONG: f64 = 0.2;
const LEAST_SHARE_IF_STRONG: f64 = 0.1;
/// Any other regressor that lacks under this share of the rows adds under a quarter of a per cent
/// to the noise, which is not worth taking all moments again.
const FEW_HOLES: f64 = 0.01;

/// One stretch. Vectors over members have the target first.
pub(super) struct Pilot {
    pub rows: f64,
    /// Each member's variance, or zero if it is absent.
    pub variance: Vec<f64>,
    floor: Vec<f64>,
    /// The rows that lack each member, over those that have it.
    odds: Vec<f64>,
    /// What the regressors leave of each member's variance; for one of them, what the others do.
    left: Vec<f64>,
    /// What they leave of its covariance with the target.
    covariance: Vec<f64>,
    /// The regressors, and their columns of the Cholesky factor, continued over all members.
    pub regressors: Vec<usize>,
    factor: Vec<f64>,
    /// For each regressor, its coefficient in each member's regression on them all.
    projections: Vec<f64>,
    /// The target's coefficients, after `finish`; zero for the other members.
    pub slope: Vec<f64>,
    /// Whether a regressor was left out for want of rows.
    pub crowded: bool,
}

impl Pilot {
    /// From each member's rows, mean square and mean product with the target.
    fn new(seen: &[f64], squares: &[f64], with_target: &[f64]) -> Self {
        let rows = seen[0];
        let present = |p: usize| {
            if seen[p] >= ROWS_PER_REGRESSOR.min(rows) {
                1.0
            } else {
                0.0
            }
        };
        let variance: Vec<f64> = (0..seen.len())
            .map(|p| squares[p] * present(p))
            .map(|variance| if variance > STILL { variance } else { 0.0 })
            .collect();
        // Moments from different rows disagree by about this much.
        let noise = |p: usize| {
            (1.0 / seen[p].max(1.0) - 1.0 / rows.max(1.0))
                .max(0.0)
                .sqrt()
        };
        let room = seen.len() * seen.len().min(USUAL_REGRESSORS);
        Self {
            rows,
            floor: (0..seen.len())
                .map(|p| variance[p] * (ROUNDING + noise(p)))
                .collect(),
            odds: seen.iter().map(|seen| rows / seen.max(1.0) - 1.0).collect(),
            left: variance.clone(),
            variance,
            covariance: with_target.to_vec(),
            regressors: Vec::with_capacity(USUAL_REGRESSORS),
            factor: Vec::with_capacity(room),
            projections: Vec::with_capacity(room),
            slope: vec![0.0; seen.len()],
            crowded: false,
        }
    }

    /// Zero for an absent member.
    #[inline]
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

    fn add(&mut self, p: usize, moments: &[f64]) {
        if self.left[p] <= self.floor[p] {
            return;
        }
        if (self.regressors.len() + 1) as f64 * ROWS_PER_REGRESSOR
            > self.rows.max(ROWS_PER_REGRESSOR)
        {
            self.crowded = true;
            return;
        }
        let (width, known) = (moments.len(), self.factor.len());
        self.factor.extend_from_slice(moments);
        let (earlier, column) = self.factor.split_at_mut(known);
        for other in earlier.chunks_exact(width) {
            subtract(column, other[p], other);
        }
        let gain = self.left[p].sqrt().recip();
        for ((entry, left), floor) in column.iter_mut().zip(&mut self.left).zip(&self.floor) {
            // Moments from different rows can imply a correlation beyond one, which would grow
            // without bound over the next regressors.
            let most = if *left > *floor { *left } else { *floor };
            *entry *= gain;
            if *entry * *entry > most {
                *entry = most.sqrt().copysign(*entry);
            }
            *left -= *entry * *entry;
        }
        subtract(&mut self.covariance, column[0], column);
        self.floor[0] = self.floor[0].max(self.floor[p] * (column[0] * gain).powi(2));
        for earlier in self.projections.chunks_exact_mut(width) {
            subtract(earlier, earlier[p] * gain, column);
        }
        self.projections
            .extend(column.iter().map(|entry| entry * gain));
        self.regressors.push(p);
    }

    /// The column of the Cholesky factor for the regressor at this place.
    #[inline]
    pub fn column(&self, place: usize) -> &[f64] {
        &self.factor[place * self.left.len()..][..self.left.len()]
    }

    /// Solves `L y = right` in place, for the regressors' Cholesky factor `L`.
    pub fn forward(&self, right: &mut [f64]) {
        let first = right.iter().take_while(|&&entry| entry == 0.0).count();
        for a in first..right.len() {
            let (column, (own, later)) = (self.column(a), right[a..].split_at_mut(1));
            own[0] /= column[self.regressors[a]];
            for (entry, &p) in later.iter_mut().zip(&self.regressors[a + 1..]) {
                *entry -= own[0] * column[p];
            }
        }
    }

    /// Solves `L' x = right` in place.
    pub fn backward(&self, right: &mut [f64]) {
        for (a, &p) in self.regressors.iter().enumerate().rev() {
            let later = a + 1..right.len();
            let known: f64 = later
                .map(|b| self.column(a)[self.regressors[b]] * right[b])
                .sum();
            right[a] = (right[a] - known) / self.column(a)[p];
        }
    }

    fn finish(&mut self) {
        let mut unit = vec![0.0; self.regressors.len()];
        for (a, &p) in self.regressors.iter().enumerate() {
            self.slope[p] = self.projections[a * self.left.len()];
            unit.fill(0.0);
            unit[a] = 1.0;
            self.forward(&mut unit);
            self.left[p] = unit.iter().map(|x| x * x).sum::<f64>().recip();
            self.covariance[p] = self.slope[p] * self.left(p);
        }
    }

    /// The factor by which missing values raise the variance of each member's slope.
    ///
    /// If a share `1 / (1 + odds)` of each member is seen at random, a residual with coefficients
    /// `c` gains the variance `sum(c^2 * variance * odds)`. A slope's noise is the product of two.
    pub fn hole_factors(&self, odds: impl Fn(usize) -> f64, out: &mut [f64]) {
        let noise = |q: usize| self.variance[q] * odds(q);
        out.fill(0.0);
        for (&q, weights) in self
            .regressors
            .iter()
            .zip(self.projections.chunks_exact(out.len()))
        {
            let noise = noise(q);
            if noise > 0.0 {
                for (gained, weight) in out.iter_mut().zip(weights) {
                    *gained += weight * weight * noise;
                }
            }
        }
        self.regressors.iter().for_each(|&q| out[q] = 0.0);
        let target = 1.0 + out[0] / self.left(0);
        for (p, gained) in out.iter_mut().enumerate() {
            *gained = target * (1.0 + (*gained + noise(p)) / self.left(p));
        }
    }
}

#[inline]
pub(super) fn subtract(from: &mut [f64], weight: f64, terms: &[f64]) {
    for (entry, term) in from.iter_mut().zip(terms) {
        *entry -= weight * term;
    }
}

pub(super) struct Pilots<'a, 'b> {
    gram: LocalGram<'a, 'b>,
    /// For each period, the rows that each member has.
    pub seen: Vec<f64>,
    /// The target and the chosen members, each with the `excess` of its moments with all members.
    pub chosen: Vec<(usize, Vec<f64>)>,
    pub each: Vec<Pilot>,
    pub has_holes: bool,
}

impl<'a, 'b> Pilots<'a, 'b> {
    pub fn new(gram: LocalGram<'a, 'b>) -> Self {
        let mut pilots = Self {
            gram,
            seen: Vec::new(),
            chosen: Vec::new(),
            each: Vec::new(),
            has_holes: false,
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
        let share = if is_strong {
            LEAST_SHARE_IF_STRONG
        } else {
            LEAST_SHARE
        };
        if (is_strong || self.gram.lacking(p) > FEW_HOLES) && self.gram.complete_for(p, share) {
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

    /// Each member's largest squared z-score over a run of stretches, less the price of the search.
    pub fn scores(&self) -> Vec<f64> {
        let (width, count) = (self.n_members(), self.each.len());
        // Running sums over the stretches, one row of members after another.
        let mut pulls = vec![0.0; (count + 1) * width];
        let (mut informations, mut factors) = (pulls.clone(), vec![1.0; width]);
        for (s, pilot) in self.each.iter().enumerate() {
            let (earlier, row) = (s * width..(s + 1) * width, (s + 1) * width);
            pulls.copy_within(earlier.clone(), row);
            informations.copy_within(earlier, row);
            if pilot.variance[0] == 0.0 {
                continue;
            }
            if self.has_holes {
                pilot.hole_factors(|q| pilot.odds[q], &mut factors);
            }
            let usual = pilot.rows / pilot.unexplained();
            for (p, factor) in factors.iter().enumerate() {
                // A full stretch would go on asking for what it cannot take.
                if pilot.variance[p] > 0.0 && (!pilot.crowded || pilot.regressors.contains(&p)) {
                    let weight = usual / factor;
                    pulls[row + p] += weight * pilot.covariance[p];
                    informations[row + p] += weight * pilot.left(p);
                }
            }
        }
        best_runs(&pulls, &informations, width)
    }

    pub fn n_members(&self) -> usize {
        self.gram.n_members()
    }

    fn moments_of(&self, p: usize) -> Moments {
        self.gram.products(p).moments(self.gram.design.stretches)
    }

    fn restart(&mut self) {
        let (width, stretches) = (self.n_members(), self.gram.design.stretches);
        let squares = self.gram.squares();
        self.seen.clone_from(&squares.rows);
        self.has_holes = self
            .seen
            .chunks(width)
            .any(|line| line.iter().any(|&rows| rows != line[0]));
        let (seen, squares) = (squares.rows_in(stretches), squares.moments(stretches).means);
        let Moments { means, excess } = self.moments_of(0);
        let lines = (0..seen.len())
            .step_by(width)
            .map(|at| [&seen, &squares, &means].map(|table| &table[at..at + width]));
        self.each = lines
            .map(|[seen, squares, means]| Pilot::new(seen, squares, means))
            .collect();
        self.chosen = vec![(0, excess)];
    }

    fn extend(&mut self, p: usize) {
        let (width, Moments { means, excess }) = (self.n_members(), self.moments_of(p));
        for (pilot, moments) in self.each.iter_mut().zip(means.chunks(width)) {
            pilot.add(p, moments);
        }
        self.chosen.push((p, excess));
    }
}

/// From running sums with `width` columns: each column's best score over runs of halving lengths.
#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
fn best_runs(pulls: &[f64], informations: &[f64], width: usize) -> Vec<f64> {
    let larger = |a: f64, b: f64| if a > b { a } else { b };
    let count = pulls.len() / width - 1;
    let (mut length, mut best) = (count, vec![0.0; width]);
    while length > 0 {
        let price = 2.0 * (count as f64 / length as f64).ln();
        for start in (0..count - length)
            .step_by(length.div_ceil(2))
            .chain([count - length])
        {
            let (first, last) = (start * width, (start + length) * width);
            let (a, b) = (&pulls[first..][..width], &pulls[last..][..width]);
            let (c, d) = (
                &informations[first..][..width],
                &informations[last..][..width],
            );
            for (p, best) in best[..width].iter_mut().enumerate() {
                let score = (b[p] - a[p]) * (b[p] - a[p]) / larger(d[p] - c[p], 1e-9);
                *best = larger(score - price, *best);
            }
        }
        length /= 2;
    }
    best
}
