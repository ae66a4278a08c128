//! One target's regression in all stretches, which take the same regressors.

use std::ops::Range;

use multiversion::multiversion;

use super::gram::LocalGram;
use super::moments::Moments;
use super::pilot::{Member, Pilot};
use crate::kernels::lanes::{LANES, Lanes};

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

/// Some stretches in a row, and the price of searching all runs of that length.
pub(super) type Run = (Range<usize>, f64);

/// Runs of halving lengths among `count` stretches, which overlap by half.
pub(super) fn runs(count: usize) -> Vec<Run> {
    let (mut length, mut runs) = (count, Vec::new());
    while length > 0 {
        let price = 2.0 * (count as f64 / length as f64).ln();
        let starts = (0..count - length).step_by(length.div_ceil(2));
        runs.extend(
            starts
                .chain([count - length])
                .map(|start| (start..start + length, price)),
        );
        length /= 2;
    }
    runs
}

pub(super) struct Pilots<'a, 'b> {
    gram: LocalGram<'a, 'b>,
    pub moments: Moments<'a>,
    /// Each has `LANES` stretches. Those beyond the last have no rows.
    pub groups: Vec<Pilot>,
}

impl<'a, 'b> Pilots<'a, 'b> {
    pub fn new(mut gram: LocalGram<'a, 'b>) -> Self {
        let stretches = gram.design.stretches;
        let moments = Moments::new(&mut gram, stretches);
        Self {
            groups: start(&moments),
            gram,
            moments,
        }
    }

    pub fn add(&mut self, p: usize) {
        if self.gram.has_gaps(p) {
            self.drop_rows_without(p);
        }
        self.extend(p);
    }

    /// Solves for the slopes. No member can be added afterwards.
    pub fn finish(&mut self) {
        finish(&mut self.groups);
    }

    /// Each member's largest squared z-score over one of the `runs`, less its price.
    pub fn scores(&self, runs: &[Run]) -> Vec<f64> {
        scores(&self.groups, &self.moments, runs)
    }

    /// One number for each stretch.
    pub fn each(&self, value: impl Fn(&Pilot) -> Lanes) -> impl Iterator<Item = f64> {
        let all = self.groups.iter().flat_map(move |pilot| value(pilot).0);
        all.take(self.moments.n_stretches())
    }

    fn drop_rows_without(&mut self, p: usize) {
        let explained = self.each(|s| s.members[p].covariance * s.members[p].trial_slope());
        let left: f64 = self.each(|s| s.members[0].left()).sum();
        let is_strong = explained.sum::<f64>() > STRONG * left;
        let share = if is_strong {
            LEAST_SHARE_IF_STRONG
        } else {
            LEAST_SHARE
        };
        if (is_strong || self.gram.lacking(p) > FEW_HOLES) && self.gram.complete_for(p, share) {
            let earlier = self.moments.known()[1..].to_vec();
            self.moments = Moments::new(&mut self.gram, self.moments.stretches);
            self.groups = start(&self.moments);
            earlier.into_iter().for_each(|q| self.extend(q));
        }
    }

    fn extend(&mut self, p: usize) {
        self.moments.add(&mut self.gram, p);
        extend(&mut self.groups, &self.moments, p);
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn start(moments: &Moments) -> Vec<Pilot> {
    let (width, mut groups) = (moments.n_members(), Vec::new());
    for first in (0..moments.n_stretches()).step_by(LANES) {
        let rows = Lanes::of(&moments.rows_in_stretches(0)[first..]);
        let mut members = Vec::with_capacity(width);
        for p in 0..width {
            let seen = Lanes::of(&moments.rows_in_stretches(p)[first..]);
            let square = Lanes::of(&moments.means(p, p)[first..]);
            let with_target = Lanes::of(&moments.means(0, p)[first..]);
            members.push(Member::new(rows, seen, square, with_target));
        }
        groups.push(Pilot::new(rows, members));
    }
    groups
}

#[multiversion(targets("x86_64+avx2"))]
fn extend(groups: &mut [Pilot], moments: &Moments, p: usize) {
    for (first, pilot) in (0..).step_by(LANES).zip(groups) {
        let members = 0..moments.n_members();
        pilot.add(p, members.map(|q| Lanes::of(&moments.means(p, q)[first..])));
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn finish(groups: &mut [Pilot]) {
    for pilot in groups {
        pilot.finish();
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn scores(groups: &[Pilot], moments: &Moments, runs: &[Run]) -> Vec<f64> {
    let (n_members, count) = (moments.n_members(), moments.n_stretches());
    // Running sums over the stretches, one line of members after another.
    let width = n_members.div_ceil(LANES);
    let mut sums = vec![[Lanes::ZERO; 2]; (LANES * groups.len() + 1) * width];
    let mut factors = vec![Lanes::ONE; n_members];
    for (group, pilot) in groups.iter().enumerate() {
        if moments.has_holes {
            pilot.hole_factors(|q| pilot.members[q].odds, &mut factors);
        }
        let (usual, has_target) = (
            pilot.rows / pilot.unexplained(),
            pilot.members[0].is_present(),
        );
        let lines = &mut sums[(1 + LANES * group) * width..][..LANES * width];
        for (p, (member, &factor)) in pilot.members.iter().zip(&factors).enumerate() {
            // A full stretch would go on asking for what it cannot take.
            let has_room = pilot.is_crowded.not().or(member.is_regressor);
            let weight = (usual / factor).only(has_room.and(member.is_present()).and(has_target));
            let (slope, information) = (weight * member.covariance, weight * member.left());
            for lane in 0..LANES {
                let [a, b] = &mut lines[lane * width + p / LANES];
                (a.0[p % LANES], b.0[p % LANES]) = (slope.0[lane], information.0[lane]);
            }
        }
    }
    for at in width..(count + 1) * width {
        let [a, b] = sums[at - width];
        sums[at] = [a + sums[at][0], b + sums[at][1]];
    }
    let mut best = vec![Lanes::ZERO; width];
    for (run, price) in runs {
        let ends = sums[run.start * width..]
            .iter()
            .zip(&sums[run.end * width..]);
        for (best, (first, last)) in best.iter_mut().zip(ends) {
            let (slope, information) = (last[0] - first[0], last[1] - first[1]);
            *best = (slope * slope / information.max(1e-9) - *price).max(*best);
        }
    }
    best.iter()
        .flat_map(|four| four.0)
        .take(n_members)
        .collect()
}
