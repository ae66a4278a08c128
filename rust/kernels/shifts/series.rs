//! One series' observed values as running sums, and the contrast between two windows of them.

use ndarray::ArrayView1;

use super::noise::Noise;
use crate::kernels::segment::Contrast;

/// A window's roughness is compared with the median over blocks of this many rows.
const ROUGHNESS_ROWS: usize = 32;
/// The variance of |x| over its squared mean, for a normal x: pi / 2 - 1.
const NORMAL_SCALE_NOISE: f64 = 0.571;

/// Of an AR(1) coefficient: its noise then grows over a few hundred rows at most.
const MOST_MEMORY: f64 = 0.98;

/// A series that moves this often is being sampled. With fewer moves it is a switch.
const MANY_MOVES: usize = 30;

/// The unrest of the calmer side that noise alone passes one time in twenty.
const CALM: f64 = 1.5;

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    /// The difference of two means.
    Mean,
    /// The log ratio of two mean absolute values, which heavy tails move less than variances.
    Scale,
}

impl Kind {
    /// With fewer rows, a contrast is too far from normal for its tail to be trusted.
    pub(super) fn shortest(self) -> usize {
        match self {
            Self::Mean => 8,
            Self::Scale => 16,
        }
    }
}

pub(super) struct Series {
    kind: Kind,
    horizon: usize,
    /// The row of each observed value; empty if all are observed.
    rows: Vec<usize>,
    /// Running sums of the values, of the values times their places, and of the absolute steps
    /// or, for a scale, the squares.
    sums: Vec<[f64; 3]>,
    usual_roughness: f64,
    memory: f64,
    /// The usual number of rows for which a value is held.
    held: usize,
    /// Whether it moves only a few times, so that its steps say nothing of its noise.
    is_switch: bool,
    /// Keeps the logarithm of a stretch of zeros finite.
    least_scale: f64,
    log_widths: f64,
    noise: Noise,
}

impl Series {
    /// Its noise must be measured before any contrast is.
    pub fn new(values: ArrayView1<f32>, kind: Kind, horizon: usize) -> Option<Self> {
        let mut seen: Vec<f32> = values.to_vec();
        if seen
            .iter()
            .map(|&value| u32::from(value == 0.0))
            .sum::<u32>()
            > 0
        {
            seen.retain(|&value| value != 0.0);
        }
        let mut sums = vec![[0.0; 3]; seen.len() + 1];
        let (mut total, mut last, mut n_moves) = ([0.0; 3], f64::from(*seen.first()?), 0);
        for (place, (sum, &value)) in sums[1..].iter_mut().zip(&seen).enumerate() {
            let value = f64::from(value);
            let (value, step) = match kind {
                Kind::Mean => (value, (value - std::mem::replace(&mut last, value)).abs()),
                Kind::Scale => (value.abs(), value * value),
            };
            n_moves += usize::from(step > 0.0);
            total = [
                total[0] + value,
                total[1] + value * f64::from(place as u32),
                total[2] + step,
            ];
            *sum = total;
        }
        let length = sums.len() - 1;
        if length < 4 * kind.shortest() {
            return None;
        }
        let observed = values
            .iter()
            .enumerate()
            .filter(|(_, value)| **value != 0.0);
        let starts = (0..=length - ROUGHNESS_ROWS).step_by(ROUGHNESS_ROWS.max(length / 128));
        let mut steps: Vec<f64> = starts
            .map(|at| sums[at + ROUGHNESS_ROWS][2] - sums[at][2])
            .collect();
        steps.sort_by(f64::total_cmp);
        Some(Self {
            kind,
            horizon,
            rows: if length < values.len() {
                observed.map(|(row, _)| row).collect()
            } else {
                Vec::new()
            },
            usual_roughness: (steps[steps.len() / 2] / ROUGHNESS_ROWS as f64)
                .max(0.1 * total[2] / length as f64),
            least_scale: 1e-4 * total[0].abs() / length as f64,
            log_widths: ((length / kind.shortest()) as f64).log2().ln(),
            memory: if kind == Kind::Mean && n_moves >= MANY_MOVES {
                memory(&seen)
            } else {
                0.0
            },
            held: if n_moves >= MANY_MOVES {
                length / n_moves
            } else {
                1
            },
            is_switch: n_moves < MANY_MOVES,
            sums,
            noise: Noise::default(),
        })
    }

