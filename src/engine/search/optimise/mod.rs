//! Ways uphill from a start.

pub(super) mod climb;
mod quasi_newton;
pub(super) mod textbook;
pub(super) mod variational;
