//! The Gaussian family for single rows: a fitted model that turns a row into terms that add up.
//!
//! Each variable is `x[t] = level + memory (x[t-1] - level) + scale z[t]`. The innovations `z` are
//! normal with a sparse precision `P`, and `u = P z` are their scores. The terms have mean zero
//! under the model, and their sums say, to first order, how far a parameter has moved.

use std::f64::consts::TAU;

use super::{Misfit, is_partition, require};

#[derive(Clone)]
pub struct Pilot {
    pub level: Vec<f64>,
    pub memory: Vec<f64>,
    pub scale: Vec<f64>,
    /// The diagonal of `P`.
    pub diagonal: Vec<f64>,
    precision: Precision,
    /// The log-density of a whole row whose innovations are zero.
    peak: f64,
}

/// A symmetric positive-definite matrix in compressed rows, with its diagonal.
#[derive(Clone)]
pub struct Precision {
    pub starts: Vec<usize>,
    pub indices: Vec<usize>,
    pub values: Vec<f64>,
    pub log_det: f64,
}

/// What the earlier rows say about each variable's last distance from its level.
#[derive(Clone)]
pub struct Past {
    pub distance: Vec<f64>,
    /// The variance of `distance`, over the squared scale. It is 0 after a cell that was seen.
    pub variance: Vec<f64>,
}

impl Pilot {
    pub fn new(
        level: Vec<f64>,
        memory: Vec<f64>,
        scale: Vec<f64>,
        precision: Precision,
    ) -> Result<Self, Misfit> {
        let size = level.len();
        let fits = memory.len() == size
            && scale.len() == size
            && precision.starts.len() == size + 1
            && precision.indices.len() == precision.values.len()
            && is_partition(&precision.starts, precision.indices.len())
            && precision.indices.iter().all(|&j| j < size)
            && memory.iter().all(|slope| slope.abs() < 1.0)
            && scale.iter().all(|&scale| scale > 0.0);
        require(fits, "the pilot's arrays")?;
        let log_scales: f64 = scale.iter().map(|scale| scale.ln()).sum();
        let mut pilot = Self {
            peak: 0.5 * (precision.log_det - size as f64 * TAU.ln()) - log_scales,
            diagonal: Vec::new(),
            level,
            memory,
            scale,
            precision,
        };
        pilot.diagonal = (0..size).map(|i| pilot.entry(i, i)).collect();
        require(
            pilot.diagonal.iter().all(|&p| p > 0.0),
            "the pilot's arrays",
        )?;
        Ok(pilot)
    }

    pub fn n_variables(&self) -> usize {
        self.level.len()
    }

