//! A fit together with what it is a fit of.

use super::fit::Fit;
use super::manifest::{Manifest, Seconds};

/// A run of a model file, or several such runs pooled.
pub struct Results {
    pub manifest: Manifest,
    pub seconds: Seconds,
    pub fit: Fit,
}
