//! A number for each pair of variables, laid out so that every loop runs over whole vectors.

use multiversion::multiversion;

pub const LANES: usize = 8;
pub type Lanes = [f32; LANES];

/// The upper triangle of a matrix by rows, each widened at both ends to a multiple of `LANES`.
#[derive(Clone, Copy)]
pub struct Triangle {
    pub n_variables: usize,
}

impl Triangle {
    /// The number of variables, rounded up.
    #[inline]
    pub fn width(self) -> usize {
        self.n_variables.next_multiple_of(LANES)
    }

    /// The place of the entry `(i, j)`, for `i <= j`.
    #[inline]
    pub fn place(self, i: usize, j: usize) -> usize {
        let (band, within) = (i / LANES, i % LANES);
        let left_out = LANES * (LANES * band * band.saturating_sub(1) / 2 + (within + 1) * band);
        i * self.width() + j - left_out
    }

    pub fn n_places(self) -> usize {
        self.n_variables
            .checked_sub(1)
            .map_or(0, |last| self.place(last, self.width()))
    }

    /// Each `(i, j)` with `i < j`, and its place.
    pub fn pairs(self) -> impl Iterator<Item = (usize, usize, usize)> {
        (0..self.n_variables).flat_map(move |i| {
            let first = self.place(i, i) - i;
            (i + 1..self.n_variables).map(move |j| (i, j, first + j))
        })
    }

    /// The entries above the diagonal of a square matrix, with zeros in the other places.
    pub fn pack(self, square: &[f32]) -> Vec<f32> {
        let mut packed = vec![0.0; self.n_places()];
        for (i, j, place) in self.pairs() {
            packed[place] = square[i * self.n_variables + j];
        }
        packed
    }

    /// Appends a row's first `n_variables` terms, and zeros up to the width.
    pub fn append_row(self, terms: &[f32], rows: &mut Vec<f32>) {
        rows.extend_from_slice(&terms[..self.n_variables]);
        rows.resize(rows.len().next_multiple_of(LANES), 0.0);
    }
}

/// Appends the products of the columns, summed over `rows` from `append_row`.
#[multiversion(targets("x86_64+avx2"))]
pub fn pair_terms(triangle: Triangle, rows: &[f32], sums: &mut Vec<f32>) {
    let (chunks, n_chunks) = (rows.as_chunks::<LANES>().0, triangle.width() / LANES);
    let n_rows = chunks.len() / n_chunks;
    let mut column = vec![0.0; n_rows];
    for i in 0..triangle.n_variables {
        for t in 0..n_rows {
            column[t] = rows[t * n_chunks * LANES + i];
        }
        // Two vectors at a time, so that neither addition waits for the other.
        let mut chunk = i / LANES;
        while chunk < n_chunks {
            let next = (chunk + 1).min(n_chunks - 1);
            let (mut first, mut second) = ([0.0; LANES], [0.0; LANES]);
            for t in 0..n_rows {
                add_times(&mut first, column[t], &chunks[t * n_chunks + chunk]);
                add_times(&mut second, column[t], &chunks[t * n_chunks + next]);
            }
            sums.extend_from_slice(&first);
            if next > chunk {
                sums.extend_from_slice(&second);
            }
            chunk += 2;
        }
    }
}

#[inline(always)]
fn add_times(total: &mut Lanes, factor: f32, values: &Lanes) {
    for lane in 0..LANES {
        total[lane] += factor * values[lane];
    }
}
