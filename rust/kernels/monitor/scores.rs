//! A window's z-scores against the reference, and what they gain over their prices.

#![allow(clippy::needless_range_loop)] // Indices keep the loops over many arrays plain.

use multiversion::multiversion;

use super::triangle::{LANES, Lanes, Triangle};
use super::windows::OCTAVES;
use crate::kernels::{Misfit, require};

/// The fewest rows from which a level, a variable's scale and a link are judged.
pub const SHORTEST: [usize; 3] = [2, 8, 16];
/// A mean of squares is about normal at the power 1/3 (Wilson and Hilferty). Square roots give 5/16.
const POWER: f32 = 5.0 / 16.0;
const TINY: f32 = 1e-6;
/// Under this `shape`, against 0.5 for a normal cell, a few rows carry a variable's squares.
const SPORADIC: f32 = 0.3;
/// None of `k` expected such rows comes with chance `exp(-k)`, which is a z-score of `-sqrt(2k)`.
const DEEPEST_LULL: f32 = -std::f32::consts::SQRT_2 * POWER;
/// The least share of its usual squares that a cell is divided by. Normal ones rarely fall so low.
const LEAST_SQUARES: f32 = 0.25;

pub const LEVEL: usize = 0;
pub const SCALE: usize = 1;
pub const LINK: usize = 2;

/// The terms in the reference. The row's size comes after the `d` variables.
pub struct Baseline {
    pub n_rows: f32,
    /// `d + 1` each.
    pub mean: Vec<f32>,
    pub deviation: Vec<f32>,
    /// `d` each: the mean of the squares, and their squared mean over their variance.
    pub square: Vec<f32>,
    pub shape: Vec<f32>,
    /// Packed by `Triangle`.
    pub correlation: Vec<f32>,
    pub pair_damping: Vec<f32>,
    /// By kind, octave and `d + 1` variables: what makes a z-score's variance 1.
    /// That of a pair is the product of its variables' and its own.
    pub damping: Vec<f32>,
    /// The price, in squared z-scores, of moving a level, a scale and a pair.
    pub prices: [f32; 3],
    /// The lower prices of moving the row's size, and of moving a known link towards zero.
    pub size_price: f32,
    pub fading_price: f32,
    /// The known links, `i < j`, with the sign of the z-score when one fades.
    pub links: Vec<(usize, usize, f32)>,
}

impl Baseline {
    pub fn triangle(&self) -> Triangle {
        Triangle {
            n_variables: self.square.len(),
        }
    }

    pub fn check(&self, d: usize) -> Result<(), Misfit> {
        let fits = d > 0
            && [&self.mean, &self.deviation].map(Vec::len) == [d + 1; 2]
            && [&self.square, &self.shape].map(Vec::len) == [d; 2]
            && [&self.correlation, &self.pair_damping].map(Vec::len)
                == [self.triangle().n_places(); 2]
            && self.damping.len() == 3 * OCTAVES * (d + 1)
            && self.links.iter().all(|&(i, j, _)| i < j && j < d);
        require(fits, "the baseline's arrays")
    }

    fn damping(&self, kind: usize, length: usize) -> &[f32] {
        let octave = (length.ilog2() as usize).min(OCTAVES - 1);
        &self.damping[(kind * OCTAVES + octave) * self.mean.len()..][..self.mean.len()]
    }
}

/// A window to be set against the reference.
#[derive(Clone, Copy)]
pub struct Contrast<'a> {
    baseline: &'a Baseline,
    length: usize,
    /// The root of the rows that the difference of the two means is worth.
    root_rows: f32,
}

impl<'a> Contrast<'a> {
    /// A window `is_inside` the reference if it is part of it, and then it differs less.
    pub fn new(baseline: &'a Baseline, length: usize, is_inside: bool) -> Self {
        let shared = if is_inside { -1.0 } else { 1.0 } / baseline.n_rows;
        let root_rows = ((length as f32).recip() + shared).sqrt().recip();
        Self {
            baseline,
            length,
            root_rows,
        }
    }

    fn mean_score(&self, sum: f32, i: usize) -> f32 {
        let moved = sum / self.length as f32 - self.baseline.mean[i];
        moved * self.root_rows / self.baseline.deviation[i]
    }

    /// Writes `d` z-scores and a zero from the sums of `single_terms`, and returns their gain.
    pub fn levels(&self, sums: &[f32], z: &mut [f32]) -> f32 {
        level_scores(self, sums, z)
    }

    /// Likewise for the `d` scales and the row's size.
    pub fn scales(&self, sums: &[f32], z: &mut [f32]) -> f32 {
        let (base, d) = (self.baseline, self.baseline.square.len());
        z[d] = self.mean_score(sums[d], d) * base.damping(SCALE, self.length)[d];
        let of_size = gain(z[d], base.size_price);
        if self.length < SHORTEST[SCALE] {
            z[..d].fill(0.0);
            return of_size;
        }
        of_size + scale_scores(self, &sums[d + 1..], z)
    }

