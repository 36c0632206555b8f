//! The sampler stage.
