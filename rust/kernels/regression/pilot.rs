//! The regressions of four stretches side by side, grown one regressor at a time by Cholesky's
//! method.

use crate::kernels::lanes::{Lanes, Mask};

/// With fewer, the residual variance is too uncertain to divide by.
const ROWS_PER_REGRESSOR: f64 = 4.0;
/// Room is made for so many at the start.
const USUAL_REGRESSORS: usize = 12;
/// Of a variance: ten times the rounding error of the moments.
const ROUNDING: f64 = 1e-6;
/// A series has unit variance over all rows. With less than this in a stretch, it holds only the
/// rounding errors of what was taken out of it, and counts as absent.
const STILL: f64 = 1e-10;

/// The target, or one of its candidates.
#[derive(Clone, Copy)]
pub(super) struct Member {
    /// Zero if it is absent.
    pub variance: Lanes,
    floor: Lanes,
    /// The rows that lack it, over those that have it.
    pub odds: Lanes,
    /// What the regressors leave of its variance; for one of them, what the others do.
    remainder: Lanes,
    /// What they leave of its covariance with the target.
    pub covariance: Lanes,
    /// The target's coefficient on it, after `finish`; zero unless it is a regressor.
    pub slope: Lanes,
    pub is_regressor: Mask,
}

impl Member {
    /// From the target's rows, and its own rows, mean square and mean product with the target.
    #[inline(always)]
    pub fn new(rows: Lanes, seen: Lanes, square: Lanes, with_target: Lanes) -> Self {
        let is_absent = rows.min(ROWS_PER_REGRESSOR).above(seen);
        let variance = square.only(square.above(STILL).and(is_absent.not()));
        let each = seen.max(1.0).recip();
        // Moments from different rows disagree by about this much.
        let noise = (each - rows.max(1.0).recip()).max(0.0).sqrt();
        Self {
            variance,
            floor: variance * (noise + ROUNDING),
            odds: rows / seen.max(1.0) - 1.0,
            remainder: variance,
            covariance: with_target,
            slope: Lanes::ZERO,
            is_regressor: Mask::default(),
        }
    }

    #[inline(always)]
    pub fn is_present(&self) -> Mask {
        self.variance.above(0.0)
    }

    /// The remainder of its variance, with a floor. Zero if it is absent.
    #[inline(always)]
    pub fn left(&self) -> Lanes {
        self.remainder.max(self.floor)
    }

    /// The slope that it has, or would have as one more regressor.
    #[inline(always)]
    pub fn trial_slope(&self) -> Lanes {
        (self.covariance / self.left()).only(self.is_present())
    }
}

pub(super) struct Pilot {
    /// The target is first.
    pub members: Vec<Member>,
    pub rows: Lanes,
    n_regressors: Lanes,
    /// Whether a regressor was left out for want of rows.
    pub is_crowded: Mask,
    /// The members that were added, each with one over its diagonal entry of the Cholesky factor.
    /// That is zero in a stretch which left it out, and so are its lines of the next two tables.
    pub added: Vec<(usize, Lanes)>,
    /// Their columns of the Cholesky factor, continued over all members.
    factor: Vec<Lanes>,
    /// For each of them, its coefficient in each member's regression on them all.
    projections: Vec<Lanes>,
}

impl Pilot {
    pub fn new(rows: Lanes, members: Vec<Member>) -> Self {
        let room = members.len() * members.len().min(USUAL_REGRESSORS);
        Self {
            members,
            rows,
            n_regressors: Lanes::ZERO,
            is_crowded: Mask::default(),
            added: Vec::with_capacity(USUAL_REGRESSORS),
            factor: Vec::with_capacity(room),
            projections: Vec::with_capacity(room),
        }
    }

    /// One stretch in all lanes, which can then stand for its periods.
    #[inline(always)]
    pub fn spread(&self, lane: usize) -> Self {
        let member = |one: &Member| Member {
            variance: one.variance.spread(lane),
            floor: one.floor.spread(lane),
            odds: one.odds.spread(lane),
            remainder: one.remainder.spread(lane),
            covariance: one.covariance.spread(lane),
            slope: one.slope.spread(lane),
            is_regressor: one.is_regressor.spread(lane),
        };
        let table = |all: &[Lanes]| all.iter().map(|entry| entry.spread(lane)).collect();
        let added = self.added.iter().map(|&(p, gain)| (p, gain.spread(lane)));
        Self {
            members: self.members.iter().map(member).collect(),
            rows: self.rows.spread(lane),
            n_regressors: self.n_regressors.spread(lane),
            is_crowded: self.is_crowded.spread(lane),
            added: added.collect(),
            factor: table(&self.factor),
            projections: table(&self.projections),
        }
    }

    /// The residual variance, scaled so that its reciprocal is unbiased; zero without a target.
    #[inline(always)]
    pub fn unexplained(&self) -> Lanes {
        let spare = self.rows - self.n_regressors;
        self.members[0].left() * self.rows / (spare - 2.0).max(spare / 2.0).max(0.5)
    }

