//! The working copy of the data: one series a row, in which exactly zero means missing.

use std::borrow::Cow;
use std::ops::Range;

use half::f16;
use half::slice::HalfFloatSliceExt;

#[derive(Clone, Copy)]
pub enum Values<'a> {
    Single(&'a [f32]),
    Half(&'a [f16]),
}

#[derive(Clone, Copy)]
pub struct Stored<'a> {
    pub values: Values<'a>,
    /// Of each series.
    pub length: usize,
}

impl<'a> Stored<'a> {
    pub fn n_series(&self) -> usize {
        let size = match self.values {
            Values::Single(values) => values.len(),
            Values::Half(values) => values.len(),
        };
        size / self.length.max(1)
    }

    pub fn part(&self, series: usize, rows: Range<usize>) -> Cow<'a, [f32]> {
        let first = series * self.length;
        let at = first + rows.start..first + rows.end;
        match self.values {
            Values::Single(values) => Cow::Borrowed(&values[at]),
            Values::Half(values) => Cow::Owned(values[at].to_f32_vec()),
        }
    }

    pub fn series(&self, series: usize) -> Cow<'a, [f32]> {
        self.part(series, 0..self.length)
    }
}
