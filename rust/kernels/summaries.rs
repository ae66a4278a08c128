//! Sums over single series that numpy would take in several passes, each with a temporary.

use std::array::from_fn;

use multiversion::multiversion;
use ndarray::{Array2, ArrayView2};

use super::products::{GROUP, dots};
use super::{Misfit, require};

const LANES: usize = 16;

fn rows_of<'a>(values: &'a ArrayView2<f32>) -> Result<Vec<&'a [f32]>, Misfit> {
    let rows: Option<Vec<_>> = values.outer_iter().map(|row| row.to_slice()).collect();
    rows.ok_or(Misfit("the series and their layout"))
}

/// The sum of a `term` of each value.
#[inline(always)]
pub(super) fn sum<T: Copy + Into<f64>>(values: &[T], term: impl Fn(f64) -> f64) -> f64 {
    let ((chunks, rest), mut sums) = (values.as_chunks::<8>(), [0.0; 8]);
    for chunk in chunks {
        for lane in 0..8 {
            sums[lane] += term(chunk[lane].into());
        }
    }
    let rest = rest.iter().map(|&value| term(value.into()));
    sums.into_iter().chain(rest).sum()
}

/// A series' largest and its total absolute step, and how many steps are zero.
///
/// The total is NaN if a value is.
#[multiversion(targets("x86_64+avx2"))]
pub fn steps(series: &[f32]) -> [f32; 3] {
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

/// For each series, the sums of its products with itself at lags 0 to 3.
pub fn short_lags(values: ArrayView2<f32>) -> Result<Array2<f64>, Misfit> {
    let of = |series: &[f32]| {
        let Some(common) = series.len().checked_sub(GROUP - 1) else {
            return from_fn(|lag| late_products(series, lag));
        };
        let rights = from_fn(|lag| &series[lag..lag + common]);
        let sums = dots::<false>(&series[..common], rights, &[0, common])[0];
        from_fn(|lag| sums[lag] + late_products(&series[common..], lag))
    };
    Ok(rows_of(&values)?
        .into_iter()
        .map(of)
        .collect::<Vec<[f64; GROUP]>>()
        .into())
}

fn late_products(values: &[f32], lag: usize) -> f64 {
    values
        .iter()
        .zip(values.iter().skip(lag))
        .map(|(a, b)| f64::from(a * b))
        .sum()
}

/// What is added up.
#[derive(Clone, Copy)]
pub enum Term {
    Value,
    Size,
    Square,
}

/// The sums of a `term` of the values between each two `bounds`, and how many are not zero.
pub fn sums_between(
    values: ArrayView2<f32>,
    bounds: &[usize],
    term: Term,
) -> Result<[Array2<f32>; 2], Misfit> {
    let fits = bounds.is_sorted() && bounds.last().is_some_and(|&end| end <= values.ncols());
    require(fits, "the bounds and the series")?;
    let mut out = [0, 1].map(|_| Array2::zeros((values.nrows(), bounds.len() - 1)));
    let [sums, counts] = &mut out;
    for (k, series) in rows_of(&values)?.into_iter().enumerate() {
        if let (Some(sums), Some(counts)) =
            (sums.row_mut(k).into_slice(), counts.row_mut(k).into_slice())
        {
            match term {
                Term::Value => add_between(series, bounds, |x| x, sums, counts),
                Term::Size => add_between(series, bounds, f32::abs, sums, counts),
                Term::Square => add_between(series, bounds, |x| x * x, sums, counts),
            }
        }
    }
    Ok(out)
}

#[multiversion(targets("x86_64+avx2"))]
fn add_between<F: Fn(f32) -> f32>(
    series: &[f32],
    bounds: &[usize],
    term: F,
    sums: &mut [f32],
    counts: &mut [f32],
) {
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
            true => part.len() as u32,
            false => part.iter().map(|&value| u32::from(value != 0.0)).sum(),
        } as f32;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::steps;

    proptest! {
        #![proptest_config(crate::kernels::seeded())]
        #[test]
        fn steps_match_a_plain_loop(mut series in prop::collection::vec((-9i8..9).prop_map(f32::from), 1..1000)) {
            let sizes = || series.windows(2).map(|x| (x[1] - x[0]).abs());
            let zeros = sizes().filter(|&size| size == 0.0).count() as f32;
            prop_assert_eq!(steps(&series), [sizes().fold(0.0, f32::max), sizes().sum(), zeros]);
            series.push(f32::NAN);
            prop_assert!(steps(&series)[1].is_nan());
        }
    }
}
