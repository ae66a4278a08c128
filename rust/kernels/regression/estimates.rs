//! From each stretch's pilot to the slopes of its periods.

use super::pilot::{Pilots, subtract};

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
    pub(super) fn new(pilots: &Pilots, stretches: &[usize]) -> Self {
        let n_members = pilots.n_members();
        let (n_periods, n_stretches) = (pilots.seen.len() / n_members, pilots.each.len());
        let mut out = Self {
            slope: vec![0.0; (n_members - 1) * n_periods],
            rows: vec![0.0; (n_members - 1) * n_periods],
            pilot: vec![0.0; (n_members - 1) * n_stretches],
            leverage: vec![1.0; (n_members - 1) * n_stretches],
            noise: vec![1.0; n_periods],
            unexplained: pilots
                .each
                .iter()
                .map(|pilot| pilot.unexplained())
                .collect(),
            crowded: pilots.each.iter().map(|pilot| pilot.crowded).collect(),
        };
        for (s, pilot) in pilots
            .each
            .iter()
            .enumerate()
            .filter(|(_, pilot)| pilot.variance[0] > 0.0)
        {
            let periods = stretches[s]..stretches[s + 1];
            let present: Vec<usize> = (1..n_members)
                .filter(|&p| pilot.variance[p] > 0.0)
                .collect();
            let slopes: Vec<f64> = (0..n_members).map(|p| pilot.trial_slope(p)).collect();
            let leverage: Vec<f64> = (0..n_members).map(|p| pilot.left(p).recip()).collect();
            for &p in &present {
                out.pilot[(p - 1) * n_stretches + s] = slopes[p] as f32;
                out.leverage[(p - 1) * n_stretches + s] = leverage[p] as f32;
            }
            // How far each period's covariances with the pilot's residual are from the stretch's.
            let mut excesses = vec![0.0; n_members * periods.len()];
            for (q, excess) in pilots.chosen.iter().filter(|_| periods.len() > 1) {
                let weight = if *q == 0 { -1.0 } else { pilot.slope[*q] };
                subtract(&mut excesses, weight, &excess[periods.start * n_members..]);
            }
            let (mut turned, mut step) = (Vec::new(), Vec::new());
            let (mut moved, mut factors) = (vec![0.0; n_members], vec![1.0; n_members]);
            for (t, excess) in periods.zip(excesses.chunks(n_members)) {
                let seen = |p: usize| pilots.seen[t * n_members + p];
                let rows = seen(0);
                turned.clear();
                turned.extend(pilot.regressors.iter().map(|&p| excess[p]));
                let explained: f64 = pilot
                    .regressors
                    .iter()
                    .map(|&p| pilot.slope[p] * excess[p])
                    .sum();
                out.noise[t] = (1.0 + (excess[0] - explained) / pilot.left(0)) as f32;
                pilot.forward(&mut turned);
                step.clone_from(&turned);
                pilot.backward(&mut step);
                if pilots.has_holes {
                    let odds = |q: usize| {
                        if seen(q) > 0.0 {
                            rows / seen(q) - 1.0
                        } else {
                            MOST_ODDS
                        }
                    };
                    pilot.hole_factors(odds, &mut factors);
                }
                moved.copy_from_slice(excess);
                for (place, &known) in turned.iter().enumerate() {
                    subtract(&mut moved, known, pilot.column(place));
                }
                moved.iter_mut().zip(&leverage).for_each(|(m, l)| *m *= l);
                for (&p, &step) in pilot.regressors.iter().zip(&step) {
                    moved[p] = step;
                }
                for &p in present.iter().filter(|&&p| seen(p) > 0.0) {
                    out.slope[(p - 1) * n_periods + t] = (slopes[p] + moved[p]) as f32;
                    out.rows[(p - 1) * n_periods + t] = (rows / factors[p]) as f32;
                }
            }
        }
        out
    }
}
