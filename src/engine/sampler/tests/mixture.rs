//! A target for tests: a normalised mixture with known weights, from which exact draws can be made.
//!
//! The slow studies in `tests/` include this file too, so it uses nothing else of the crate.

use std::f64::consts::{PI, TAU};

use rand::{Rng, RngExt};
use rand_distr::{ChiSquared, StandardNormal};

use crate::{Evaluator, Target};

/// A Gaussian or Student t vector is skewed along each axis by a sinh-arcsinh map, correlated by an autoregression,
/// and then scaled and shifted.
pub struct Part {
    pub weight: f64,
    pub degrees: Option<f64>,
    pub axes: Vec<Axis>,
}

#[derive(Clone, Copy)]
pub struct Axis {
    pub centre: f64,
    pub scale: f64,
    /// With the axis before.
    pub correlation: f64,
    /// The hyperbolic sine of the skew.
    pub skew: f64,
}

impl Part {
    pub fn ball(weight: f64, centre: &[f64], scale: f64) -> Self {
        Self::skewed(weight, centre, scale, 0.0)
    }

    pub fn skewed(weight: f64, centre: &[f64], scale: f64, skew: f64) -> Self {
        let axes = centre.iter().map(|&centre| Axis { centre, scale, correlation: 0.0, skew }).collect();
        Self { weight, degrees: None, axes }
    }

    fn draw(&self, rng: &mut impl Rng) -> Vec<f64> {
        let stretch = self.degrees.map_or(1.0, |nu| (nu / rng.sample(ChiSquared::new(nu).unwrap())).sqrt());
        let mut level = 0.0;
        let value = |axis: &Axis| {
            let shock = ((stretch * rng.sample::<f64, _>(StandardNormal)).asinh() + axis.skew.asinh()).sinh();
            level = axis.correlation * level + (1.0 - axis.correlation.powi(2)).sqrt() * shock;
            axis.centre + axis.scale * level
        };
        self.axes.iter().map(value).collect()
    }
}

pub struct Mixture {
    pub parts: Vec<Part>,
    /// Starts are uniform within this of the origin, along each axis.
    pub reach: f64,
}

impl Mixture {
    /// Two Gaussians, a narrow one of weight 0.3 at −1 on every axis and a wide one at 1.
    pub fn unequal_pair(dimension: usize) -> Self {
        let parts = vec![Part::ball(0.3, &vec![-1.0; dimension], 0.15), Part::ball(0.7, &vec![1.0; dimension], 0.3)];
        Self { parts, reach: 2.0 }
    }

    pub fn draw(&self, rng: &mut impl Rng) -> Vec<f64> {
        self.parts[choose(self.parts.iter().map(|part| part.weight), rng)].draw(rng)
    }
}

/// An index drawn with these chances.
pub fn choose(chances: impl Iterator<Item = f64>, rng: &mut impl Rng) -> usize {
    let place: f64 = rng.random();
    let starts = chances.scan(0.0, |sum, chance| Some(std::mem::replace(sum, *sum + chance)));
    starts.filter(|start| *start <= place).count() - 1
}

impl Target for Mixture {
    fn dimension(&self) -> usize {
        self.parts[0].axes.len()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(Terms { reach: self.reach, terms: self.parts.iter().map(Term::new).collect() })
    }

    fn cost(&self) -> f64 {
        (self.parts.len() * (400 + 50 * self.dimension())) as f64
    }
}

struct Terms<'a> {
    reach: f64,
    terms: Vec<Term<'a>>,
}

/// One part, with its constants and what its last evaluation left for the gradient.
struct Term<'a> {
    part: &'a Part,
    log_peak: f64,
    /// For each axis: the reciprocals of its scale and of its shock's size, and the hyperbolic cosine of its skew.
    constants: Vec<[f64; 3]>,
    shocks: Vec<f64>,
    distance: f64,
    log_density: f64,
}

impl<'a> Term<'a> {
    fn new(part: &'a Part) -> Self {
        let constants =
            |axis: &Axis| [axis.scale.recip(), (1.0 - axis.correlation.powi(2)).sqrt().recip(), axis.skew.hypot(1.0)];
        let constants: Vec<[f64; 3]> = part.axes.iter().map(constants).collect();
        let half = part.axes.len() as f64 / 2.0;
        let peak = |nu: f64| libm::lgamma(nu / 2.0 + half) - libm::lgamma(nu / 2.0) - half * (nu * PI).ln();
        let log_volume: f64 = constants.iter().map(|[scale, shock, _]| -(scale * shock).ln()).sum();
        let log_peak = part.weight.ln() + part.degrees.map_or(-half * TAU.ln(), peak) - log_volume;
        Self { part, log_peak, shocks: vec![0.0; constants.len()], constants, distance: 0.0, log_density: 0.0 }
    }

    fn evaluate(&mut self, point: &[f64]) {
        let (mut before, mut distance, mut jacobian) = (0.0, 0.0, 1.0);
        for (((axis, constants), shock), value) in
            self.part.axes.iter().zip(&self.constants).zip(&mut self.shocks).zip(point)
        {
            let level = (value - axis.centre) * constants[0];
            *shock = (level - axis.correlation * before) * constants[1];
            before = level;
            let (plain, slope, _) = unskew(*shock, axis.skew, constants[2]);
            (distance, jacobian) = (distance + plain * plain, jacobian * slope);
        }
        let fall = self.part.degrees.map_or(distance, |nu| (nu + point.len() as f64) * (distance / nu).ln_1p());
        (self.distance, self.log_density) = (distance, self.log_peak - 0.5 * fall + jacobian.ln());
    }

    fn add_gradient(&self, share: f64, gradient: &mut [f64]) {
        let pull = self.part.degrees.map_or(1.0, |nu| (nu + gradient.len() as f64) / (nu + self.distance));
        let mut from_next = 0.0;
        for (((axis, constants), shock), sum) in
            self.part.axes.iter().zip(&self.constants).zip(&self.shocks).zip(gradient).rev()
        {
            let (plain, slope, root) = unskew(*shock, axis.skew, constants[2]);
            let along = (-pull * plain * slope - axis.skew / (root * root * root * slope)) * constants[1];
            *sum += share * (along - from_next) * constants[0];
            from_next = along * axis.correlation;
        }
    }
}

/// The inverse of the sinh-arcsinh map, its slope, and √(1 + value²).
fn unskew(value: f64, sinh: f64, cosh: f64) -> (f64, f64, f64) {
    if sinh == 0.0 {
        return (value, 1.0, 1.0);
    }
    let root = (1.0 + value * value).sqrt();
    (value * cosh - root * sinh, cosh - value / root * sinh, root)
}

impl Evaluator for Terms<'_> {
    fn log_density(&mut self, point: &[f64]) -> f64 {
        self.terms.iter_mut().for_each(|term| term.evaluate(point));
        let largest = self.terms.iter().map(|term| term.log_density).fold(f64::MIN, f64::max);
        let near = self.terms.iter().map(|term| term.log_density - largest).filter(|log| *log > -40.0);
        largest + near.map(f64::exp).sum::<f64>().ln()
    }

    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let total = self.log_density(point);
        gradient.fill(0.0);
        for term in self.terms.iter().filter(|term| term.log_density - total > -40.0) {
            term.add_gradient((term.log_density - total).exp(), gradient);
        }
        total
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        point.fill_with(|| rng.random_range(-self.reach..self.reach));
    }
}
