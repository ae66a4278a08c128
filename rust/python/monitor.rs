//! Bindings of the pilot and the monitor.

use ndarray::{Array2, aview1};
use numpy::{
    Element, IntoPyArray, PyArray2, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray2,
    PyReadonlyArrayDyn, PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use super::arrays::joined;
use crate::kernels::monitor::forecast::{Errors, Forecast};
use crate::kernels::monitor::scores::Baseline;
use crate::kernels::monitor::triangle::Triangle;
use crate::kernels::monitor::whiten::{Row, Whitener, write_terms};
use crate::kernels::monitor::windows::Windows;
use crate::kernels::monitor::{self, Limits, Sums};
use crate::kernels::pilot::{Past, Pilot, Precision};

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
        all_z.row_mut(t).assign(&aview1(&z));
        all_u.row_mut(t).assign(&aview1(&u));
    }
    Ok([
        all_z.into_pyarray(py).into_any(),
        all_u.into_pyarray(py).into_any(),
        likelihoods.into_pyarray(py).into_any(),
    ])
}

/// An array's items in C order.
fn field<T: Element + Copy>(owner: &Bound<'_, PyAny>, name: &str) -> PyResult<Vec<T>> {
    let array: PyReadonlyArrayDyn<T> = owner.getattr(name)?.extract()?;
    match array.as_slice() {
        Ok(items) if array.is_c_contiguous() => Ok(items.to_vec()),
        _ => Ok(array.as_array().iter().copied().collect()),
    }
}

fn rows_of<'a, T: Element>(rows: &'a PyReadonlyArray2<T>, width: usize) -> PyResult<&'a [T]> {
    if !rows.is_c_contiguous() || rows.shape()[1] != width {
        return Err(PyValueError::new_err("the rows do not fit the monitor"));
    }
    Ok(rows.as_slice()?)
}

fn whitener_of(source: &Bound<'_, PyAny>) -> PyResult<Whitener> {
    let whitener = Whitener {
        pilot: source.getattr("pilot")?.extract::<PilotArrays>()?.pilot()?,
        tails: field(source, "tails")?,
        starts: field(source, "starts")?,
        indices: field(source, "indices")?,
        values: field(source, "values")?,
        is_still: field(source, "is_still")?,
    };
    whitener.check()?;
    Ok(whitener)
}

fn baseline_of(source: &Bound<'_, PyAny>) -> PyResult<Baseline> {
    let [level, scale, link, size_price, fading_price] = field::<f32>(source, "prices")?[..] else {
        return Err(PyValueError::new_err("the baseline needs five prices"));
    };
    let (ends, signs) = (field::<usize>(source, "links")?, field(source, "signs")?);
    let links = ends.chunks_exact(2).zip(signs);
    let square = field(source, "square")?;
    let triangle = Triangle {
        n_variables: square.len(),
    };
    let packed = |name: &str| match field(source, name)? {
        matrix if matrix.len() == triangle.n_variables.pow(2) => Ok(triangle.pack(&matrix)),
        _ => Err(PyValueError::new_err(
            "the baseline's pairs do not fit its variables",
        )),
    };
    let baseline = Baseline {
        n_rows: source.getattr("n_rows")?.extract()?,
        mean: field(source, "mean")?,
        deviation: field(source, "deviation")?,
        square,
        shape: field(source, "shape")?,
        correlation: packed("correlation")?,
        pair_damping: packed("pair_damping")?,
        damping: field(source, "damping")?,
        prices: [level, scale, link],
        size_price,
        fading_price,
        links: links.map(|(ends, sign)| (ends[0], ends[1], sign)).collect(),
    };
    baseline.check(baseline.square.len())?;
    Ok(baseline)
}

fn forecast_of(source: &Bound<'_, PyAny>) -> PyResult<Forecast> {
    let forecast = Forecast {
        centres: field(source, "centres")?,
        factors: field(source, "factors")?,
        weights: field(source, "weights")?,
        baseline: baseline_of(&source.getattr("baseline")?)?,
        limits: field(source, "limits")?,
    };
    forecast.check(forecast.centres.len())?;
    Ok(forecast)
}

