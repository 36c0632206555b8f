//! Ways uphill from a start.

pub(super) mod climb;
pub(super) mod published;
mod quasi_newton;
pub(super) mod variational;
