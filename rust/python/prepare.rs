//! Bindings of the kernels that prepare one series at a time: its glitches and its scale.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadwriteArray1};
use pyo3::prelude::*;

use crate::kernels::{glitches, scales};

pub(super) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("STRAIGHT", glitches::STRAIGHT)?;
    module.add("KNOT", scales::KNOT)?;
    module.add_function(wrap_pyfunction!(stuck_rows, module)?)?;
    module.add_function(wrap_pyfunction!(straight_rows, module)?)?;
    module.add_function(wrap_pyfunction!(wild_rows, module)?)?;
    module.add_function(wrap_pyfunction!(divide_by_steps, module)?)?;
    module.add_function(wrap_pyfunction!(divide_by_drift, module)?)?;
    module.add_function(wrap_pyfunction!(mean_squared_scale, module)?)
}

#[derive(FromPyObject)]
enum Series<'py> {
    Single(PyReadonlyArray1<'py, f32>),
    Double(PyReadonlyArray1<'py, f64>),
}

macro_rules! searches {
    ($($name:ident),*) => {$(
        #[pyfunction]
        fn $name<'py>(py: Python<'py>, series: Series<'py>) -> Bound<'py, PyArray1<isize>> {
            let values = match series {
                Series::Single(values) => values.as_array().mapv(f64::from).to_vec(),
                Series::Double(values) => values.as_array().to_vec(),
            };
            let rows = py.detach(|| glitches::$name(&values));
            PyArray1::from_iter(py, rows.into_iter().map(usize::cast_signed))
        }
    )*};
}
searches!(stuck_rows, straight_rows, wild_rows);

#[pyfunction]
fn divide_by_steps<'py>(
    py: Python<'py>,
    mut series: PyReadwriteArray1<'py, f32>,
    cuts: Vec<usize>,
    least: f64,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let series = series.as_slice_mut()?;
    let sizes = py.detach(|| scales::divide_by_steps(series, &cuts, least))?;
    Ok(sizes.into_pyarray(py))
}

#[pyfunction]
fn divide_by_drift<'py>(
    py: Python<'py>,
    mut series: PyReadwriteArray1<'py, f32>,
    knots: PyReadonlyArray1<'py, f64>,
) -> PyResult<f64> {
    let (series, knots) = (series.as_slice_mut()?, knots.as_slice()?);
    Ok(py.detach(|| scales::divide_by_drift(series, knots)))
}

#[pyfunction]
fn mean_squared_scale<'py>(
    py: Python<'py>,
    cuts: Vec<usize>,
    levels: PyReadonlyArray1<'py, f64>,
    knots: PyReadonlyArray1<'py, f64>,
    bounds: PyReadonlyArray1<'py, usize>,
) -> PyResult<Bound<'py, PyArray1<f64>>> {
    let stairs = (&cuts[..], levels.as_slice()?);
    Ok(scales::mean_squares(stairs, knots.as_slice()?, bounds.as_slice()?)?.into_pyarray(py))
}
