//! Columns of the inverse of a sparse positive-definite matrix, for the thresholded proxy.
//!
//! Such a column decays quickly along the graph, so nearly all of it is negligible. Coordinate
//! descent that visits only the entries whose residual is still large then costs a time that
//! follows the column's real size, not the dimension. It converges for any positive-definite
//! matrix; a budget of work stops it where it is slow or the matrix is indefinite.

use ndarray::{Array2, ArrayViewMut1};

use super::{Misfit, require};

/// The off-diagonal part, in compressed rows, of a symmetric matrix with a unit diagonal.
pub struct OffDiagonal<'a> {
    pub starts: &'a [i64],
    pub indices: &'a [i64],
    pub values: &'a [f64],
}

impl OffDiagonal<'_> {
    fn is_square_of(&self, size: usize) -> bool {
        self.starts.len() == size + 1
            && self.indices.len() == self.values.len()
            && self.starts[0] == 0
            && self.starts.is_sorted()
            && self.starts[size] == self.indices.len() as i64
            && all_below(self.indices, size)
    }
}

fn all_below(positions: &[i64], size: usize) -> bool {
    positions.iter().all(|&at| (0..size as i64).contains(&at))
}

/// Scratch space, reused from column to column.
struct Descent {
    residual: Vec<f64>,
    solution: Vec<f64>,
    queued: Vec<bool>,
    current: Vec<usize>,
    next: Vec<usize>,
    budget: u64,
}

impl Descent {
    fn new(size: usize, budget: u64) -> Self {
        Self {
            residual: vec![0.0; size],
            solution: vec![0.0; size],
            queued: vec![false; size],
            current: vec![0; size + 1],
            next: vec![0; size + 1],
            budget,
        }
    }

    /// Solves for one unit vector until no residual exceeds `tolerance`; false if that fails.
    fn solve(&mut self, matrix: &OffDiagonal, column: usize, tolerance: f64) -> bool {
        self.residual.fill(0.0);
        self.solution.fill(0.0);
        self.residual[column] = 1.0;
        self.current[0] = column;
        self.queued[column] = true;
        let mut n_current = 1;
        while n_current > 0 {
            let mut n_next = 0;
            for &at in &self.current[..n_current] {
                let step = std::mem::take(&mut self.residual[at]);
                let row = matrix.starts[at] as usize..matrix.starts[at + 1] as usize;
                let Some(left) = self.budget.checked_sub(row.len() as u64 + 1) else {
                    return false;
                };
                // Far beyond any inverse worth having, and well before overflow.
                if step.abs() > 1e12 {
                    return false;
                }
                self.budget = left;
                self.queued[at] = false;
                self.solution[at] += step;
                for (&other, value) in matrix.indices[row.clone()].iter().zip(&matrix.values[row]) {
                    let other = other as usize;
                    self.residual[other] -= value * step;
                    // Without a branch: whether an entry joins the queue is unpredictable.
                    let joins = (self.residual[other].abs() > tolerance) & !self.queued[other];
                    self.queued[other] |= joins;
                    self.next[n_next] = other;
                    n_next += usize::from(joins);
                }
            }
            std::mem::swap(&mut self.current, &mut self.next);
            n_current = n_next;
        }
        true
    }

    fn write(&self, gain: &[f64], column: usize, mut out: ArrayViewMut1<f32>) {
        // What is left in the residual is one more step, for nothing.
        let values = self.solution.iter().zip(&self.residual).map(|(x, r)| x + r);
        for ((entry, value), row_gain) in out.iter_mut().zip(values).zip(gain) {
            *entry = (value * row_gain * gain[column]) as f32;
        }
    }
}

/// The first `n_rows` entries of some columns of `diag(gain) inv(A) diag(gain)`, one column a row,
/// or `None` if `budget` multiplications do not bring every residual within `tolerance`.
pub fn inverse_columns(
    matrix: &OffDiagonal,
    gain: &[f64],
    columns: &[i64],
    n_rows: usize,
    tolerance: f64,
    budget: u64,
) -> Result<Option<Array2<f32>>, Misfit> {
    let size = gain.len();
    let fits = matrix.is_square_of(size) && all_below(columns, size) && n_rows <= size;
    require(fits, "the sparse matrix and its columns")?;
    let mut out = Array2::zeros((columns.len(), n_rows));
    let mut descent = Descent::new(size, budget);
    for (&column, row) in columns.iter().zip(out.rows_mut()) {
        if !descent.solve(matrix, column as usize, tolerance) {
            return Ok(None);
        }
        descent.write(gain, column as usize, row);
    }
    Ok(Some(out))
}
