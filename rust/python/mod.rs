//! The extension module `tvmrf._core`. Its only callers are the package's own Python modules,
//! which convert the user's input first; `python/tvmrf/_core.pyi` has the signatures.

mod arrays;
mod changes;
mod matrices;
mod monitor;
mod prepare;
mod regression;
mod search;
mod solvers;
mod states;
mod thinning;
mod threads;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("EntryError", module.py().get_type::<solvers::EntryError>())?;
    module.add_function(wrap_pyfunction!(solvers::solve_bounds, module)?)?;
    module.add_function(wrap_pyfunction!(solvers::solve_l1, module)?)?;
    module.add_function(wrap_pyfunction!(solvers::solve_penalized, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::standardize, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::inverse_columns, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::combine, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::raise_peaks, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::add_coarse_products, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::to_single, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::to_half, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::invert_sparse, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::solve_squared, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::short_lags, module)?)?;
    module.add_function(wrap_pyfunction!(matrices::sums_between, module)?)?;
    module.add_function(wrap_pyfunction!(changes::forward_backward, module)?)?;
    module.add_function(wrap_pyfunction!(threads::keep_threads, module)?)?;
    monitor::register(module)?;
    prepare::register(module)?;
    regression::register(module)?;
    search::register(module)?;
    states::register(module)?;
    thinning::register(module)?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    Ok(())
}