    /// `moments` are those of member `p` with each member.
    #[inline(always)]
    pub fn add(&mut self, p: usize, moments: impl Iterator<Item = Lanes>) {
        let own = self.members[p];
        let is_new = own.remainder.above(own.floor);
        let needed = (self.n_regressors + 1.0) * ROWS_PER_REGRESSOR;
        let is_full = needed.above(self.rows.max(ROWS_PER_REGRESSOR));
        let is_taken = is_new.and(is_full.not());
        self.is_crowded = self.is_crowded.or(is_new.and(is_full));
        if !is_taken.any() {
            return;
        }
        let (width, known) = (self.members.len(), self.factor.len());
        self.factor.extend(moments);
        let (earlier, column) = self.factor.split_at_mut(known);
        for other in earlier.chunks_exact(width) {
            subtract(column, other[p], other);
        }
        let gain = own.remainder.sqrt().recip().only(is_taken);
        for (entry, member) in column.iter_mut().zip(&mut self.members) {
            *entry = *entry * gain;
            // Moments from different rows can imply a correlation beyond one, which would grow
            // without bound over the next regressors.
            let is_beyond = (*entry * *entry).above(member.left());
            if is_beyond.any() {
                *entry = is_beyond.choose(member.left().sqrt().copysign(*entry), *entry);
            }
            member.remainder -= *entry * *entry;
        }
        for (&entry, member) in column.iter().zip(&mut self.members) {
            member.covariance -= column[0] * entry;
        }
        let (slope, target) = (column[0] * gain, &mut self.members[0]);
        target.floor = target.floor.max(own.floor * (slope * slope));
        for earlier in self.projections.chunks_exact_mut(width) {
            subtract(earlier, earlier[p] * gain, column);
        }
        self.projections
            .extend(column.iter().map(|&entry| entry * gain));
        self.added.push((p, column[p].recip().only(is_taken)));
        self.members[p].is_regressor = is_taken;
        self.n_regressors += Lanes::ONE.only(is_taken);
    }

    /// The column of the Cholesky factor for the member that was added at this place.
    #[inline(always)]
    pub fn column(&self, place: usize) -> &[Lanes] {
        &self.factor[place * self.members.len()..][..self.members.len()]
    }

    /// Solves `L y = right` in place, for the regressors' Cholesky factor `L`. The entries before
    /// `first` are zero.
    #[inline(always)]
    pub fn forward(&self, right: &mut [Lanes], first: usize) {
        for a in first..right.len() {
            let (column, own) = (self.column(a), right[a] * self.added[a].1);
            right[a] = own;
            for (entry, &(p, _)) in right[a + 1..].iter_mut().zip(&self.added[a + 1..]) {
                *entry -= own * column[p];
            }
        }
    }

    /// Solves `L' x = right` in place.
    #[inline(always)]
    pub fn backward(&self, right: &mut [Lanes]) {
        for a in (0..right.len()).rev() {
            let (column, mut known) = (self.column(a), Lanes::ZERO);
            for (&entry, &(p, _)) in right[a + 1..].iter().zip(&self.added[a + 1..]) {
                known += column[p] * entry;
            }
            right[a] = (right[a] - known) * self.added[a].1;
        }
    }

    /// Solves for the slopes. No member can be added afterwards.
    #[inline(always)]
    pub fn finish(&mut self) {
        let mut unit = vec![Lanes::ZERO; self.added.len()];
        for a in 0..unit.len() {
            unit[a..].fill(Lanes::ZERO);
            unit[a] = Lanes::ONE;
            self.forward(&mut unit, a);
            let leverage = unit[a..].iter().fold(Lanes::ZERO, |sum, &x| sum + x * x);
            let slope = self.projections[a * self.members.len()];
            let member = &mut self.members[self.added[a].0];
            let is_in = member.is_regressor;
            member.slope = slope;
            member.remainder = is_in.choose(leverage.recip(), member.remainder);
            member.covariance = is_in.choose(slope * member.left(), member.covariance);
        }
    }

    /// The factor by which missing values raise the variance of each member's slope.
    ///
    /// If a share `1 / (1 + odds)` of each member is seen at random, a residual with coefficients
    /// `c` gains the variance `sum(c^2 * variance * odds)`. A slope's noise is the product of two.
    #[inline(always)]
    pub fn hole_factors(&self, odds: impl Fn(usize) -> Lanes, out: &mut [Lanes]) {
        out.fill(Lanes::ZERO);
        for (&(q, _), weights) in self.added.iter().zip(self.projections.chunks(out.len())) {
            let noise = (self.members[q].variance * odds(q)).max(0.0);
            if noise.above(0.0).any() {
                for (gained, &weight) in out.iter_mut().zip(weights) {
                    *gained += weight * weight * noise;
                }
            }
        }
        let target = out[0] / self.members[0].left() + 1.0;
        for (p, (gained, member)) in out.iter_mut().zip(&self.members).enumerate() {
            let noise = gained.only(member.is_regressor.not()) + member.variance * odds(p);
            *gained = target * (noise / member.left() + 1.0);
        }
    }
}

#[inline(always)]
pub(super) fn subtract(from: &mut [Lanes], weight: Lanes, terms: &[Lanes]) {
    for (entry, &term) in from.iter_mut().zip(terms) {
        *entry -= weight * term;
    }
}
