//! The law of a trial: the fit to all that is known, with cover for what the fit may have missed.

use super::anneal::Annealing;
use super::archive::Archive;
use super::explore::Maximum;
use super::law::{Law, Mixture};
use super::space::Space;
use crate::random::Stream;

/// The shares of the draws for the mixtures that were so many nats wider than the posterior, and for the prior. An arm
/// that the fit has lost then shows as a few heavy draws, and not as none.
const WIDER: [(f64, f64); 2] = [(1.5, 0.08), (5.0, 0.04)];
const PRIOR_SHARE: f64 = 0.01;
/// A maximum gets a component of its own if it may hold this share of the mass, and the posterior there is so many
/// times as dense as the fit. At the top of a normal hill that ratio is below 1.
const SEEDED: (f64, f64) = (1e-4, 4.0);
/// A law that was made without a maximum will not do if these hold for it.
const MISSED: (f64, f64) = (3e-3, 20.0);
/// A seed has components of these widths, since a hill is often wider than its top.
const SEED_WIDTHS: [f64; 2] = [1.0, 1.8];
const MOST_SEEDS: usize = 48;
/// Seeds get twice the share of the draws that they seem to have of the mass, within these bounds.
const SEED_SHARE: (f64, f64) = (0.04, 0.6);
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

pub fn law_for_trial(
    space: &Space,
    archive: &Archive,
    annealing: &Annealing,
    maxima: &[Maximum],
    rng: &mut Stream,
) -> Law {
    let top = archive.best().map_or(0.0, |best| best.log_likelihood);
    let weights = archive.weigh(|log| log - top);
    let mut mixture = archive.fit(space, &weights, annealing.heaviest(), rng);
    let mut bare = bare(space, &mixture, (maxima, top + weights.log_total), SEEDED, rng);
    bare.truncate(MOST_SEEDS);

    let heaviest = bare.first().map_or(0.0, |bare| bare.log_share);
    let total: f64 = bare.iter().map(|bare| bare.log_share.min(0.0).exp()).sum();
    let seeds = bare.iter().filter_map(|bare| {
        let to_cell = |point: &[f64]| mixture.folded(&space.image(point, &mut bare.shuffle.clone())).into_owned();
        let (shape, weight) = (bare.maximum.shape_at(space, to_cell)?, (0.5 * (bare.log_share - heaviest)).exp());
        Some(SEED_WIDTHS.map(|width| (weight / (width * width), shape.clone().widened(width))))
    });
    let seeds = seeds.flatten().collect();
    mixture.add((2.0 * total).clamp(SEED_SHARE.0, SEED_SHARE.1), seeds);
    archive.patch(space, &mut mixture, &weights);

    let wider: Vec<_> =
        WIDER.iter().filter_map(|&(nats, share)| Some((share, annealing.wider(nats)?.clone()))).collect();
    let rest = 1.0 - PRIOR_SHARE - WIDER.iter().map(|(_, share)| share).sum::<f64>();
    Law::new([(rest, mixture)].into_iter().chain(wider))
}
