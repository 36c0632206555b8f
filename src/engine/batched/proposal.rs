//! The law of a trial: the fit to all that is known, with cover for what the fit may have missed.

use super::anneal::Annealing;
use super::archive::Archive;
use super::explore::Maximum;
use super::law::{Law, Mixture, log_sum};
use super::space::Space;
use crate::random::Stream;

/// The shares of the draws for the mixtures that were so many nats wider than the posterior, and for the prior. An arm
/// that the fit has lost then shows as a few heavy draws, and not as none.
const WIDER: [(f64, f64); 2] = [(1.5, 0.06), (5.0, 0.03)];
/// The fit is also stretched along so many of each component's longest axes, by this factor, for this share of the draws.
/// Those reach past the end of a ridge that annealing never saw.
const STRETCH: (usize, f64, f64) = (3, 2.0, 0.18);
const PRIOR_SHARE: f64 = 0.01;
/// A maximum gets a component of its own if it may hold this share of the mass, and the posterior there is so many
/// times as dense as the fit. At the top of a normal hill that ratio is below 1.
const SEEDED: (f64, f64) = (1e-4, 4.0);
/// A law that was made without a maximum will not do if these hold for it.
const MISSED: (f64, f64) = (0.01, 20.0);
/// A seed is widened by this factor, since a hill is often wider than its top.
const SEED_WIDTH: f64 = 1.25;
const MOST_SEEDS: usize = 48;
/// Seeds get twice the share of the draws that they seem to have of the mass, within these bounds.
const SEED_SHARE: (f64, f64) = (0.04, 0.6);
/// No entry counts for more than so many in the fit. Otherwise a poor law would leave too few to fit a better one.
const HEAVIEST: f64 = 12.0;
/// The fit leans towards what this multiple of the goal still lacks, but every draw keeps this share of its weight.
const LACKING: (f64, f64) = (1.5, 0.25);
/// So many random images of each maximum are looked at.
const IMAGES: usize = 24;

/// An image of a maximum that a mixture leaves bare.
struct Bare<'a> {
    maximum: &'a Maximum,
    /// The stream that makes this image of it.
    shuffle: Stream,
    log_share: f64,
}

/// Heaviest first.
fn bare<'a>(
    space: &Space,
    mixture: &Mixture,
    (maxima, log_evidence): (&'a [Maximum], f64),
    (least_share, ratio): (f64, f64),
    rng: &mut Stream,
) -> Vec<Bare<'a>> {
    let mut bare = Vec::new();
    for maximum in
        maxima.iter().filter(|maximum| maximum.log_mass + space.symmetry.log_order() - log_evidence > least_share.ln())
    {
        let mut seen: Vec<Vec<f64>> = Vec::new();
        for _ in 0..if space.has_images() { IMAGES } else { 1 } {
            let (shuffle, image) = (rng.clone(), space.image(&maximum.point, rng));
            let folded = mixture.folded(&image).into_owned();
            let is_same = |other: &Vec<f64>| {
                (0..folded.len())
                    .all(|axis| space.offset(axis, folded[axis], other[axis]).powi(2) < maximum.variances[axis])
            };
            if maximum.height - log_evidence - mixture.log_density(space, &image) > ratio.ln()
                && !seen.iter().any(is_same)
            {
                seen.push(folded);
                bare.push(Bare { maximum, shuffle, log_share: maximum.log_mass + mixture.log_order() - log_evidence });
            }
        }
    }
    bare.sort_by(|a, b| b.log_share.total_cmp(&a.log_share));
    bare
}

/// Whether the mixture leaves bare any of these maxima that matters.
pub fn misses(space: &Space, mixture: &Mixture, maxima: (&[Maximum], f64), rng: &mut Stream) -> bool {
    !bare(space, mixture, maxima, MISSED, rng).is_empty()
}

/// The law for the posterior at the power `beta`, from the heavier of these maxima alone.
pub fn law_at_maxima(space: &Space, maxima: &[Maximum], beta: f64, rng: &mut Stream) -> Law {
    let (mut mixture, log_mass) = (Mixture::default(), log_sum(maxima.iter().map(|maximum| maximum.log_mass)));
    if let Some(top) = maxima.iter().max_by(|a, b| a.log_mass.total_cmp(&b.log_mass)) {
        mixture = Mixture::folded_at(space, &top.point, &top.variances);
    }
    sow(space, &mut mixture, (maxima, log_mass + space.symmetry.log_order()), beta, rng);
    Law::new([(1.0 - PRIOR_SHARE, mixture)])
}

/// Gives components to the maxima that the mixture leaves bare.
fn sow(space: &Space, mixture: &mut Mixture, maxima: (&[Maximum], f64), beta: f64, rng: &mut Stream) {
    let mut bare = bare(space, mixture, maxima, SEEDED, rng);
    bare.truncate(MOST_SEEDS);

    let heaviest = bare.first().map_or(0.0, |bare| bare.log_share);
    let total: f64 = bare.iter().map(|bare| bare.log_share.min(0.0).exp()).sum();
    let seeds = bare.iter().filter_map(|bare| {
        let to_cell = |point: &[f64]| mixture.folded(&space.image(point, &mut bare.shuffle.clone())).into_owned();
        let (shape, weight) = (bare.maximum.shape_at(space, to_cell)?, (0.5 * (bare.log_share - heaviest)).exp());
        Some((weight, shape.widened(SEED_WIDTH / beta.sqrt())))
    });
    let seeds = seeds.collect();
    mixture.add((2.0 * total).clamp(SEED_SHARE.0, SEED_SHARE.1), seeds);
}

pub fn law_for_trial(
    space: &Space,
    archive: &Archive,
    annealing: &Annealing,
    (maxima, goal): (&[Maximum], f64),
    rng: &mut Stream,
) -> Law {
    let top = archive.best().map_or(0.0, |best| best.log_likelihood);
    let weights = archive.weigh(|log| log - top);
    let lacking = weights.lacking(LACKING.0 * goal, LACKING.1);
    let mut mixture =
        archive.fit(space, &lacking, annealing.heaviest().min(HEAVIEST / archive.entries.len() as f64), rng);
    let mut stretched = mixture.clone();
    stretched
        .components
        .iter_mut()
        .for_each(|(_, component)| *component = component.clone().stretched(STRETCH.0, STRETCH.1));
    sow(space, &mut mixture, (maxima, top + weights.log_total), 1.0, rng);
    archive.patch(space, &mut mixture, &weights);

    let wider: Vec<_> =
        WIDER.iter().filter_map(|&(nats, share)| Some((share, annealing.wider(nats)?.clone()))).collect();
    let rest = 1.0 - PRIOR_SHARE - STRETCH.2 - WIDER.iter().map(|(_, share)| share).sum::<f64>();
    Law::new([(rest, mixture), (STRETCH.2, stretched)].into_iter().chain(wider))
}
