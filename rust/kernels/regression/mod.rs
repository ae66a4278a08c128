//! Each variable's regression on a few others, chosen from its candidates.
//!
//! A *stretch* is a few consecutive periods with enough rows for a regression. Its fit is the
//! pilot, and each of its periods corrects that by one Newton step with the period's own moments.
//! The step is linear in them, so a stretch's evidence does not depend on how it is cut.

mod estimates;
mod gram;
pub mod links;
mod moments;
mod pilot;
pub mod steady;
mod stretches;

use ndarray::{ArrayView2, s};

pub use estimates::Estimates;
use gram::{LocalGram, SharedSums};
use moments::Moments;
use pilot::Pilot;
use stretches::Pilots;

use super::stored::Stored;
use super::{Misfit, Workers, is_partition, require};

/// The data and how they are cut.
pub struct Design<'a> {
    pub stored: Stored<'a>,
    /// Whether each series has missing values.
    pub has_holes: &'a [bool],
    /// The first row of each period, and the end.
    pub bounds: &'a [usize],
    /// The first period of each stretch, and the end.
    pub stretches: &'a [usize],
    /// What hidden factors add to the expected moments: in period `t`, entry `(p, q)` gains
    /// `dot(uncertainty[p], uncertainty[q])`, times the `uncertainty_gain` of both series in that
    /// period. It may have no columns.
    pub uncertainty: ArrayView2<'a, f64>,
    pub uncertainty_gain: ArrayView2<'a, f64>,
}

/// Series `k` is regressed on some of `members[starts[k]..starts[k + 1]]`.
pub struct Candidates<'a> {
    pub starts: &'a [usize],
    pub members: &'a [usize],
}

impl Candidates<'_> {
    fn entries(&self, target: usize) -> std::ops::Range<usize> {
        self.starts[target]..self.starts[target + 1]
    }

    fn gram<'a, 'b>(
        &self,
        design: &'a Design<'a>,
        shared: &'b SharedSums,
        target: usize,
    ) -> LocalGram<'a, 'b> {
        LocalGram::new(design, shared, target, &self.members[self.entries(target)])
    }

    fn n_targets(&self) -> usize {
        self.starts.len() - 1
    }

    /// A task's result for each target. They are taken along their links, so that the next finds
    /// some of its series in the cache.
    fn map<R: Default + Send>(&self, workers: Workers, task: impl Fn(usize) -> R + Sync) -> Vec<R> {
        let mut results: Vec<R> = (0..self.n_targets()).map(|_| R::default()).collect();
        let mut open: Vec<_> = results.iter_mut().map(Some).collect();
        let (mut order, mut waiting) = (Vec::new(), Vec::from_iter(0..open.len()));
        while let Some(target) = waiting.pop() {
            if let Some(result) = open.get_mut(target).and_then(Option::take) {
                order.push((target, result));
                waiting.extend(self.members[self.entries(target)].iter().rev());
            }
        }
        workers.for_each(order.into_iter(), |(target, result)| *result = task(target));
        results
    }

    fn check(&self, design: &Design, n_entries: usize) -> Result<(), Misfit> {
        let n_series = design.stored.n_series();
        let fits = is_partition(design.bounds, design.stored.length)
            && is_partition(design.stretches, design.bounds.len() - 1)
            && is_partition(self.starts, self.members.len())
            && n_entries == self.members.len()
            && self.n_targets() <= n_series
            && self.members.iter().all(|&member| member < n_series)
            && design.has_holes.len() == n_series
            && (design.uncertainty.ncols() == 0
                || design.uncertainty.nrows() == n_series
                    && design.uncertainty_gain.dim() == (design.bounds.len() - 1, n_series));
        require(fits, "the candidates, the periods and the series")
    }
}

/// One target's regression. Arrays over stretches and candidates have the stretches last.
#[derive(Default)]
pub struct Choice {
    /// The order in which each candidate was chosen, from 1, or 0.
    pub rank: Vec<u32>,
    /// Each candidate's squared z-score, given the others, over its best run of stretches.
    pub score: Vec<f64>,
    pub slopes: Vec<f32>,
    /// The residual variance in each stretch.
    pub unexplained: Vec<f64>,
}

