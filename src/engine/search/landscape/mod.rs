//! The posterior as one graph. Its nodes are the modes of the `catalogue`, and its `edges` say how deep a `valley` parts
//! each from its heavier neighbours. All that asks whether two things are one hill is a cut of it at some depth.

pub(super) mod catalogue;
pub(super) mod edges;
pub(super) mod valley;
