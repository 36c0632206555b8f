//! Arrays on their way in and out.

use jams::{Data, DrawArrays};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;

#[derive(FromPyObject)]
pub enum Elements {
    Numbers(Py<pyo3::types::PyBytes>),
    Labels(Vec<Option<String>>),
}

#[derive(FromPyObject)]
pub enum Cells {
    /// Why the column has no elements to give.
    Unreadable(String),
    Plain(Elements),
    /// The elements, and their levels from the lowest to the highest.
    Ordered(Elements, Elements),
}

/// A name, a shape, and the elements with the last index fastest.
pub type Array = (String, Vec<usize>, Cells);

pub fn with_arrays(py: Python<'_>, data: Data, arrays: Vec<Array>) -> Data {
    let with = |data: Data, name: String, shape: &[usize], elements| match elements {
        Elements::Numbers(bytes) => data.array(name, shape, doubles(bytes.as_bytes(py)).collect::<Vec<_>>()),
        Elements::Labels(labels) => data.labels(name, shape, labels),
    };
    arrays.into_iter().fold(data, |data, (name, shape, cells)| match cells {
        Cells::Unreadable(reason) => data.unreadable(name, reason),
        Cells::Plain(elements) => with(data, name, &shape, elements),
        Cells::Ordered(elements, levels) => {
            let data = match levels {
                Elements::Numbers(bytes) => data.order(&name, doubles(bytes.as_bytes(py))),
                Elements::Labels(labels) => data.order(&name, labels.into_iter().flatten()),
            };
            with(data, name, &shape, elements)
        }
    })
}

pub fn doubles(bytes: &[u8]) -> impl ExactSizeIterator<Item = f64> {
    bytes.as_chunks().0.iter().map(|double| f64::from_ne_bytes(*double))
}

/// A `bytearray`, since numpy may write to an array that lies in one.
pub fn bytes_of<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, size_of_val(values), |bytes| {
        bytes.as_chunks_mut().0.iter_mut().zip(values).for_each(|(bytes, value)| *bytes = value.to_ne_bytes());
        Ok(())
    })
}

/// The fields of `jamsc._tables.Table`.
pub type PyTable<'py> = (String, Vec<usize>, Vec<Option<Vec<String>>>, bool, Bound<'py, PyByteArray>);

/// The numbers of chains and draws, the variables, and the sampler's statistics.
pub type PyDraws<'py> = ((usize, usize), Vec<PyTable<'py>>, Vec<PyTable<'py>>);

pub fn table(py: Python<'_>, jams::Array { variable, values, .. }: jams::Array) -> PyResult<PyTable<'_>> {
    Ok((variable.name, variable.shape, variable.labels, variable.is_discrete, bytes_of(py, &values)?))
}

pub fn draws(py: Python<'_>, draws: DrawArrays) -> PyResult<PyDraws<'_>> {
    let tables = |tables: Vec<jams::Array>| tables.into_iter().map(|each| table(py, each)).collect::<PyResult<_>>();
    Ok((draws.extent, tables(draws.variables)?, tables(draws.statistics)?))
}
