//! Special functions, accurate at extreme arguments, with their first and second derivatives.

mod circular;
mod gamma;
mod incomplete;
mod normal;
mod quadrature;
mod real;
mod saddle;
pub mod special;
#[cfg(test)]
mod tests;
pub mod vector;
