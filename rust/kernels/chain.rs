//! The forward-backward algorithm for the Markov chain that each pair's value follows.
//!
//! The states are zero with no link yet, zero after a link, and a grid of values. A move draws
//! its new value from one distribution, so a step costs time linear in the states. Sixteen pairs
//! go through side by side, one in each vector lane.

use multiversion::multiversion;
use ndarray::ArrayView2;

use super::{Misfit, Workers, require};

const LANES: usize = 16;
/// No state is more than e^30 times less likely than the best, which keeps every path possible
/// and single precision clear of underflow.
const WORST_SQUARE: f32 = 60.0;
/// Probabilities below this are lifted to it, since subnormal numbers are slow.
const LEAST: f32 = 1e-20;

type Lanes = [f32; LANES];

pub struct Chain<'a> {
    /// Ascending.
    pub values: &'a [f32],
    /// The variance of the true values that each stands for.
    pub blur: &'a [f32],
    /// The distribution of a new value.
    pub fresh: &'a [f32],
    /// A link moves only to values that differ by this much.
    pub smallest_move: f32,
    /// The share of pairs that are linked in the first period.
    pub density: f32,
    /// (n_periods - 1, 4): the rates of appearing, returning, vanishing and moving.
    pub rates: ArrayView2<'a, f32>,
}

/// The posterior of up to sixteen pairs, and their expected counts.
#[derive(Default)]
pub struct Posterior {
    /// For each period: of being linked, and of having changed on the way into it.
    pub linked: Vec<Lanes>,
    pub changed: Vec<Lanes>,
    /// Of being linked at some time.
    pub ever: Lanes,
    /// Moves of the four kinds; chances for them; links in the first period; squared residuals
    /// and their number, where sampling error dominates and where blur does; draws of each value.
    pub counts: Vec<f64>,
}

const MOVED: usize = 0;
const CHANCES: usize = 4;
const FIRST: usize = 8;
const MISFIT: usize = 9;
const DRAWS: usize = 13;

/// `estimates` and `weights`, their reciprocal variances, are (n_periods, n_pairs).
pub fn forward_backward(
    estimates: ArrayView2<f32>,
    weights: ArrayView2<f32>,
    chain: &Chain,
    workers: Workers,
) -> Result<Vec<Posterior>, Misfit> {
    let (n_periods, n_pairs) = estimates.dim();
    let fits = weights.dim() == estimates.dim()
        && n_periods > 0
        && chain.rates.dim() == (n_periods - 1, 4)
        && chain.blur.len() == chain.values.len()
        && chain.fresh.len() == chain.values.len()
        && chain.smallest_move > 0.0;
    require(fits, "the chain and the estimates")?;
    let moves = Moves::new(chain);
    Ok(workers.map(n_pairs.div_ceil(LANES), |group| {
        let gather = |array: ArrayView2<f32>| -> Vec<Lanes> {
            let at = |t: usize, lane: usize| array.get((t, group * LANES + lane)).copied();
            (0..n_periods)
                .map(|t| lanes(|lane| at(t, lane).unwrap_or(0.0)))
                .collect()
        };
        let width = LANES.min(n_pairs - group * LANES);
        smooth(&gather(estimates), &gather(weights), chain, &moves, width)
    }))
}

#[inline(always)]
fn lanes(lane: impl Fn(usize) -> f32) -> Lanes {
    let mut out = [0.0; LANES];
    for (l, out) in out.iter_mut().enumerate() {
        *out = lane(l);
    }
    out
}

#[inline(always)]
fn add(sum: &mut Lanes, term: impl Fn(usize) -> f32) {
    *sum = lanes(|l| sum[l] + term(l));
}

#[inline(always)]
fn smaller(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
fn lifted(probability: f32) -> f32 {
    if probability > LEAST {
        probability
    } else {
        LEAST
    }
}

/// exp(-square / 2) for a square from 0 to 60, to six digits, in arithmetic that vectorises.
#[inline(always)]
fn bell(square: f32) -> f32 {
    const ROUNDER: f32 = 12_582_912.0; // 1.5 * 2^23: adding it leaves the nearest integer
    let power = square * (-0.5 * std::f32::consts::LOG2_E);
    let rounded = power + ROUNDER;
    let x = (power - (rounded - ROUNDER)) * std::f32::consts::LN_2;
    let taylor =
        1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x * (1.0 / 24.0 + x * (1.0 / 120.0)))));
    taylor * f32::from_bits(rounded.to_bits().wrapping_add(127) << 23)
}

/// Which values lie far enough from each other for a move.
struct Moves {
    /// The values that are too near to each one.
    near: Vec<(usize, usize)>,
    /// The probability that a fresh value is far enough.
    reach: Vec<f32>,
}

