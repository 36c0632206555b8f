//! A resolved tree and its data become a graph.
//!
//! Each folder is a set of functions on one [`Lowering`](state::Lowering). Expressions hold calls, calls hold statements
//! and statements hold expressions; that recursion goes through the [`Walk`](state::Walk) trait, which `program` fills in.

mod built;
mod control;
mod declarations;
mod dosing;
mod expressions;
mod generated;
mod latent;
mod lints;
mod loops;
mod observation;
mod program;
mod rejections;
pub mod replay;
mod state;
mod statements;
mod variables;

pub use built::{Built, Parameter, Site};
pub use latent::settle::settle;
pub use observation::{Observation, RowGenerator};
pub use program::lower;

pub use crate::languages::library::constraints::Coupling;
pub use crate::languages::library::distributions::Drawing;
