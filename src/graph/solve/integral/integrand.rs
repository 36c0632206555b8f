//! The function of an integral, which may overflow far out where it no longer counts.

use crate::graph::solve::{Body, Part};
use crate::graph::{Real, Unary};

/// A function has died out where it is below this share of its largest value.
const NEGLIGIBLE: f64 = 1e-15;

/// Enough to find where a function stops being finite, from any distance.
const BISECTIONS: usize = 30;

pub struct Integrand<'a, T> {
    pub body: &'a mut dyn Body<T>,
    /// The first is the variable.
    pub inputs: &'a mut [T],
    /// The place and size of the largest value at a node.
    largest: (f64, f64),
    /// The same near the ends, where a singularity may make it far larger. It serves while all nodes have given 0.
    largest_near_end: (f64, f64),
    /// Beyond these the function has died out, and what is not finite, such as `exp(x) * exp(-x^2)`, counts as 0.
    alive: [f64; 2],
}

impl<'a, T: Real> Integrand<'a, T> {
    pub fn new(body: &'a mut dyn Body<T>, inputs: &'a mut [T]) -> Self {
        Self {
            body,
            inputs,
            largest: (0.0, 0.0),
            largest_near_end: (0.0, 0.0),
            alive: [f64::NEG_INFINITY, f64::INFINITY],
        }
    }

    #[inline(always)]
    pub fn run(&mut self, part: Part, x: T) -> &[T] {
        self.inputs[0] = x;
        self.body.run(part, self.inputs)
    }

    #[inline(always)]
    pub fn value(&mut self, x: T) -> T {
        let value = self.run(Part::Value, x)[0];
        if (self.alive[0]..=self.alive[1]).contains(&x.real()) { value } else { T::unary(Unary::Finite, value) }
    }

    /// Takes note of a value at a node, or else near an end.
    #[inline(always)]
    pub fn visit(&mut self, x: f64, value: f64, is_node: bool) {
        let largest = if is_node { &mut self.largest } else { &mut self.largest_near_end };
        if value.abs() > largest.1 && value.is_finite() {
            *largest = (x, value.abs());
        }
    }

    /// Adds `weight` times the derivatives in what the function reads to `slopes`.
    pub fn add_slopes(&mut self, x: T, weight: T, slopes: &mut [T]) {
        let (negligible, is_alive) = (NEGLIGIBLE * self.largest.1, (self.alive[0]..=self.alive[1]).contains(&x.real()));
        let row = self.run(Part::Derivatives, x);
        let counts = is_alive && row[0].real().abs() > negligible;
        for (slope, &partial) in slopes.iter_mut().zip(&row[1..]) {
            *slope += weight * if counts { partial } else { T::unary(Unary::Finite, partial) };
        }
    }

    /// Whether the function dies out before it gets to a place where it is not finite. From then on that place is 0.
    pub fn dies_out_before(&mut self, mut beyond: f64) -> bool {
        let (peak, size) = if self.largest.1 > 0.0 { self.largest } else { self.largest_near_end };
        if !(self.alive[0]..=self.alive[1]).contains(&beyond) {
            return true;
        }
        let mut within = peak;
        for _ in 0..BISECTIONS {
            // Distances from the peak are halved by their orders of magnitude while those differ much.
            let (near, far) = (within - peak, beyond - peak);
            let middle = peak + if near == 0.0 { far / 64.0 } else { (near / far).sqrt() * far };
            let value = self.value(middle.into()).real();
            *(if value.is_finite() { &mut within } else { &mut beyond }) = middle;
        }
        // A function that reaches 0 only at the edge of its domain, as a square root does, has not died out.
        let is_negligible =
            |share: f64| self.value((peak + share * (within - peak)).into()).real().abs() <= NEGLIGIBLE * size;
        let has_died = size > 0.0 && [1.0, 0.9].into_iter().all(is_negligible);
        if has_died {
            self.alive[usize::from(beyond > peak)] = within;
        }
        has_died
    }
}
