//! One network for all rows, from their moments alone. The fit of hidden factors needs it often.
//!
//! The moments are those of the series less `loadings * loadings'`: what the factors leave.

use multiversion::multiversion;
use ndarray::{ArrayView1, ArrayView2, ArrayViewMut1};

use super::Candidates;
use crate::kernels::{Misfit, Workers, is_partition, require};

/// Of a variance. A regressor with less left of it is a combination of the earlier ones.
const ROUNDING: f64 = 1e-5;

/// The sorted neighbours of each series. A pair is linked if either end chooses the other.
///
/// Each series takes up to `most` regressors, best first, and then gives up those that later ones
/// made needless. A regressor must lower the logarithm of the residual variance by `price`.
pub fn select(
    moments: ArrayView2<f64>,
    loadings: ArrayView2<f64>,
    price: f64,
    most: usize,
    workers: Workers,
) -> Result<Vec<Vec<usize>>, Misfit> {
    let d = check(moments, loadings)?;
    // Single precision is enough to pick regressors, and twice as fast.
    let (mut left, single) = (vec![0.0; d * d], loadings.t().mapv(|v| v as f32));
    let single = single.as_standard_layout();
    let lines = left.chunks_mut(d.max(1)).zip(moments.rows()).enumerate();
    workers.for_each(lines, |(k, (line, moments))| {
        take_out(line, moments, single.as_slice().unwrap_or_default(), k);
    });
    let (variances, left): (Vec<_>, _) = (left.iter().copied().step_by(d + 1).collect(), &left[..]);
    let chosen = workers.map(d, |target| {
        let found = forward(left, &variances, target, -(-price).exp_m1() as f32, most);
        backward(|p, q| left[p * d + q].into(), target, found, price.exp_m1())
    });
    let mut linked = chosen.clone();
    for (target, members) in chosen.iter().enumerate() {
        members.iter().for_each(|&m| linked[m].push(target));
    }
    for members in &mut linked {
        members.sort_unstable();
        members.dedup();
    }
    Ok(linked)
}

/// The precision matrix in compressed rows: the diagonal entry, then one for each member of `graph`.
///
/// Each row is a regression's `(1, -slopes) / residual variance`, and the two ends of a link are
/// averaged. `graph` is as `select` gives it.
pub fn precision(
    moments: ArrayView2<f64>,
    loadings: ArrayView2<f64>,
    graph: &Candidates,
    workers: Workers,
) -> Result<Vec<f64>, Misfit> {
    let d = check(moments, loadings)?;
    let fits = graph.starts.len() == d + 1
        && is_partition(graph.starts, graph.members.len())
        && graph.members.iter().all(|&member| member < d);
    require(fits, "the links and the series")?;
    let (r, flat): (usize, Vec<f64>) = (loadings.ncols(), loadings.iter().copied().collect());
    let left = |p: usize, q: usize| {
        let shared = flat[p * r..][..r].iter().zip(&flat[q * r..][..r]);
        moments[[p, q]] - shared.map(|(a, b)| a * b).sum::<f64>()
    };
    let of = |target: usize| &graph.members[graph.entries(target)];
    let rows = workers.map(d, |target| {
        Swept::new(left, target, of(target)).precision_row()
    });
    let entry = |target: usize, at: usize| rows[target].get(at).copied().unwrap_or(0.0);
    let mut entries = Vec::with_capacity(d + graph.members.len());
    for target in 0..d {
        entries.push(entry(target, of(target).len()));
        for (at, &member) in of(target).iter().enumerate() {
            let back = of(member).binary_search(&target);
            entries.push((entry(target, at) + back.map_or(0.0, |at| entry(member, at))) / 2.0);
        }
    }
    Ok(entries)
}

fn check(moments: ArrayView2<f64>, loadings: ArrayView2<f64>) -> Result<usize, Misfit> {
    let d = loadings.nrows();
    require(moments.dim() == (d, d), "the moments and the loadings").map(|()| d)
}

/// The `line` of series `k`: its `moments`, less the part of the factors, each a line of `loadings`.
#[multiversion(targets("x86_64+avx2"))]
fn take_out(line: &mut [f32], moments: ArrayView1<f64>, loadings: &[f32], k: usize) {
    ArrayViewMut1::from(&mut *line).zip_mut_with(&moments, |out, &moment| *out = moment as f32);
    for factor in loadings.chunks_exact(line.len()) {
        let weight = factor[k];
        line.iter_mut()
            .zip(factor)
            .for_each(|(out, loading)| *out -= weight * loading);
    }
}

