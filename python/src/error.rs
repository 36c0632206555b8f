//! The library's errors as the package's exceptions.

use pyo3::prelude::*;

/// `jamsc.Error`, with the command's message and the faults as data.
pub fn raised(error: jams::Error) -> PyErr {
    let fault = |fault: jams::Fault| {
        (fault.message, fault.help, fault.place.map(|place| (place.file, place.line, place.column)))
    };
    let faults: Vec<_> = error.faults().into_iter().map(fault).collect();
    Python::attach(|py| match class(py, "Error").and_then(|class| class.call1((error.to_string(), faults))) {
        Ok(exception) => PyErr::from_value(exception),
        Err(failure) => failure,
    })
}

/// `jamsc.OptionError`, for what the command calls wrong usage.
pub fn misuse(message: String) -> PyErr {
    Python::attach(|py| match class(py, "OptionError").and_then(|class| class.call1((message,))) {
        Ok(exception) => PyErr::from_value(exception),
        Err(failure) => failure,
    })
}

fn class<'py>(py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyAny>> {
    py.import("jamsc._errors")?.getattr(name)
}
