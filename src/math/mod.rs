//! Special functions, accurate at extreme arguments, with their first and second derivatives.

pub mod assignment;
mod circular;
mod gamma;
mod incomplete;
mod normal;
mod quadrature;
mod real;
mod saddle;
pub mod slices;
pub mod special;
pub mod statistics;
#[cfg(test)]
mod tests;
pub mod vector;