    /// Likewise for all pairs, from the sums of `pair_terms`, and packed as those are.
    pub fn links(&self, sums: &[f32], z: &mut [f32]) -> f32 {
        let (base, triangle) = (self.baseline, self.baseline.triangle());
        let mut total = pair_scores(self, sums, z);
        for &(i, j, sign) in &base.links {
            let fading = (sign * z[triangle.place(i, j)]).max(0.0);
            total += gain(fading, base.fading_price) - gain(fading, base.prices[LINK]);
        }
        total
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn level_scores(window: &Contrast, sums: &[f32], z: &mut [f32]) -> f32 {
    let (base, d) = (window.baseline, window.baseline.square.len());
    let (mean, deviation) = (&base.mean[..d], &base.deviation[..d]);
    let (damping, sums) = (&base.damping(LEVEL, window.length)[..d], &sums[..d]);
    z[d] = 0.0;
    let (z, share) = (&mut z[..d], (window.length as f32).recip());
    for i in 0..d {
        z[i] = (sums[i] * share - mean[i]) * window.root_rows * damping[i] / deviation[i];
    }
    total_gain(z, base.prices[LEVEL])
}

#[multiversion(targets("x86_64+avx2"))]
fn scale_scores(window: &Contrast, sums: &[f32], z: &mut [f32]) -> f32 {
    let (base, d) = (window.baseline, window.baseline.square.len());
    let (square, shape, rows) = (&base.square[..d], &base.shape[..d], window.length as f32);
    let (damping, sums, z) = (
        &base.damping(SCALE, window.length)[..d],
        &sums[..d],
        &mut z[..d],
    );
    for i in 0..d {
        let fourth_root = (sums[i] / (rows * square[i])).sqrt().sqrt();
        // Near zero any smooth variable's square is like a normal one's, whatever its tails.
        let shape = if fourth_root < 1.0 && shape[i] > 0.5 {
            0.5
        } else {
            shape[i]
        };
        let expected = 1.0 + POWER * (POWER - 1.0) / (2.0 * rows * shape);
        let least = if shape < SPORADIC { DEEPEST_LULL } else { -1.0 };
        let moved = (fourth_root * fourth_root.sqrt().sqrt() - expected).max(least);
        z[i] = moved * shape.sqrt() * damping[i] * (window.root_rows / POWER);
    }
    total_gain(z, base.prices[SCALE])
}

#[multiversion(targets("x86_64+avx2"))]
fn pair_scores(window: &Contrast, sums: &[f32], z: &mut [f32]) -> f32 {
    let (base, triangle) = (window.baseline, window.baseline.triangle());
    let (d, width) = (triangle.n_variables, triangle.width());
    let (mut norms, mut damping) = (vec![0.0; width], vec![0.0; width]);
    damping[..d].copy_from_slice(&base.damping(LINK, window.length)[..d]);
    // A correlation, unlike a mean of products, has light tails whatever the scales do.
    // But the cell of a variable at rest holds only a trace of its neighbours, which must stay small.
    for i in 0..d {
        let least = LEAST_SQUARES * window.length as f32 * base.square[i] + TINY;
        norms[i] = sums[triangle.place(i, i)].max(least).sqrt().recip();
    }
    let (norm_lanes, damping_lanes) =
        (norms.as_chunks::<LANES>().0, damping.as_chunks::<LANES>().0);
    let (sums, usual) = (
        sums.as_chunks::<LANES>().0,
        base.correlation.as_chunks::<LANES>().0,
    );
    let (own, z) = (
        base.pair_damping.as_chunks::<LANES>().0,
        z.as_chunks_mut::<LANES>().0,
    );
    let (mut gains, mut at, price) = ([0.0; LANES], 0, base.prices[LINK]);
    for i in 0..d {
        let (norm, weight) = (norms[i], damping[i] * window.root_rows);
        for chunk in i / LANES..width / LANES {
            let (sums, usual, own) = (sums[at], usual[at], own[at]);
            let (norms, damping, mut found) =
                (norm_lanes[chunk], damping_lanes[chunk], [0.0; LANES]);
            for lane in 0..LANES {
                let moved = sums[lane] * norm * norms[lane] - usual[lane];
                found[lane] = moved * weight * damping[lane] * own[lane];
                gains[lane] += gain(found[lane], price);
            }
            z[at] = found;
            at += 1;
        }
    }
    add_up(gains)
}

/// How far the objective falls if a parameter moves only when that is worth its price.
#[inline(always)]
fn gain(z: f32, price: f32) -> f32 {
    let gain = z * z - price;
    if gain > 0.0 { gain } else { 0.0 }
}

#[inline(always)]
fn total_gain(z: &[f32], price: f32) -> f32 {
    let (chunks, rest) = z.as_chunks::<LANES>();
    let (mut lanes, mut total) = ([0.0; LANES], 0.0);
    for chunk in chunks {
        for lane in 0..LANES {
            lanes[lane] += gain(chunk[lane], price);
        }
    }
    for &z in rest {
        total += gain(z, price);
    }
    total + add_up(lanes)
}

#[inline(always)]
fn add_up(lanes: Lanes) -> f32 {
    // Opaque, so that the compiler keeps the lanes in one register.
    let [a, b, c, d, e, f, g, h] = std::hint::black_box(lanes);
    ((a + b) + (c + d)) + ((e + f) + (g + h))
}

/// Appends a row's `d + 1` terms, and the squares of the first `d`.
pub fn single_terms(terms: &[f32], sums: &mut Vec<f32>) {
    sums.extend_from_slice(terms);
    sums.extend(terms[..terms.len() - 1].iter().map(|term| term * term));
}
