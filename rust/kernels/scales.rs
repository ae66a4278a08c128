//! A series' scale: stairs, which step at its cuts, times a drift, which is a line between knots.

use std::ops::Range;

use multiversion::multiversion;

use super::summaries::sum;
use super::{Misfit, is_partition, require};

/// Rows between the knots. The first stands half as many rows from the start.
pub const KNOT: usize = 16;

/// The rows at which a scale steps, and its level before, between and after them.
pub type Stairs<'a> = (&'a [usize], &'a [f64]);

#[multiversion(targets("x86_64+avx2"))]
pub fn multiply_by_steps(series: &mut [f32], (cuts, levels): Stairs) -> Result<(), Misfit> {
    for (rows, &level) in pieces(cuts, series.len())?.into_iter().zip(levels) {
        series[rows]
            .iter_mut()
            .for_each(|value| *value *= level as f32);
    }
    Ok(())
}

/// Centres each piece between the `cuts`, divides it by its size, and returns the sizes.
///
/// Zero is missing. No size is below `least`.
#[multiversion(targets("x86_64+avx2"))]
pub fn divide_by_steps(series: &mut [f32], cuts: &[usize], least: f64) -> Result<Vec<f64>, Misfit> {
    let mut sizes = Vec::with_capacity(cuts.len() + 1);
    for rows in pieces(cuts, series.len())? {
        let piece = &mut series[rows];
        let count = piece.iter().filter(|&&value| value != 0.0).count().max(1) as f64;
        let mean = (sum(piece, |value| value) / count) as f32;
        for value in piece.iter_mut() {
            *value -= if *value != 0.0 { mean } else { 0.0 };
        }
        let size = (sum(piece, |value| value * value) / count)
            .sqrt()
            .max(least);
        piece.iter_mut().for_each(|value| *value /= size as f32);
        sizes.push(size);
    }
    Ok(sizes)
}

/// Divides by the drift, and then by the size of what is left, which it returns.
pub fn divide_by_drift(series: &mut [f32], knots: &[f64]) -> f64 {
    let mut divided = drift(knots, series.len());
    for (divided, &value) in divided.iter_mut().zip(series.iter()) {
        *divided = f64::from(value) / *divided;
    }
    let count = series.iter().filter(|&&value| value != 0.0).count().max(1);
    let size = (sum(&divided, |value| value * value) / count as f64).sqrt();
    for (value, divided) in series.iter_mut().zip(divided) {
        *value = (divided / size) as f32;
    }
    size
}

/// The mean square of the scale between each two `bounds`, which run from zero to the end.
#[multiversion(targets("x86_64+avx2"))]
pub fn mean_squares(
    (cuts, levels): Stairs,
    knots: &[f64],
    bounds: &[usize],
) -> Result<Vec<f64>, Misfit> {
    let n_rows = bounds.last().copied().unwrap_or(0);
    let fits = is_partition(bounds, n_rows) && levels.len() == cuts.len() + 1;
    require(fits, "the stairs and the bounds")?;
    let drift = if knots.is_empty() {
        Vec::new()
    } else {
        drift(knots, n_rows)
    };
    let (mut means, mut step) = (Vec::with_capacity(bounds.len()), 0);
    for ends in bounds.windows(2) {
        let (mut start, mut total) = (ends[0], 0.0);
        while start < ends[1] {
            step += cuts[step..].iter().take_while(|&&cut| cut <= start).count();
            let end = cuts.get(step).map_or(ends[1], |&cut| cut.min(ends[1]));
            let squares = match drift.get(start..end) {
                Some(part) => sum(part, |value| value * value),
                None => (end - start) as f64,
            };
            // The series was divided in single precision.
            total += f64::from(levels[step] as f32).powi(2) * squares;
            start = end;
        }
        means.push(total / (ends[1] - ends[0]) as f64);
    }
    Ok(means)
}

/// At each row. It is level beyond the outer knots, and one if there are none.
#[inline(always)]
fn drift(knots: &[f64], n_rows: usize) -> Vec<f64> {
    let mut path = Vec::with_capacity(n_rows);
    path.resize(KNOT / 2, knots.first().copied().unwrap_or(1.0));
    for ends in knots.windows(2) {
        let slope = (ends[1] - ends[0]) / KNOT as f64;
        path.extend(std::array::from_fn::<_, KNOT, _>(|row| {
            ends[0] + slope * row as f64
        }));
    }
    path.resize(n_rows, knots.last().copied().unwrap_or(1.0));
    path
}

fn pieces(cuts: &[usize], n_rows: usize) -> Result<Vec<Range<usize>>, Misfit> {
    let bounds = [&[0], cuts, &[n_rows]].concat();
    require(bounds.is_sorted(), "the cuts and the series")?;
    Ok(bounds.windows(2).map(|ends| ends[0]..ends[1]).collect())
}
