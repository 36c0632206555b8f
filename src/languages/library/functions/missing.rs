//! Tells the gaps in data from their known values.

use super::builtin::{Builtin, Response};
use crate::problem::Problem;

pub const MISSING: &[Builtin] = &[Builtin::of_values("is_missing", 1, |context, call| {
    context.gaps.marks(&call[0]).ok_or_else(|| {
        Problem::error("`is_missing` takes data, or some of their elements")
            .label(call[0].span, "this is computed from unknowns")
            .with_help("ask it of the `data` name itself, as in `is_missing(y[i])`")
            .into()
    })
})
.response(Response::Constant)];
