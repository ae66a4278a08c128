//! Positive-definite matrices that are held whole, but for which LAPACK would do needless work.

use multiversion::multiversion;

use super::{Misfit, require};

/// LAPACK inverts in d^3 / 2 products, and takes about this many in the time of one of ours.
const SLOWER: usize = 8;
const LANES: usize = 16;

pub enum Inverse {
    /// With the logarithm of the matrix's determinant.
    Found(Vec<f64>, f64),
    NotDefinite,
    /// The factor has too many entries.
    TooDense,
}

/// One column of `L D L'`.
struct Pivot {
    row: usize,
    value: f64,
    below: Vec<(usize, f64)>,
}

/// Of a symmetric matrix of `d` rows, of which most entries are zero.
///
/// Rows are eliminated in order of least degree. Going back, each row of the inverse is then a
/// combination of the rows that its column of the factor names (Takahashi's equations).
pub fn invert_sparse(matrix: &[f64], d: usize) -> Result<Inverse, Misfit> {
    require(d > 0 && matrix.len() == d * d, "the matrix and its size")?;
    let mut left = matrix.to_vec();
    let pivots = match eliminate(&mut left, d) {
        Ok(pivots) => pivots,
        Err(failure) => return Ok(failure),
    };
    let log_determinant = pivots.iter().map(|pivot| pivot.value.ln()).sum();
    substitute(&pivots, &mut left);
    Ok(Inverse::Found(left, log_determinant))
}

fn eliminate(left: &mut [f64], d: usize) -> Result<Vec<Pivot>, Inverse> {
    let degree = |row: &[f64]| row.iter().filter(|&&entry| entry != 0.0).count() as u32;
    let mut degrees: Vec<u32> = left.chunks(d).map(degree).collect();
    let (mut pivots, mut n_entries) = (Vec::with_capacity(d), 0);
    for _ in 0..d {
        let least = degrees.iter().copied().min().unwrap_or(0);
        let row = degrees.iter().position(|&own| own == least).unwrap_or(0);
        let value = std::mem::take(&mut left[row * d + row]);
        if value.is_nan() || value <= 0.0 {
            return Err(Inverse::NotDefinite);
        }
        let entries = left[row * d..][..d].iter().copied().enumerate();
        let mut below: Vec<_> = entries.filter(|&(_, entry)| entry != 0.0).collect();
        n_entries += below.len();
        if 2 * SLOWER * n_entries > d * d {
            return Err(Inverse::TooDense);
        }
        for &(a, first) in &below {
            let line = &mut left[a * d..][..d];
            degrees[a] -= u32::from(std::mem::take(&mut line[row]) != 0.0);
            for &(b, second) in &below {
                let was_zero = line[b] == 0.0;
                line[b] -= first * second / value;
                degrees[a] = degrees[a] + u32::from(was_zero) - u32::from(line[b] == 0.0);
            }
        }
        degrees[row] = u32::MAX;
        below.iter_mut().for_each(|(_, entry)| *entry /= value);
        pivots.push(Pivot { row, value, below });
    }
    Ok(pivots)
}

/// The rows are made in the reverse order of the pivots, so that what is known of each comes first.
#[multiversion(targets("x86_64+avx2"))]
fn substitute(pivots: &[Pivot], inverse: &mut [f64]) {
    let (d, mut turns) = (pivots.len(), vec![0; pivots.len()]);
    let mut line = vec![0.0; d];
    for (turn, pivot) in pivots.iter().rev().enumerate() {
        turns[pivot.row] = turn;
        line[..turn].fill(0.0);
        for &(row, weight) in &pivot.below {
            for (entry, known) in line[..turn].iter_mut().zip(&inverse[row * d..]) {
                *entry -= weight * known;
            }
        }
        let shared: f64 = pivot
            .below
            .iter()
            .map(|&(row, weight)| weight * line[turns[row]])
            .sum();
        line[turn] = pivot.value.recip() - shared;
        inverse[pivot.row * d..][..=turn].copy_from_slice(&line[..=turn]);
        for (earlier, &entry) in pivots.iter().rev().zip(&line[..turn]) {
            inverse[earlier.row * d + turn] = entry;
        }
    }
    for row in inverse.chunks_exact_mut(d) {
        line.copy_from_slice(row);
        row.iter_mut()
            .zip(&turns)
            .for_each(|(entry, &turn)| *entry = line[turn]);
    }
}

/// Solves `(matrix * matrix) x = right`, where the product is taken entry by entry, by conjugate
/// gradients. `None` if the residual is not below `tolerance` times the first after `most` steps.
#[multiversion(targets("x86_64+avx2"))]
pub fn solve_squared(
    matrix: &[f64],
    right: &[f64],
    tolerance: f64,
    most: usize,
) -> Option<Vec<f64>> {
    let d = right.len();
    let gains: Vec<f64> = matrix
        .iter()
        .step_by(d + 1)
        .map(|entry| entry.powi(-2))
        .collect();
    let (mut solution, mut residual) = (vec![0.0; d], right.to_vec());
    let (mut direction, mut image) = (vec![0.0; d], vec![0.0; d]);
    let size_of = |residual: &[f64]| {
        residual
            .iter()
            .zip(&gains)
            .map(|(r, g)| r * r * g)
            .sum::<f64>()
    };
    let (enough, mut last) = (tolerance * tolerance * size_of(right), f64::INFINITY);
    for _ in 0..=most {
        let size = size_of(&residual);
        if size <= enough {
            return Some(solution);
        }
        for k in 0..d {
            direction[k] = gains[k] * residual[k] + size / last * direction[k];
        }
        for (image, row) in image.iter_mut().zip(matrix.chunks_exact(d)) {
            *image = squares_times(row, &direction);
        }
        let length = size
            / direction
                .iter()
                .zip(&image)
                .map(|(a, b)| a * b)
                .sum::<f64>();
        for k in 0..d {
            solution[k] += length * direction[k];
            residual[k] -= length * image[k];
        }
        last = size;
    }
    None
}

#[inline(always)]
fn squares_times(row: &[f64], weights: &[f64]) -> f64 {
    let ((whole, rest), (others, more)) = (row.as_chunks::<LANES>(), weights.as_chunks::<LANES>());
    let mut sums = [0.0; LANES];
    for (a, b) in whole.iter().zip(others) {
        for lane in 0..LANES {
            sums[lane] += a[lane] * a[lane] * b[lane];
        }
    }
    let rest = rest.iter().zip(more).map(|(a, b)| a * a * b);
    sums.into_iter().chain(rest).sum()
}
