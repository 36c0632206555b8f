//! The posterior stage.

pub(crate) mod diagnostics;
