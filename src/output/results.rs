//! A fit together with what it is a fit of.

use std::sync::Arc;

use super::fit::Fit;
use super::manifest::{Manifest, Seconds};
use crate::data::Arrays;
use crate::posterior::Loo;

/// A run of a model file, or several such runs pooled.
pub struct Results {
    pub manifest: Manifest,
    pub seconds: Seconds,
    pub fit: Fit,
    pub loo: Option<Loo>,
    /// The data that it was fitted to, if they are at hand.
    pub data: Option<Arc<Arrays>>,
}
