//! What a report keeps of one series: its range in bins of rows, and its fitted levels.
//!
//! NaN is missing.

use std::ops::Range;

use multiversion::multiversion;

use super::lanes::{LANES, Lanes};

/// Within float32.
const LARGEST: f64 = 1e30;

#[derive(Clone, Copy)]
pub struct Units {
    pub centre: f64,
    pub unit: f64,
}

impl Units {
    #[inline(always)]
    fn of(self, series: &[f64]) -> Vec<f64> {
        let mut out = series.to_vec();
        for value in &mut out {
            *value = ((*value - self.centre) / self.unit).clamp(-LARGEST, LARGEST);
        }
        out
    }
}

/// Fills `out` with the lowest values between each two `edges`, then the means, then the highest.
#[multiversion(targets("x86_64+avx2"))]
pub fn bin(series: &[f64], units: Units, edges: &[usize], out: &mut [f32]) {
    let n_bins = edges.len() - 1;
    let values = units.of(&series[edges[0]..edges[n_bins]]);
    for (k, ends) in edges.windows(2).enumerate() {
        let (whole, rest) = values[ends[0] - edges[0]..ends[1] - edges[0]].as_chunks::<LANES>();
        let last = [0, 1, 2, 3].map(|lane| rest.get(lane).copied().unwrap_or(f64::NAN));
        let (mut low, mut high) = (Lanes::all(f64::INFINITY), Lanes::all(f64::NEG_INFINITY));
        let (mut total, mut count) = (Lanes::ZERO, Lanes::ZERO);
        for &four in whole.iter().chain([&last]) {
            let (four, is_seen) = (Lanes(four), Lanes(four).above(f64::NEG_INFINITY));
            (low, high) = (four.min(low), four.max(high));
            total += four.only(is_seen);
            count += Lanes::ONE.only(is_seen);
        }
        let mean = total.0.iter().sum::<f64>() / count.0.iter().sum::<f64>();
        let low = low.0.into_iter().fold(f64::INFINITY, f64::min);
        let high = high.0.into_iter().fold(f64::NEG_INFINITY, f64::max);
        for (place, value) in [low, mean, high].into_iter().enumerate() {
            out[place * n_bins + k] = if mean.is_nan() { mean } else { value } as f32;
        }
    }
}

/// The rows at which a series' level and its spread step. Both lists rise, and begin with 0.
pub struct Steps<'a> {
    pub moves: &'a [usize],
    pub widens: &'a [usize],
    pub has_slope: bool,
}

/// By least squares on the rows that are usual. For each stretch between steps that has some: its
/// start and its end, the level at its first row and at its last, and the spread around that.
pub fn levels(series: &[f64], units: Units, is_usual: &[bool], steps: &Steps) -> Vec<[f64; 5]> {
    let mut values = units.of(series);
    for (value, &is_usual) in values.iter_mut().zip(is_usual) {
        *value = if is_usual { *value } else { f64::NAN };
    }
    let (mut level, mut spread) = (vec![0.0; values.len()], vec![0.0; values.len()]);
    for rows in stretches(steps.moves, values.len()) {
        let ([middle, mean], mut slope) =
            (means(&values, rows.clone(), |row, x| [row as f64, x]), 0.0);
        let time = |row: usize| row as f64 - middle;
        if steps.has_slope {
            let [variance, product] = means(&values, rows.clone(), |row, x| {
                [time(row).powi(2), time(row) * x]
            });
            slope = if variance > 0.0 {
                product / variance
            } else {
                0.0
            };
        }
        rows.for_each(|row| level[row] = mean + slope * time(row));
    }
    for rows in stretches(steps.widens, values.len()) {
        let [variance, _] = means(&values, rows.clone(), |row, x| {
            [(x - level[row]).powi(2), 0.0]
        });
        spread[rows].fill(variance.sqrt());
    }
    let mut starts = [steps.moves, steps.widens].concat();
    starts.sort_unstable();
    let has_data = |rows: &Range<usize>| values[rows.clone()].iter().any(|x| !x.is_nan());
    let line = |Range { start, end }| {
        [
            start as f64,
            end as f64,
            level[start],
            level[end - 1],
            spread[start],
        ]
    };
    stretches(&starts, values.len())
        .filter(has_data)
        .map(line)
        .collect()
}

/// Of two `terms` of each row and its value, over those of some `rows` that have one.
fn means(values: &[f64], rows: Range<usize>, terms: impl Fn(usize, f64) -> [f64; 2]) -> [f64; 2] {
    let seen = rows.clone().zip(&values[rows]).filter(|(_, x)| !x.is_nan());
    let [a, b, count] = seen.fold([0.0; 3], |[a, b, count], (row, &x)| {
        let [first, second] = terms(row, x);
        [a + first, b + second, count + 1.0]
    });
    [a, b].map(|total| total / f64::max(count, 1.0))
}

fn stretches(starts: &[usize], end: usize) -> impl Iterator<Item = Range<usize>> {
    let ends = starts.iter().copied().skip(1).chain([end]);
    starts.iter().zip(ends).map(|(&start, end)| start..end)
}
