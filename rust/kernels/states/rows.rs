//! Chosen rows of a table, as each state sees them.

use multiversion::multiversion;

use crate::kernels::pilot::Pilot;
use crate::kernels::{Misfit, Workers, require};

/// Rows in one item of work. It is fixed, so that sums do not depend on the threads.
const ITEM_ROWS: usize = 512;

/// Some rows of a table in which each subject's rows are in time order.
pub struct Sample<'a> {
    /// The whole table by rows, with NaN where a cell is missing.
    pub values: &'a [f32],
    /// For each row of the table, how many rows precede it without a gap.
    pub depth: &'a [usize],
    /// For each row of the table, its subject.
    pub subject: &'a [usize],
    /// By subjects: what is added to every state's level.
    pub offsets: &'a [f64],
    /// By subjects: what every state's scale is multiplied by.
    pub spreads: &'a [f64],
    /// For each variable, how many earlier cells must have been seen for a cell to count.
    pub order: &'a [usize],
    pub rows: &'a [usize],
}

/// A pilot whose memory is a filter over several earlier rows.
pub struct State {
    pilot: Pilot,
    /// By lags from 1: each variable's coefficient.
    filter: Vec<f64>,
    /// One over each scale.
    gain: Vec<f64>,
    /// The upper triangle of `P`, doubled. One flat loop is far quicker than a short one a row.
    links: Vec<(usize, usize, f64)>,
}

/// By rows, then states. A Gaussian log-density is `peak - distance / 2`.
#[derive(Default)]
pub struct Distances {
    /// The squared Mahalanobis distance of the cells that count.
    pub distance: Vec<f64>,
    pub peak: Vec<f64>,
    /// For each row, the number of cells that count.
    pub seen: Vec<usize>,
}

/// All by rows.
#[derive(Default)]
pub struct Innovations {
    /// The innovations with conditional means in the missing cells, or else their scores.
    pub values: Vec<f32>,
    /// The positions in the sample of the rows with missing cells.
    pub holed: Vec<usize>,
    /// For those, zeros but for a draw with the missing cells' conditional covariance.
    pub noise: Vec<f32>,
}

