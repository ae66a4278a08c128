//! Candidate dates, from windows of doubling widths as in seeded binary segmentation.

use std::collections::BTreeSet;

use super::{Objective, best_place, rounded};
use crate::kernels::Workers;

/// Places tried in a chosen window before the best is refined.
const N_TRIES: usize = 8;
/// Enough for most stretches to serve several windows.
const WINDOWS_AT_ONCE: usize = 128;

/// Up to `most` places, in order. Each is the best of a window that holds no stronger one, and
/// that gains more than `least` in its middle.
pub fn propose(objective: &Objective, least: f64, most: usize, workers: Workers) -> Vec<usize> {
    let windows = windows(objective);
    let gains_in = |windows: &[[usize; 3]], at_once: usize| {
        let parts: Vec<_> = windows.chunks(at_once).collect();
        let gains = |k: usize| {
            objective
                .choose_in(parts[k])
                .iter()
                .map(|best| best.0)
                .collect()
        };
        workers.map::<Vec<f64>>(parts.len(), gains).concat()
    };
    let gains = gains_in(&windows, WINDOWS_AT_ONCE);
    let mut ranked: Vec<usize> = (0..gains.len()).filter(|&k| gains[k] > least).collect();
    ranked.sort_by(|&a, &b| rounded(gains[b]).total_cmp(&rounded(gains[a])));
    let mut kept = BTreeSet::new();
    for [left, middle, right] in ranked.into_iter().map(|k| windows[k]) {
        if kept.len() == most || (workers.cancelled)() {
            break;
        }
        if kept.range(left + 1..right).next().is_none() {
            let gains = |places: &[usize]| {
                let windows: Vec<_> = places.iter().map(|&place| [left, place, right]).collect();
                let mut gains = gains_in(&windows, places.len().div_ceil(workers.count()).max(1));
                gains.resize(places.len(), 0.0); // if the work was cancelled
                gains
            };
            kept.insert(best_place(objective.between(left, right), middle, N_TRIES, gains).2);
        }
    }
    kept.into_iter().collect()
}

/// Windows of one width overlap by three quarters, so every date is near the middle of one.
fn windows(objective: &Objective) -> Vec<[usize; 3]> {
    let (n_rows, mut windows) = (objective.rows[objective.end()], Vec::new());
    let mut side = objective.shortest;
    while side < n_rows {
        for row in (0..n_rows).step_by(side.div_ceil(2)) {
            let middle = objective.place(row);
            let row = objective.rows[middle];
            let left = objective.place((row + 1).saturating_sub(side)).max(1) - 1;
            let right = objective.place(row + side);
            if objective.between(left, right).contains(&middle) {
                windows.push([left, middle, right]);
            }
        }
        side *= 2;
    }
    windows.sort_unstable();
    windows.dedup();
    windows
}
