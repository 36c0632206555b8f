//! What a search hands on: the modes, and how far they can be trusted.

use serde::{Deserialize, Serialize};

use super::Shape;

/// What sort of top a mode has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Terrain {
    /// The gradient vanishes and the Hessian is negative definite.
    Smooth,
    /// A maximum at a kink or at the edge of a cliff; its shape comes from how fast the density falls.
    Kink,
    /// A connected set of equally high points, such as a ring.
    Ridge,
    /// No maximum at all, as in a funnel: a rough centre and scales for the sampler to start from.
    StandIn,
}

/// A local maximum of the unconstrained density, with the shape of the hill around it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mode {
    /// The order of discovery, which stays the same while a search goes on.
    pub id: usize,
    pub point: Vec<f64>,
    pub log_density: f64,
    pub shape: Shape,
    /// The Laplace approximation to the log of the density's integral over this mode.
    pub log_mass: f64,
    /// How many starts ended here.
    pub starts: usize,
    /// Shared by modes that are relabellings of one another.
    pub group: usize,
    pub kind: Terrain,
    /// For a ridge or a stand-in, points of finite density to start chains from.
    pub spread: Vec<Vec<f64>>,
}

impl Mode {
    /// A mode that one start has reached and that belongs to no search yet.
    pub fn new(point: Vec<f64>, log_density: f64, shape: Shape, kind: Terrain) -> Self {
        let log_mass = log_density + shape.log_volume() + 0.5 * point.len() as f64 * std::f64::consts::TAU.ln();
        Self { id: 0, point, log_density, shape, log_mass, starts: 1, group: 0, kind, spread: Vec::new() }
    }
}

/// The result of a search, or of as much of it as has run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Findings {
    /// Heaviest first. Empty only if no start had a finite density.
    pub modes: Vec<Mode>,
    pub starts: usize,
    /// Calls of the density; one with its gradient counts as two.
    pub evaluations: u64,
    /// For each of `modes`, in order of discovery: the number of the start that found it, and the count so far.
    pub history: Vec<(usize, usize)>,
    /// The number of the start that found the last of `modes`.
    pub last_new_mode: usize,
    /// The search stopped while it was still finding modes that matter.
    pub incomplete: bool,
    /// Modes that matter were dropped at the cap.
    pub too_many_modes: bool,
    /// How many maxima were left out, as negligible or at the cap.
    pub dropped: usize,
    /// Coordinates along which the density does not fall off.
    pub improper: Vec<usize>,
    /// No start ended at a single maximum, so `modes` holds ridges or a stand-in.
    pub no_maximum: bool,
    pub no_finite_start: bool,
}

impl Findings {
    /// Whether any two modes are relabellings of one another.
    pub fn has_relabellings(&self) -> bool {
        let mut seen = rustc_hash::FxHashSet::default();
        !self.modes.iter().all(|mode| seen.insert(mode.group))
    }
}
