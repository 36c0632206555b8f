//! Subscripts with several arrays among them. Each selects along its own axis, where NumPy would pair them up.

use crate::languages::value::{Context, Shape};
use crate::problem::Span;

/// The elements that such subscripts select.
#[derive(PartialEq)]
pub struct Block {
    /// The array and its subscripts.
    pub span: Span,
    /// The sizes of all the arrays of indices, in turn.
    sizes: Shape,
    /// The call that would pair the indices up.
    call: String,
}

/// One subscript, with the shape of its indices unless it is a slice.
pub type Index = (Span, Option<Shape>);

impl Block {
    pub fn of(context: &Context, array: Span, indices: &[Index]) -> Option<Self> {
        let arrays = || indices.iter().filter_map(|(_, shape)| shape.as_ref()).filter(|shape| !shape.is_empty());
        arrays().nth(1)?;
        let arguments: Vec<_> = match indices.iter().all(|(_, shape)| shape.is_some()) {
            true => indices.iter().map(|(span, _)| context.text(*span)).collect(),
            false => vec!["...".to_owned()],
        };
        Some(Self {
            span: array.to(indices.last()?.0),
            sizes: arrays().flatten().copied().collect(),
            call: format!("pick({}, {})", context.text(array), arguments.join(", ")),
        })
    }

    /// Whether an array of `shape` has all its axes.
    pub fn lies_within(&self, shape: &[usize]) -> bool {
        let mut axes = shape.iter();
        self.sizes.iter().all(|size| axes.any(|axis| axis == size))
    }

    pub fn described(&self) -> String {
        let sizes: Vec<_> = self.sizes.iter().map(usize::to_string).collect();
        format!("this takes every combination of its indices, {}", sizes.join(" by "))
    }

    pub fn way_to_pair(&self) -> String {
        format!("to pair the indices up, one element for each record, write `{}`", self.call)
    }
}
