//! Where series step most, so that the sums can put the bounds of their cells there.

use multiversion::multiversion;

use super::gaps::gaps;
use super::summaries::sum;

/// For each row, the largest score of a step into it, over the series of `n_rows` in `values`.
///
/// A score adds two differences, each over its mean size in the series. That from the row before
/// finds a large step to the row. That between the sums of `reach` rows on either side finds a
/// smaller one that lasts. A missing value, NaN, repeats the one before it.
#[multiversion(targets("x86_64+avx2"))]
pub fn jumps(values: &[f32], n_rows: usize, reach: usize) -> Vec<f32> {
    let mut largest = vec![0.0_f32; n_rows];
    let (mut padded, mut single, mut summed) = (Vec::new(), largest.clone(), largest.clone());
    for series in values.chunks_exact(n_rows.max(1)) {
        let first = series.iter().copied().find(|x| !x.is_nan()).unwrap_or(0.0);
        padded.clear();
        padded.resize(reach + 1, first);
        padded.extend_from_slice(series);
        for gap in gaps(series) {
            padded[reach + 1 + gap] = padded[reach + gap];
        }
        padded.resize(n_rows + 2 * reach + 1, padded[reach + n_rows]);
        let [oldest, before, now, newest] =
            [0, reach, reach + 1, 2 * reach].map(|start| &padded[start..start + n_rows]);
        let mut difference: f64 = (1..reach)
            .map(|k| f64::from(padded[reach + k] - padded[k]))
            .sum();
        for row in 0..n_rows {
            single[row] = (now[row] - before[row]).abs();
            summed[row] = (newest[row] - before[row]) - (before[row] - oldest[row]);
        }
        // Only one addition in four waits for the one before.
        let (fours, rest) = summed.as_chunks_mut::<4>();
        for four in fours {
            let [a, b, c, d] = four.map(f64::from);
            let sums = [a, a + b, a + b + c, (a + b) + (c + d)].map(|sum| difference + sum);
            (*four, difference) = (sums.map(|sum| sum.abs() as f32), sums[3]);
        }
        for change in rest {
            difference += f64::from(*change);
            *change = difference.abs() as f32;
        }
        let (a, b) = (over_mean(&single), over_mean(&summed));
        for ((most, single), summed) in largest.iter_mut().zip(&single).zip(&summed) {
            let score = a * single + b * summed;
            *most = if score > *most { score } else { *most };
        }
    }
    largest
}

#[inline(always)]
fn over_mean(sizes: &[f32]) -> f32 {
    (sizes.len() as f64 / sum(sizes, |size| size).max(1e-20)) as f32
}