/// Adds regressors while the best explains `share` of what is left, by Cholesky's method.
#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
fn forward(
    moments: &[f32],
    variances: &[f32],
    target: usize,
    share: f32,
    most: usize,
) -> Vec<usize> {
    let d = variances.len();
    let (mut left, mut covariance) = (variances.to_vec(), moments[target * d..][..d].to_vec());
    let (mut chosen, mut factor) = (Vec::new(), Vec::<f32>::with_capacity(most.min(d) * d));
    let (mut gains, rounding) = (vec![0; d], ROUNDING as f32);
    left[target] = f32::INFINITY;
    while chosen.len() < most && covariance[target] > rounding * variances[target] {
        // The bits of positive numbers have their order, and a largest integer is found in vectors.
        let mut best = 0;
        for (((gain, c), &v), whole) in gains.iter_mut().zip(&covariance).zip(&left).zip(variances)
        {
            *gain = if v > rounding * whole {
                (c * c / v).to_bits()
            } else {
                0
            };
            best = best.max(*gain);
        }
        let pays = f32::from_bits(best) > share * covariance[target];
        if !pays {
            break;
        }
        let places = (0u32..)
            .zip(&gains)
            .map(|(p, &gain)| if gain == best { p } else { u32::MAX });
        let p = places.fold(u32::MAX, u32::min) as usize;
        factor.extend_from_slice(&moments[p * d..][..d]);
        let (earlier, column) = factor.split_at_mut(chosen.len() * d);
        for other in earlier.chunks_exact(d) {
            let weight = other[p];
            column
                .iter_mut()
                .zip(other)
                .for_each(|(c, o)| *c -= weight * o);
        }
        let scale = left[p].sqrt().recip();
        let with_target = column[target] * scale;
        for ((entry, v), c) in column.iter_mut().zip(&mut left).zip(&mut covariance) {
            *entry *= scale;
            *v -= *entry * *entry;
            *c -= *entry * with_target;
        }
        left[p] = f32::INFINITY;
        chosen.push(p);
    }
    chosen
}

/// Drops the weakest regressor while that raises the residual variance by less than `share` of it.
fn backward(
    moment: impl Fn(usize, usize) -> f64,
    target: usize,
    chosen: Vec<usize>,
    share: f64,
) -> Vec<usize> {
    let (mut swept, last) = (Swept::new(moment, target, &chosen), chosen.len());
    loop {
        let losses = (0..last)
            .filter(|&k| swept.is_in[k])
            .map(|k| (swept.at(k, last).powi(2) / -swept.at(k, k), k));
        match losses.min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((loss, k)) if loss < share * swept.at(last, last) => swept.toggle(k),
            _ => break,
        }
    }
    (0..last)
        .filter(|&k| swept.is_in[k])
        .map(|k| chosen[k])
        .collect()
}

/// The moments of some members and, last, a target, under the sweep operator.
///
/// The block of the members that are in holds minus the inverse of their moments. The last column
/// holds their slopes, and then the residual variance.
struct Swept {
    values: Vec<f64>,
    size: usize,
    /// Room for one line.
    pivot: Vec<f64>,
    is_in: Vec<bool>,
    floor: f64,
}

impl Swept {
    fn new(moment: impl Fn(usize, usize) -> f64, target: usize, members: &[usize]) -> Self {
        let (all, size) = ([members, &[target]].concat(), members.len() + 1);
        let mut values = vec![0.0; size * size];
        for (a, &p) in all.iter().enumerate() {
            for (b, &q) in all[..=a].iter().enumerate() {
                values[a * size + b] = moment(p, q);
                values[b * size + a] = values[a * size + b];
            }
        }
        let floors: Vec<f64> = (0..size)
            .map(|k| ROUNDING * values[k * size + k].max(ROUNDING))
            .collect();
        let mut swept = Self {
            values,
            size,
            pivot: vec![0.0; size],
            is_in: vec![false; members.len()],
            floor: floors[members.len()],
        };
        for (k, &floor) in floors[..members.len()].iter().enumerate() {
            if swept.at(k, k) > floor {
                swept.toggle(k);
            }
        }
        swept
    }

    fn at(&self, a: usize, b: usize) -> f64 {
        self.values[a * self.size + b]
    }

    /// Takes member `k` into the regression, or out of it.
    fn toggle(&mut self, k: usize) {
        let (size, gain) = (self.size, self.at(k, k).recip());
        let pivot = &mut self.pivot;
        pivot.copy_from_slice(&self.values[k * size..][..size]);
        for (row, &own) in self.values.chunks_exact_mut(size).zip(&*pivot) {
            let weight = own * gain;
            row.iter_mut()
                .zip(&*pivot)
                .for_each(|(v, p)| *v -= weight * p);
        }
        self.is_in[k] ^= true;
        let signed = if self.is_in[k] { gain } else { -gain };
        for (a, &own) in pivot.iter().enumerate() {
            (self.values[a * size + k], self.values[k * size + a]) = (own * signed, own * signed);
        }
        self.values[k * size + k] = -gain;
    }

    /// For the members, and then the target.
    fn precision_row(&self) -> Vec<f64> {
        let last = self.size - 1;
        let gain = self.at(last, last).max(self.floor).recip();
        let entry = |k: usize| {
            if self.is_in[k] {
                -self.at(k, last) * gain
            } else {
                0.0
            }
        };
        (0..last).map(entry).chain([gain]).collect()
    }
}
