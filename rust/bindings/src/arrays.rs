//! NumPy arrays to and from the core's matrices.

use emulant_core::Matrix;
use emulant_core::data::Data;
use numpy::ndarray::{Array2, ArrayView2};
use numpy::{AllowTypeChange, IntoPyArray, PyArray1, PyArray2, PyArrayLike1, PyArrayLike2};
use pyo3::prelude::*;

use crate::errors::{InputError, to_python};

pub type Table<'py> = PyArrayLike2<'py, f64, AllowTypeChange>;
pub type Vector<'py> = PyArrayLike1<'py, f64, AllowTypeChange>;
pub type TableOut<'py> = Bound<'py, PyArray2<f64>>;
pub type VectorOut<'py> = Bound<'py, PyArray1<f64>>;
/// Sites, counts, means and squares.
pub type DataIn<'py> = (Table<'py>, Vector<'py>, Table<'py>, Table<'py>);

pub fn of_view(view: ArrayView2<f64>) -> Matrix {
    let mut matrix = Matrix::zeros(view.nrows(), view.ncols());
    for (target, source) in matrix.columns_mut().into_iter().zip(view.columns()) {
        numpy::ndarray::ArrayViewMut1::from(target).assign(&source);
    }
    matrix
}

pub fn matrix(table: &Table) -> Matrix {
    of_view(table.as_array())
}

pub fn points(table: &Table, inputs: usize) -> PyResult<Matrix> {
    let points = matrix(table);
    if points.cols() == inputs && points.is_finite() {
        return Ok(points);
    }
    Err(InputError::new_err(format!("Points need {inputs} finite inputs each.")))
}

pub fn data((sites, counts, means, squares): &DataIn) -> PyResult<Data> {
    Data::new(matrix(sites), counts.as_array().to_vec(), matrix(means), matrix(squares))
        .map_err(to_python)
}

pub fn table<'py>(py: Python<'py>, matrix: &Matrix) -> TableOut<'py> {
    Array2::from_shape_fn((matrix.rows(), matrix.cols()), |index| matrix[index]).into_pyarray(py)
}

pub fn vector<'py>(py: Python<'py>, values: &[f64]) -> VectorOut<'py> {
    PyArray1::from_slice(py, values)
}