impl Sample<'_> {
    fn width(&self) -> usize {
        self.order.len()
    }

    /// The number of lags in a filter. Even a white series may have a memory in some state.
    fn n_lags(&self) -> usize {
        self.order.iter().copied().max().unwrap_or(0).max(1)
    }

    fn check(&self, states: &[State]) -> Result<(), Misfit> {
        let (d, n_rows) = (self.width(), self.depth.len());
        let is_row = |&t: &usize| {
            t < n_rows && self.depth[t] <= t && self.subject[t] < self.offsets.len() / d
        };
        let is_state = |s: &State| s.pilot.n_variables() == d && s.filter.len().is_multiple_of(d);
        let fits = d > 0
            && self.values.len() == n_rows * d
            && self.subject.len() == n_rows
            && self.spreads.len() == self.offsets.len()
            && self.rows.iter().all(is_row)
            && states.iter().all(is_state);
        require(fits, "the rows and the states")
    }

    fn items<R: Default + Send>(
        &self,
        workers: Workers,
        task: impl Fn(usize, &[usize]) -> R + Sync,
    ) -> Vec<R> {
        workers.map(self.rows.len().div_ceil(ITEM_ROWS), |item| {
            let rest = &self.rows[item * ITEM_ROWS..];
            task(item * ITEM_ROWS, &rest[..rest.len().min(ITEM_ROWS)])
        })
    }

    /// Writes row `t` and those before it, less the subject's offsets, to `window`, latest first.
    ///
    /// Row `t` gets NaN where a cell does not count. Returns how many do.
    fn read(&self, t: usize, window: &mut [f64]) -> usize {
        let d = self.width();
        let offsets = self.own(self.offsets, t);
        for (lag, row) in window.chunks_mut(d).enumerate() {
            if lag > self.depth[t] {
                row.fill(f64::NAN);
                continue;
            }
            let cells = self.values[(t - lag) * d..][..d].iter().zip(offsets);
            for (out, (&cell, offset)) in row.iter_mut().zip(cells) {
                *out = f64::from(cell) - offset;
            }
        }
        let (now, earlier) = window.split_at_mut(d);
        for (lag, row) in earlier.chunks(d).enumerate() {
            for ((now, cell), &order) in now.iter_mut().zip(row).zip(self.order) {
                *now = if cell.is_nan() & (lag < order) {
                    f64::NAN
                } else {
                    *now
                };
            }
        }
        now.iter().filter(|cell| !cell.is_nan()).count()
    }

    /// By subjects, one over each spread, and its log.
    fn gains(&self) -> (Vec<f64>, Vec<f64>) {
        self.spreads.iter().map(|s| (1.0 / s, -s.ln())).unzip()
    }

    /// The part of `table`, which is by subjects, that belongs to row `t`.
    fn own<'t>(&self, table: &'t [f64], t: usize) -> &'t [f64] {
        &table[self.subject[t] * self.width()..][..self.width()]
    }

    fn window(&self) -> Vec<f64> {
        vec![0.0; (self.n_lags() + 1) * self.width()]
    }

    pub fn distances(&self, states: &[State], workers: Workers) -> Result<Vec<Distances>, Misfit> {
        self.check(states)?;
        let (d, (gains, logs)) = (self.width(), self.gains());
        Ok(self.items(workers, |_, rows| {
            let (mut window, mut z) = (self.window(), vec![0.0; d]);
            let mut out = Distances::default();
            for &t in rows {
                let seen = self.read(t, &mut window);
                out.seen.push(seen);
                let cells = window.iter().zip(self.own(&logs, t));
                let log_gain: f64 = cells
                    .map(|(x, &log)| if x.is_nan() { 0.0 } else { log })
                    .sum();
                for state in states {
                    let (mut distance, mut peak) = (0.0, 0.0);
                    if seen > 0 {
                        state.innovations(&window, self.own(&gains, t), &mut z);
                        if seen < d {
                            peak = state.pilot.complete(&mut z, |_| 0.0);
                        }
                        distance = state.distance(&z);
                        peak += log_gain + state.pilot.log_likelihood(&[], &[]);
                    }
                    out.distance.push(distance);
                    out.peak.push(peak);
                }
            }
            out
        }))
    }

    /// With `as_scores`, gives `u = P z` in place of `z`, zero in the holes, and no noise.
    ///
    /// The holes are then filled with a draw, not the mean, so that a cell's score swings as much
    /// whether or not its neighbours were seen. Otherwise an outage would look like a visit.
    pub fn innovations(
        &self,
        state: &State,
        as_scores: bool,
        workers: Workers,
    ) -> Result<Vec<Innovations>, Misfit> {
        self.check(std::slice::from_ref(state))?;
        let (d, (gains, _)) = (self.width(), self.gains());
        Ok(self.items(workers, |first, rows| {
            let (mut window, mut z, mut other) = (self.window(), vec![0.0; d], vec![0.0; d]);
            let mut out = Innovations::default();
            for (at, &t) in rows.iter().enumerate() {
                let seen = self.read(t, &mut window);
                state.innovations(&window, self.own(&gains, t), &mut z);
                if seen == 0 {
                    z.fill(0.0);
                } else if seen < d && as_scores {
                    state.pilot.complete(&mut z, |i| coin(t * d + i));
                } else if seen < d {
                    other.copy_from_slice(&z);
                    state.pilot.complete(&mut z, |_| 0.0);
                    state.pilot.complete(&mut other, |i| coin(t * d + i));
                    out.holed.push(first + at);
                    let noise = other.iter().zip(&z).map(|(a, b)| (a - b) as f32);
                    out.noise.extend(noise);
                }
                if as_scores {
                    state.pilot.scores(&z, &mut other);
                    for (score, cell) in other.iter_mut().zip(&window) {
                        *score = if cell.is_nan() { 0.0 } else { *score };
                    }
                }
                let values = if as_scores { &other } else { &z };
                out.values.extend(values.iter().map(|&value| value as f32));
            }
            out
        }))
    }

    /// For each subject, the weighted sums of its cells and then of their number: (subjects, 2, d).
    pub fn level_sums(&self, weights: &[f64]) -> Result<Vec<f64>, Misfit> {
        self.check(&[])?;
        require(weights.len() == self.rows.len(), "the rows and weights")?;
        let d = self.width();
        let mut out = vec![0.0; 2 * self.offsets.len()];
        for (&t, &weight) in self.rows.iter().zip(weights) {
            let (sums, counts) = out[2 * d * self.subject[t]..][..2 * d].split_at_mut(d);
            for ((sum, count), &cell) in sums.iter_mut().zip(counts).zip(&self.values[t * d..]) {
                let is_seen = !cell.is_nan();
                *sum += weight * f64::from(if is_seen { cell } else { 0.0 });
                *count += if is_seen { weight } else { 0.0 };
            }
        }
        Ok(out)
    }

    /// Weighted sums over the cells that count, a row of d for each: first of their number, then
    /// of the products of distances from `level` at lags a and b, for a from 0 and b up to a.
    pub fn lag_sums(
        &self,
        level: &[f64],
        weights: &[f64],
        workers: Workers,
    ) -> Result<Vec<f64>, Misfit> {
        self.check(&[])?;
        let (d, span) = (self.width(), self.n_lags() + 1);
        let fits = level.len() == d && weights.len() == self.rows.len();
        require(fits, "the rows and weights")?;
        let mut total = vec![0.0; (1 + span * (span + 1) / 2) * d];
        let parts = self.items(workers, |first, rows| {
            let (mut window, mut sums) = (self.window(), vec![0.0; total.len()]);
            let mut counted = vec![0.0; d];
            for (&t, &weight) in rows.iter().zip(&weights[first..]) {
                self.read(t, &mut window);
                for (counted, cell) in counted.iter_mut().zip(&window) {
                    *counted = if cell.is_nan() { 0.0 } else { weight };
                }
                add_products(&mut window, level, &counted, &mut sums);
            }
            sums
        });
        for part in parts {
            total.iter_mut().zip(part).for_each(|(sum, x)| *sum += x);
        }
        Ok(total)
    }
}

