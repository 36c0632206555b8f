//! Mixtures of components, and the laws that are made of them and the prior.
//!
//! A draw may miss, so a density here integrates to the chance of a hit. Misses count as draws of weight zero, and cost
//! no call.

use std::borrow::Cow;

use rand::RngExt;
use serde::{Deserialize, Serialize};

use super::component::Component;
use super::fold::Fold;
use super::lanes::{each_terms, log_densities};
use crate::batched::space::Space;
use crate::random::Stream;

/// A term so far below the largest changes no digit that matters, and its exponential is not worth taking.
const NEGLIGIBLE: f64 = -25.0;

/// Under a fold its components lie in one cell, and each draw is a random image. Its density is then right whether or
/// not the likelihood has the symmetry.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Mixture {
    pub(super) fold: Option<Fold>,
    /// Each with the log of its share.
    pub components: Vec<(f64, Component)>,
}

impl Mixture {
    /// With no components yet, and folded as suits a mode that has this centre and these variances.
    pub fn folded_at(space: &Space, centre: &[f64], variances: &[f64]) -> Self {
        Self { fold: Fold::at_mode(space, centre, variances), components: Vec::new() }
    }

    /// The point as the components see it.
    pub fn folded<'a>(&self, point: &'a [f64]) -> Cow<'a, [f64]> {
        self.fold.as_ref().map_or(Cow::Borrowed(point), |fold| Cow::Owned(fold.of(point)))
    }

    /// The log of the number of images that each component stands for.
    pub fn log_order(&self) -> f64 {
        self.fold.as_ref().map_or(0.0, |fold| fold.log_order)
    }

    /// Each component's term of the log density.
    fn terms(&self, space: &Space, point: &[f64]) -> impl Iterator<Item = f64> {
        let (point, log_order) = (self.folded(point), self.log_order());
        self.components.iter().map(move |(share, component)| share + component.log_density(space, &point) - log_order)
    }

    pub fn log_density(&self, space: &Space, point: &[f64]) -> f64 {
        log_sum(self.terms(space, point))
    }

    /// Does `work` with the components and the points as they see them.
    fn in_cell<T>(&self, points: &[&[f64]], work: impl FnOnce(&[(f64, &Component)], &[&[f64]]) -> T) -> T {
        let folded: Vec<_> = points.iter().map(|point| self.folded(point)).collect();
        let components: Vec<_> =
            self.components.iter().map(|(share, component)| (share - self.log_order(), component)).collect();
        work(&components, &folded.iter().map(|point| &**point).collect::<Vec<_>>())
    }

    pub fn log_densities(&self, space: &Space, points: &[&[f64]]) -> Vec<f64> {
        self.in_cell(points, |components, points| log_densities(space, components, points))
    }

    /// Gives `take` each point's position, and numbers in proportion to the components' terms there.
    pub fn each_terms(&self, space: &Space, points: &[&[f64]], take: impl FnMut(usize, &[f64])) {
        self.in_cell(points, |components, points| each_terms(space, components, points, take));
    }

    /// The position of the component that is likeliest to have drawn the point.
    pub fn nearest(&self, space: &Space, point: &[f64]) -> Option<usize> {
        Some(self.terms(space, point).enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?.0)
    }

    /// Whether the point is within the bulk of a component: twice as far as its draws usually are.
    pub fn is_near(&self, space: &Space, component: usize, point: &[f64]) -> bool {
        let squares = |(_, component): &(f64, Component)| component.squared_distance(space, &self.folded(point));
        self.components.get(component).is_some_and(|own| squares(own) < 4.0 * (point.len() as f64 + 2.0))
    }

    /// Gives `share` of the draws to more components, which come with their weights among themselves.
    pub fn add(&mut self, share: f64, more: Vec<(f64, Component)>) {
        let total: f64 = more.iter().map(|(weight, _)| weight).sum();
        if total > 0.0 {
            let share = if self.components.is_empty() { 1.0 } else { share };
            self.components.iter_mut().for_each(|(own, _)| *own += (1.0 - share).ln());
            self.components
                .extend(more.into_iter().map(|(weight, component)| ((share * weight / total).ln(), component)));
        }
    }

    fn draw(&self, space: &Space, rng: &mut Stream) -> Option<Vec<f64>> {
        let mut point = pick(&self.components, rng.random())?.draw(space, rng)?;
        let Some(fold) = &self.fold else { return Some(point) };
        let is_hit = fold.holds(space, &point);
        fold.symmetry.shuffle(rng, &mut point);
        is_hit.then_some(point)
    }
}

/// Some mixtures, and the prior for the rest of the draws.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Law {
    /// Each with the log of its share.
    mixtures: Vec<(f64, Mixture)>,
    log_prior_share: f64,
}

impl Law {
    /// The shares must add up to less than 1.
    pub fn new(mixtures: impl IntoIterator<Item = (f64, Mixture)>) -> Self {
        let mixtures: Vec<_> = mixtures.into_iter().filter(|(_, mixture)| !mixture.components.is_empty()).collect();
        let log_prior_share = (1.0 - mixtures.iter().map(|(share, _)| share).sum::<f64>()).ln();
        Self { mixtures: mixtures.into_iter().map(|(share, mixture)| (share.ln(), mixture)).collect(), log_prior_share }
    }

    /// The first mixture: that which was fitted last.
    pub fn core(&self) -> Option<&Mixture> {
        self.mixtures.first().map(|(_, mixture)| mixture)
    }

    pub fn log_densities(&self, space: &Space, points: &[&[f64]]) -> Vec<f64> {
        let parts: Vec<_> =
            self.mixtures.iter().map(|(share, mixture)| (share, mixture.log_densities(space, points))).collect();
        let sum = |(at, point): (usize, &&[f64])| {
            log_sum(
                parts
                    .iter()
                    .map(|(share, logs)| *share + logs[at])
                    .chain([self.log_prior_share + space.log_prior(point)]),
            )
        };
        points.iter().enumerate().map(sum).collect()
    }

    /// `None` for a miss.
    pub fn draw(&self, space: &Space, rng: &mut Stream) -> Option<Vec<f64>> {
        match pick(&self.mixtures, rng.random()) {
            Some(mixture) => mixture.draw(space, rng),
            None => Some(space.draw(rng)),
        }
    }
}

/// The choice at this place along the shares, if they reach so far.
fn pick<T>(choices: &[(f64, T)], mut place: f64) -> Option<&T> {
    let is_reached = |(log_share, _): &&(f64, T)| {
        place -= log_share.exp();
        place < 0.0
    };
    choices.iter().find(is_reached).map(|(_, choice)| choice)
}

/// The log of a sum of exponentials, in one pass.
pub fn log_sum(logs: impl Iterator<Item = f64>) -> f64 {
    let (largest, sum) = logs.fold((f64::NEG_INFINITY, 0.0), |(largest, sum), log| match log - largest {
        gap if gap > 0.0 => (log, 1.0 + sum * (-gap).exp()),
        gap if gap > NEGLIGIBLE => (largest, sum + gap.exp()),
        _ => (largest, sum),
    });
    largest + f64::ln(sum)
}
