//! What a user can choose about the search.

use serde::{Deserialize, Serialize};

use crate::terms::Terms;

/// The settings of a search.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Settings {
    /// Exactly this many starts; otherwise, as many as it takes for the search to level off.
    pub starts: Option<usize>,
    /// The search of Pompe et al. (2020), Algorithm 3: starts from the prior alone, each run to its end by BFGS.
    pub plain: bool,
    /// Two maxima are one if their mean squared Mahalanobis distance is below this (the paper's q).
    pub merge_distance: f64,
    /// At most this many modes are kept, the heaviest.
    pub max_modes: usize,
}

impl Default for Settings {
    fn default() -> Self {
        Self { starts: None, plain: false, merge_distance: 1.0, max_modes: 1000 }
    }
}

impl Settings {
    /// The published search, with the number of starts of its first example.
    pub fn paper() -> Self {
        Self { starts: Some(1500), plain: true, ..Self::default() }
    }

    /// Says what is wrong, if anything is.
    pub fn validate(&self) -> Result<(), String> {
        self.check().map_err(|fault| Terms::Fields.reword(&fault))
    }

    pub(crate) fn check(&self) -> Result<(), String> {
        if self.starts == Some(0) {
            Err("--starts must be at least 1".into())
        } else if !(self.merge_distance > 0.0 && self.merge_distance.is_finite()) {
            Err(format!("--merge-distance must be a positive number, not {}", self.merge_distance))
        } else if self.max_modes == 0 {
            Err("--max-modes must be at least 1".into())
        } else {
            Ok(())
        }
    }
}
