//! A maximum of the density, with the hill around it.

use serde::{Deserialize, Serialize};

use super::density::Position;
use super::shape::Shape;
use crate::math::slices::dot;
use crate::random::{Stream, normals};

/// A point is far from a mode at this many times the distance of the mode's own draws.
const FAR: f64 = 3.0;

/// The squared distance from a mode at which points are far.
pub(super) fn far_limit(dimension: usize) -> f64 {
    let dimension = dimension as f64;
    FAR * FAR * (dimension + 2.0 * (2.0 * dimension).sqrt())
}

/// What sort of top a mode has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ModeKind {
    /// The gradient vanishes and the Hessian is negative definite.
    Smooth,
    /// A maximum at a kink or at the edge of a cliff; its shape comes from how fast the density falls.
    Kink,
    /// A connected set of equally high points, such as a ring.
    Ridge,
    /// No maximum at all, as in a funnel: a rough centre and scales for the sampler to start from.
    Peakless,
}

/// A local maximum of the unconstrained density, with the shape of the hill around it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Mode {
    /// The order of discovery, which stays the same while a search goes on.
    pub id: usize,
    pub point: Vec<f64>,
    pub log_density: f64,
    pub shape: Shape,
    /// The Laplace approximation to the log of the density's integral over this mode. Under a symmetry it is that
    /// over all its images, divided by the order of the group.
    pub log_mass: f64,
    /// How many starts ended here.
    pub starts: usize,
    /// How sure the search was to find it. Modes that are one hill to the sampler add theirs up, and 1 is enough.
    pub support: f64,
    /// Shared by modes that are relabellings of one another.
    pub group: usize,
    /// The id of the heaviest mode that no real valley parts it from, if that is another.
    pub summit: Option<usize>,
    pub kind: ModeKind,
    /// For a ridge or a peakless mode, points of finite density to start chains from.
    pub spread: Vec<Vec<f64>>,
}

impl Mode {
    /// A mode that one start has reached and that belongs to no search yet.
    pub fn new(point: Vec<f64>, log_density: f64, shape: Shape, kind: ModeKind) -> Self {
        let log_mass = log_density + shape.log_volume() + 0.5 * point.len() as f64 * std::f64::consts::TAU.ln();
        Self {
            id: 0,
            point,
            log_density,
            shape,
            log_mass,
            starts: 1,
            support: 1.0,
            group: 0,
            summit: None,
            kind,
            spread: Vec::new(),
        }
    }

    /// Whether this mode is peakless, and on the ground of `peak`. A slab never is, since its spread is of far points.
    pub(crate) fn stands_in_for(&self, peak: &Self) -> bool {
        let is_near = |point: &&Vec<f64>| peak.shape.squared_distance(point, &peak.point) < far_limit(point.len());
        (self.kind, peak.kind) == (ModeKind::Peakless, ModeKind::Smooth)
            && 2 * self.spread.iter().filter(is_near).count() > self.spread.len()
    }

    /// Whether it stood in for a peak that has since been found.
    pub(crate) fn is_superseded(&self) -> bool {
        self.kind == ModeKind::Peakless && self.summit.is_some()
    }

    pub(super) fn top(&self) -> Position {
        Position { point: self.point.clone(), height: self.log_density }
    }

    /// A draw from the mode's normal, widened by `spread`, with its squared Mahalanobis distance.
    pub(super) fn draw(&self, rng: &mut Stream, spread: f64) -> (Vec<f64>, f64) {
        let white = normals(rng, self.point.len());
        let mut point = vec![0.0; white.len()];
        self.shape.colour(&white, &mut point);
        point.iter_mut().zip(&self.point).for_each(|(x, centre)| *x = centre + spread * *x);
        (point, spread * spread * dot(&white, &white))
    }
}