/// The terms of a forecast's errors on consecutive rows.
#[pyfunction]
fn forecast_terms<'py>(
    py: Python<'py>,
    forecast: &Bound<'py, PyAny>,
    rows: PyReadonlyArray2<'py, f64>,
) -> PyResult<Bound<'py, PyArray2<f32>>> {
    let forecast = forecast_of(forecast)?;
    let (d, mut recent, mut terms) = (forecast.centres.len(), forecast.no_past(), Vec::new());
    for cells in rows_of(&rows, d)?.chunks_exact(d) {
        forecast.remember(cells, &mut recent);
        forecast.terms(&recent, &mut terms);
    }
    terms.into_pyarray(py).reshape([rows.shape()[0], d + 1])
}

/// The terms of rows that are already whitened.
#[pyfunction]
fn terms_of<'py>(
    py: Python<'py>,
    white: PyReadonlyArray2<'py, f64>,
) -> PyResult<Bound<'py, PyArray2<f32>>> {
    let (n, d) = (white.shape()[0], white.shape()[1].max(1));
    let mut terms = vec![0.0; n * (d + 1)];
    let rows = rows_of(&white, d)?.chunks_exact(d);
    for (cells, terms) in rows.zip(terms.chunks_exact_mut(d + 1)) {
        write_terms(cells, terms);
    }
    terms.into_pyarray(py).reshape([n, d + 1])
}

/// For consecutive rows numbered from `first`: their normal innovations, whitened cells and terms.
#[pyfunction]
fn whiten_rows<'py>(
    py: Python<'py>,
    whitener: &Bound<'py, PyAny>,
    rows: PyReadonlyArray2<'py, f64>,
    first: u64,
) -> PyResult<[Bound<'py, PyAny>; 3]> {
    let whitener = whitener_of(whitener)?;
    let (n, d) = (rows.shape()[0], whitener.pilot.n_variables());
    let (mut past, mut row) = (whitener.pilot.no_past(), Row::new(d));
    let (mut normal, mut white) = (Array2::zeros((n, d)), Array2::zeros((n, d)));
    let mut terms = Array2::zeros((n, d + 1));
    for (t, cells) in rows_of(&rows, d)?.chunks_exact(d).enumerate() {
        whitener.read(cells, first + t as u64, &mut past, &mut row);
        normal.row_mut(t).assign(&aview1(&row.normal));
        white.row_mut(t).assign(&aview1(&row.white));
        terms.row_mut(t).assign(&aview1(&row.terms));
    }
    Ok([
        normal.into_pyarray(py).into_any(),
        white.into_pyarray(py).into_any(),
        terms.into_pyarray(py).into_any(),
    ])
}

#[pyfunction]
fn survey_windows<'py>(
    py: Python<'py>,
    baseline: &Bound<'py, PyAny>,
    terms: PyReadonlyArray2<'py, f32>,
) -> PyResult<[Bound<'py, PyAny>; 4]> {
    let block: usize = baseline.getattr("block")?.extract()?;
    let baseline = baseline_of(baseline)?;
    let terms = rows_of(&terms, baseline.mean.len())?;
    let found = py.detach(|| monitor::survey(&baseline, terms, block.max(1)));
    Ok([
        found.counts.into_pyarray(py).into_any(),
        found.largest_gains.into_pyarray(py).into_any(),
        found.squares.into_pyarray(py).into_any(),
        found.largest.into_pyarray(py).into_any(),
    ])
}

#[pyfunction]
fn window_scores<'py>(
    py: Python<'py>,
    baseline: &Bound<'py, PyAny>,
    terms: PyReadonlyArray2<'py, f32>,
) -> PyResult<[Bound<'py, PyAny>; 3]> {
    let baseline = baseline_of(baseline)?;
    let terms = rows_of(&terms, baseline.mean.len())?;
    let (levels, scales, pairs) = monitor::window_scores(&baseline, terms);
    Ok([
        levels.into_pyarray(py).into_any(),
        scales.into_pyarray(py).into_any(),
        pairs.into_pyarray(py).into_any(),
    ])
}

/// The running state of a monitor, for a `tvmrf._monitor.model.Model`.
#[pyclass(module = "tvmrf._core")]
struct Watcher(monitor::Watcher);

fn windows_of(state: &Bound<'_, PyAny>, lengths: &str, sums: &str) -> PyResult<Windows> {
    let (lengths, sums) = (field::<usize>(state, lengths)?, field::<f32>(state, sums)?);
    let width = (sums.len() / lengths.len().max(1)).max(1);
    let mut windows = Windows::default();
    let sums = sums.chunks(width).map(<[f32]>::to_vec);
    windows.segments = lengths.into_iter().zip(sums).collect();
    Ok(windows)
}