impl Moves {
    fn new(chain: &Chain) -> Self {
        let count =
            |is_below: &dyn Fn(f32) -> bool| chain.values.iter().filter(|&&v| is_below(v)).count();
        let around = |&value: &f32| {
            (
                count(&|v| value - v >= chain.smallest_move),
                count(&|v| v - value < chain.smallest_move),
            )
        };
        let near: Vec<_> = chain.values.iter().map(around).collect();
        let far = |&(low, high): &(usize, usize)| {
            chain.fresh[..low].iter().chain(&chain.fresh[high..]).sum()
        };
        Self {
            reach: near.iter().map(far).collect(),
            near,
        }
    }
}

/// Sums of some terms from either end, so that no sum over far values needs a subtraction.
struct EndSums {
    below: Vec<Lanes>,
    above: Vec<Lanes>,
}

impl EndSums {
    #[inline(always)]
    fn fill(&mut self, term: impl Fn(usize, usize) -> f32) -> Lanes {
        let count = self.below.len() - 1;
        for v in 0..count {
            let (below, above, w) = (self.below[v], self.above[count - v], count - 1 - v);
            self.below[v + 1] = lanes(|l| below[l] + term(v, l));
            self.above[w] = lanes(|l| above[l] + term(w, l));
        }
        self.below[count]
    }

    #[inline(always)]
    fn far(&self, (low, high): (usize, usize)) -> Lanes {
        let (below, above) = (self.below[low], self.above[high]);
        lanes(|l| below[l] + above[l])
    }
}

/// The squared residual of each lane's estimate from a value, and sampling error's share of it.
#[inline(always)]
fn residual(estimate: &Lanes, weight: &Lanes, value: f32, blur: f32) -> (Lanes, Lanes) {
    let share = lanes(|l| 1.0 / (1.0 + blur * weight[l]));
    (
        lanes(|l| (estimate[l] - value) * (estimate[l] - value) * weight[l] * share[l]),
        share,
    )
}

