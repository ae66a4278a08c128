//! Brief excursions of one series from its running median: the cells of which anomalies are made.

use multiversion::multiversion;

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
    let rows: Vec<usize> = (0..values.len()).filter(|&t| !values[t].is_nan()).collect();
    if rows.len() < 2 * WIDTH {
        return Vec::new();
    }
    let seen: Vec<f32> = rows.iter().map(|&row| values[row]).collect();
    let distances = from_running_median(&seen);
    let scale = (variance(&distances) + f64::from(floor) * variance(&seen)).sqrt() as f32;
    let gain_at = |scale: f32, distance: f32| (distance / scale).powi(2) / 2.0 - prices.cell;
    let (mut cells, mut start) = (Vec::new(), 0);
    while start < seen.len() && scale > 0.0 {
        if gain_at(scale, distances[start]) <= 0.0 {
            start += 1;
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
            let gain: f32 = (start..best.1)
                .map(|at| gain_at(scale, distances[at]))
                .sum();
            let own = (start..best.1).filter(|_| gain > prices.excursion);
            cells.extend(own.map(|at| Cell {
                row: rows[at],
                z_score: distances[at] / scale,
                gain,
            }));
        }
        start = best.1;
    }
    cells
}

/// The robust scale of the louder side, so that the first rows of a loud stretch are no excursion.
fn scale_beside(distances: &[f32], start: usize, end: usize) -> f32 {
    let of = |side: &[f32]| {
        let mut sizes: Vec<f32> = side.iter().map(|distance| distance.abs()).collect();
        if sizes.len() < WIDTH {
            return 0.0;
        }
        let middle = sizes.len() / 2;
        *sizes.select_nth_unstable_by(middle, f32::total_cmp).1 / MEDIAN_SIZE
    };
    let (before, after) = (&distances[..start], &distances[end..]);
    let before = &before[before.len().saturating_sub(2 * WIDTH)..];
    of(before).max(of(&after[..after.len().min(2 * WIDTH)]))
}

fn variance(values: &[f32]) -> f64 {
    let (mut sums, mut squares, origin) = ([0.0; LANES], [0.0; LANES], values[0]);
    for chunk in values.chunks(LANES) {
        for (lane, &value) in chunk.iter().enumerate() {
            let value = f64::from(value - origin);
            sums[lane] += value;
            squares[lane] += value * value;
        }
    }
    let mean = |sums: [f64; LANES]| sums.iter().sum::<f64>() / values.len() as f64;
    (mean(squares) - mean(sums).powi(2)).max(0.0)
}

/// Near either end the median is that of the first or last whole window.
#[multiversion(targets("x86_64+avx2"))]
fn from_running_median(values: &[f32]) -> Vec<f32> {
    let (mut medians, n_windows) = (vec![0.0; values.len()], values.len() + 1 - WIDTH);
    for first in (0..n_windows).step_by(LANES) {
        let first = first.min(n_windows - LANES);
        let window = &values[first..first + WIDTH + LANES - 1];
        let at = |offset: usize| -> [f32; LANES] { std::array::from_fn(|k| window[offset + k]) };
        // Keep the smallest half of each window in order: the last of them is its median.
        let mut lowest = [[f32::INFINITY; LANES]; LONGEST + 1];
        for offset in 0..WIDTH {
            let mut rest = at(offset);
            for kept in &mut lowest {
                for (kept, rest) in kept.iter_mut().zip(&mut rest) {
                    let (a, b) = (*kept, *rest);
                    (*kept, *rest) = (if a < b { a } else { b }, if a > b { a } else { b });
                }
            }
        }
        medians[first + LONGEST..][..LANES].copy_from_slice(&lowest[LONGEST]);
    }
    let whole = |row: usize| row.clamp(LONGEST, values.len() - 1 - LONGEST);
    (0..values.len())
        .map(|row| values[row] - medians[whole(row)])
        .collect()
}
