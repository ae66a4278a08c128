//! The forward-backward recursion of a hidden Markov chain, over runs that are independent.

use crate::kernels::{Misfit, require};

/// No state is ever ruled out, so that the recursion cannot divide by zero.
const LEAST_DENSITY: f64 = 1e-200;

pub struct Chain<'a> {
    /// The distribution of the state in the first row of a run.
    pub shares: &'a [f64],
    /// By rows: the probability of each next state.
    pub transitions: &'a [f64],
}

pub struct Posterior {
    /// By rows: the probability of each state, given all rows.
    pub probabilities: Vec<f64>,
    /// The expected number of steps from each state to each.
    pub steps: Vec<f64>,
    /// The log-density of each row, given those before it.
    pub log_densities: Vec<f64>,
}

impl Chain<'_> {
    /// `logs` has each row's log-density in each state, and `is_first` marks where a run begins.
    pub fn posterior(&self, logs: &[f64], is_first: &[bool]) -> Result<Posterior, Misfit> {
        let (k, n_rows) = (self.shares.len(), is_first.len());
        let fits = k > 0
            && self.transitions.len() == k * k
            && logs.len() == n_rows * k
            && is_first.first() != Some(&false)
            && self.shares.iter().chain(self.transitions).all(|&p| p > 0.0)
            && logs.iter().all(|log| log.is_finite());
        require(fits, "the chain and the densities")?;

        // Each row's densities, over its density given the rows before it.
        let mut ratios = vec![0.0; logs.len()];
        let mut probabilities = vec![0.0; logs.len()];
        let mut log_densities = Vec::with_capacity(n_rows);
        for t in 0..n_rows {
            let (past, rest) = probabilities.split_at_mut(t * k);
            let (now, ratio) = (&mut rest[..k], &mut ratios[t * k..][..k]);
            if is_first[t] {
                now.copy_from_slice(self.shares);
            } else {
                for (before, row) in past[(t - 1) * k..].iter().zip(self.transitions.chunks(k)) {
                    now.iter_mut().zip(row).for_each(|(p, a)| *p += before * a);
                }
            }
            let logs = &logs[t * k..][..k];
            let top = logs.iter().copied().fold(f64::MIN, f64::max);
            for s in 0..k {
                ratio[s] = (logs[s] - top).exp().max(LEAST_DENSITY);
                now[s] *= ratio[s];
            }
            let total: f64 = now.iter().sum();
            now.iter_mut().chain(ratio).for_each(|p| *p /= total);
            log_densities.push(top + total.ln());
        }

        let (mut steps, mut behind, mut ahead) = (vec![0.0; k * k], vec![1.0; k], vec![0.0; k]);
        for t in (1..n_rows).rev() {
            if is_first[t] {
                behind.fill(1.0);
                continue;
            }
            for s in 0..k {
                ahead[s] = ratios[t * k + s] * behind[s];
            }
            for (from, row) in self.transitions.chunks(k).enumerate() {
                let before = &mut probabilities[(t - 1) * k + from];
                behind[from] = 0.0;
                for to in 0..k {
                    let onward = row[to] * ahead[to];
                    steps[from * k + to] += *before * onward;
                    behind[from] += onward;
                }
                *before *= behind[from];
            }
        }
        Ok(Posterior {
            probabilities,
            steps,
            log_densities,
        })
    }
}
