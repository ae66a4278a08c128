//! Bindings of the pilot and the monitor.

use ndarray::Array2;
use numpy::{IntoPyArray, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use crate::kernels::pilot::{Pilot, Precision};

/// Read from the attributes of a `tvmrf._sums.pilot.Pilot`.
#[derive(FromPyObject)]
pub(super) struct PilotArrays<'py> {
    level: PyReadonlyArray1<'py, f64>,
    memory: PyReadonlyArray1<'py, f64>,
    scale: PyReadonlyArray1<'py, f64>,
    starts: PyReadonlyArray1<'py, usize>,
    indices: PyReadonlyArray1<'py, usize>,
    values: PyReadonlyArray1<'py, f64>,
    log_det: f64,
}

impl PilotArrays<'_> {
    pub fn pilot(&self) -> PyResult<Pilot> {
        let precision = Precision {
            starts: self.starts.to_vec()?,
            indices: self.indices.to_vec()?,
            values: self.values.to_vec()?,
            log_det: self.log_det,
        };
        let (level, memory) = (self.level.to_vec()?, self.memory.to_vec()?);
        Ok(Pilot::new(level, memory, self.scale.to_vec()?, precision)?)
    }
}

/// The innovations, scores and log-likelihoods of consecutive rows. Missing cells are filled with
/// their conditional means.
#[pyfunction]
fn pilot_rows<'py>(
    py: Python<'py>,
    pilot: PilotArrays<'py>,
    rows: PyReadonlyArray2<'py, f64>,
) -> PyResult<[Bound<'py, PyAny>; 3]> {
    let (pilot, rows) = (pilot.pilot()?, rows.as_array());
    if rows.ncols() != pilot.n_variables() {
        return Err(PyValueError::new_err("the rows do not fit the pilot"));
    }
    let (mut all_z, mut all_u) = (Array2::zeros(rows.dim()), Array2::zeros(rows.dim()));
    let (mut z, mut u) = (vec![0.0; rows.ncols()], vec![0.0; rows.ncols()]);
    let (mut past, mut likelihoods) = (pilot.no_past(), Vec::with_capacity(rows.nrows()));
    for (t, row) in rows.outer_iter().enumerate() {
        let log_shrinkage = pilot.innovations(&row.to_vec(), &mut past, &mut z);
        let log_volume = pilot.complete(&mut z, |_| 0.0);
        pilot.scores(&z, &mut u);
        likelihoods.push(pilot.log_likelihood(&z, &u) + log_shrinkage + log_volume);
        all_z.row_mut(t).assign(&ndarray::aview1(&z));
        all_u.row_mut(t).assign(&ndarray::aview1(&u));
    }
    Ok([
        all_z.into_pyarray(py).into_any(),
        all_u.into_pyarray(py).into_any(),
        likelihoods.into_pyarray(py).into_any(),
    ])
}

pub(super) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(pilot_rows, module)?)
}
