//! The errors of a forecast of each variable from the last few rows of all.
//!
//! A controller can hide a shift from every single row, but not from the way in which rows follow
//! one another. Only the errors' levels are watched, and only where no cell is missing.

use ndarray::aview1;

use super::Signal;
use super::scores::{Baseline, Contrast};
use super::whiten::write_terms;
use super::windows::{OCTAVES, Windows};
use crate::kernels::{Misfit, require};

/// The kind of a signal from the errors' levels.
pub const FORECAST: usize = 4;
/// A move that is plain in fewer rows is left to the other kinds, which describe it better.
const SHORTEST: usize = 16;
/// Standardised values are cut here, so that the errors stay finite.
const LARGEST: f64 = 1e6;

pub struct Forecast {
    /// `d` each. A value is standardised as `(value - centre) * factor`, and unused if that is 0.
    pub centres: Vec<f64>,
    pub factors: Vec<f64>,
    /// `d` rows, each from the latest standardised rows, newest first, to one whitened error.
    pub weights: Vec<f32>,
    /// Of the errors' terms.
    pub baseline: Baseline,
    /// For the gain of their levels, by octave.
    pub limits: Vec<f32>,
}

/// What a forecast keeps from row to row.
#[derive(Clone, Default)]
pub struct Errors {
    /// The latest standardised rows, newest first.
    pub recent: Vec<f32>,
    pub windows: Windows,
}

impl Forecast {
    pub fn check(&self, d: usize) -> Result<(), Misfit> {
        self.baseline.check(d)?;
        let fits = [&self.centres, &self.factors].map(Vec::len) == [d; 2]
            && !self.weights.is_empty()
            && self.weights.len().is_multiple_of(d * d)
            && self.limits.len() == OCTAVES;
        require(fits, "the forecast's arrays")
    }

    /// The `recent` rows before any has been seen.
    pub fn no_past(&self) -> Vec<f32> {
        vec![f32::NAN; self.weights.len() / self.centres.len()]
    }

    pub fn remember(&self, cells: &[f64], recent: &mut [f32]) {
        recent.rotate_right(cells.len());
        for (i, &factor) in self.factors.iter().enumerate() {
            let value = ((cells[i] - self.centres[i]) * factor).clamp(-LARGEST, LARGEST);
            recent[i] = if factor == 0.0 { 0.0 } else { value as f32 };
        }
    }

    /// Appends the `d + 1` terms of the newest row. With a hole in reach they are the usual ones.
    pub fn terms(&self, recent: &[f32], terms: &mut Vec<f32>) {
        let first = terms.len();
        terms.extend_from_slice(&self.baseline.mean);
        if !recent.iter().any(|value| value.is_nan()) {
            let error = |weights| f64::from(aview1(weights).dot(&aview1(recent)));
            let white: Vec<f64> = self.weights.chunks_exact(recent.len()).map(error).collect();
            write_terms(&white, &mut terms[first..]);
        }
    }

    /// Adds the newest row to the windows, and judges those that are due after `n_rows` rows.
    pub fn push(&self, errors: &mut Errors, n_rows: usize, z: &mut [f32]) -> Option<Signal> {
        let Errors { recent, windows } = errors;
        windows.push(1, |sums| self.terms(recent, sums));
        let mut best = None;
        windows.each_due(n_rows, |length, sums| {
            if length >= SHORTEST {
                let gain = Contrast::new(&self.baseline, length, false).levels(sums, z);
                let excess = gain - self.limits[length.ilog2() as usize];
                Signal::keep_best(&mut best, FORECAST, length, excess);
            }
        });
        best
    }
}
