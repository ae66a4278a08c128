//! From a row of data to its direction and size, whose terms are uncorrelated while nothing changes.

use crate::kernels::pilot::{Past, Pilot};
use crate::kernels::{Misfit, is_partition, require};

/// No cell of a direction exceeds this, so that one row cannot carry a window.
const CLIP: f64 = 4.0;
/// Innovations are cut here, far beyond every limit, so that their squares stay finite.
const LARGEST: f64 = 1e30;

pub struct Whitener {
    pub pilot: Pilot,
    /// `c` in the map `z -> sqrt(log(1 + c z²) / c)`, which makes Student's t about normal.
    pub tails: Vec<f64>,
    /// A square root of the pilot's precision, in compressed rows.
    pub starts: Vec<usize>,
    pub indices: Vec<usize>,
    pub values: Vec<f64>,
    /// Variables that never moved in the reference. A missing cell of theirs is filled with zero.
    pub is_still: Vec<bool>,
}

/// One row on its way.
pub struct Row {
    /// The innovations, made normal and complete.
    pub normal: Vec<f64>,
    pub white: Vec<f64>,
    /// The mean square of `white`.
    pub size: f64,
    /// `white` scaled to a mean square of 1, and then the size, mapped into 0..1.
    pub terms: Vec<f32>,
}

impl Row {
    pub fn new(n_variables: usize) -> Self {
        Self {
            normal: vec![0.0; n_variables],
            white: vec![0.0; n_variables],
            size: 0.0,
            terms: vec![0.0; n_variables + 1],
        }
    }
}

impl Whitener {
    pub fn check(&self) -> Result<(), Misfit> {
        let d = self.pilot.n_variables();
        let fits = d > 0
            && self.tails.len() == d
            && self.is_still.len() == d
            && self.starts.len() == d + 1
            && self.indices.len() == self.values.len()
            && is_partition(&self.starts, self.indices.len())
            && self.indices.iter().all(|&j| j < d);
        require(fits, "the whitener's arrays")
    }

    /// Reads the row with this number in the stream.
    pub fn read(&self, cells: &[f64], number: u64, past: &mut Past, row: &mut Row) {
        self.pilot.innovations(cells, past, &mut row.normal);
        for (z, &tail) in row.normal.iter_mut().zip(&self.tails) {
            *z = z.clamp(-LARGEST, LARGEST);
            if tail > 0.0 {
                *z = ((tail * *z * *z).ln_1p() / tail).sqrt().copysign(*z);
            }
        }
        self.finish(number, row);
    }

    /// Replaces the row by one that says nothing.
    pub fn blank(&self, number: u64, row: &mut Row) {
        row.normal.fill(f64::NAN);
        self.finish(number, row);
    }

    fn finish(&self, number: u64, row: &mut Row) {
        // A draw, where a mean would shrink the row: so holes leave its distribution as it was.
        let noise = |i: usize| match self.is_still[i] {
            true => 0.0,
            false => normal_draw(number, i as u64),
        };
        self.pilot.complete(&mut row.normal, noise);
        for (white, span) in row.white.iter_mut().zip(self.starts.windows(2)) {
            let entries = self.indices[span[0]..span[1]].iter();
            let entries = entries.zip(&self.values[span[0]..span[1]]);
            *white = entries.map(|(&j, value)| value * row.normal[j]).sum();
        }
        row.size = write_terms(&row.white, &mut row.terms);
    }
}

/// Writes the `d + 1` terms of `d` whitened cells, as in `Row`, and returns their size.
pub fn write_terms(white: &[f64], terms: &mut [f32]) -> f64 {
    let size = white.iter().map(|w| w * w).sum::<f64>() / white.len() as f64;
    let shrink = (size + f64::EPSILON).sqrt().recip();
    for (term, white) in terms.iter_mut().zip(white) {
        *term = (white * shrink).clamp(-CLIP, CLIP) as f32;
    }
    terms[white.len()] = (size / (1.0 + size)) as f32;
    size
}

/// A standard normal that depends only on the cell's place: SplitMix64, then Box and Muller.
fn normal_draw(row: u64, column: u64) -> f64 {
    let mut bits = ((row << 20) ^ column)
        .wrapping_add(1)
        .wrapping_mul(0x9e37_79b9_7f4a_7c15);
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^= bits >> 31;
    let uniform = |half: u64| (f64::from(half as u32) + 0.5) / 2f64.powi(32);
    (-2.0 * uniform(bits).ln()).sqrt() * (std::f64::consts::TAU * uniform(bits >> 32)).cos()
}