impl State {
    pub fn new(pilot: Pilot, filter: Vec<f64>) -> Self {
        let above = |i| pilot.row(i).map(move |(j, value)| (i, j, 2.0 * value));
        let entries = (0..pilot.n_variables()).flat_map(above);
        Self {
            links: entries.filter(|&(i, j, _)| i < j).collect(),
            gain: pilot.scale.iter().map(|scale| 1.0 / scale).collect(),
            pilot,
            filter,
        }
    }

    fn distance(&self, z: &[f64]) -> f64 {
        let own = z.iter().zip(&self.pilot.diagonal).map(|(z, p)| p * z * z);
        let linked = self.links.iter().map(|&(i, j, p)| p * z[i] * z[j]);
        own.sum::<f64>() + linked.sum::<f64>()
    }

    /// An earlier cell that is missing is taken to be at the level.
    fn innovations(&self, window: &[f64], gains: &[f64], z: &mut [f64]) {
        let (d, level) = (z.len(), &self.pilot.level);
        for ((z, cell), level) in z.iter_mut().zip(window).zip(level) {
            *z = cell - level;
        }
        for (row, slopes) in window[d..].chunks(d).zip(self.filter.chunks(d)) {
            for (((z, &cell), level), slope) in z.iter_mut().zip(row).zip(level).zip(slopes) {
                *z -= slope * or_zero(cell - level);
            }
        }
        for ((z, own), subject) in z.iter_mut().zip(&self.gain).zip(gains) {
            *z *= own * subject;
        }
    }
}

fn or_zero(value: f64) -> f64 {
    if value.is_nan() { 0.0 } else { value }
}

#[multiversion(targets("x86_64+avx2"))]
fn add_products(window: &mut [f64], level: &[f64], weights: &[f64], sums: &mut [f64]) {
    let d = level.len();
    for row in window.chunks_mut(d) {
        for (cell, level) in row.iter_mut().zip(level) {
            *cell = or_zero(*cell - level);
        }
    }
    let (counts, products) = sums.split_at_mut(d);
    counts.iter_mut().zip(weights).for_each(|(n, w)| *n += w);
    let mut products = products.chunks_mut(d);
    for (a, earlier) in window.chunks(d).enumerate() {
        for (later, sums) in window.chunks(d).take(a + 1).zip(&mut products) {
            for (((sum, x), y), w) in sums.iter_mut().zip(earlier).zip(later).zip(weights) {
                *sum += w * x * y;
            }
        }
    }
}

/// One or minus one, by SplitMix64's mixing of the cell's place. Only its variance matters.
fn coin(place: usize) -> f64 {
    let mut bits = (place as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
    if bits >> 63 == 0 { 1.0 } else { -1.0 }
}
