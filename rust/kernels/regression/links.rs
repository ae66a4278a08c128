//! A pair's precision entry in each period, from the regressions at both of its ends.
//!
//! Their noise differs, so the mean beats either. docs/method.md derives the formulas.

use std::array::from_fn;

use ndarray::{Array2, ArrayView2, Axis};

use crate::kernels::{Misfit, Workers, is_partition, require};

/// Up to here an entry over its unit is about a partial correlation, and its error is constant.
/// Beyond, the error grows with the entry, so the scale is logarithmic, as Fisher's z is.
pub const KNEE: f64 = 0.6;
/// A pair's unit is this quantile over time of `sqrt(K[i, i] * K[j, j]) * (1 - rho^2)`: what the
/// diagonal would be without this link, and before any other has raised it.
const UNIT_QUANTILE: f64 = 0.1;
/// In standard errors. Nearer to its pilot, a short period's estimate is close to normal.
const FAR: f64 = 2.5;
/// Between these partial correlations, a link's error becomes one in proportion to its value.
const STRONG_FROM: f64 = 0.3;
const STRONG: f64 = 0.6;

/// Pairs whose results are laid out together, a few cache lines for each period.
const AT_ONCE: usize = 32;

/// The regressions. Each table has a line for each entry, which is one candidate of one target, or
/// for each target.
pub struct Slopes<'a> {
    /// Of each entry in each period: the slope, and the independent rows that it is worth.
    pub slope: ArrayView2<'a, f32>,
    pub rows: ArrayView2<'a, f32>,
    /// Of each entry in each stretch.
    pub pilot: ArrayView2<'a, f32>,
    pub leverage: ArrayView2<'a, f32>,
    /// Of each target in each period: the residual variance over its stretch's.
    pub noise: ArrayView2<'a, f32>,
    /// Of each target in each stretch: one over the residual variance, and the regression's weight.
    pub diagonal: ArrayView2<'a, f64>,
    pub trust: ArrayView2<'a, f64>,
    /// The first period of each stretch, and the end.
    pub stretches: &'a [usize],
}

/// One of a pair's variables, and the entry at which the other is its candidate, if it is.
pub type Side = (usize, Option<usize>);

/// The lines of `Slopes` for one side.
struct End<'a> {
    slope: &'a [f32],
    rows: &'a [f32],
    pilot: &'a [f32],
    leverage: &'a [f32],
    noise: &'a [f32],
    diagonal: &'a [f64],
    trust: &'a [f64],
}

/// The estimates and the errors on the test scale, (n_periods, n_pairs), and the pairs' units.
///
/// The error of a period in which a pair was not seen is infinite.
pub fn evidence(
    found: &Slopes,
    pairs: &[[Side; 2]],
    workers: Workers,
) -> Result<([Array2<f64>; 2], Vec<f64>), Misfit> {
    let ((n_entries, n_periods), (n_targets, n_stretches)) = (found.slope.dim(), found.trust.dim());
    let is_known =
        |&(target, entry): &Side| target < n_targets && entry.is_none_or(|e| e < n_entries);
    let singles = [
        found.slope,
        found.rows,
        found.pilot,
        found.leverage,
        found.noise,
    ];
    let fits = found.rows.dim() == found.slope.dim()
        && [found.pilot.dim(), found.leverage.dim()] == [(n_entries, n_stretches); 2]
        && found.noise.dim() == (n_targets, n_periods)
        && found.diagonal.dim() == found.trust.dim()
        && found.stretches.len() == n_stretches + 1
        && is_partition(found.stretches, n_periods)
        && singles.iter().all(|table| table.is_standard_layout())
        && found.diagonal.is_standard_layout()
        && found.trust.is_standard_layout()
        && pairs.as_flattened().iter().all(is_known);
    require(fits, "the slopes and the pairs")?;
    let longest = n_periods.max(n_stretches);
    let (zeros, ones) = (vec![0.0; longest], vec![1.0; longest]);
    let end = |(target, entry): Side| {
        let or = |table, absent| entry.map_or(absent, |entry| line(table, entry));
        End {
            slope: or(found.slope, &zeros[..n_periods]),
            rows: or(found.rows, &zeros),
            pilot: or(found.pilot, &zeros),
            leverage: or(found.leverage, &ones),
            noise: line(found.noise, target),
            diagonal: line(found.diagonal, target),
            trust: line(found.trust, target),
        }
    };
    let mut out = [0, 1].map(|_| Array2::zeros((n_periods, pairs.len())));
    let ([estimates, errors], mut units) = (&mut out, vec![1.0; pairs.len()]);
    let parts = estimates
        .axis_chunks_iter_mut(Axis(1), AT_ONCE)
        .zip(errors.axis_chunks_iter_mut(Axis(1), AT_ONCE));
    let parts = parts.zip(pairs.chunks(AT_ONCE).zip(units.chunks_mut(AT_ONCE)));
    workers.for_each(parts, |((mut estimates, mut errors), (pairs, units))| {
        for (k, (pair, unit)) in pairs.iter().zip(units).enumerate() {
            *unit = from_both_ends(&pair.map(end), found.stretches, |t, estimate, error| {
                (estimates[[t, k]], errors[[t, k]]) = (estimate, error);
            });
        }
    });
    Ok((out, units))
}

fn line<T>(table: ArrayView2<'_, T>, k: usize) -> &[T] {
    &table.to_slice().unwrap_or_default()[k * table.ncols()..][..table.ncols()]
}

