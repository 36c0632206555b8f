//! Says which mode a draw is reported under, by a rule that warm-up's chances cannot move.
//!
//! Where a region stands alone, its draws are its mode's, and any fit would say the same. Where regions overlap, or one
//! holds several modes, the line between two hills would move with the fit, and their weights with it. There the modes
//! share each point out by their Laplace approximations, which the posterior alone fixes.

use serde::{Deserialize, Serialize};

use crate::math::partition::Partition;
use crate::sampler::Settings;
use crate::sampler::augmented::{AugmentedTarget, Position, Region, Scratch};
use crate::sampler::images::Orbit;
use crate::search::{Mode, ModeKind};

/// Under a symmetry every mode must be aligned with every draw, so of those within regions only this many are reported.
const MOST_ALIGNED: usize = 32;

/// Two modes overlap if one has this share of the other's peak. A line between them could then move a weight as much.
const OVERLAPPING_SHARE: f64 = 1e-3;

/// Overlapping regions with a smaller share of a point are not worth dividing further.
const NEGLIGIBLE_SHARE: f64 = 1e-6;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Attribution {
    /// The modes that are reported, as positions among those that were found. All else here counts by this list.
    pub modes: Vec<usize>,
    /// For each mode: its images, and the heaviest mode that no real valley parts it from.
    pub orbits: Vec<Orbit>,
    pub hills: Vec<usize>,
    /// For each mode, the first that is in its region or on its hill; and the same for each found mode in a region.
    kin: Vec<usize>,
    kin_of_found: Vec<(usize, usize)>,
    /// For each region: the mode that it began from, and the overlap that it is part of.
    pub founders: Vec<usize>,
    overlap_of: Vec<Option<usize>>,
    overlaps: Vec<Overlap>,
}

/// Modes that share their ground.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct Overlap {
    modes: Vec<usize>,
    laplace: AugmentedTarget,
}

/// How a position is shared out between the modes.
#[derive(Default)]
pub struct Credits {
    /// Given its point.
    pub of_point: Vec<(usize, f64)>,
    /// Given its point and its region.
    pub of_state: Vec<(usize, f64)>,
    overlaps: Vec<(usize, f64)>,
}

