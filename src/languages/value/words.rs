//! How messages write shapes, numbers and pieces of a model.

use jams_engine::target::element_name;

use crate::problem::{Source, Span};

pub fn describe(shape: &[usize]) -> String {
    let sizes = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ");
    match shape.len() {
        0 => "a scalar".into(),
        1 => format!("a vector of {sizes}"),
        2 => format!("a matrix of {sizes}"),
        _ => format!("an array of {sizes}"),
    }
}

/// A number as a message shows it, without the noise of rounding.
pub fn shown(number: f64) -> String {
    let rounded: f64 = format!("{number:.11e}").parse().unwrap_or(number);
    if rounded != 0.0 && !(1e-5..1e15).contains(&rounded.abs()) && rounded.is_finite() {
        format!("{rounded:e}")
    } else {
        format!("{}", rounded + 0.0)
    }
}

/// The text of an expression, on one line and cut short.
pub fn excerpt(source: &Source, span: Span) -> String {
    let text = source.at(span).split_whitespace().take(40).collect::<Vec<_>>().join(" ");
    if text.chars().count() > 40 { text.chars().take(39).chain(['…']).collect() } else { text }
}

/// "`y[2]`" for an element of a name, and "element [2]" for one of a longer expression.
pub fn subject(text: &str, shape: &[usize], position: usize) -> String {
    if shape.is_empty() || text.chars().all(|c| c.is_alphanumeric() || c == '_') {
        format!("`{}`", element_name(text, shape, position))
    } else {
        format!("element {}", element_name("", shape, position))
    }
}