/// What both ends say in one stretch.
struct Pilot {
    /// Of either end's estimate, for one row.
    spreads: [f64; 2],
    weights: [f64; 2],
    entries: [f64; 2],
    entry: f64,
    /// The root of the product of the two diagonal entries.
    size: f64,
    /// The correlation of the two ends' errors.
    alike: f64,
    is_seen: bool,
}

impl Pilot {
    fn new(ends: &[End; 2], s: usize, rows: [f64; 2]) -> Self {
        let diagonal: [f64; 2] = from_fn(|k| ends[k].diagonal[s]);
        let leverage: [f64; 2] = from_fn(|k| ends[k].leverage[s].into());
        let weights: [f64; 2] = from_fn(|k| ends[k].trust[s] / (diagonal[k] * leverage[k]));
        let entries: [f64; 2] = from_fn(|k| -f64::from(ends[k].pilot[s]) * diagonal[k]);
        let ([a, b], product) = (shares(weights, rows), diagonal[0] * diagonal[1]);
        let entry = a * entries[0] + b * entries[1];
        Self {
            spreads: from_fn(|k| (diagonal[k] * leverage[k]).sqrt()),
            weights,
            entries,
            entry,
            size: product.sqrt(),
            alike: ((leverage[0] * leverage[1] / product).sqrt() + entry * entry / product)
                .min(1.0),
            is_seen: a + b > 0.0,
        }
    }
}

/// An entry over its unit on the test scale, and the factor on deviations from it.
///
/// For a strong link, by its partial `correlation`, that is the tangent, by the delta method. A
/// large entry of a weak link is mere noise, and gets the secant, which leaves its z-score as it was.
pub fn on_test_scale(value: f64, correlation: f64) -> (f64, f64) {
    let beyond = value.abs() / KNEE;
    if beyond <= 1.0 {
        return (value, 1.0);
    }
    let (secant, tangent) = ((1.0 + beyond.ln()) / beyond, 1.0 / beyond);
    let strong = (correlation.abs() - STRONG_FROM) / (STRONG - STRONG_FROM);
    (
        secant * value,
        secant + strong.clamp(0.0, 1.0) * (tangent - secant),
    )
}

/// Calls `found` with each period, its estimate and its error. Returns the unit.
fn from_both_ends(
    ends: &[End; 2],
    stretches: &[usize],
    mut found: impl FnMut(usize, f64, f64),
) -> f64 {
    let periods = |s: usize| stretches[s]..stretches[s + 1];
    let rows_in = |s: usize| from_fn(|k| ends[k].rows[periods(s)].iter().sum::<f32>().into());
    let pilots: Vec<_> = (0..stretches.len() - 1)
        .map(|s| Pilot::new(ends, s, rows_in(s)))
        .collect();
    let unit = unit_of(&pilots);
    for (s, pilot) in pilots.iter().enumerate() {
        let (level, gain) = on_test_scale(pilot.entry / unit, pilot.entry / pilot.size);
        let gain = gain / unit;
        for t in periods(s) {
            let rows: [f64; 2] = from_fn(|k| ends[k].rows[t].into());
            let shares = shares(pilot.weights, rows);
            // K = -b / variance, to first order in the period's slope and residual variance.
            let own = |k: usize| {
                let (slope, noise) = (f64::from(ends[k].slope[t]), f64::from(ends[k].noise[t]));
                -slope * ends[k].diagonal[s] - pilot.entries[k] * (noise - 1.0)
            };
            let deviation = shares[0] * own(0) + shares[1] * own(1) - pilot.entry;
            let per_row: [f64; 2] = from_fn(|k| shares[k] / rows[k].max(1e-20).sqrt());
            let [a, b] = from_fn(|k| per_row[k] * pilot.spreads[k]);
            let of_diagonal = 2.0 * (pilot.entry * (per_row[0] + per_row[1])).powi(2);
            let variance = a * a + b * b + 2.0 * pilot.alike * a * b + of_diagonal;
            if variance > 0.0 {
                let variance = for_few_rows(deviation, variance, rows[0].max(rows[1]));
                found(t, level + gain * deviation, gain * variance.sqrt());
            } else {
                found(t, 0.0, f64::INFINITY);
            }
        }
    }
    unit
}

fn unit_of(pilots: &[Pilot]) -> f64 {
    let apart = |one: &Pilot| (one.size - one.entry * one.entry / one.size).max(one.size.min(1.0));
    let mut sizes: Vec<f64> = pilots.iter().filter(|one| one.is_seen).map(apart).collect();
    sizes.sort_unstable_by(f64::total_cmp);
    let place = (UNIT_QUANTILE * sizes.len() as f64) as usize;
    sizes.get(place).copied().unwrap_or(1.0)
}

/// The variance of a period's estimate, widened if that is far from its pilot.
///
/// The mean x of m products of two normals has exponential tails. By Cramér's theorem its deviance
/// is not `z^2 = m * x^2`, but `m * (r - 1 - log((r + 1) / 2))` with `r = sqrt(1 + 4 * x^2)`.
fn for_few_rows(deviation: f64, variance: f64, rows: f64) -> f64 {
    if deviation * deviation <= FAR * FAR * variance {
        return variance;
    }
    let square = deviation * deviation / variance / rows;
    let root = (1.0 + 4.0 * square).sqrt();
    variance * square / (root - 1.0 - ((root + 1.0) / 2.0).ln())
}

#[inline]
fn shares(weights: [f64; 2], rows: [f64; 2]) -> [f64; 2] {
    let [a, b] = from_fn(|k| weights[k] * rows[k]);
    let each = (a + b).max(1e-30).recip();
    [a * each, b * each]
}
