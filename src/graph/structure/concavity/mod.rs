//! Which parts of a log density are concave, and so can make no second mode.
//!
//! `rules` compose curvatures as disciplined convex programming does (Grant, Boyd and Ye 2006). If they show the whole to
//! be concave, that is a `proof` of one mode. If not, the `likelihood` is the part in which other modes must be sought.

mod likelihood;
mod proof;
mod rules;

pub use likelihood::Likelihood;
pub use proof::{concave_given, is_concave_given};
