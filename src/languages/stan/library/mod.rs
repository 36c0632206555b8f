//! Stan's library, in terms of the built-in one.
//!
//! Each function and distribution is a row of a table: its names, its types, and a formula in the `.jams` language.
//! `primitives` has the few operations that only those formulas need.

pub mod distributions;
pub mod functions;
pub mod primitives;
pub mod signature;
pub mod variables;

/// The functions that need loops or variables are written in Stan. A file is read when a program first calls one.
const SOURCES: [&str; 3] = [
    include_str!("sources/hidden_markov.stan"),
    include_str!("sources/kalman.stan"),
    include_str!("sources/matrix_densities.stan"),
];

/// The file that defines a function of this name.
pub fn source_of(name: &str) -> Option<&'static str> {
    let defines = |line: &str| {
        let head = line.split_once('(').filter(|_| line.ends_with('{') && !line.starts_with("    "));
        head.is_some_and(|(head, _)| head.rsplit(' ').next() == Some(name))
    };
    SOURCES.into_iter().find(|source| source.lines().any(defines))
}
