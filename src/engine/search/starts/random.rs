//! Random starts. Half owe nothing to the known modes, and sample the basins; half explore around the heavy modes,
//! since good modes have much in common.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_distr::StandardNormal;

use super::mixtures::{fresh_assignment, merge_and_split};
use super::start::{Approach, Origin, Start};
use super::unclaimed::{MOST_MODES, unclaimed};
use crate::math::slices::add_scaled;
use crate::random::{Stream, log_uniform};
use crate::search::Heuristic;
use crate::search::density::Density;
use crate::search::mode::Mode;
use crate::search::shape::Shape;
use crate::search::start_region::StartRegion;
use crate::target::{Mixture, Symmetry};

type Range = (f64, f64);

/// The first start is this share of the way from the prior's centre to a draw: the centre itself is often a saddle.
const OFF_CENTRE: f64 = 0.01;
/// Factors on a draw's distance from the centre. In high dimension all draws lie on one thin shell, so they are drawn
/// in; and the data may contradict the prior, so they are pushed out.
const SPREADS: Range = (0.02, 30.0);
const ORDINARY_SIZES: Range = (0.1, 5.0);
/// Distances from a mode, in its standard deviations: under a flat prior the next mode may be anywhere.
const FAR: Range = (2.0, 300.0);
/// Factors on the first step: a bold one would leap out of a narrow basin, and a timid one never leaves a small one.
const FIRST_STEPS: Range = (0.01, 1.0);
/// A mode's metric is far narrower than the region's, so a first step in it may be this many times as long.
const LONGER_IN_A_MODE: f64 = 10.0;

pub struct Proposer<'a> {
    pub region: &'a StartRegion,
    pub symmetry: &'a Symmetry,
    pub mixtures: &'a [&'a dyn Mixture],
    /// The known modes worth starting from, heaviest first.
    pub modes: Vec<&'a Mode>,
}

impl Proposer<'_> {
    /// The random start with this number, from 0.
    pub fn propose(&self, density: &mut Density, rng: &mut Stream, number: usize) -> Start {
        let start = match (number, self.heavy_mode(rng)) {
            (0, _) => self.independent(self.region.spread_draw(density, rng, OFF_CENTRE)),
            (1, _) if Heuristic::OrdinaryStarts.is_on() => self.ordinary(rng),
            (_, Some(mode)) if rng.random() && Heuristic::NearStarts.is_on() => self.near(density, rng, mode),
            (_, mode) => self.afresh(density, rng, mode),
        };
        Start { first_step: start.first_step * log_uniform(rng, FIRST_STEPS), ..start }
    }

    /// Each doubling of the rank gets as many starts as the one before.
    fn heavy_mode(&self, rng: &mut Stream) -> Option<&Mode> {
        let rank = log_uniform(rng, (1.0, 1.0 + self.modes.len() as f64)) as usize;
        self.modes.get(rank - 1).copied()
    }

    fn independent(&self, point: Vec<f64>) -> Start {
        Start::new(point, Origin::Independent, &self.region.metric)
    }

    fn ordinary(&self, rng: &mut Stream) -> Start {
        let (mut point, scales) = self.region.ordinary_numbers();
        let size = log_uniform(rng, ORDINARY_SIZES);
        point.iter_mut().zip(&scales).for_each(|(x, scale)| *x += size * scale * rng.sample::<f64, _>(StandardNormal));
        Start::new(point, Origin::Independent, &Shape::from_scales(scales))
    }

    fn afresh(&self, density: &mut Density, rng: &mut Stream, known: Option<&Mode>) -> Start {
        let point = match rng.random_range(0..8) {
            0 if Heuristic::OrdinaryStarts.is_on() => return self.ordinary(rng),
            1..4 if !self.mixtures.is_empty() && Heuristic::AssignedStarts.is_on() => {
                let index = rng.random_range(0..self.mixtures.len());
                let approach = Approach::Assigning(index, fresh_assignment(self.mixtures[index], rng));
                return Start { approach, ..self.independent(self.region.draw(density, rng)) };
            }
            1..4 if self.symmetry.is_trivial()
                && (1..=MOST_MODES).contains(&self.modes.len())
                && Heuristic::UnclaimedStarts.is_on() =>
            {
                return Start::new(
                    unclaimed(density, rng, self.region, &self.modes),
                    Origin::Steered,
                    &self.region.metric,
                );
            }
            6.. if Heuristic::SpreadStarts.is_on() => {
                let spread = log_uniform(rng, SPREADS);
                self.region.spread_draw(density, rng, spread)
            }
            _ => self.region.draw(density, rng),
        };
        // A known mode's metric makes for short climbs; the region's leads to other places.
        match known.filter(|_| rng.random()) {
            Some(mode) => guided_by(mode, point, Origin::Steered),
            None => self.independent(point),
        }
    }

    fn near(&self, density: &mut Density, rng: &mut Stream, mode: &Mode) -> Start {
        let mut parents = vec![mode.id];
        let point = match rng.random_range(0..3) {
            _ if !self.mixtures.is_empty() && rng.random() && Heuristic::AssignedStarts.is_on() => {
                let index = rng.random_range(0..self.mixtures.len());
                let approach = Approach::Assigning(index, merge_and_split(self.mixtures[index], rng, &mode.point));
                return Start {
                    approach,
                    ..Start::new(mode.point.clone(), Origin::Modes(parents), &self.region.metric)
                };
            }
            0 if Heuristic::FarStarts.is_on() => {
                let spread = log_uniform(rng, FAR);
                mode.draw(rng, spread).0
            }
            1 if self.modes.len() > 1 && Heuristic::RecombinedStarts.is_on() => self.recombine(rng, mode, &mut parents),
            _ => self.redraw_a_part(density, rng, mode),
        };
        guided_by(mode, point, Origin::Modes(parents))
    }

    /// Modes often differ in only a few parameters: one component, one frequency, one sensor's place.
    fn redraw_a_part(&self, density: &mut Density, rng: &mut Stream, mode: &Mode) -> Vec<f64> {
        let (mut point, fresh) = (mode.point.clone(), self.region.draw(density, rng));
        let size = point.len();
        let component = self.symmetry.exchanges.choose(rng).and_then(|exchange| exchange.components.choose(rng));
        let part = component.cloned().unwrap_or_else(|| {
            let count = log_uniform(rng, (1.0, 1.0 + 0.5 * size as f64)) as usize;
            let (first, are_neighbours) = (rng.random_range(0..size), rng.random());
            (0..count)
                .map(|rank| if are_neighbours { (first + rank) % size } else { rng.random_range(0..size) })
                .collect()
        });
        part.into_iter().for_each(|axis| point[axis] = fresh[axis]);
        point
    }

    /// `a + z (b − c)` for known modes a, b and c, as in differential evolution: modes often share a lattice or a plane.
    fn recombine(&self, rng: &mut Stream, mode: &Mode, parents: &mut Vec<usize>) -> Vec<f64> {
        let share: f64 = if rng.random() { 1.0 } else { rng.sample(StandardNormal) };
        let (mut point, _) = mode.draw(rng, 1.0);
        for (other, share) in self.modes.sample(rng, 2).zip([share, -share]) {
            parents.push(other.id);
            add_scaled(&mut point, share, &other.point);
        }
        point
    }
}

fn guided_by(mode: &Mode, point: Vec<f64>, origin: Origin) -> Start {
    let start = Start::new(point, origin, &mode.shape);
    Start { first_step: LONGER_IN_A_MODE * start.first_step, ..start }
}
