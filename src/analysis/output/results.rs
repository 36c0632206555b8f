//! A fit together with what it is a fit of.

use std::sync::Arc;

use jams_engine::posterior::{LighterMode, Loo};

use super::Posterior;
use super::manifest::{Manifest, Seconds};
use super::saved::Saved;
use crate::languages::data::Arrays;

/// A run of a model file, or several such runs pooled.
pub struct Results {
    pub manifest: Manifest,
    pub seconds: Seconds,
    pub fit: Posterior,
    pub loo: Option<Loo>,
    /// Only a run that has just been made knows these.
    pub lighter_modes: Vec<LighterMode>,
    /// The data that it was fitted to, if they are at hand.
    pub data: Option<Arc<Arrays>>,
}

impl Results {
    pub fn of_saved(Saved { manifest, seconds, record, loo }: Saved, data: Option<Arc<Arrays>>) -> Self {
        Self { manifest, seconds, fit: Posterior::new(record), loo, lighter_modes: Vec::new(), data }
    }

    /// The draws are shared, and not copied.
    pub fn to_saved(&self) -> Saved {
        let Self { manifest, seconds, fit, loo, .. } = self;
        Saved { manifest: manifest.clone(), seconds: *seconds, record: fit.record.clone(), loo: loo.clone() }
    }
}
