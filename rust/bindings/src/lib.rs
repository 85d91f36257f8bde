//! `emulant._core`: conversions, adapters for Python parts, and signals. No mathematics.

mod adapters;
mod arrays;
mod design;
mod emulator;
mod errors;
mod fitting;
mod jobs;
mod minimize;
mod objective;
mod output;
mod parts;

use pyo3::prelude::*;

/// The newly infected, over 800, in one epidemic.
#[pyfunction]
fn sir(susceptible: u32, infected: u32, seed: u64) -> f64 {
    emulant_core::simulate::epidemic(susceptible, infected, seed)
}

/// The profit per unit of time in one run of the assemble-to-order system.
#[pyfunction]
fn ato(py: Python, stocks: [u32; 8], seed: u64) -> f64 {
    py.detach(|| emulant_core::simulate::assemble_to_order(stocks, seed))
}

/// The instruction set in use.
#[pyfunction]
fn simd() -> &'static str {
    emulant_core::simd::name(emulant_core::simd::arch())
}

#[pymodule]
fn _core(module: &Bound<PyModule>) -> PyResult<()> {
    errors::silence_panics();
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add_class::<design::Plan>()?;
    module.add_class::<emulator::Emulator>()?;
    module.add_class::<output::OutputScales>()?;
    module.add_class::<objective::Objective>()?;
    module.add_function(wrap_pyfunction!(fitting::fit, module)?)?;
    module.add_function(wrap_pyfunction!(fitting::posterior, module)?)?;
    module.add_function(wrap_pyfunction!(fitting::restore, module)?)?;
    module.add_function(wrap_pyfunction!(fitting::correlation, module)?)?;
    module.add_function(wrap_pyfunction!(minimize::minimize, module)?)?;
    module.add_function(wrap_pyfunction!(sir, module)?)?;
    module.add_function(wrap_pyfunction!(ato, module)?)?;
    module.add_function(wrap_pyfunction!(simd, module)?)
}
