//! Where climbs begin.

pub(super) mod mirror;
pub(super) mod proposals;
