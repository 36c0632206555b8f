//! Special functions, accurate at extreme arguments.
//!
//! Each is written once, over a number that may carry derivatives (a *jet*), so the code that gives its value gives its
//! first and second derivatives too. [`Special`] lists them for the graph.

mod bessel;
mod circular;
mod gamma;
mod incomplete;
mod jet;
mod kepler;
mod mills;
mod normal;
mod quadrature;
mod saddle;
mod table;
#[cfg(test)]
mod tests;

pub use kepler::eccentric_anomaly;
pub use table::Special;
