//! The largest z-score that any of a few exponential averages has reached, for each entry of a tile.

use multiversion::multiversion;

use super::{Misfit, require};

/// Entries at a time: the pieces of all arrays then stay in the first-level cache.
const PIECE: usize = 1024;

/// Adds one period's `scores` to each average, and raises `peak` to the averages' z-scores.
///
/// `sums` holds one tile for each of `decays`. `gains` turn the scores, and then each sum, into
/// z-scores.
pub fn raise_peaks(
    scores: &[f32],
    decays: &[f32],
    gains: &[f32],
    sums: &mut [f32],
    peak: &mut [f32],
) -> Result<(), Misfit> {
    let size = scores.len();
    let fits =
        peak.len() == size && sums.len() == size * decays.len() && gains.len() == decays.len() + 1;
    require(fits, "the scores and their averages")?;
    raise(scores, decays, gains, sums, peak);
    Ok(())
}

#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
fn raise(scores: &[f32], decays: &[f32], gains: &[f32], sums: &mut [f32], peak: &mut [f32]) {
    let larger = |a: f32, b: f32| if a > b { a } else { b };
    for (piece, (latest, peak)) in scores.chunks(PIECE).zip(peak.chunks_mut(PIECE)).enumerate() {
        for (peak, score) in peak.iter_mut().zip(latest) {
            *peak = larger(score.abs() * gains[0], *peak);
        }
        for (k, (&decay, &gain)) in decays.iter().zip(&gains[1..]).enumerate() {
            let sums = &mut sums[k * scores.len() + piece * PIECE..];
            for ((peak, score), sum) in peak.iter_mut().zip(latest).zip(sums) {
                *sum = *sum * decay + score;
                *peak = larger(sum.abs() * gain, *peak);
            }
        }
    }
}
