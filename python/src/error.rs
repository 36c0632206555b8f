//! The library's errors as the package's exceptions.

use pyo3::prelude::*;

/// The fields of `jamsc.Fault`.
type Fault = (String, Option<String>, Option<(String, usize, usize)>);

/// `jamsc.Error`, with the command's message and the faults as data.
pub fn raised(error: jams::Error) -> PyErr {
    let fault = |fault: jams::Fault| {
        (fault.message, fault.help, fault.place.map(|place| (place.file, place.line, place.column)))
    };
    let faults = error.faults().into_iter().map(fault).collect();
    exception("Error", error.to_string(), faults)
}

/// `jamsc.OptionError`, for what the command calls wrong usage.
pub fn misuse(message: String) -> PyErr {
    exception("OptionError", message, Vec::new())
}

fn exception(class: &str, message: String, faults: Vec<Fault>) -> PyErr {
    Python::attach(|py| {
        let made = py.import("jamsc._errors").and_then(|errors| errors.call_method1(class, (message, faults)));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}
