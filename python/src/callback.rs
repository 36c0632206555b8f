//! A user's function from doubles to doubles: one in Python, or one compiled to machine code.

use std::num::NonZeroUsize;

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::data::{bytes_of, doubles};

/// Reads its input and fills its output, whose lengths it knows. Returns 1 if it did.
type Compiled = extern "C" fn(*const f64, *mut f64) -> i32;

pub struct Callback {
    /// Takes a `bytearray` and returns `bytes`.
    pub python: Py<PyAny>,
    /// The same function as a numba `cfunc`, if the object has the `address` of one and keeps its code alive. Where it
    /// fails, `python` can tell why.
    pub compiled: Option<Compiled>,
}

impl Callback {
    pub fn new(object: Bound<'_, PyAny>) -> PyResult<Self> {
        let address = object.getattr_opt("address")?.map(|address| address.extract::<NonZeroUsize>()).transpose()?;
        // SAFETY: only the package's own code makes callbacks, and it compiles them with this signature. Going through
        // the interpreter instead would hold its lock, and so leave all cores but one idle.
        #[allow(unsafe_code)]
        let compiled = address.map(|address| unsafe { std::mem::transmute::<usize, Compiled>(address.get()) });
        Ok(Self { python: object.unbind(), compiled })
    }
}

pub fn call_python(function: &Bound<'_, PyAny>, input: &[f64], output: &mut [f64]) -> PyResult<()> {
    let result = function.call1((bytes_of(function.py(), input)?,))?;
    let values = doubles(result.cast::<PyBytes>()?.as_bytes());
    if values.len() != output.len() {
        let message = format!("a function returned {} numbers where {} were expected", values.len(), output.len());
        return Err(pyo3::exceptions::PyValueError::new_err(message));
    }
    output.iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
    Ok(())
}
