//! How much the mean of `h` rows varies by chance, measured on the series itself for each `h`.
//!
//! No model of the autocorrelation is needed: a shift must stand out from the contrasts that the
//! series shows everywhere else, between windows of the same width.

/// The narrowest window that is measured.
const FIRST: usize = 4;
/// The most contrasts at one width; more would improve the estimate by under 5%.
const MOST_SAMPLES: usize = 768;
/// The fewest windows from which a width is measured. Wider ones are extrapolated.
const LEAST_WINDOWS: usize = 10;
/// This quantile of the squared contrasts is robust to a few shifts, and for a normal variable
/// it is 1.074 times the variance. Its logarithm has a variance of 3.5 over the sample's size.
const QUANTILE: f64 = 0.7;
const QUANTILE_OF_NORMAL: f64 = 1.074;
const QUANTILE_VARIANCE: f64 = 3.5;
/// Growth that was still under way slows by this power at each doubling, as it does when
/// autocorrelation dies out; growth as fast as a random walk's goes on.
const SLOWING: f64 = 0.7;
const WALK_GROWTH: f64 = 3.0;

/// Entry `k` is `h` times the variance of a mean of `h = FIRST << k` rows.
#[derive(Default)]
pub(super) struct Noise(Vec<f64>);

impl Noise {
    /// `contrast(at, h)` compares the `h` rows on either side of `at`. Those across `cuts` are
    /// left out, and widths beyond `horizon` are taken to add no noise. `memory` is the
    /// coefficient of an AR(1) series that is as smooth as this one from row to row.
    pub fn measure(
        length: usize,
        horizon: usize,
        memory: f64,
        cuts: &[usize],
        contrast: impl Fn(usize, usize) -> f64,
    ) -> Self {
        let (mut levels, mut growth) = (Vec::<f64>::new(), 1.0f64);
        for h in (0..).map(|k| FIRST << k).take_while(|&h| h < 2 * length) {
            let stride = (h / 2).max(length / MOST_SAMPLES) | 1;
            let clear = |&at: &usize| {
                cuts.get(cuts.partition_point(|&cut| cut + h <= at))
                    .is_none_or(|&cut| cut >= at + h)
            };
            let places = (h..(length + 1).saturating_sub(h))
                .step_by(stride)
                .filter(clear);
            let mut squares: Vec<f64> = match h <= horizon.max(FIRST) {
                true => places
                    .map(|at| contrast(at, h).powi(2) * h as f64 / 2.0)
                    .collect(),
                false => Vec::new(),
            };
            let windows = (squares.len() * stride.min(h) / h) as f64;
            let spread = (QUANTILE_VARIANCE / windows).sqrt().exp();
            let Some(&last) = levels.last() else {
                levels.push(typical(&mut squares) * spread.sqrt());
                continue;
            };
            let slowed = growth.powf(if growth > WALK_GROWTH { 1.0 } else { SLOWING });
            let expected = last * slowed.max(ar_level(memory, h) / ar_level(memory, h / 2));
            let mut level = if h > 2 * horizon { last } else { expected };
            if windows >= LEAST_WINDOWS as f64 {
                // Stay with what narrower windows imply, unless this width says otherwise.
                // A level that is too low makes false shifts, so a fall from a steady level
                // takes more to believe.
                let fall = spread.powi(if expected > last { 2 } else { 4 });
                let found = typical(&mut squares);
                if !(found / spread.powi(2)..found * fall).contains(&expected) {
                    level = found * spread.sqrt();
                } else if growth > 1.0 {
                    level = found.max(last).midpoint(expected).max(found) * spread.sqrt();
                }
            }
            growth = (level / last).clamp(1.0, 8.0);
            levels.push(level);
        }
        Self(levels)
    }

    /// The level for the next measured width from `rows` upwards.
    pub fn at(&self, rows: usize) -> f64 {
        let k = rows.div_ceil(FIRST).next_power_of_two().ilog2() as usize;
        self.0[k.min(self.0.len() - 1)]
    }
}

/// The level for an AR(1) series of unit variance: the variance of a sum of `h` rows, less its
/// covariance with the next such sum, over `h`.
fn ar_level(phi: f64, h: usize) -> f64 {
    let forgotten = 1.0 - phi.powf(h as f64);
    let ends = phi * forgotten * (2.0 + forgotten) / (1.0 - phi).powi(2);
    (1.0 + phi) / (1.0 - phi) - ends / h as f64
}

fn typical(squares: &mut [f64]) -> f64 {
    if squares.is_empty() {
        return f64::INFINITY;
    }
    let mean = squares.iter().sum::<f64>() / squares.len() as f64;
    let rank = (QUANTILE * squares.len() as f64) as usize;
    let quantile = *squares.select_nth_unstable_by(rank, f64::total_cmp).1 / QUANTILE_OF_NORMAL;
    // A series that seldom moves has a quantile of zero, give or take rounding.
    if quantile > 1e-8 * mean {
        quantile
    } else {
        mean.max(1e-30)
    }
}
