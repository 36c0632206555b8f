//! A fit together with what it is a fit of.

use std::sync::Arc;

use jams_engine::posterior::{LighterMode, Loo};

use super::fit::Fit;
use super::manifest::{Manifest, Seconds};
use crate::languages::data::Arrays;

/// A run of a model file, or several such runs pooled.
pub struct Results {
    pub manifest: Manifest,
    pub seconds: Seconds,
    pub fit: Fit,
    pub loo: Option<Loo>,
    /// Only a run that has just been made knows these.
    pub lighter_modes: Vec<LighterMode>,
    /// The data that it was fitted to, if they are at hand.
    pub data: Option<Arc<Arrays>>,
}
