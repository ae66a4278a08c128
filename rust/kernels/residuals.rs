//! Sparse combinations of the stored series, such as the residuals of their regressions.

use std::ops::Range;

use multiversion::multiversion;
use ndarray::Array2;

use super::stored::Stored;
use super::{Misfit, require};

/// Row `k` of the result is the sum of `weights[e] * series[members[e]]` over `starts[k]..starts[k + 1]`.
pub fn combine(
    stored: Stored,
    rows: Range<usize>,
    starts: &[usize],
    members: &[usize],
    weights: &[f32],
) -> Result<Array2<f32>, Misfit> {
    let fits = rows.start <= rows.end
        && rows.end <= stored.length
        && starts.is_sorted()
        && starts.last().is_some_and(|&end| end <= members.len())
        && members.len() == weights.len()
        && members.iter().all(|&member| member < stored.n_series());
    require(fits, "the combinations and the series")?;
    let mut out = Array2::zeros((starts.len() - 1, rows.len()));
    for (mut sum, ends) in out.outer_iter_mut().zip(starts.windows(2)) {
        let Some(sum) = sum.as_slice_mut() else {
            continue;
        };
        for entry in (ends[0]..ends[1]).filter(|&entry| weights[entry] != 0.0) {
            add_multiple(
                sum,
                weights[entry],
                &stored.part(members[entry], rows.clone()),
            );
        }
    }
    Ok(out)
}

#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
fn add_multiple(sum: &mut [f32], weight: f32, series: &[f32]) {
    for (sum, value) in sum.iter_mut().zip(series) {
        *sum += weight * value;
    }
}
