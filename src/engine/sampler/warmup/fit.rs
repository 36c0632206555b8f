//! Refits a mode's centre, shape and law to draws and any gradients that they have.
//!
//! Several estimators are each fitted to half of the draws and scored on the other half; the best one, which may be
//! to change nothing, is then fitted to all.

use super::scatter::{Base, Ellipse, Sample, Scatter, Stretch, distances};
use crate::math::slices::dot;
use crate::math::statistics::{mean_and_variance, median};
use crate::sampler::augmented::{Law, Region};
use crate::search::Shape;

pub struct Fit {
    pub centre: Vec<f64>,
    pub shape: Shape,
    pub law: Law,
    /// How much the held-out log likelihood of a draw rose.
    pub gain: f64,
}

const STRETCHES: [Stretch; 4] = [
    Stretch { threshold: 0.8, trust: 1.0 },
    Stretch { threshold: 0.35, trust: 1.0 },
    Stretch { threshold: 0.0, trust: 0.5 },
    Stretch { threshold: 0.0, trust: 1.0 },
];

/// The draws must be in order of their walkers, so that the two halves are independent.
pub fn refit(region: &Region, sample: Sample) -> Option<Fit> {
    let dimension = region.centre.len();
    let middle = sample.points.len() / dimension / 2 * dimension;
    let gradients = sample.gradients.get(..middle).unwrap_or_default();
    let half = Scatter::new(region, Sample { points: &sample.points[..middle], gradients });
    let held_out = &sample.points[middle..];
    let score = |ellipse: Option<Ellipse>| ellipse.map_or(f64::NEG_INFINITY, |ellipse| score(&ellipse, held_out));

    let bases = [Base::Unchanged, Base::Recentred, Base::Rescaled, Base::Diagonal, Base::Variances, Base::Covariance];
    let scores = bases.map(|base| (base, score(half.base(base))));
    let (base, base_score) = best(scores)?;
    let can_stretch = |base: Base| base == Base::Diagonal || base == Base::Recentred && region.shape.is_dense();
    let (base_shape, _) =
        best(scores.into_iter().filter(|(base, _)| can_stretch(*base))).unwrap_or((Base::Diagonal, 0.0));
    let stretched = half.spectrum(base_shape).and_then(|spectrum| {
        best(STRETCHES.map(|stretch| (stretch, score(spectrum.shape(stretch).map(|shape| half.centred(shape))))))
    });

    let whole = Scatter::new(region, sample);
    let ((centre, shape), top_score) = match stretched.filter(|(_, score)| *score > base_score) {
        Some((stretch, score)) => (whole.centred(whole.spectrum(base_shape)?.shape(stretch)?), score),
        None => (whole.base(base)?, base_score),
    };
    let (law, spread) = fit_law(&distances(&centre, &shape, sample.points), dimension)?;
    let rescaling = dimension as f64 * (spread - 1.0 - spread.ln()) / 2.0;
    let gain = top_score - scores[0].1 + if law.degrees() < 50.0 { rescaling / dimension as f64 } else { rescaling };
    Some(Fit { centre, shape: shape.scaled(spread.sqrt()), law, gain })
}

/// The mean squared whitened gradient, and the mean squared gap between it and a standard Gaussian's.
pub fn steepness_and_misfit(centre: &[f64], shape: &Shape, sample: Sample) -> (f64, f64) {
    let dimension = centre.len();
    let (mut white, mut force) = (vec![0.0; dimension], vec![0.0; dimension]);
    let (mut steepness, mut misfit) = (0.0, 0.0);
    for (point, gradient) in sample.points.chunks(dimension).zip(sample.gradients.chunks(dimension)) {
        force.iter_mut().zip(point).zip(centre).for_each(|((offset, value), centre)| *offset = value - centre);
        shape.whiten(&force, &mut white);
        shape.colour_transposed(gradient, &mut force);
        steepness += dot(&force, &force);
        misfit += white.iter().zip(&force).map(|(white, force)| (white + force).powi(2)).sum::<f64>();
    }
    let count = (sample.points.len() / dimension) as f64;
    (steepness / count, misfit / count)
}

/// The same gap, judged from the log importance `ratios` of the points: twice the variance of the log density less the
/// Gaussian's, which is exact where the difference is quadratic.
pub fn misfit_of_values(region: &Region, points: &[f64], ratios: &[f64]) -> f64 {
    let gap = |(distance, ratio): (f64, &f64)| ratio + region.log_density(&region.law, distance) + 0.5 * distance;
    let gaps: Vec<f64> = distances(&region.centre, &region.shape, points).into_iter().zip(ratios).map(gap).collect();
    2.0 * mean_and_variance(&gaps).1
}

/// The first of the options with the highest finite score.
fn best<T>(options: impl IntoIterator<Item = (T, f64)>) -> Option<(T, f64)> {
    options
        .into_iter()
        .filter(|(_, score)| score.is_finite())
        .reduce(|best, next| if next.1 > best.1 { next } else { best })
}

