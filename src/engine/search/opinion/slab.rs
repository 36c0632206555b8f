//! Mass that a population ends in and that no mode accounts for: a broad hill whose every climb ends on a narrow peak.

use super::population::{Particle, Population};
use crate::math::statistics::mean_and_variance;
use crate::random::Stream;
use crate::search::catalogue::Catalogue;
use crate::search::density::Density;
use crate::search::{Mode, ModeKind, Shape};

/// A point is far from a mode at this many times the distance of the mode's own draws.
const FAR: f64 = 3.0;
/// So many far points give a rough mean and spread. As many are tried for a valley, at as many places on the way.
const FEWEST_POINTS: usize = 8;
/// A chain crosses a shallower valley in the log mass by itself.
const VALLEY: f64 = 3.0;
/// The draws that put a lower bound on the slab's mass.
const DRAWS: usize = 32;

/// The squared distance from a mode within which its normal has nearly all of its draws.
fn bulk(dimension: usize) -> f64 {
    dimension as f64 + 2.0 * (2.0 * dimension as f64).sqrt()
}

/// The first of `modes` that `point` is not far from.
pub fn holder<'a>(catalogue: &Catalogue, modes: &[&'a Mode], point: &[f64]) -> Option<&'a Mode> {
    let (images, limit) = (&catalogue.images, FAR * FAR * bulk(point.len()));
    let holds = |mode: &&Mode| images.may_be_within(mode, point, limit) && images.squared_distance(mode, point) < limit;
    modes.iter().copied().find(holds)
}

/// A peakless mode for the particles that are far from every mode, if a valley cuts them off and they matter.
pub fn slab(density: &mut Density, catalogue: &Catalogue, population: &Population, rng: &mut Stream) -> Option<Mode> {
    let modes = catalogue.heavy_modes();
    let heaviest = *modes.first()?;
    let far = population.particles.iter().filter(|particle| holder(catalogue, &modes, &particle.point).is_none());
    let aligned = |particle: &Particle| catalogue.images.nearest(heaviest, &particle.point).into_owned();
    let points: Vec<Vec<f64>> = far.map(aligned).collect();
    if points.len() < FEWEST_POINTS {
        return None;
    }
    let spread: Vec<Vec<f64>> =
        (0..FEWEST_POINTS).map(|rank| points[rank * points.len() / FEWEST_POINTS].clone()).collect();
    let is_cut_off = |point: &&Vec<f64>| {
        let nearest = catalogue.nearest(point, 1, |mode| catalogue.is_worth_sampling(mode));
        nearest.iter().all(|(id, image)| is_beyond_valley(density, catalogue.mode(*id), image))
    };
    if 2 * spread.iter().filter(is_cut_off).count() <= FEWEST_POINTS {
        return None;
    }
    let moments = |axis: usize| mean_and_variance(&points.iter().map(|point| point[axis]).collect::<Vec<_>>());
    let (centre, variances): (Vec<f64>, Vec<f64>) = (0..heaviest.point.len()).map(moments).unzip();
    let shape = variances
        .iter()
        .all(|it| it.is_normal())
        .then(|| Shape::from_scales(variances.iter().map(|it| it.sqrt()).collect()))?;
    let mut slab = Mode { spread, ..Mode::new(centre.clone(), density.at(&centre), shape, ModeKind::Peakless) };
    // The mean log weight of draws from the fit is low for a bent arm or a scatter of small peaks, which it does not fit.
    let log_weight = |_| {
        let (point, distance) = slab.draw(rng, 1.0);
        density.at(&point) - slab.log_density + 0.5 * distance
    };
    slab.log_mass += (0..DRAWS).map(log_weight).sum::<f64>() / DRAWS as f64;
    slab.log_mass -= catalogue.images.log_stabiliser(&slab);
    catalogue.matters(&slab).then_some(slab)
}

/// Whether the mass in shells around the mode, judged along the way to `point`, dips between the mode's own and there.
fn is_beyond_valley(density: &mut Density, mode: &Mode, point: &[f64]) -> bool {
    let way: Vec<f64> = point.iter().zip(&mode.point).map(|(to, from)| to - from).collect();
    let dimension = point.len() as f64;
    let nearest = (dimension / mode.shape.squared_distance(point, &mode.point)).sqrt();
    let log_shell_mass = |rank: usize| {
        let share = nearest.powf(rank as f64 / FEWEST_POINTS as f64);
        density.along(&mode.point, share, &way) + dimension * share.ln()
    };
    let masses: Vec<f64> = (0..=FEWEST_POINTS).map(log_shell_mass).collect();
    masses.iter().any(|mass| *mass < masses[0].min(masses[FEWEST_POINTS]) - VALLEY)
}
