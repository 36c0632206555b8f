//! A fit's outputs on new data, and the observations that those lack.

use std::fmt;
use std::path::Path;

use jams_engine::{Summary, Terms};
use serde::Serialize;

use super::arrays::DrawArrays;
use super::error::Error;
use super::finish::open_folder;
use super::output::summary::{Room, text};
use super::output::{Posterior, json};
use crate::problem::Problem;

/// What [`Fit::predict`](crate::Fit::predict) drew: one value of each number for each draw of the fit. It prints as a table.
pub struct Predictions {
    pub(super) model: String,
    pub(super) seed: u64,
    pub(super) was_converged: bool,
    pub(super) drawn: Posterior,
    /// The summaries of the fit's own data that the new data were measured against.
    pub(super) kept: Vec<(String, f64)>,
    pub(crate) lints: Vec<Problem>,
}

impl Predictions {
    /// Its `parameters` and `explanations` have the figures of the predictions. The verdict that counts is the fit's.
    pub fn summary(&self) -> &Summary {
        self.drawn.summary()
    }

    /// Why these may not be what is wanted, if there is reason to think so: one printable message for each.
    pub fn lints(&self) -> Vec<Error> {
        self.lints.iter().cloned().map(Error::from).collect()
    }

    /// The draws of one number, such as `"y[2]"`, chain after chain.
    pub fn draws(&self, name: &str) -> Option<Vec<f64>> {
        self.drawn.draws(name)
    }

    /// All of the draws, as an array for each variable.
    pub fn arrays(&self) -> DrawArrays {
        DrawArrays::of(&self.drawn.record, false)
    }

    /// What `jamsc predict --json` prints.
    pub fn json(&self) -> String {
        serde_json::to_string(&self.document()).unwrap_or_default()
    }

    /// Writes the draws and their summary. They may `overwrite` earlier predictions, and never a run.
    pub fn save(&self, folder: impl AsRef<Path>, overwrite: bool) -> Result<(), Error> {
        let folder = open_folder(folder.as_ref(), &())?;
        folder.require_fit_for_predictions(overwrite)?;
        Ok(folder.write_predictions(&self.model, &self.drawn, &self.document())?)
    }

    pub(crate) fn document(&self) -> impl Serialize {
        json::predictions(&self.model, (self.seed, self.was_converged), &self.drawn, &self.kept, &self.lints)
    }

    pub(crate) fn text(&self, room: &Room) -> String {
        text::of_predictions(&self.model, self.seed, &self.drawn, &self.kept, room)
    }
}

impl fmt::Display for Predictions {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.text(&Room::for_reader(Terms::Fields)))
    }
}
