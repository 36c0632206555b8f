//! The law of a trial: the fit to all that is known, with cover for what the fit may have missed.

use super::anneal::Annealing;
use super::archive::Archive;
use super::comb::comb;
use super::explore::{Explorer, Maximum};
use super::law::{Law, Mixture, log_sum};
use super::space::Space;
use crate::random::Stream;

/// This share of the draws goes to a fit of the posterior at this power of the likelihood, which reaches further along an
/// arm than the posterior's own fit does.
const WARM: (f64, f64) = (0.2, 0.5);
/// Along a rugged side a comb has this share, and the warm fit half of its own.
const COMB_SHARE: f64 = 0.15;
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
    explorer: &Explorer,
    rng: &mut Stream,
) -> Law {
    let (top, maxima) = (archive.best().map_or(0.0, |best| best.log_likelihood), &explorer.maxima[..]);
    let heaviest = annealing.heaviest().min(HEAVIEST / archive.entries.len() as f64);
    let weights = archive.weigh(|log| log - top);
    let mut mixture = archive.fit(space, &weights, heaviest, maxima, rng);
    let warm = archive.fit(space, &archive.weigh(|log| WARM.1 * (log - top)), heaviest, maxima, rng);
    let mut stretched = mixture.clone();
    stretched
        .components
        .iter_mut()
        .for_each(|(_, component)| *component = component.clone().stretched(STRETCH.0, STRETCH.1));
    sow(space, &mut mixture, (maxima, top + weights.log_total), 1.0, rng);
    archive.patch(space, &mut mixture, &weights);

    let cover = match comb(space, explorer) {
        Some(comb) => vec![(STRETCH.2, stretched), (0.5 * WARM.0, warm), (COMB_SHARE, comb)],
        None => vec![(STRETCH.2, stretched), (WARM.0, warm)],
    };
    let rest = 1.0 - PRIOR_SHARE - cover.iter().map(|(share, _)| share).sum::<f64>();
    Law::new([(rest, mixture)].into_iter().chain(cover))
}