    pub fn len(&self) -> usize {
        self.sums.len() - 1
    }

    pub fn row_of(&self, place: usize) -> usize {
        self.rows.get(place).copied().unwrap_or(place)
    }

    pub fn place_of(&self, row: usize) -> usize {
        match self.rows.is_empty() {
            true => row.min(self.len()),
            false => self.rows.partition_point(|&earlier| earlier < row),
        }
    }

    pub fn measure_noise(&mut self, cuts: &[usize]) {
        // Calm stretches would understate the noise of the usual ones.
        let contrast = |at: usize, h: usize| {
            let reach = h.max(ROUGHNESS_ROWS);
            let rough = match self.kind {
                Kind::Mean => self.roughness(at.saturating_sub(reach), self.len().min(at + reach)),
                Kind::Scale => 1.0,
            };
            self.difference(at - h, at, at + h) / if rough < 0.5 { rough.max(1e-3) } else { 1.0 }
        };
        self.noise = Noise::measure(self.len(), self.horizon, self.memory, cuts, contrast);
    }

    /// The mean absolute step of some values, over the usual one.
    fn roughness(&self, start: usize, end: usize) -> f64 {
        match end > start + 1 && !self.is_switch {
            true => self.mean(2, start + 1, end) / self.usual_roughness,
            false => 1.0,
        }
    }

    pub fn z_score(&self, left: usize, middle: usize, right: usize) -> f64 {
        self.difference(left, middle, right) / self.variance(left, middle, right).sqrt()
    }

    /// By Bonferroni's bound over the widths, and over about four looks in the length of the shorter side.
    pub fn surprise(&self, z: f64, left: usize, middle: usize, right: usize) -> f64 {
        let looks = 4.0 * self.len() as f64 / (middle - left).min(right - middle) as f64;
        // The normal tail beyond z on both sides is below exp(-z^2 / 2) / (1.25 z).
        0.5 * z * z + ((1.25 * z.abs()).max(1.0) / looks).ln() - self.log_widths
    }

    pub fn inflation(&self, left: usize, middle: usize, right: usize) -> f64 {
        let unit = if self.kind == Kind::Scale {
            NORMAL_SCALE_NOISE
        } else {
            self.noise.at(1)
        };
        self.noise.at((middle - left).min(right - middle)) / unit
    }

    fn mean(&self, of: usize, start: usize, end: usize) -> f64 {
        (self.sums[end][of] - self.sums[start][of]) / (end - start) as f64
    }

    fn difference(&self, left: usize, middle: usize, right: usize) -> f64 {
        let (before, after) = (self.mean(0, left, middle), self.mean(0, middle, right));
        match self.kind {
            Kind::Mean => after - before,
            Kind::Scale => ((after + self.least_scale) / (before + self.least_scale)).ln(),
        }
    }

    fn variance(&self, left: usize, middle: usize, right: usize) -> f64 {
        if self.kind == Kind::Scale {
            // The horizon is the shortest window's worth of independent rows.
            let inflation = (self.horizon as f64 / self.kind.shortest() as f64).max(1.0);
            // A window that a few large values carry has a less certain size than the usual one.
            let side = |start: usize, end: usize| {
                let own = self.mean(2, start, end) / self.mean(0, start, end).powi(2) - 1.0;
                self.noise.at(end - start).max(own * inflation) / (end - start) as f64
            };
            return side(left, middle) + side(middle, right);
        }
        let side = |start: usize, end: usize| {
            // A mean varies more where the series is rougher than usual.
            let rough = self.roughness(start, end).max(1.0);
            self.noise.at(end - start) * rough * rough / (end - start) as f64
        };
        let unrest = self.unrest(left, middle).min(self.unrest(middle, right));
        (side(left, middle) + side(middle, right)) * (unrest / CALM).max(1.0)
    }