impl Attribution {
    /// `members` lists the modes in each region, its founder first.
    pub fn new(augmented: &AugmentedTarget, members: &[Vec<usize>], found: &[Mode], settings: &Settings) -> Self {
        let symmetry = augmented.symmetry();
        let mut guests: Vec<(usize, usize)> = Vec::new();
        for (region, members) in members.iter().enumerate() {
            guests.extend(members[1..].iter().map(|mode| (*mode, region)));
        }
        guests.retain(|&(mode, _)| !found[mode].is_superseded());
        guests.sort_unstable();
        guests.truncate(if symmetry.is_trivial() { usize::MAX } else { MOST_ALIGNED });
        let mut homes: Vec<_> = members.iter().map(|members| members[0]).zip(0..).chain(guests).collect();
        homes.sort_unstable();
        let modes: Vec<&Mode> = homes.iter().map(|(mode, _)| &found[*mode]).collect();
        let founders: Vec<usize> =
            members.iter().map(|members| homes.partition_point(|(mode, _)| *mode < members[0])).collect();

        let mut touching = Partition::new(modes.len());
        homes.iter().enumerate().for_each(|(mode, (_, region))| touching.join(mode, founders[*region]));
        for (region, founder) in augmented.regions().iter().zip(&founders) {
            region.neighbours.iter().for_each(|neighbour| touching.join(*founder, founders[*neighbour]));
        }
        // Pilots see an overlap only by chance, so near the threshold the Laplace approximations must see it first.
        let laplace = augmented.with_regions(modes.iter().map(|mode| Region::around(mode)).collect());
        let mut scratch = Scratch::new(augmented.dimension());
        for (index, mode) in modes.iter().enumerate().filter(|_| settings.has_evidence()) {
            let mut peak = Position::new(mode.point.clone(), index, mode.log_density);
            laplace.place(&mut peak, &mut scratch);
            let is_peak = |other: usize| mode.kind != ModeKind::Peakless && modes[other].kind != ModeKind::Peakless;
            let others = peak.shares.iter().filter(|(other, share)| *share > OVERLAPPING_SHARE && is_peak(*other));
            others.for_each(|(other, _)| touching.join(index, *other));
        }
        let mut attribution = Self {
            modes: homes.iter().map(|(mode, _)| *mode).collect(),
            orbits: Orbit::of_each(symmetry, &modes, settings.search.max_modes),
            hills: (0..modes.len()).collect(),
            kin: Vec::new(),
            kin_of_found: Vec::new(),
            overlap_of: vec![None; members.len()],
            overlaps: Vec::new(),
            founders,
        };
        for together in touching.parts().into_iter().filter(|part| part.len() > 1) {
            let ellipse = |&mode: &usize| {
                let region = homes[mode].1;
                // With no maximum there is no Laplace approximation, and the fit is the best that there is.
                let is_fitted = modes[mode].kind == ModeKind::Peakless && attribution.founders[region] == mode;
                if is_fitted { augmented.regions()[region].clone() } else { Region::around(modes[mode]) }
            };
            let laplace = augmented.with_regions(together.iter().map(ellipse).collect());
            // No valley parts a broad hill from a narrow peak on its side, but they share no ground, and so stay two.
            for &mode in &together {
                let summit = together.iter().find(|&&other| Some(modes[other].id) == modes[mode].summit);
                attribution.hills[mode] = *summit.unwrap_or(&mode);
                attribution.overlap_of[homes[mode].1] = Some(attribution.overlaps.len());
            }
            attribution.overlaps.push(Overlap { modes: together, laplace });
        }
        let mut crossed = Partition::new(modes.len());
        for (mode, (_, region)) in homes.iter().enumerate() {
            crossed.join(mode, attribution.founders[*region]);
            crossed.join(mode, attribution.hills[mode]);
        }
        attribution.kin = (0..modes.len()).map(|mode| crossed.least(mode)).collect();
        for (members, founder) in members.iter().zip(&attribution.founders) {
            attribution.kin_of_found.extend(members.iter().map(|mode| (*mode, attribution.kin[*founder])));
        }
        attribution
    }

    /// For each mode, the [`Mode::support`] of all that are in its region or on its hill. A search may still add to it.
    pub fn supports(&self, found: &[Mode]) -> Vec<f64> {
        let mut sums = vec![0.0; self.modes.len()];
        self.kin_of_found.iter().for_each(|&(mode, first)| sums[first] += found[mode].support);
        self.kin.iter().map(|first| sums[*first]).collect()
    }

    /// Whether [`Attribution::credit`] costs too much to be asked after every jump.
    pub fn is_costly(&self) -> bool {
        self.overlaps.first().is_some_and(|overlap| !overlap.laplace.symmetry().is_trivial())
    }

    /// `spare` is overwritten.
    pub fn credit(&self, position: &Position, spare: &mut Position, scratch: &mut Scratch, credits: &mut Credits) {
        let Credits { of_point, of_state, overlaps } = credits;
        of_point.clear();
        of_state.clear();
        overlaps.clear();
        for &(region, share) in &position.shares {
            let Some(overlap) = self.overlap_of[region] else {
                of_point.push((self.founders[region], share));
                continue;
            };
            match overlaps.iter_mut().find(|(known, _)| *known == overlap) {
                Some((_, sum)) => *sum += share,
                None => overlaps.push((overlap, share)),
            }
        }
        for &(index, total) in &*overlaps {
            let is_own = self.overlap_of[position.region] == Some(index);
            if is_own || total > NEGLIGIBLE_SHARE {
                let Overlap { modes, laplace } = &self.overlaps[index];
                spare.point.copy_from_slice(&position.point);
                spare.region = modes.binary_search(&self.founders[position.region]).unwrap_or(0);
                laplace.place(spare, scratch);
                of_point.extend(spare.shares.iter().map(|&(mode, share)| (modes[mode], total * share)));
                of_state.extend(spare.shares.iter().filter(|_| is_own).map(|&(mode, share)| (modes[mode], share)));
            }
        }
        if of_state.is_empty() {
            of_state.push((self.founders[position.region], 1.0));
        }
    }
}
