//! Checks where the mass is what a run has taken on trust.
//!
//! A working form's claims were accepted at a few points from the prior, where a narrow feature may not show. `claims`
//! tests them at each maximum and at a sample of the chains' states, and the run begins again without any that fail.
//! The same sample shows an edge that the arithmetic made (`edges`), chains that do not move (`movement`), draws that
//! lie on a penalty (`plateau`), and a component that has shrunk onto tied data (`collapse`).
//!
//! The audit has its own random numbers, and no budget counts its evaluations, so it changes no run that passes it.

mod claims;
mod collapse;
mod edges;
mod movement;
mod plateau;
mod record;

pub use record::Audit;
