//! The native half of the Python package: runs, and the calls that they make back into Python.
//!
//! Numbers cross as the bytes of doubles, so that this knows nothing of numpy. The package beside it does the rest.

mod analysis;
mod callback;
mod data;
mod error;
mod functions;
mod options;
mod supervisor;

use pyo3::prelude::*;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::analysis::Analysis;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `jamsc` command, and returns its exit status.
    #[pyfunction]
    fn main(py: Python<'_>, arguments: Vec<OsString>) -> u8 {
        py.detach(|| jams::cli::main_with(arguments))
    }
}
