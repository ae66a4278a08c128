//! A pair's partial correlation in windows that slide over blocks of rows.

use super::products::{GROUP, dots};
use super::summaries::sum;

/// Keeps the moments invertible when a neighbour is constant or a copy.
const RIDGE: f64 = 1e-6;

/// A series around its mean, over its mean size. NaN stays NaN.
pub fn scaled(series: &[f64]) -> Vec<f32> {
    let seen = super::gaps::without_gaps(series).0;
    let each = (seen.len().max(1) as f64).recip();
    let mean = sum(&seen, |x| x * each);
    let size = sum(&seen, |x| (x - mean).abs() * each);
    let size = if size > 0.0 { size } else { 1.0 };
    series.iter().map(|x| ((x - mean) / size) as f32).collect()
}

/// Of the first two `series` given the others, in each `width` blocks between the `bounds`.
///
/// NaN is missing. Rows without both of the two are dropped, and any other series then stands at
/// zero. A window of under `fewest` rows gets NaN.
pub fn correlations(series: &[&[f32]], bounds: &[usize], width: usize, fewest: f64) -> Vec<f32> {
    let has_pair = series[0]
        .iter()
        .zip(series[1])
        .map(|(a, b)| f32::from(!(a + b).is_nan()));
    let constant: Vec<f32> = has_pair.collect();
    let kept = |values: &&[f32]| -> Vec<f32> {
        let rows = values.iter().zip(&constant);
        rows.map(|(x, kept)| if x.is_nan() { 0.0 } else { x * kept })
            .collect()
    };
    // The pair comes last, so that the others are eliminated first.
    let columns: Vec<_> = std::iter::once(constant.clone())
        .chain(series.iter().rev().map(kept))
        .collect();
    let size = columns.len();
    let mut blocks = vec![vec![0.0; size * size]; bounds.len() - 1];
    for (a, left) in columns.iter().enumerate() {
        for first in (0..=a).step_by(GROUP) {
            let rights = std::array::from_fn(|k| &columns[a.min(first + k)][..]);
            for (block, sums) in blocks.iter_mut().zip(dots::<false>(left, rights, bounds)) {
                let places = block[a * size + first..=a * size + a].iter_mut();
                places.zip(sums).for_each(|(place, sum)| *place = sum);
            }
        }
    }
    let correlation = |window: &[Vec<f64>]| {
        let mut moments = vec![0.0; size * size];
        for block in window {
            moments
                .iter_mut()
                .zip(block)
                .for_each(|(sum, term)| *sum += term);
        }
        if moments[0] < fewest {
            f32::NAN
        } else {
            of_last_two(&mut moments, size) as f32
        }
    };
    blocks.windows(width).map(correlation).collect()
}

/// From the lower triangle of the `moments`, by Gaussian elimination.
fn of_last_two(moments: &mut [f64], size: usize) -> f64 {
    let ridges: Vec<f64> = moments
        .iter()
        .step_by(size + 1)
        .map(|own| RIDGE * (own + 1.0))
        .collect();
    // Rounding could leave less than nothing of a variance.
    let left = |moments: &[f64], k: usize| moments[k * size + k].max(0.0) + ridges[k];
    for k in 0..size - 2 {
        let gain = left(moments, k).recip();
        for a in k + 1..size {
            let weight = moments[a * size + k] * gain;
            for b in k + 1..=a {
                moments[a * size + b] -= weight * moments[b * size + k];
            }
        }
    }
    let (a, b) = (size - 1, size - 2);
    (moments[a * size + b] / (left(moments, a) * left(moments, b)).sqrt()).clamp(-1.0, 1.0)
}
