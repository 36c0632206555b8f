//! Sequential Monte Carlo (Del Moral, Doucet and Jasra 2006) from the reference q to the posterior π, through
//! q (π / q)^power. It needs values only, and knows of no mode.

use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_distr::Exp1;
use serde::{Deserialize, Serialize};

use super::reference::Reference;
use crate::math::slices::dot;
use crate::math::statistics::softmax;
use crate::random::{Stream, log_uniform, stream};
use crate::search::density::{Densities, Density};

/// Each rise in the power leaves this share of the particles effective.
const EFFECTIVE_SHARE: f64 = 0.5;
/// The rise is found to 1% between the least positive double and 1.
const BISECTIONS: usize = 16;
/// The Metropolis steps of each particle in a stage, as a constant and for each coordinate.
const STEPS: (f64, f64) = (4.0, 0.5);
/// Differential evolution is best on a normal at this step over √d (ter Braak 2006). Particles on different hills
/// differ by far more than any hill is wide, so half of the steps have a size from this range instead.
const BEST_STEP: f64 = 1.7;
const ANY_STEP: (f64, f64) = (0.003, 1.0);
/// A thread takes at least so many particles, whose densities are asked for together, in at most so many pieces.
const PIECES: (usize, usize) = (16, 8);

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Particle {
    pub point: Vec<f64>,
    pub height: f64,
    log_reference: f64,
}

impl Particle {
    /// Where the reference is the prior, this is the log likelihood.
    pub fn log_ratio(&self) -> f64 {
        if self.height.is_finite() { self.height - self.log_reference } else { f64::NEG_INFINITY }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Population {
    pub particles: Vec<Particle>,
    power: f64,
    rng: Stream,
}

impl Population {
    pub fn draw(densities: &Densities, reference: &Reference, size: usize, mut rng: Stream) -> Self {
        let (seed, share) = (rng.random(), piece_size(size));
        let pieces = densities.map(size.div_ceil(share), |density, piece| {
            let (mut rng, dimension) = (stream(seed, "piece", piece as u64), reference.dimension());
            let count = share.min(size - piece * share);
            let mut points: Vec<f64> =
                (0..count * dimension).map(|at| reference.draw(at % dimension, &mut rng)).collect();
            let heights = density.at_each(&points);
            let particle = |(point, height): (&mut [f64], f64)| Particle {
                log_reference: reference.place(point),
                point: point.to_vec(),
                height,
            };
            points.chunks_mut(dimension).zip(heights).map(particle).collect::<Vec<_>>()
        });
        Self { particles: pieces.concat(), power: 0.0, rng }
    }

    /// The evaluations of one stage.
    pub fn stage_cost(size: usize, dimension: usize) -> usize {
        size * steps(dimension)
    }

    pub fn has_arrived(&self) -> bool {
        self.power >= 1.0
    }

    /// Whether no particle has any density.
    pub fn is_extinct(&self) -> bool {
        self.particles.iter().all(|particle| !particle.height.is_finite())
    }

    /// One stage: raises the power, resamples, and moves every particle.
    pub fn advance(&mut self, densities: &Densities, reference: &Reference) {
        let (rise, size) = (self.rise(), self.particles.len());
        self.power = if rise < 1.0 - self.power { self.power + rise } else { 1.0 };
        let mut due: f64 = self.rng.random();
        let copies = self.particles.iter().zip(softmax(self.log_weights(rise))).flat_map(|(particle, weight)| {
            due += weight * size as f64;
            let count = due as usize;
            due = due.fract();
            std::iter::repeat_n(particle, count)
        });
        let survivors: Vec<&Particle> = copies.collect();
        let (seed, pieces) = (self.rng.random(), survivors.chunks(piece_size(size)).collect::<Vec<_>>());
        let moved = densities.map(pieces.len(), |density, piece| {
            let mut own: Vec<Particle> = pieces[piece].iter().map(|&particle| particle.clone()).collect();
            let mut walk =
                Walk { reference, others: &survivors, power: self.power, rng: stream(seed, "piece", piece as u64) };
            (0..steps(reference.dimension())).for_each(|_| walk.step(density, &mut own));
            own
        });
        self.particles = moved.into_iter().flatten().collect();
    }

    fn log_weights(&self, rise: f64) -> impl Iterator<Item = f64> + Clone {
        self.particles.iter().map(move |particle| rise * particle.log_ratio())
    }

    fn rise(&self) -> f64 {
        let living = self.particles.iter().filter(|particle| particle.height.is_finite()).count();
        let is_gentle = |rise: f64| {
            let weights = softmax(self.log_weights(rise));
            dot(&weights, &weights).recip() >= EFFECTIVE_SHARE * living as f64
        };
        let (mut low, mut high) = (f64::MIN_POSITIVE, 1.0 - self.power);
        if is_gentle(high) {
            return high;
        }
        for _ in 0..BISECTIONS {
            let middle = low.sqrt() * high.sqrt();
            *(if is_gentle(middle) { &mut low } else { &mut high }) = middle;
        }
        low
    }
}

fn steps(dimension: usize) -> usize {
    (STEPS.0 + STEPS.1 * dimension as f64) as usize
}

fn piece_size(size: usize) -> usize {
    size.div_ceil(PIECES.1).max(PIECES.0)
}

/// Metropolis moves at one power. Their directions come from `others`, which stay as they are meanwhile.
struct Walk<'a> {
    reference: &'a Reference,
    others: &'a [&'a Particle],
    power: f64,
    rng: Stream,
}

