//! Where height says little of mass, as in a funnel, a spike or a slab, a fitted normal takes the maximum's place.

use super::classify::examine::Verdict;
use super::classify::ridges::SAME_HEIGHT;
use super::density::Position;
use super::landscape::valley::within_a_hill;
use super::mode::{Mode, ModeKind};
use super::optimise::climb::Climb;
use super::optimise::variational;
use super::recorder::{MASS_ERROR, Recorder, guessed_widths};
use super::slab::{around, slab};
use super::starts::start::{Origin, Start};
use super::switches::Heuristic;
use crate::random::stream;

/// A maximum this much lighter than the peakless mode that it was climbed from is the bottom of a funnel.
const NECK_SHORTFALL: f64 = 5.0;
/// A mode this far below a point, as a constant and for each coordinate, came of a hopeless start, and must not keep
/// a better one out.
const HOPELESS_DEPTH: (f64, f64) = (10.0, 2.0);
/// Beside a mode as good, most climbs that fail began somewhere hopeless, so only one in this many gets a fit.
const FAILURES_FOR_A_FIT: usize = 8;

/// A normal's draws lie half a unit a coordinate below its top. A maximum whose own lie this many times as far down,
/// and this much more, may be the bottom of a funnel. The middle one of so many draws decides.
const NECK_FALL: (f64, f64) = (1.5, 20.0);
const NECK_DRAWS: usize = 3;
/// So many of the heaviest modes are looked around for a slab.
const LOOKED_AROUND: usize = 8;

impl Recorder<'_, '_> {
    /// Casts rays from the heaviest peaks that have had none, and adds the slabs that they stand on.
    pub fn look_around(&mut self) {
        let heaviest = self.found.catalogue.heavy_modes().into_iter().take(LOOKED_AROUND);
        let peaks =
            heaviest.filter(|mode| matches!(mode.kind, ModeKind::Smooth | ModeKind::Kink) && Heuristic::Rays.is_on());
        for id in peaks.map(|mode| mode.id).filter(|&id| self.found.looked_around.insert(id)).collect::<Vec<_>>() {
            let (catalogue, mut rng) = (&self.found.catalogue, stream(self.seed, "rays", id as u64));
            let points = around(self.density, catalogue.mode(id), &mut rng);
            if let Some(slab) = points.and_then(|points| slab(self.density, catalogue, &points, &mut rng)) {
                self.insert(slab, &Origin::Image(id));
            }
        }
    }

    /// Whether a maximum is higher than all others, and far from the normal that its curvature suggests.
    pub fn may_be_a_neck(&mut self, mode: &Mode) -> bool {
        let is_highest = self.found.catalogue.modes().all(|other| other.log_density + SAME_HEIGHT < mode.log_density);
        if !Heuristic::Necks.is_on() || !self.density.has_gradient() || mode.kind == ModeKind::Ridge || !is_highest {
            return false;
        }
        let (size, mut rng) = (mode.point.len(), stream(self.seed, "neck", self.starts.0 as u64));
        let floor = mode.log_density - NECK_FALL.0 * 0.5 * size as f64 - NECK_FALL.1;
        // A draw beyond a cliff says nothing of a funnel.
        let mut is_low = || (f64::MIN..floor).contains(&self.density.at(&mode.draw(&mut rng, 1.0).0));
        2 * (0..NECK_DRAWS).filter(|_| is_low()).count() > NECK_DRAWS
    }

    /// Where draws would lie, on the way from `start`.
    pub fn typical_point(&mut self, start: &Start) -> Position {
        Climb::shallow(&start.metric).run(self.density, start.point.clone()).0
    }

    pub fn known_peakless(&mut self, start: &Start) -> Option<usize> {
        self.found.catalogue.modes().find(|mode| mode.kind == ModeKind::Peakless)?;
        let typical = self.typical_point(start);
        self.connected_mode(&typical, within_a_hill(typical.point.len()), |mode| {
            mode.kind == ModeKind::Peakless && !is_far_below(mode, &typical)
        })
    }

    pub fn new_peakless(&mut self, start: &Start) -> Option<usize> {
        self.found.failures += 1;
        let from = Some(self.typical_point(start)).filter(|position| position.height.is_finite())?;
        let has_rival = self.found.catalogue.modes().any(|mode| !is_far_below(mode, &from));
        if has_rival && FAILURES_FOR_A_FIT * self.found.fits > self.found.failures {
            return None;
        }
        Some(self.follow_mass(start, &from))
    }

    /// Fits a normal from a typical point, and gives the mode that accounts for its mass: a known one, or a new one.
    pub fn follow_mass(&mut self, start: &Start, from: &Position) -> usize {
        self.found.fits += 1;
        let mut rng = stream(self.seed, "stand-in", self.found.fits as u64);
        let fitted = variational::fit(self.density, &mut rng, from, guessed_widths(&start.metric));
        let centre = fitted.top();
        let is_no_lighter =
            |mode: &Mode| mode.kind == ModeKind::Peakless || mode.log_mass > fitted.log_mass - MASS_ERROR;
        if let Some(id) = self.connected_mode(&centre, within_a_hill(centre.point.len()), is_no_lighter) {
            let old = self.found.catalogue.mode(id);
            if old.kind == ModeKind::Peakless && old.log_mass < fitted.log_mass {
                self.replace(id, fitted);
            }
            return id;
        }
        let (top, _) = Climb::new(&fitted.shape).run(self.density, centre.point);
        let least_mass = fitted.log_mass - NECK_SHORTFALL;
        match self.examine(top) {
            Verdict::Known(id) if self.found.catalogue.mode(id).log_mass > least_mass => id,
            Verdict::Maximum(mode, endless) if mode.log_mass > least_mass => self.enter(mode, endless, &start.origin),
            _ => self.insert(fitted, &start.origin),
        }
    }
}

fn is_far_below(mode: &Mode, position: &Position) -> bool {
    mode.log_density < position.height - HOPELESS_DEPTH.0 - HOPELESS_DEPTH.1 * position.point.len() as f64
}