#[multiversion(targets("x86_64+avx2+avx512f+avx512vl+avx512bw+avx512dq", "x86_64+avx2"))]
fn smooth(
    estimates: &[Lanes],
    weights: &[Lanes],
    chain: &Chain,
    moves: &Moves,
    width: usize,
) -> Posterior {
    let (n_periods, k) = (estimates.len(), chain.values.len());
    // In each period, the values come first, then zero with no link yet, then zero after a link.
    let (new, gone, size) = (k, k + 1, k + 2);
    let zeros = [0.0; LANES];
    let (mut likelihood, mut filtered) =
        (vec![zeros; n_periods * size], vec![zeros; n_periods * size]);
    let (mut squares, mut shares) = (vec![zeros; k + 1], vec![zeros; k + 1]);
    let mut ends = EndSums {
        below: vec![zeros; k + 1],
        above: vec![zeros; k + 1],
    };
    let rates = |t: usize| [0, 1, 2, 3].map(|kind| chain.rates[[t - 1, kind]]);

    for t in 0..n_periods {
        let mut best = [f32::INFINITY; LANES];
        for v in 0..=k {
            let (value, blur) = if v < k {
                (chain.values[v], chain.blur[v])
            } else {
                (0.0, 0.0)
            };
            (squares[v], shares[v]) = residual(&estimates[t], &weights[t], value, blur);
            let square = squares[v];
            best = lanes(|l| smaller(best[l], square[l]));
        }
        let fit = &mut likelihood[t * size..][..size];
        for ((fit, square), share) in fit.iter_mut().zip(&squares).zip(&shares) {
            *fit = lanes(|l| bell(smaller(square[l] - best[l], WORST_SQUARE)) * share[l].sqrt());
        }
        fit[gone] = fit[new];

        let (past, state) = filtered.split_at_mut(t * size);
        let state = &mut state[..size];
        if t == 0 {
            (0..k).for_each(|v| state[v] = [chain.density * chain.fresh[v]; LANES]);
            state[new] = [1.0 - chain.density; LANES];
        } else {
            let (last, [appear, back, vanish, moving]) = (&past[(t - 1) * size..], rates(t));
            let linked = ends.fill(|v, l| last[v][l]);
            let born = lanes(|l| appear * last[new][l] + back * last[gone][l]);
            for v in 0..k {
                let (far, stay) = (
                    ends.far(moves.near[v]),
                    1.0 - vanish - moving * moves.reach[v],
                );
                let (was, fresh) = (last[v], chain.fresh[v]);
                state[v] = lanes(|l| stay * was[l] + fresh * (born[l] + moving * far[l]));
            }
            state[new] = lanes(|l| (1.0 - appear) * last[new][l]);
            state[gone] = lanes(|l| (1.0 - back) * last[gone][l] + vanish * linked[l]);
        }
        let mut total = zeros;
        for (state, fit) in state.iter_mut().zip(&*fit) {
            *state = lanes(|l| lifted(state[l]) * fit[l]);
            add(&mut total, |l| state[l]);
        }
        let gain = lanes(|l| 1.0 / total[l]);
        state
            .iter_mut()
            .for_each(|state| *state = lanes(|l| lifted(state[l] * gain[l])));
    }

    let mut out = Posterior {
        linked: vec![zeros; n_periods],
        changed: vec![zeros; n_periods],
        ..Posterior::default()
    };
    let mut counts = vec![zeros; DRAWS + k];
    let (mut future, mut ahead) = (vec![[1.0; LANES]; size], vec![zeros; size]);
    for t in (0..n_periods).rev() {
        let state = &filtered[t * size..][..size];
        for v in 0..k {
            let chance = lanes(|l| lifted(state[v][l] * future[v][l]));
            add(&mut out.linked[t], |l| chance[l]);
            let (square, share) =
                residual(&estimates[t], &weights[t], chain.values[v], chain.blur[v]);
            let seen = lanes(|l| if weights[t][l] > 0.0 { chance[l] } else { 0.0 });
            for (at, part) in [(MISFIT, share), (MISFIT + 2, lanes(|l| 1.0 - share[l]))] {
                add(&mut counts[at], |l| {
                    seen[l] * part[l] * smaller(square[l], WORST_SQUARE)
                });
                add(&mut counts[at + 1], |l| seen[l] * part[l]);
            }
            if t == 0 {
                add(&mut counts[DRAWS + v], |l| chance[l]);
            }
        }
        if t + 1 == n_periods {
            out.ever = lanes(|l| 1.0 - state[new][l]);
        }
        if t == 0 {
            counts[FIRST] = out.linked[0];
            break;
        }
        let (last, [appear, back, vanish, moving]) =
            (&filtered[(t - 1) * size..][..size], rates(t));
        for ((ahead, future), fit) in ahead.iter_mut().zip(&future).zip(&likelihood[t * size..]) {
            *ahead = lanes(|l| lifted(future[l]) * fit[l]);
        }
        let drawn = ends.fill(|v, l| chain.fresh[v] * ahead[v][l]);
        let (mut moved, mut total) = (zeros, zeros);
        for v in 0..k {
            let (far, stay) = (
                ends.far(moves.near[v]),
                1.0 - vanish - moving * moves.reach[v],
            );
            future[v] = lanes(|l| stay * ahead[v][l] + vanish * ahead[gone][l] + moving * far[l]);
            add(&mut moved, |l| moving * far[l] * last[v][l]);
        }
        future[new] = lanes(|l| (1.0 - appear) * ahead[new][l] + appear * drawn[l]);
        future[gone] = lanes(|l| (1.0 - back) * ahead[gone][l] + back * drawn[l]);
        future
            .iter()
            .zip(last)
            .for_each(|(future, last)| add(&mut total, |l| future[l] * last[l]));
        let gain = lanes(|l| 1.0 / total[l]);
        future
            .iter_mut()
            .for_each(|future| *future = lanes(|l| future[l] * gain[l]));

        let linked = ends.fill(|v, l| last[v][l]);
        let kinds = [
            lanes(|l| appear * last[new][l] * drawn[l]),
            lanes(|l| back * last[gone][l] * drawn[l]),
            lanes(|l| vanish * linked[l] * ahead[gone][l]),
            moved,
        ];
        for (kind, made) in kinds.iter().enumerate() {
            add(&mut counts[MOVED + kind], |l| made[l] * gain[l]);
            add(&mut out.changed[t], |l| made[l] * gain[l]);
        }
        add(&mut counts[CHANCES], |l| last[new][l] * future[new][l]);
        add(&mut counts[CHANCES + 1], |l| {
            last[gone][l] * future[gone][l]
        });
        let born = lanes(|l| appear * last[new][l] + back * last[gone][l]);
        for v in 0..k {
            let (far, chance) = (
                ends.far(moves.near[v]),
                lanes(|l| last[v][l] * future[v][l]),
            );
            add(&mut counts[CHANCES + 2], |l| chance[l]);
            add(&mut counts[CHANCES + 3], |l| chance[l] * moves.reach[v]);
            add(&mut counts[DRAWS + v], |l| {
                chain.fresh[v] * (born[l] + moving * far[l]) * (ahead[v][l] * gain[l])
            });
        }
    }
    out.counts = counts
        .iter()
        .map(|count| count[..width].iter().copied().map(f64::from).sum())
        .collect();
    out
}
