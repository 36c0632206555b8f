//! Stan's generated quantities.
//!
//! The `block` becomes part of the graph if it can, with each of its `draws` as a predictive output. But it may loop on
//! a draw, or be too long to write out. It is then a `routine`, which a `machine` runs on `numbers` for each draw in turn.
//! The machine knows control flow, indices and arithmetic, and hands all else to the library by way of `kernels`.

pub mod block;
pub mod draws;
mod kernels;
mod machine;
mod numbers;
pub mod routine;
