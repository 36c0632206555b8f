//! The sampler stage.

mod tempering;
