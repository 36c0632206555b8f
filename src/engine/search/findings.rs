//! What a search hands on: the modes, and how far they can be trusted.

use serde::{Deserialize, Serialize};

use super::mode::Mode;
use super::scan::Profile;

/// A search is incomplete if more than this share of the mass is in modes that it found late or by luck. It is twice
/// what the search aims for, since the masses are rough.
const TOLERATED_UNSURE_MASS: f64 = 0.02;

/// The result of a search, or of as much of it as has run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Findings {
    /// Heaviest first. Empty only if no start had a finite density.
    pub modes: Vec<Mode>,
    /// One for each class of scanned coordinates whose mass is spread over many peaks.
    pub profiles: Vec<Profile>,
    pub starts: usize,
    /// Calls of the density; one with its gradient counts as two.
    pub evaluations: u64,
    /// For each of `modes`, in order of discovery: the number of the start that found it, and the count so far.
    pub history: Vec<(usize, usize)>,
    /// The number of the start that found the last of `modes`.
    pub last_new_mode: usize,
    /// What the search has ruled out, a clause for each way of searching.
    pub ruled_out: Vec<String>,
    /// It was stopped with work in hand.
    pub was_cut_short: bool,
    /// It gave up while new maxima were still turning up, with hardly an unaided find of the heaviest.
    pub is_unconfirmed: bool,
    /// It stopped while it was still finding mass, to judge by the Laplace approximations.
    pub incomplete: bool,
    /// Modes that matter were dropped at the cap.
    pub too_many_modes: bool,
    /// How many maxima were left out, as negligible or at the cap.
    pub dropped: usize,
    /// Coordinates along which the density does not fall off.
    pub improper: Vec<usize>,
    /// No start ended at a single maximum, so `modes` holds ridges or a peakless mode.
    pub no_maximum: bool,
    pub no_finite_start: bool,
    /// Some modes are relabellings of one another, or have images that are.
    pub has_relabellings: bool,
}

impl Findings {
    /// The verdict on the search, given the share of the mass in hills that have too little [`Mode::support`].
    pub fn is_incomplete_given(&self, unsure_mass: f64) -> bool {
        self.improper.is_empty() && (self.was_cut_short || self.is_unconfirmed || unsure_mass > TOLERATED_UNSURE_MASS)
    }

    pub fn has_relabellings(&self) -> bool {
        self.has_relabellings
    }
}
