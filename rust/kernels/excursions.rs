//! Brief excursions of one series from its running median: the cells of which anomalies are made.

use multiversion::multiversion;

use super::gaps::without_gaps;
use super::medians::running_medians;

/// The most rows in an excursion. A median of twice as many and one more does not follow it.
pub const LONGEST: usize = 9;
const WIDTH: usize = 2 * LONGEST + 1;
const LANES: usize = 8;
/// The median size of a standard normal value.
const MEDIAN_SIZE: f32 = 0.6745;

/// In nats.
#[derive(Clone, Copy)]
pub struct Prices {
    /// Of each cell in an excursion.
    pub cell: f32,
    /// Of the excursion itself.
    pub excursion: f32,
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub row: usize,
    pub z_score: f32,
    /// What its whole excursion gains, less the price of its cells.
    pub gain: f32,
}

/// The cells of the excursions that pay their price. NaN is missing.
///
/// A z-score is the distance from the running median, over the larger of two scales: that of the
/// whole series, with `floor` of its variance added, and that of the rows around.
pub fn excursions(values: &[f32], floor: f32, prices: Prices) -> Vec<Cell> {
    let (seen, gaps) = without_gaps(values);
    let (mut cells, mut n_gaps) = (of_whole(&seen, floor, prices), 0);
    for cell in &mut cells {
        while gaps
            .get(n_gaps)
            .is_some_and(|&gap| gap <= cell.row + n_gaps)
        {
            n_gaps += 1;
        }
        cell.row += n_gaps;
    }
    cells
}

fn of_whole(seen: &[f32], floor: f32, prices: Prices) -> Vec<Cell> {
    if seen.len() < 2 * WIDTH {
        return Vec::new();
    }
    let distances = from_running_median(seen);
    let scale = (variance(&distances) + f64::from(floor) * variance(seen)).sqrt() as f32;
    let gain_at = |scale: f32, distance: f32| (distance / scale).powi(2) / 2.0 - prices.cell;
    let least = scale * (2.0 * prices.cell).sqrt();
    let (mut cells, mut done) = (Vec::new(), 0);
    for start in rows_beyond(&distances, least) {
        if start < done || scale == 0.0 {
            continue;
        }
        // The best of the stretches that begin here and stay on one side of the median.
        let (mut total, mut best) = (0.0, (0.0, start + 1));
        for at in start..(start + LONGEST).min(seen.len()) {
            total += gain_at(scale, distances[at]);
            if total <= 0.0 || distances[at] * distances[start] < 0.0 {
                break;
            } else if total > best.0 {
                best = (total, at + 1);
            }
        }
        if best.0 > prices.excursion {
            let scale = scale.max(scale_beside(&distances, start, best.1));
            let sides = medians_beside(seen, start, best.1);
            let distance = |at: usize| {
                let sizes = sides.iter().map(|side| (seen[at] - side).abs());
                sizes
                    .fold(distances[at].abs(), f32::min)
                    .copysign(distances[at])
            };
            let gain: f32 = (start..best.1).map(|at| gain_at(scale, distance(at))).sum();
            let own = (start..best.1).filter(|_| gain > prices.excursion);
            cells.extend(own.map(|at| Cell {
                row: at,
                z_score: distance(at) / scale,
                gain,
            }));
        }
        done = best.1;
    }
    cells
}

/// Of the rows on each side, where there are enough. Beside a step the running median is the most
/// extreme value of its own side, and ordinary rows would seem far from it.
fn medians_beside(values: &[f32], start: usize, end: usize) -> Vec<f32> {
    let before = start
        .checked_sub(LONGEST)
        .map(|first| &values[first..start]);
    let sides = before.into_iter().chain(values.get(end..end + LONGEST));
    sides.map(|side| median(side.to_vec())).collect()
}

fn median(mut values: Vec<f32>) -> f32 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f32::total_cmp).1
}

/// The rows whose distance exceeds `least` in size. They come at random, so no branch asks.
fn rows_beyond(distances: &[f32], least: f32) -> Vec<usize> {
    const RUN: usize = 256;
    let (mut rows, mut found) = (Vec::new(), [0; RUN]);
    for (first, run) in (0..).step_by(RUN).zip(distances.chunks(RUN)) {
        let mut count = 0;
        for (row, distance) in (first..).zip(run) {
            found[count % RUN] = row;
            count += usize::from(distance.abs() > least);
        }
        rows.extend_from_slice(&found[..count]);
    }
    rows
}

/// The robust scale of the louder side, so that the first rows of a loud stretch are no excursion.
fn scale_beside(distances: &[f32], start: usize, end: usize) -> f32 {
    let of = |side: &[f32]| {
        if side.len() < WIDTH {
            return 0.0;
        }
        median(side.iter().map(|distance| distance.abs()).collect()) / MEDIAN_SIZE
    };
    let (before, after) = (&distances[..start], &distances[end..]);
    let before = &before[before.len().saturating_sub(2 * WIDTH)..];
    of(before).max(of(&after[..after.len().min(2 * WIDTH)]))
}

#[multiversion(targets("x86_64+avx2"))]
fn variance(values: &[f32]) -> f64 {
    let (mut sums, mut squares, origin) = ([0.0; LANES], [0.0; LANES], values[0]);
    let ((chunks, rest), mut last) = (values.as_chunks::<LANES>(), [origin; LANES]);
    last[..rest.len()].copy_from_slice(rest);
    for chunk in chunks.iter().chain([&last]) {
        for lane in 0..LANES {
            let value = f64::from(chunk[lane] - origin);
            sums[lane] += value;
            squares[lane] += value * value;
        }
    }
    let mean = |sums: [f64; LANES]| sums.iter().sum::<f64>() / values.len() as f64;
    (mean(squares) - mean(sums).powi(2)).max(0.0)
}

/// Near either end the median is that of the first or last whole window.
fn from_running_median(values: &[f32]) -> Vec<f32> {
    let whole = running_medians::<_, { LONGEST + 1 }>(values);
    let (first, last) = ([whole[0]; LONGEST], [whole[whole.len() - 1]; LONGEST]);
    let mut distances = [&first, &whole[..], &last].concat();
    for (distance, value) in distances.iter_mut().zip(values) {
        *distance = value - *distance;
    }
    distances
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_spike_keeps_its_row_among_gaps(gaps in prop::collection::vec(0..600usize, 0..200), spike in 0..600usize) {
            let mut values: Vec<f32> = (0..600).map(|row| (row as f32).sin()).collect();
            gaps.iter().for_each(|&row| values[row] = f32::NAN);
            values[spike] = 50.0;
            let cells = excursions(&values, 0.0, Prices { cell: 2.0, excursion: 2.5 });
            prop_assert_eq!(cells.iter().map(|cell| cell.row).collect::<Vec<_>>(), [spike]);
        }
    }
}
