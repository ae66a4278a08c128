//! Conversions between numpy's arrays and the kernels' arguments and results.

use half::f16;
use numpy::{Element, IntoPyArray, PyReadonlyArray2, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

use super::threads::run_with_helpers;
use crate::kernels::stored::{Stored, Values};
use crate::kernels::{Misfit, Workers};

impl From<Misfit> for PyErr {
    fn from(misfit: Misfit) -> Self {
        PyValueError::new_err(misfit.to_string())
    }
}

#[derive(FromPyObject)]
pub(super) enum StoredArray<'py> {
    Single(PyReadonlyArray2<'py, f32>),
    Half(PyReadonlyArray2<'py, f16>),
}

impl StoredArray<'_> {
    pub fn view(&self) -> PyResult<Stored<'_>> {
        let (values, length) = match self {
            Self::Single(array) => (Values::Single(by_rows(array)?), array.shape()[1]),
            Self::Half(array) => (Values::Half(by_rows(array)?), array.shape()[1]),
        };
        Ok(Stored { values, length })
    }
}

pub(super) fn by_rows<'a, T: Element>(array: &'a PyReadonlyArray2<T>) -> PyResult<&'a [T]> {
    if !array.is_c_contiguous() {
        return Err(PyValueError::new_err("the series must be in C order"));
    }
    Ok(array.as_slice()?)
}

pub(super) fn each_series<'a>(
    array: &'a mut PyReadwriteArray2<f32>,
) -> PyResult<Vec<&'a mut [f32]>> {
    let length = array.shape()[1].max(1);
    by_rows(array)?;
    Ok(array.as_slice_mut()?.chunks_mut(length).collect())
}

/// Runs a kernel without the GIL, on `n_threads` threads.
pub(super) fn run<R: Send>(
    py: Python<'_>,
    n_threads: usize,
    kernel: impl FnOnce(Workers) -> Result<R, Misfit> + Send,
) -> PyResult<R> {
    Ok(run_with_helpers(py, n_threads, |helpers, cancelled| {
        kernel(Workers { helpers, cancelled })
    })??)
}

/// One field of all items, end to end in one array.
pub(super) fn joined<'py, I, T: Element + Clone>(
    py: Python<'py>,
    items: &[I],
    field: impl Fn(&I) -> &[T],
) -> Bound<'py, PyAny> {
    let parts: Vec<&[T]> = items.iter().map(field).collect();
    parts.concat().into_pyarray(py).into_any()
}
