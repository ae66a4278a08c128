//! How much a series' level and scale differ between neighbouring blocks of rows.

use std::array::from_fn;

use multiversion::multiversion;

use super::logarithm::ln;
use super::series::{Fit, Series, Terms};
use super::{LANES, in_lanes, padded};

/// The squared z-scores of the level and of the scale: (2, n_series, n_pairs). Each pair of blocks
/// has three `lines` of the series' totals. One with under `fewest` rows in a block gets NaN.
#[multiversion(targets("x86_64+avx2"))]
pub fn contrasts(family: &Series, lines: &[[&[Terms]; 3]], fewest: f64) -> Vec<f64> {
    let (n_series, n_pairs) = (lines.first().map_or(0, |one| one[0].len()), lines.len());
    let mut out = vec![0.0; 2 * n_series * n_pairs];
    for first in (0..n_series).step_by(LANES) {
        for (pair, [left, middle, right]) in lines.iter().enumerate() {
            let left = in_lanes(padded(&left[first..]));
            let middle = in_lanes(padded(&middle[first..]));
            let right = in_lanes(padded(&right[first..]));
            let mut found = [[0.0; LANES]; 2];
            for lane in 0..LANES {
                let left = &from_fn(|k| left[k][lane]);
                let middle = &from_fn(|k| middle[k][lane]);
                let right = &from_fn(|k| right[k][lane]);
                let (a, b) = (family.fit(left, middle), family.fit(middle, right));
                let [level, scale] = squares(family, a, b, family.fit(left, right));
                let is_known = (a.rows >= fewest) & (b.rows >= fewest);
                found[0][lane] = if is_known { level } else { f64::NAN };
                found[1][lane] = if is_known { scale } else { f64::NAN };
            }
            for (lane, k) in (first..n_series).take(LANES).enumerate() {
                out[k * n_pairs + pair] = found[0][lane];
                out[(n_series + k) * n_pairs + pair] = found[1][lane];
            }
        }
    }
    out
}

#[inline(always)]
fn squares(family: &Series, a: Fit, b: Fit, whole: Fit) -> [f64; 2] {
    let (early, late) = (a.variance + family.floor, b.variance + family.floor);
    // The variance of a level is an AR(1)'s long-run variance over the rows.
    let noise =
        early / ((1.0 - a.memory).powi(2) * a.rows) + late / ((1.0 - b.memory).powi(2) * b.rows);
    let level = (b.level - a.level).powi(2) / noise;
    let whole = whole.variance + family.floor;
    let (early, late) = (ln(whole / early), ln(whole / late));
    // A slope or a long memory explains a difference of levels, and then no move would gain by it.
    let level = level.min((a.rows * early + b.rows * late).max(0.0));
    [
        level,
        (early - late).powi(2) / (2.0 / a.rows + 2.0 / b.rows),
    ]
}
