//! From each stretch's pilot to the slopes of its periods.

use std::ops::Range;

use multiversion::multiversion;

use super::moments::Moments;
use super::pilot::{Pilot, subtract};
use super::stretches::Pilots;
use crate::kernels::lanes::{LANES, Lanes};

/// A period without a regressor counts as if it had one row in twenty of it.
const MOST_ODDS: f64 = 20.0;

/// One target's estimates. Arrays over candidates and times have the times last.
#[derive(Default)]
pub struct Estimates {
    /// For each candidate and period: the slope, and how many complete rows it is worth.
    pub slope: Vec<f32>,
    pub rows: Vec<f32>,
    /// For each candidate and stretch: the slope, and its variance for one row and unit noise.
    pub pilot: Vec<f32>,
    pub leverage: Vec<f32>,
    /// For each period: the residuals' mean square over that of the stretch.
    pub noise: Vec<f32>,
    /// For each stretch.
    pub unexplained: Vec<f64>,
    pub crowded: Vec<bool>,
}

impl Estimates {
    pub(super) fn new(pilots: &Pilots) -> Self {
        let (moments, groups) = (&pilots.moments, &pilots.groups);
        let (n_candidates, n_periods) = (moments.n_members() - 1, moments.n_periods());
        let stretches = 0..moments.n_stretches();
        let mut out = Self {
            slope: vec![0.0; n_candidates * n_periods],
            rows: vec![0.0; n_candidates * n_periods],
            pilot: vec![0.0; n_candidates * stretches.len()],
            leverage: vec![1.0; n_candidates * stretches.len()],
            noise: vec![1.0; n_periods],
            unexplained: pilots.each(Pilot::unexplained).collect(),
            crowded: stretches
                .map(|s| groups[s / LANES].is_crowded.holds(s % LANES))
                .collect(),
        };
        fill(&mut out, groups, moments);
        out
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn fill(out: &mut Estimates, groups: &[Pilot], moments: &Moments) {
    let count = moments.n_stretches();
    for (first, pilot) in (0..).step_by(LANES).zip(groups) {
        let own = first..count.min(first + LANES);
        for (at, member) in (0..).step_by(count).zip(&pilot.members[1..]) {
            let is_known = member.is_present().and(pilot.members[0].is_present());
            store(
                &mut out.pilot[at..],
                &own,
                member.trial_slope().only(is_known),
            );
            store(
                &mut out.leverage[at..],
                &own,
                is_known.choose(member.left().recip(), 1.0),
            );
        }
        if moments.excess(0, 0).is_empty() {
            fill_periods(out, pilot, moments, own);
        } else {
            for s in own {
                let periods = moments.stretches[s]..moments.stretches[s + 1];
                fill_periods(out, &pilot.spread(s - first), moments, periods);
            }
        }
    }
}

/// The lanes of `pilot` are those of the first `periods`, and of each next few.
#[inline(always)]
fn fill_periods(out: &mut Estimates, pilot: &Pilot, moments: &Moments, periods: Range<usize>) {
    let (members, target) = (&pilot.members, &pilot.members[0]);
    let mut room = vec![Lanes::ZERO; 4 * members.len() + pilot.added.len()];
    let (moved, rest) = room.split_at_mut(members.len());
    let (factors, rest) = rest.split_at_mut(members.len());
    let (slopes, rest) = rest.split_at_mut(members.len());
    let (leverages, step) = rest.split_at_mut(members.len());
    factors.fill(Lanes::ONE);
    for (p, member) in members.iter().enumerate() {
        (slopes[p], leverages[p]) = (member.trial_slope(), member.left().recip());
    }
    for first in periods.clone().step_by(LANES) {
        let own = first..periods.end.min(first + LANES);
        let seen = |p: usize| Lanes::of(&moments.rows(p)[first..]);
        let rows = seen(0);
        if !moments.excess(0, 0).is_empty() {
            // How far each period's covariances with the pilot's residual are from the stretch's.
            for (p, excess) in moved.iter_mut().enumerate() {
                *excess = Lanes::of(&moments.excess(0, p)[first..]);
                for &(q, _) in &pilot.added {
                    *excess -= members[q].slope * Lanes::of(&moments.excess(q, p)[first..]);
                }
            }
            let mut explained = Lanes::ZERO;
            for (step, &(p, _)) in step.iter_mut().zip(&pilot.added) {
                *step = moved[p];
                explained += members[p].slope * moved[p];
            }
            let noise = (moved[0] - explained) * leverages[0] + 1.0;
            store(&mut out.noise, &own, target.is_present().choose(noise, 1.0));
            pilot.forward(step, 0);
            for (place, &known) in step.iter().enumerate() {
                subtract(moved, known, pilot.column(place));
            }
            for (moved, &leverage) in moved.iter_mut().zip(&*leverages) {
                *moved = *moved * leverage;
            }
            pilot.backward(step);
            for (&(p, _), &step) in pilot.added.iter().zip(&*step) {
                moved[p] = members[p].is_regressor.choose(step, moved[p]);
            }
        }
        if moments.has_holes {
            let odds = |q: usize| seen(q).above(0.0).choose(rows / seen(q) - 1.0, MOST_ODDS);
            pilot.hole_factors(odds, factors);
        }
        for (at, p) in (0..).step_by(moments.n_periods()).zip(1..members.len()) {
            let is_known = members[p]
                .is_present()
                .and(target.is_present())
                .and(seen(p).above(0.0));
            store(
                &mut out.slope[at..],
                &own,
                (slopes[p] + moved[p]).only(is_known),
            );
            store(
                &mut out.rows[at..],
                &own,
                (rows / factors[p]).only(is_known),
            );
        }
    }
}

#[inline(always)]
fn store(line: &mut [f32], places: &Range<usize>, values: Lanes) {
    let ([a, b, c, d], line) = (values.0, &mut line[places.clone()]);
    let values = [a as f32, b as f32, c as f32, d as f32];
    match line.first_chunk_mut() {
        Some(whole) => *whole = values,
        None => line
            .iter_mut()
            .zip(values)
            .for_each(|(out, value)| *out = value),
    }
}
