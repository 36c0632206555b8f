//! Compiled models against their formulas as written, worked out with 32 digits.
//!
//! The compiler may change rounding, and never accuracy. So the reference also keeps account of the rounding that each
//! formula would suffer in plain floats, and the compiled model may err by a small multiple of that and no more.
//! Equations have no formula as written, and are held to closed forms.

mod dynamics;
mod equations;
mod failures;
mod formula;
mod gaussians;
mod problem;
mod random;
mod random_equations;
mod rewrites;
mod wide;
