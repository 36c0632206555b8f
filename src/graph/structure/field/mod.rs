//! Latent Gaussian fields: parameters that are normal, or nearly so, with a sparse precision that depends on the rest.
//!
//! `running_sums` and `unbounded` undo the spellings that hide a field, and `members` chooses its parameters.
//! `surrogate` writes the density as a quadratic in them, exactly or about a point, and `precision` reads that
//! quadratic's sparse factor. Where it is exact, `marginal` integrates the field out. Elsewhere `whitened` makes the field's
//! standard scores the coordinates, about the point that `laplace` finds. `choice` weighs their costs.

mod choice;
mod laplace;
mod marginal;
mod members;
mod running_sums;
mod surrogate;
mod unbounded;
mod whitened;

pub use choice::{Anchor, Candidate, Integral, integrated_field};