#[pymethods]
impl Watcher {
    /// `state` has as attributes what `state()` gave. Without one, no row has been seen.
    #[new]
    #[pyo3(signature = (model, state=None))]
    fn new(model: &Bound<'_, PyAny>, state: Option<&Bound<'_, PyAny>>) -> PyResult<Self> {
        let (whitener, baseline) = (model.getattr("whitener")?, model.getattr("baseline")?);
        let whitener = whitener_of(&whitener)?;
        let forecast = Some(model.getattr("forecast")?).filter(|given| !given.is_none());
        let forecast = forecast.as_ref().map(forecast_of).transpose()?;
        let mut watcher = monitor::Watcher {
            errors: Errors {
                recent: forecast.as_ref().map_or(Vec::new(), Forecast::no_past),
                ..Errors::default()
            },
            forecast,
            past: whitener.pilot.no_past(),
            whitener,
            baseline: baseline_of(&baseline)?,
            limits: Limits {
                gains: field(model, "gain_limits")?,
                spikes: field(model, "spike_limits")?,
                cells: field(model, "cell_limits")?,
                size: model.getattr("size_limit")?.extract()?,
            },
            block: baseline.getattr("block")?.extract()?,
            sums: Sums::default(),
        };
        if let Some(state) = state {
            watcher.past = Past {
                distance: field(state, "distance")?,
                variance: field(state, "variance")?,
            };
            watcher.errors = Errors {
                recent: field(state, "recent")?,
                windows: windows_of(state, "error_lengths", "error_sums")?,
            };
            watcher.sums = Sums {
                n_rows: state.getattr("n_rows")?.extract()?,
                singles: windows_of(state, "single_lengths", "single_sums")?,
                pairs: windows_of(state, "pair_lengths", "pair_sums")?,
                pending: field(state, "pending")?,
                ..Sums::default()
            };
        }
        watcher.check()?;
        Ok(Self(watcher))
    }

    /// The number of rows taken, and the kind and length of the signal that stopped it, if any.
    fn run(
        &mut self,
        py: Python<'_>,
        rows: PyReadonlyArray2<'_, f64>,
        first: u64,
    ) -> PyResult<(usize, Option<(usize, usize)>)> {
        let rows = rows_of(&rows, self.0.limits.cells.len())?;
        let (taken, signal) = py.detach(|| self.0.run(rows, first));
        Ok((taken, signal.map(|signal| (signal.kind, signal.length))))
    }

    /// Takes rows only as the past of the next.
    fn remember(&mut self, rows: PyReadonlyArray2<'_, f64>) -> PyResult<()> {
        let d = self.0.limits.cells.len();
        for row in rows_of(&rows, d)?.chunks_exact(d) {
            let pilot = &self.0.whitener.pilot;
            pilot.innovations(row, &mut self.0.past, &mut vec![0.0; d]);
        }
        Ok(())
    }

    fn state<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let (past, sums, state) = (&self.0.past, &self.0.sums, PyDict::new(py));
        state.set_item("distance", past.distance.clone().into_pyarray(py))?;
        state.set_item("variance", past.variance.clone().into_pyarray(py))?;
        state.set_item("n_rows", sums.n_rows)?;
        state.set_item("pending", sums.pending.clone().into_pyarray(py))?;
        let errors = &self.0.errors;
        state.set_item("recent", errors.recent.clone().into_pyarray(py))?;
        for (name, windows) in [
            ("single", &sums.singles),
            ("pair", &sums.pairs),
            ("error", &errors.windows),
        ] {
            let lengths: Vec<usize> = windows.segments.iter().map(|one| one.0).collect();
            state.set_item(format!("{name}_lengths"), lengths.into_pyarray(py))?;
            let flat = joined(py, &windows.segments, |one| &one.1);
            state.set_item(format!("{name}_sums"), flat)?;
        }
        Ok(state)
    }
}

pub(super) fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(pilot_rows, module)?)?;
    module.add_function(wrap_pyfunction!(whiten_rows, module)?)?;
    module.add_function(wrap_pyfunction!(survey_windows, module)?)?;
    module.add_function(wrap_pyfunction!(window_scores, module)?)?;
    module.add_function(wrap_pyfunction!(forecast_terms, module)?)?;
    module.add_function(wrap_pyfunction!(terms_of, module)?)?;
    module.add_class::<Watcher>()
}