impl Walk<'_> {
    fn step(&mut self, density: &mut Density, particles: &mut [Particle]) {
        let dimension = self.reference.dimension();
        let mut points: Vec<f64> = particles.iter().flat_map(|particle| &particle.point).copied().collect();
        let propose = |point: &mut [f64]| (self.propose(point), self.reference.place(point));
        let proposals: Vec<(bool, f64)> = points.chunks_mut(dimension).map(propose).collect();
        let proposed = points.chunks(dimension).zip(density.at_each(&points)).zip(proposals);
        for (old, ((point, height), (is_from_reference, log_reference))) in particles.iter_mut().zip(proposed) {
            let reference_gain = if is_from_reference { 0.0 } else { log_reference - old.log_reference };
            let gain = reference_gain + self.power * (height - log_reference - old.log_ratio());
            if height.is_finite() && gain > -self.rng.sample::<f64, _>(Exp1) {
                old.point.copy_from_slice(point);
                (old.height, old.log_reference) = (height, log_reference);
            }
        }
    }

    /// Redraws one coordinate from the reference, and says so; or else goes along the difference of two other particles.
    fn propose(&mut self, point: &mut [f64]) -> bool {
        let (axis, best) = (self.rng.random_range(0..point.len()), BEST_STEP / (point.len() as f64).sqrt());
        let (axes, step) = match self.rng.random_range(0..10) {
            0..3 => {
                point[axis] = self.reference.draw(axis, &mut self.rng);
                return true;
            }
            3 => (axis..axis + 1, log_uniform(&mut self.rng, ANY_STEP)),
            4..7 => (0..point.len(), log_uniform(&mut self.rng, ANY_STEP)),
            _ => (0..point.len(), best),
        };
        if let [Some(from), Some(to)] = [(); 2].map(|()| self.others.choose(&mut self.rng)) {
            axes.for_each(|axis| point[axis] += step * (to.point[axis] - from.point[axis]));
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::statistics::mean_and_variance;
    use crate::search::start_region::StartRegion;
    use crate::target::{Evaluator, Opaque, Target};

    /// Normals of integral 1, at 3 with a width of 0.5, and so beyond the default starts.
    struct Outside;

    impl Target for Outside {
        fn dimension(&self) -> usize {
            2
        }

        fn evaluator(&self) -> Box<dyn Evaluator + '_> {
            Box::new(Self)
        }
    }

    impl Evaluator for Outside {
        fn log_density_and_gradient(&mut self, _: &[f64], _: &mut [f64]) -> f64 {
            unreachable!("a population needs values only")
        }

        fn log_density(&mut self, point: &[f64]) -> f64 {
            point.iter().map(|x| -2.0 * (x - 3.0).powi(2) - 0.5 * (0.25 * std::f64::consts::TAU).ln()).sum()
        }
    }

    #[test]
    fn populations_end_with_the_moments_of_the_posterior() {
        const POPULATIONS: usize = 12;
        let (region, densities) =
            (StartRegion::survey(&Opaque::new(&Outside), 1), Densities::new(&Outside, &[], &|| false));
        let reference = densities.lend(|density| Reference::fit(density, &region, &mut stream(1, "reference", 0)));
        let mut moments = [Vec::new(), Vec::new()];
        for number in 0..POPULATIONS {
            let mut population = Population::draw(&densities, &reference, 2000, stream(1, "population", number as u64));
            while !population.has_arrived() {
                population.advance(&densities, &reference);
            }
            let values: Vec<f64> = population.particles.iter().map(|particle| particle.point[0]).collect();
            let (mean, variance) = mean_and_variance(&values);
            moments.iter_mut().zip([mean, variance]).for_each(|(all, own)| all.push(own));
        }
        for (estimates, truth) in moments.iter().zip([3.0, 0.25]) {
            let (mean, variance) = mean_and_variance(estimates);
            assert!((mean - truth).abs() < 4.5 * (variance / POPULATIONS as f64).sqrt(), "{mean}, not {truth}");
        }
    }
}
