//! The library's errors as the package's exceptions.

use jams::{Error, Terms};
use pyo3::prelude::*;

/// The fields of `jamsc.Fault`.
type Fault = (String, Option<String>, Option<(String, usize, usize)>);

/// `jamsc.Error`, with the library's message in Python's terms and the faults as data.
pub fn raised(error: Error) -> PyErr {
    let error = error.in_terms(Terms::Keywords);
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

/// The same, for options that the library refuses.
pub fn refused(error: Error) -> PyErr {
    misuse(error.in_terms(Terms::Keywords).faults().into_iter().map(|fault| fault.message).collect())
}

fn exception(class: &str, message: String, faults: Vec<Fault>) -> PyErr {
    Python::attach(|py| {
        let made = py.import("jamsc._errors").and_then(|errors| errors.call_method1(class, (message, faults)));
        made.map_or_else(|failure| failure, PyErr::from_value)
    })
}
