//! Cleans two noisy series with each of the three solvers: `cargo run --example solve`.

use tvmrf::ndarray::{Array2, array};
use tvmrf::{Algorithm, ChangePenalty, objective, solve_bounds, solve_l1, solve_penalized};

fn main() -> Result<(), tvmrf::Error> {
    // A row for each time. The first coordinate switches on; the second weakens.
    let estimates = array![
        [0.2, 3.1],
        [-0.3, 2.9],
        [0.1, 3.3],
        [2.2, 2.7],
        [1.8, 1.2],
        [2.0, 0.8],
    ];
    let (lower, upper) = (&estimates - 0.5, &estimates + 0.5);
    let alpha = 0.7;

    let theta = solve_bounds(lower.view(), upper.view(), alpha, Algorithm::Sweep)?;
    let cost = objective(theta.view(), alpha)?;
    println!("l0 within bounds, objective {cost:.1}\n{:.2}", theta.t());

    let theta = solve_l1(lower.view(), upper.view(), alpha)?;
    println!("l1 within bounds, biased towards zero\n{:.2}", theta.t());

    let errors = Array2::from_elem(estimates.dim(), 0.25);
    let change_penalty = ChangePenalty::Constant(6.0);
    let theta = solve_penalized(estimates.view(), errors.view(), 8.0, change_penalty)?;
    println!("penalized\n{:.2}", theta.t());
    Ok(())
}
