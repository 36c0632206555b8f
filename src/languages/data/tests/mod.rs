//! Files in the forms that people save them, each against the values that it should give.

mod dates;
mod dumps;
mod everyday;
mod rows;
mod workbooks;

use super::{Array, Column, ElementType, Inputs, Request, Values};
use crate::problem::{Problem, Span};

fn loaded(files: &[&[u8]]) -> Result<Inputs, Problem> {
    let mut inputs = Inputs::default();
    for (number, bytes) in (1..).zip(files) {
        inputs.add(format!("file{number}"), bytes.to_vec(), None)?;
    }
    Ok(inputs)
}

fn find(inputs: &Inputs, name: &str, element: ElementType, rank: usize) -> Result<Option<Array>, Problem> {
    inputs.find(&Request::new(name, element, rank, Span::default()))
}

fn vector(file: impl AsRef<[u8]>, name: &str, element: ElementType) -> Result<Option<Values>, String> {
    let found = loaded(&[file.as_ref()]).and_then(|inputs| find(&inputs, name, element, 1));
    found.map(|array| array.map(|array| array.values)).map_err(|problem| problem.to_string())
}

fn reals(values: &[f64]) -> Result<Option<Values>, String> {
    Ok(Some(Values::Reals(values.to_vec())))
}

fn ints(values: &[i64]) -> Result<Option<Values>, String> {
    Ok(Some(Values::Ints(values.to_vec())))
}

/// The numbers in column `y`, and the warnings about them.
fn warned(file: impl AsRef<[u8]>) -> (Result<Option<Values>, String>, String) {
    let lints = loaded(&[file.as_ref()]).and_then(|inputs| find(&inputs, "y", ElementType::Real, 1)).ok().flatten();
    let messages: Vec<String> = lints.iter().flat_map(|array| &array.lints).map(Problem::to_string).collect();
    (vector(file, "y", ElementType::Real), messages.join("\n"))
}

fn requested(file: impl AsRef<[u8]>, request: Request) -> Result<Array, String> {
    let found = loaded(&[file.as_ref()]).and_then(|inputs| inputs.find(&request));
    found.map_err(|problem| problem.to_string())?.ok_or("it is not there".into())
}

fn with_gaps(file: impl AsRef<[u8]>, element: ElementType) -> Array {
    requested(file, Request { allows_gaps: true, ..Request::new("y", element, 1, Span::default()) }).unwrap()
}
