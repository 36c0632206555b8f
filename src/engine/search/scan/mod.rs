//! Scans along coordinates that are far sharper than their priors are wide, such as periods.
//!
//! Such a coordinate has thousands of maxima, and a random start finds the right one by luck. A `grid` at the
//! coordinate's own resolution misses none. Each `line` is one pass over it with the other coordinates held or solved,
//! which is a periodogram of the residuals, and the `schedule` makes one for each component of each heavy mode.
//! What the lines saw becomes a `profile`, from which the sampler can propose.

mod grid;
mod line;
mod profile;
mod quadratures;
mod schedule;

pub use grid::{MOST_SCANNED, PRIOR_DRAWS};
pub use profile::Profile;
pub(super) use schedule::Scans;
