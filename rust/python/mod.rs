//! The extension module `tvmrf._core`. Its only callers are the package's own Python modules,
//! which convert the user's input first; `python/tvmrf/_core.pyi` has the signatures.

mod columns;
mod inverse;
mod products;
mod solvers;
mod threads;

use pyo3::prelude::*;

#[pymodule]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("EntryError", module.py().get_type::<solvers::EntryError>())?;
    module.add_function(wrap_pyfunction!(solvers::solve_bounds, module)?)?;
    module.add_function(wrap_pyfunction!(solvers::solve_l1, module)?)?;
    module.add_function(wrap_pyfunction!(solvers::solve_penalized, module)?)?;
    module.add_function(wrap_pyfunction!(inverse::inverse_columns, module)?)?;
    module.add_function(wrap_pyfunction!(columns::standardize, module)?)?;
    module.add_function(wrap_pyfunction!(products::small_grams, module)?)?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    Ok(())
}