/// Forward selection: adds the candidate with the best score while that exceeds `price`.
///
/// `inflation` is the factor on each candidate's variance, and `most` limits the regressors.
pub fn choose<'a>(
    design: &'a Design<'a>,
    candidates: &Candidates,
    inflation: &[f64],
    price: f64,
    most: usize,
    workers: Workers,
) -> Result<Vec<Choice>, Misfit> {
    candidates.check(design, inflation.len())?;
    let (shared, runs) = (
        SharedSums::new(design),
        stretches::runs(design.stretches.len() - 1),
    );
    Ok(candidates.map(workers, |target| {
        let inflation = &inflation[candidates.entries(target)];
        let mut pilots = Pilots::new(candidates.gram(design, &shared, target));
        let mut rank = vec![0; inflation.len()];
        for turn in 1..=most.min(rank.len()) as u32 {
            let open = (0..rank.len()).filter(|&k| rank[k] == 0);
            let scores = pilots.scores(&runs);
            let scores = open.map(|k| (scores[1 + k] / inflation[k], k));
            match scores.max_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((score, k)) if score > price => {
                    rank[k] = turn;
                    pilots.add(1 + k);
                }
                _ => break,
            }
        }
        pilots.finish();
        let mut slopes = Vec::with_capacity(rank.len() * design.stretches.len());
        for p in 1..=rank.len() {
            pilots
                .each(|s| s.members[p].slope)
                .for_each(|slope| slopes.push(slope as f32));
        }
        Choice {
            score: pilots.scores(&runs)[1..]
                .iter()
                .zip(inflation)
                .map(|(a, b)| a / b)
                .collect(),
            slopes,
            unexplained: pilots.each(Pilot::unexplained).collect(),
            rank,
        }
    }))
}

/// Each period's slopes, with the candidates whose `rank` is not 0 as the regressors.
pub fn estimate<'a>(
    design: &'a Design<'a>,
    candidates: &Candidates,
    rank: &[u32],
    workers: Workers,
) -> Result<Vec<Estimates>, Misfit> {
    candidates.check(design, rank.len())?;
    let shared = SharedSums::new(design);
    Ok(candidates.map(workers, |target| {
        let rank = &rank[candidates.entries(target)];
        let mut chosen: Vec<usize> = (0..rank.len()).filter(|&k| rank[k] > 0).collect();
        chosen.sort_by_key(|&k| rank[k]);
        let mut pilots = Pilots::new(candidates.gram(design, &shared, target));
        for k in chosen {
            pilots.add(1 + k);
        }
        pilots.finish();
        Estimates::new(&pilots)
    }))
}

/// For each target and period: its rows, its variance, and the variance of the combination of its
/// candidates with `weights`, of shape (n_periods, n_entries).
pub fn spreads<'a>(
    design: &'a Design<'a>,
    candidates: &Candidates,
    weights: ArrayView2<f64>,
    workers: Workers,
) -> Result<Vec<Vec<f64>>, Misfit> {
    candidates.check(design, weights.ncols())?;
    require(
        weights.nrows() + 1 == design.bounds.len(),
        "the weights and the periods",
    )?;
    let shared = SharedSums::new(design);
    Ok(candidates.map(workers, |target| {
        let mut gram = candidates.gram(design, &shared, target);
        let weights = weights.slice(s![.., candidates.entries(target)]);
        // A period without rows takes the mean of all.
        let everything = [0, weights.nrows()];
        let mut moments = Moments::new(&mut gram, &everything);
        let moment = |moments: &Moments, p, q, t| {
            moments.means(p, q)[0] + moments.excess(p, q).get(t).unwrap_or(&0.0)
        };
        let mut out = vec![[0.0; 3]; weights.nrows()];
        for (t, (out, &rows)) in out.iter_mut().zip(moments.rows(0)).enumerate() {
            *out = [
                rows,
                if rows > 0.0 {
                    moment(&moments, 0, 0, t)
                } else {
                    0.0
                },
                0.0,
            ];
        }
        for p in 1..moments.n_members() {
            moments.add(&mut gram, p);
            for (t, (out, weights)) in out.iter_mut().zip(weights.rows()).enumerate() {
                let terms = (1..)
                    .zip(weights)
                    .map(|(q, weight)| weight * moment(&moments, p, q, t));
                out[2] += weights[p - 1] * terms.sum::<f64>();
            }
        }
        out.into_flattened()
    }))
}