    /// The columns and values of row `i` of `P`.
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f64)> {
        let span = self.precision.starts[i]..self.precision.starts[i + 1];
        let columns = self.precision.indices[span.clone()].iter().copied();
        columns.zip(self.precision.values[span].iter().copied())
    }

    pub fn entry(&self, i: usize, j: usize) -> f64 {
        let found = self.row(i).find(|&(column, _)| column == j);
        found.map_or(0.0, |(_, value)| value)
    }

    /// The past of a first row: nothing but the stationary distribution.
    pub fn no_past(&self) -> Past {
        Past {
            distance: vec![0.0; self.n_variables()],
            variance: self.memory.iter().map(|a| 1.0 / (1.0 - a * a)).collect(),
        }
    }

    /// Writes the row's innovations to `z`, with NaN where a cell is missing, and moves `past` on.
    ///
    /// After a missing cell the forecast is less sure, and the innovation is shrunk to match.
    /// Returns the log of all that shrinkage, which is to be added to the row's log-likelihood.
    pub fn innovations(&self, row: &[f64], past: &mut Past, z: &mut [f64]) -> f64 {
        let mut log_shrinkage = 0.0;
        for i in 0..self.n_variables() {
            let (memory, distance) = (self.memory[i], row[i] - self.level[i]);
            let forecast = memory * past.distance[i];
            let variance = 1.0 + memory * memory * past.variance[i];
            z[i] = (distance - forecast) / self.scale[i];
            if distance.is_nan() {
                (past.distance[i], past.variance[i]) = (forecast, variance);
                continue;
            }
            if variance > 1.0 {
                z[i] /= variance.sqrt();
                log_shrinkage -= 0.5 * variance.ln();
            }
            (past.distance[i], past.variance[i]) = (distance, 0.0);
        }
        log_shrinkage
    }

    /// Fills each NaN in `z` from its distribution given the other cells.
    ///
    /// `noise(i)` is a standard normal draw for cell `i`. Zeros give the conditional mean, and then
    /// the value returned, added to `log_likelihood`, gives that of the cells that were seen.
    pub fn complete(&self, z: &mut [f64], mut noise: impl FnMut(usize) -> f64) -> f64 {
        let mut log_volume = 0.0;
        for first in 0..z.len() {
            if !z[first].is_nan() {
                continue;
            }
            // Missing cells that no link joins are independent, so each cluster is filled alone.
            let cluster = self.take_cluster(first, z);
            let size = cluster.len();
            let factor = self.cholesky(&cluster);
            let mut filled = vec![0.0; size];
            for (a, &i) in cluster.iter().enumerate() {
                let known: f64 = (0..a).map(|b| factor[a * size + b] * filled[b]).sum();
                filled[a] = (-self.score(z, i) - known) / factor[a * size + a];
            }
            for (a, &i) in cluster.iter().enumerate().rev() {
                let known: f64 = (a + 1..size)
                    .map(|b| factor[b * size + a] * z[cluster[b]])
                    .sum();
                z[i] = (filled[a] + noise(i) - known) / factor[a * size + a];
                log_volume += (TAU.sqrt() * self.scale[i] / factor[a * size + a]).ln();
            }
        }
        log_volume
    }

    /// The missing cells that links join to `first`, in order. They are set to zero.
    fn take_cluster(&self, first: usize, z: &mut [f64]) -> Vec<usize> {
        let (mut cluster, mut next) = (vec![first], 0);
        z[first] = 0.0;
        while let Some(&i) = cluster.get(next) {
            for (j, _) in self.row(i) {
                if z[j].is_nan() {
                    z[j] = 0.0;
                    cluster.push(j);
                }
            }
            next += 1;
        }
        cluster.sort_unstable();
        cluster
    }

    /// The lower Cholesky factor of a block of `P`, by rows.
    fn cholesky(&self, cluster: &[usize]) -> Vec<f64> {
        let size = cluster.len();
        let mut factor = vec![0.0; size * size];
        for (a, &i) in cluster.iter().enumerate() {
            let (done, row) = factor.split_at_mut(a * size);
            for (j, value) in self.row(i) {
                if let Ok(b) = cluster[..=a].binary_search(&j) {
                    row[b] = value;
                }
            }
            for b in 0..a {
                let above = &done[b * size..=b * size + b];
                let known: f64 = above[..b].iter().zip(&*row).map(|(x, y)| x * y).sum();
                row[b] = (row[b] - known) / above[b];
            }
            let known: f64 = row[..a].iter().map(|x| x * x).sum();
            row[a] = (row[a] - known).max(f64::EPSILON * row[a]).sqrt();
        }
        factor
    }

    fn score(&self, z: &[f64], i: usize) -> f64 {
        self.row(i).map(|(j, value)| value * z[j]).sum()
    }

    /// Writes `u = P z` for a complete `z`.
    pub fn scores(&self, z: &[f64], u: &mut [f64]) {
        for (i, u) in u.iter_mut().enumerate() {
            *u = self.score(z, i);
        }
    }

    /// The log-density of a complete row, given the rows before it.
    pub fn log_likelihood(&self, z: &[f64], u: &[f64]) -> f64 {
        self.peak - 0.5 * z.iter().zip(u).map(|(z, u)| z * u).sum::<f64>()
    }

    /// The derivative of the log-likelihood by the mean of `z[i]`. Its variance is `P[i,i]`.
    pub fn level_term(u: &[f64], i: usize) -> f64 {
        u[i]
    }

    /// The derivative by the log of a scale. Its variance is `1 + P[i,i] Var(z[i])`.
    pub fn scale_term(z: &[f64], u: &[f64], i: usize) -> f64 {
        z[i] * u[i] - 1.0
    }

    /// To first order, its mean is how far `P[i,j]`, given as `entry`, has moved.
    /// Its variance is `P[i,i] P[j,j] + P[i,j]²`.
    pub fn link_term(entry: f64, u: &[f64], i: usize, j: usize) -> f64 {
        entry - u[i] * u[j]
    }
}