    /// The contrasts between the halves and the quarters of a window, over what noise gives.
    ///
    /// In the midst of a long transient every window differs from the next. That is no step, so
    /// a step needs at least one side that is calm.
    fn unrest(&self, start: usize, end: usize) -> f64 {
        let h = (end - start) / 4;
        if h < 2 {
            return 0.0;
        }
        let square = |at: usize, h: usize| {
            self.difference(at - h, at, at + h).powi(2) * h as f64 / 2.0 / self.noise.at(h)
        };
        (square(start + 2 * h, 2 * h) + square(start + h, h) + square(start + 3 * h, h)) / 3.0
    }

    /// Whether a straight line fits the window better than a step does.
    fn is_drift(&self, left: usize, middle: usize, right: usize) -> bool {
        let centre = (left + right - 1) as f64 / 2.0;
        let covariance = self.mean(1, left, right) - centre * self.mean(0, left, right);
        let step = self.mean(0, middle, right) - self.mean(0, left, middle);
        12.0 * covariance * covariance > step * step * ((middle - left) * (right - middle)) as f64
    }
}

/// The AR(1) coefficient phi, from steps over two rows being sqrt(1 + phi) times those over one.
///
/// Shifts hardly move it. It is zero unless it is beyond chance, and then one standard error high.
fn memory(values: &[f32]) -> f64 {
    let steps = |lag: usize| -> f64 {
        let sizes = values.iter().zip(&values[lag..]).take(values.len() - 2);
        sizes.map(|(a, b)| f64::from((a - b).abs())).sum()
    };
    let (one, two) = (steps(1), steps(2));
    let (phi, error) = (
        (two / one).powi(2) - 1.0,
        1.5 / (values.len() as f64).sqrt(),
    );
    if phi > 2.0 * error {
        (phi + error).min(MOST_MEMORY)
    } else {
        0.0
    }
}

impl Contrast for Series {
    /// The size of a slow series hardly moves within its horizon, which says nothing of its scale.
    /// And each new sample of a held value is no shift.
    fn shortest(&self) -> usize {
        if self.kind == Kind::Scale {
            self.kind.shortest().max(self.horizon)
        } else {
            self.kind.shortest().max(4 * self.held)
        }
    }

    fn score(&self, left: usize, middle: usize, right: usize, bar: f64) -> f64 {
        // Most windows fail on sums alone, with no division or logarithm. The surprise is below
        // z^2 / 2, and the squared log of a ratio a / b is below (a - b)^2 / (a b).
        let (n_before, n_after) = ((middle - left) as f64, (right - middle) as f64);
        let before = (self.sums[middle][0] - self.sums[left][0]) * n_after;
        let after = (self.sums[right][0] - self.sums[middle][0]) * n_before;
        let noise =
            self.noise.at(middle - left) * n_after + self.noise.at(right - middle) * n_before;
        let unit = if self.kind == Kind::Mean {
            (n_before * n_after).powi(2)
        } else {
            before * after
        };
        if (after - before).powi(2) * n_before * n_after < 2.0 * bar * noise * unit {
            return f64::NEG_INFINITY;
        }
        let surprise = self.surprise(self.z_score(left, middle, right), left, middle, right);
        if surprise > bar && self.is_drift(left, middle, right) {
            f64::NEG_INFINITY
        } else {
            surprise
        }
    }

    fn refine(&self, left: usize, middle: usize, right: usize) -> usize {
        let fit = |start: usize, end: usize| {
            let mean = self.mean(0, start, end);
            (end - start) as f64
                * if self.kind == Kind::Mean {
                    mean * mean
                } else {
                    -(mean + self.least_scale).ln()
                }
        };
        let reach = (middle - left).max(right - middle) / 2;
        let (first, last) = (
            middle.saturating_sub(reach).max(left + 2),
            (middle + reach).min(right - 2),
        );
        let best = |around: usize, span: usize, stride: usize| {
            let places = around.saturating_sub(span).max(first)..=(around + span).min(last);
            let fits = places
                .step_by(stride)
                .map(|at| (fit(left, at) + fit(at, right), at));
            fits.max_by(|a, b| a.0.total_cmp(&b.0))
                .map_or(around, |best| best.1)
        };
        // Coarsely first: a wide window's date is settled by its likelihood later in any case.
        let stride = (reach / 64).max(1);
        best(best(middle, reach, stride), stride, 1)
    }
}
