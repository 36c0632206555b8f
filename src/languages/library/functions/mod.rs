//! The built-in functions. To add one, give it an entry in the table of the file where it belongs.

mod arrays;
mod builtin;
mod diffusion;
mod elementwise;
mod equations;
mod factorisations;
mod kernels;
mod matrices;
mod missing;
mod probabilities;
mod ranks;
mod reductions;
mod splines;
mod tables;

pub use builtin::{Builtin, Call, Equation, OfDistribution, Response, Rule};

pub const CONSTANTS: [(&str, f64); 2] = [("pi", std::f64::consts::PI), ("inf", f64::INFINITY)];

pub fn builtins() -> impl Iterator<Item = &'static Builtin> {
    [
        elementwise::ELEMENTWISE,
        reductions::REDUCTIONS,
        arrays::ARRAYS,
        matrices::MATRICES,
        factorisations::FACTORISATIONS,
        ranks::RANKS,
        diffusion::DIFFUSION,
        equations::EQUATIONS,
        missing::MISSING,
        kernels::KERNELS,
        splines::SPLINES,
        tables::TABLES,
        probabilities::PROBABILITIES,
    ]
    .into_iter()
    .flatten()
}
