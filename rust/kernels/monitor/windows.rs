//! Sums of terms over the last few rows, at many lengths, in memory that does not grow.
//!
//! The rows lie in segments whose lengths double with age. Each window runs from the start of a
//! segment to the present.

use multiversion::multiversion;

/// No window is longer.
pub const LONGEST: usize = 1023;
/// Windows whose lengths have the same integer logarithm form an octave, and share their limits.
pub const OCTAVES: usize = LONGEST.ilog2() as usize + 1;
/// When there are more segments of one length, the oldest two merge.
const MOST_ALIKE: usize = 3;

/// A window is checked once in so many rows: about a tenth of its length.
pub fn stride(octave: usize) -> usize {
    1 << octave.saturating_sub(3)
}

#[derive(Clone, Default)]
pub struct Windows {
    /// Each segment's length and sums, the newest first.
    pub segments: Vec<(usize, Vec<f32>)>,
    spare: Vec<Vec<f32>>,
    total: Vec<f32>,
}

impl Windows {
    pub fn clear(&mut self) {
        self.spare.extend(self.segments.drain(..).map(|old| old.1));
    }

    /// Adds a segment of `length` rows. `fill` appends its sums to an empty vector.
    pub fn push(&mut self, length: usize, fill: impl FnOnce(&mut Vec<f32>)) {
        let mut sums = self.spare.pop().unwrap_or_default();
        sums.clear();
        fill(&mut sums);
        self.segments.insert(0, (length, sums));
        let mut first = 0;
        while let Some(oldest) = self.segments.get(first + MOST_ALIKE)
            && oldest.0 == self.segments[first].0
        {
            let (length, sums) = self.segments.remove(first + MOST_ALIKE);
            first += MOST_ALIKE - 1;
            self.segments[first].0 += length;
            add(&mut self.segments[first].1, &sums);
            self.spare.push(sums);
        }
        while self.segments.iter().map(|one| one.0).sum::<usize>() > LONGEST {
            self.spare.extend(self.segments.pop().map(|old| old.1));
        }
    }

    /// Gives `visit` the length and sums of each window that is due after `n_rows` rows.
    pub fn each_due(&mut self, n_rows: usize, mut visit: impl FnMut(usize, &[f32])) {
        let mut length = 0;
        for (rows, sums) in &self.segments {
            if !n_rows.is_multiple_of(stride((length + rows).ilog2() as usize)) {
                return;
            }
            if length == 0 {
                self.total.clone_from(sums);
            } else {
                add(&mut self.total, sums);
            }
            length += rows;
            visit(length, &self.total);
        }
    }
}

#[multiversion(targets("x86_64+avx2"))]
pub(super) fn add(total: &mut [f32], more: &[f32]) {
    let more = &more[..total.len()];
    for i in 0..total.len() {
        total[i] += more[i];
    }
}