/// The mean log likelihood under a heavy-tailed law of the best size, so that neither size nor outliers decide.
fn score((centre, shape): &Ellipse, points: &[f64]) -> f64 {
    let law = Law::new(7.0, centre.len());
    fit_spread(&law, &distances(centre, shape, points), centre.len()).1 - shape.log_volume()
}

/// The variance multiplier that suits these squared distances best, and the mean log likelihood with it.
fn fit_spread(law: &Law, distances: &[f64], dimension: usize) -> (f64, f64) {
    let (count, dimension) = (distances.len() as f64, dimension as f64);
    let mut spread = median(distances.to_vec()).unwrap_or(f64::NAN) / dimension;
    for _ in 0..5 {
        let pulls = distances.iter().map(|distance| (law.pull(distance / spread), distance));
        let (weight, moment) =
            pulls.fold((0.0, 0.0), |sums, (pull, distance)| (sums.0 + pull, sums.1 + pull * distance));
        spread = moment / weight / dimension;
    }
    let log_likelihood = distances.iter().map(|distance| law.log_density(distance / spread)).sum::<f64>() / count;
    (spread, log_likelihood - 0.5 * dimension * spread.ln())
}

/// A law a little heavier than a Gaussian costs few rejections, and keeps a chain from sticking in a tail.
pub fn lightest_law(dimension: usize) -> Law {
    Law::new(20.0 + 8.0 * dimension as f64, dimension)
}

fn fit_law(distances: &[f64], dimension: usize) -> Option<(Law, f64)> {
    let degrees = std::iter::successors(Some(lightest_law(dimension).degrees()), |degrees| Some(degrees / 2.0));
    let fits = degrees.take_while(|degrees| *degrees >= 2.5).map(|degrees| {
        let law = Law::new(degrees, dimension);
        let (spread, log_likelihood) = fit_spread(&law, distances, dimension);
        ((law, spread), log_likelihood)
    });
    best(fits).map(|(fit, _)| fit)
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;

    use super::*;
    use crate::random::stream;
    use crate::search::{Mode, ModeKind};

    /// Refits `start` to exact draws of an elliptical mode. Gives the fit, and its misfit to fresh draws.
    fn refitted(truth: &Shape, degrees: f64, start: Shape, count: usize) -> (Fit, f64) {
        let dimension = truth.dimension();
        let (law, mut rng) = (Law::new(degrees, dimension), stream(1, "fit", 0));
        let (mut points, mut gradients) = (vec![0.0; 2 * count * dimension], vec![0.0; 2 * count * dimension]);
        let mut white = vec![0.0; dimension];
        for (point, gradient) in points.chunks_mut(dimension).zip(gradients.chunks_mut(dimension)) {
            law.draw(&mut rng, &mut white);
            truth.colour(&white, point);
            truth.whiten_transposed(&white, gradient);
            gradient.iter_mut().for_each(|slope| *slope *= -law.pull(dot(&white, &white)));
        }
        let half = |index: usize| {
            let range = index * count * dimension..(index + 1) * count * dimension;
            Sample { points: &points[range.clone()], gradients: &gradients[range] }
        };
        let region = Region::around(&Mode::new(vec![0.5; dimension], 0.0, start, ModeKind::Smooth));
        let fit = refit(&region, half(0)).unwrap();
        let (_, misfit) = steepness_and_misfit(&fit.centre, &fit.shape, half(1));
        (fit, misfit)
    }

    fn correlated(dimension: usize) -> (Shape, Shape) {
        let covariance = DMatrix::from_fn(dimension, dimension, |row, column| 0.8f64.powi(row.abs_diff(column) as i32));
        (
            Shape::from_covariance(&covariance).unwrap(),
            Shape::from_covariance(&DMatrix::identity(dimension, dimension)).unwrap(),
        )
    }

    #[test]
    fn gradients_give_a_gaussian_from_few_draws() {
        // A covariance of the draws alone would leave a misfit of about d² / n = 3.
        let (truth, start) = correlated(20);
        let (fit, misfit) = refitted(&truth, f64::INFINITY, start, 128);
        assert!(misfit < 0.3 && fit.gain > 5.0 && fit.law.degrees() > 40.0, "{misfit} {} {:?}", fit.gain, fit.law);
    }

    #[test]
    fn heavy_tails_are_recognised() {
        let (truth, start) = correlated(20);
        let (fit, _) = refitted(&truth, 5.0, start, 512);
        assert!((2.5..8.0).contains(&fit.law.degrees()), "{:?}", fit.law);
    }

    #[test]
    fn a_long_and_a_thin_direction_are_found_with_fewer_draws_than_dimensions() {
        let direction = |sign: f64| (0..400).map(|axis| if axis % 2 == 0 { 0.05 } else { 0.05 * sign }).collect();
        let truth = Shape::from_low_rank(vec![2.0; 400], vec![direction(1.0), direction(-1.0)], vec![100.0, 0.01]);
        // The best diagonal shape has a misfit of about 190.
        let (fit, misfit) = refitted(&truth, f64::INFINITY, Shape::from_scales(vec![1.0; 400]), 256);
        assert!(!fit.shape.is_dense() && misfit < 20.0, "{misfit}");
    }
}
