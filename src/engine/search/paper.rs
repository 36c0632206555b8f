//! The published search: lines 2 to 16 of Algorithm 3 of Pompe, Holmes and Łatuszyński (2020).
//!
//! The paper takes every run of BFGS to end at a smooth maximum. Where one does not, this finishes the climb and measures
//! the top as the default search would, so that the sampler always has a shape to start from.

use super::classify::examine::{Hessians, Verdict};
use super::density::Density;
use super::landscape::catalogue::Catalogue;
use super::mode::{Mode, ModeKind};
use super::optimise::climb::{Climb, End};
use super::optimise::textbook;
use super::recorder::{Ascent, Recorder, Rules};
use super::start_region::StartRegion;
use super::starts::start::{Origin, Start};
use crate::random::Stream;

/// The paper's sampler needs dense matrices, so its search gives them in more dimensions than the default.
const HESSIANS: Hessians = Hessians { dense_limit: 1000, are_exact: true };

pub(super) fn rules(merge_distance: f64) -> Rules {
    Rules { hessians: HESSIANS, merge_distance }
}

/// Lines 2 and 3: draws a start from the prior, and runs BFGS from it. `None` if its density is zero.
pub(super) fn optimise(density: &mut Density, rng: &mut Stream, region: &StartRegion) -> Option<Ascent> {
    let start = density.draw_start(rng);
    let (top, end) = match textbook::optimise(density, start.clone()) {
        (top, true) => (top, End::Converged),
        (top, false) => Climb::new(&region.metric).run(density, top.point),
    };
    let start = Start::new(start, Origin::Independent, &region.metric);
    top.height.is_finite().then_some(Ascent { start, top, end })
}

/// Lines 4 to 15: takes the Hessian at an optimum, and merges it with the nearest mode within `merge_distance`, keeping
/// the higher of the two; or else makes it a new mode. Gives the mode's id.
pub(super) fn merge(recorder: &mut Recorder, ascent: Ascent) -> Option<usize> {
    if let Some(known) = recorder.identify(&ascent) {
        return Some(known);
    }
    match recorder.examine(ascent.top) {
        Verdict::Known(id) => Some(id),
        Verdict::Maximum(mode, endless) => Some(recorder.enter(mode, endless, &Origin::Independent)),
        Verdict::NoMaximum(end) => {
            recorder.note_runaway(&end);
            recorder.known_peakless(&ascent.start).or_else(|| {
                let has_maximum = maxima(&recorder.found.catalogue).next().is_some();
                if has_maximum { None } else { recorder.new_peakless(&ascent.start) }
            })
        }
    }
}

/// Line 16: every maximum goes to the sampler, however light.
pub(super) fn modes(catalogue: &Catalogue) -> Vec<&Mode> {
    let maxima: Vec<&Mode> = maxima(catalogue).collect();
    if maxima.is_empty() { catalogue.heavy_modes() } else { maxima }
}

fn maxima(catalogue: &Catalogue) -> impl Iterator<Item = &Mode> {
    catalogue.modes().filter(|mode| mode.kind != ModeKind::Peakless)
}
