//! Bindings of the kernels that prepare single series: their glitches and their scales.

use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2};
use pyo3::prelude::*;

use super::arrays::{by_rows, each_series, joined};
use crate::kernels::{Misfit, glitches, intake, require, scales, stored};

pub(super) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("FEWEST_MOVES", glitches::FEWEST_MOVES)?;
    module.add("LARGEST_VALUE", intake::LARGEST)?;
    module.add("OFF_CENTRE", intake::OFF_CENTRE)?;
    module.add("KNOT", scales::KNOT)?;
    module.add_function(wrap_pyfunction!(stuck_rows, module)?)?;
    module.add_function(wrap_pyfunction!(wild_rows, module)?)?;
    module.add_function(wrap_pyfunction!(sentinel_rows, module)?)?;
    module.add_function(wrap_pyfunction!(screen_series, module)?)?;
    module.add_function(wrap_pyfunction!(find_holes, module)?)?;
    module.add_function(wrap_pyfunction!(restore_holes, module)?)?;
    module.add_function(wrap_pyfunction!(change_steps, module)?)?;
    module.add_function(wrap_pyfunction!(divide_by_drift, module)?)?;
    module.add_function(wrap_pyfunction!(mean_squared_scales, module)?)
}

#[derive(FromPyObject)]
enum Series<'py> {
    Single(PyReadonlyArray1<'py, f32>),
    Double(PyReadonlyArray1<'py, f64>),
}

type Rows<'py> = Bound<'py, PyArray1<isize>>;

fn rows_of(py: Python<'_>, rows: Vec<usize>) -> Rows<'_> {
    PyArray1::from_iter(py, rows.into_iter().map(usize::cast_signed))
}

impl Series<'_> {
    fn search<'py>(
        &self,
        py: Python<'py>,
        search: impl Fn(&[f64]) -> Vec<usize> + Sync,
    ) -> Rows<'py> {
        let values = match self {
            Series::Single(values) => values.as_array().mapv(f64::from).to_vec(),
            Series::Double(values) => values.as_array().to_vec(),
        };
        rows_of(py, py.detach(|| search(&values)))
    }
}

#[pyfunction]
fn stuck_rows<'py>(py: Python<'py>, series: Series<'py>) -> Rows<'py> {
    series.search(py, glitches::stuck_rows)
}

#[pyfunction]
fn wild_rows<'py>(py: Python<'py>, series: Series<'py>) -> Rows<'py> {
    series.search(py, glitches::wild_rows)
}

#[pyfunction]
#[pyo3(signature = (series, fewest = 2))]
fn sentinel_rows<'py>(py: Python<'py>, series: Series<'py>, fewest: usize) -> Rows<'py> {
    series.search(py, |values| glitches::sentinel_rows(values, fewest))
}

/// The fields of `intake::Screened`, as the keys of a dictionary.
#[derive(IntoPyObject)]
struct Screened<'py> {
    has_infinity: bool,
    is_incomplete: bool,
    has_holes: bool,
    stuck: Rows<'py>,
    wild: Rows<'py>,
    centre: f64,
    unit: f64,
    resolution: f64,
}

/// Changes `values`, (n_series, n_rows), in place. A series that was left as it is gets `None`.
#[pyfunction]
fn screen_series<'py>(
    py: Python<'py>,
    mut values: PyReadwriteArray2<'py, f32>,
    is_coarse: Vec<bool>,
) -> PyResult<Vec<Option<Screened<'py>>>> {
    let all = each_series(&mut values)?;
    require(all.len() == is_coarse.len(), "the series and their kinds")?;
    let screen = |(series, is_coarse)| intake::screen(series, is_coarse);
    let found: Vec<_> = py.detach(|| all.into_iter().zip(is_coarse).map(screen).collect());
    let convert = |one: intake::Screened| Screened {
        has_infinity: one.has_infinity,
        is_incomplete: one.is_incomplete,
        has_holes: one.has_holes,
        stuck: rows_of(py, one.stuck),
        wild: rows_of(py, one.wild),
        centre: one.centre,
        unit: one.unit,
        resolution: one.resolution,
    };
    Ok(found.into_iter().map(|one| one.map(convert)).collect())
}

/// The places of the zeros, counted through all series.
#[pyfunction]
fn find_holes<'py>(
    py: Python<'py>,
    values: PyReadonlyArray2<'py, f32>,
) -> PyResult<Bound<'py, PyArray1<usize>>> {
    let values = by_rows(&values)?;
    Ok(PyArray1::from_vec(py, py.detach(|| stored::holes(values))))
}

#[pyfunction]
fn restore_holes(
    py: Python<'_>,
    mut values: PyReadwriteArray2<'_, f32>,
    holes: PyReadonlyArray1<'_, usize>,
    tiny: f32,
) -> PyResult<()> {
    let (count, holes) = (by_rows(&values)?.len(), holes.as_slice()?);
    require(
        holes.iter().all(|&place| place < count),
        "the holes and the series",
    )?;
    let values = values.as_slice_mut()?;
    py.detach(|| stored::restore_holes(values, holes, tiny));
    Ok(())
}

/// The cuts and the levels of `scales::Stairs`.
type Stairs = (Vec<usize>, Vec<f64>);

/// Changes `values`, (n_series, n_rows), in place, and returns each series' new levels.
///
/// A series is multiplied by its `old` stairs, and divided by its sizes between its `new` cuts if
/// it has any. Those are at least its entry of `least`.
#[pyfunction]
fn change_steps(
    py: Python<'_>,
    mut values: PyReadwriteArray2<'_, f32>,
    old: Vec<Stairs>,
    new: Vec<Vec<usize>>,
    least: Vec<f64>,
) -> PyResult<Vec<Vec<f64>>> {
    let all = each_series(&mut values)?;
    require(
        [old.len(), new.len(), least.len()] == [all.len(); 3],
        "the series and their steps",
    )?;
    let change = |(k, series): (usize, &mut [f32])| {
        scales::multiply_by_steps(series, (&old[k].0, &old[k].1))?;
        match new[k].is_empty() {
            true => Ok(vec![1.0]),
            false => scales::divide_by_steps(series, &new[k], least[k]),
        }
    };
    Ok(py.detach(|| {
        all.into_iter()
            .enumerate()
            .map(change)
            .collect::<Result<_, Misfit>>()
    })?)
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

/// Flat, series after series. Each of `scales` is some stairs and the knots of a drift.
#[pyfunction]
fn mean_squared_scales<'py>(
    py: Python<'py>,
    scales: Vec<(Stairs, PyReadonlyArray1<'py, f64>)>,
    bounds: Vec<usize>,
) -> PyResult<Bound<'py, PyAny>> {
    let mut found = Vec::with_capacity(scales.len());
    for ((cuts, levels), knots) in &scales {
        found.push(scales::mean_squares(
            (cuts, levels),
            knots.as_slice()?,
            &bounds,
        )?);
    }
    Ok(joined(py, &found, |one| one))
}
