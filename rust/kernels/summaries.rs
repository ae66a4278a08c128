//! Sums over single series that numpy would take in several passes, each with a temporary.

use multiversion::multiversion;
use ndarray::{Array2, ArrayView2};

use super::{Misfit, require};

const LANES: usize = 16;

fn rows_of<'a>(values: &'a ArrayView2<f32>) -> Result<Vec<&'a [f32]>, Misfit> {
    let rows: Option<Vec<_>> = values.outer_iter().map(|row| row.to_slice()).collect();
    rows.ok_or(Misfit("the series and their layout"))
}

/// For each series: its largest and its total absolute step, and how many steps are zero.
///
/// The total is NaN if a value is.
pub fn steps(values: ArrayView2<f32>) -> Result<Array2<f32>, Misfit> {
    let found: Vec<[f32; 3]> = rows_of(&values)?.into_iter().map(steps_of).collect();
    Ok(found.into())
}

#[multiversion(targets("x86_64+avx2"))]
fn steps_of(series: &[f32]) -> [f32; 3] {
    let (mut largest, mut total, mut zeros) = ([0.0f32; LANES], [0.0; LANES], [0.0; LANES]);
    let mut add = |lane: usize, step: f32| {
        largest[lane] = if step > largest[lane] {
            step
        } else {
            largest[lane]
        };
        total[lane] += step;
        zeros[lane] += if step == 0.0 { 1.0 } else { 0.0 };
    };
    let later = series.get(1..).unwrap_or(&[]);
    let (now, now_rest) = later.as_chunks::<LANES>();
    let (before, before_rest) = series[..later.len()].as_chunks::<LANES>();
    for (now, before) in now.iter().zip(before) {
        for lane in 0..LANES {
            add(lane, (now[lane] - before[lane]).abs());
        }
    }
    for (lane, (now, before)) in now_rest.iter().zip(before_rest).enumerate() {
        add(lane, (now - before).abs());
    }
    [
        largest.into_iter().fold(0.0, f32::max),
        total.iter().sum(),
        zeros.iter().sum(),
    ]
}

/// The sums of the values, or of their sizes, between each two `bounds`, and how many are not zero.
pub fn sums_between(
    values: ArrayView2<f32>,
    bounds: &[usize],
    of_sizes: bool,
) -> Result<[Array2<f32>; 2], Misfit> {
    let fits = bounds.is_sorted() && bounds.last().is_some_and(|&end| end <= values.ncols());
    require(fits, "the bounds and the series")?;
    let mut out = [0, 1].map(|_| Array2::zeros((values.nrows(), bounds.len() - 1)));
    let [sums, counts] = &mut out;
    for (k, series) in rows_of(&values)?.into_iter().enumerate() {
        if let (Some(sums), Some(counts)) =
            (sums.row_mut(k).into_slice(), counts.row_mut(k).into_slice())
        {
            add_between(series, bounds, of_sizes, sums, counts);
        }
    }
    Ok(out)
}

#[multiversion(targets("x86_64+avx2"))]
fn add_between(
    series: &[f32],
    bounds: &[usize],
    of_sizes: bool,
    sums: &mut [f32],
    counts: &mut [f32],
) {
    let mask = if of_sizes { u32::MAX >> 1 } else { u32::MAX };
    let term = |value: f32| f32::from_bits(value.to_bits() & mask);
    let is_whole = series
        .iter()
        .fold(true, |whole, &value| whole & (value != 0.0));
    for ((ends, sum), count) in bounds.windows(2).zip(sums).zip(counts) {
        let part = &series[ends[0]..ends[1]];
        let (chunks, rest) = part.as_chunks::<8>();
        let mut at = [0.0f32; 8];
        for chunk in chunks {
            for lane in 0..8 {
                at[lane] += term(chunk[lane]);
            }
        }
        let whole = ((at[0] + at[4]) + (at[2] + at[6])) + ((at[1] + at[5]) + (at[3] + at[7]));
        *sum = rest.iter().fold(whole, |sum, &value| sum + term(value));
        *count = match is_whole {
            true => part.len(),
            false => part.iter().filter(|&&value| value != 0.0).count(),
        } as f32;
    }
}
