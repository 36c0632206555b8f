//! A user's function from doubles to doubles: one in Python, or one compiled to machine code.

use pyo3::prelude::*;
use pyo3::types::PyBytes;

use crate::data::{bytes_of, doubles};

/// Reads its input and fills its output, whose lengths it knows. Returns 1 if it did.
type Compiled = extern "C" fn(*const f64, *mut f64) -> i32;

pub enum Callback {
    /// Takes a `bytearray` and returns `bytes`.
    Python(Py<PyAny>),
    /// A numba `cfunc`, and the object that keeps its code alive.
    Compiled { function: Compiled, _owner: Py<PyAny> },
}

impl Callback {
    pub fn new(object: Bound<'_, PyAny>) -> PyResult<Self> {
        let Some(address) = object.getattr_opt("address")? else { return Ok(Self::Python(object.unbind())) };
        let address = address.extract::<std::num::NonZeroUsize>()?.get();
        // SAFETY: only the package's own code makes callbacks, and it compiles them with this signature. Going through
        // the interpreter instead would hold its lock, and so leave all cores but one idle.
        #[allow(unsafe_code)]
        let function = unsafe { std::mem::transmute::<usize, Compiled>(address) };
        Ok(Self::Compiled { function, _owner: object.unbind() })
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
