//! Adaptive quadrature: the panel with the largest error is halved until the errors together are small.
//!
//! Each panel gets Kronrod's rule of 15 points, and its error is the difference from the Gauss rule of 7 within that.

use super::Body;
use crate::graph::{Real, Unary};

/// Of the integral of the function's size. The estimate is that of the cruder rule, so most results are far better.
const TOLERANCE: f64 = 1e-9;

/// What is accepted when rounding allows no better, as at a singular limit other than 0.
const LOOSEST_TOLERANCE: f64 = 1e-6;

const MOST_PANELS: usize = 500;

/// A function that is 0 at every node may have a narrow peak, which is looked for on this many panels.
const SEARCH_PANELS: usize = 64;

/// The distance of a node from the middle of (-1, 1), its weight in Kronrod's rule, and in Gauss's.
const RULE: [(f64, f64, f64); 8] = [
    (0.0, 0.209_482_141_084_727_82, 0.417_959_183_673_469_4),
    (0.207_784_955_007_898_48, 0.204_432_940_075_298_89, 0.0),
    (0.405_845_151_377_397_2, 0.190_350_578_064_785_42, 0.381_830_050_505_118_9),
    (0.586_087_235_467_691_1, 0.169_004_726_639_267_9, 0.0),
    (0.741_531_185_599_394_5, 0.140_653_259_715_525_92, 0.279_705_391_489_276_64),
    (0.864_864_423_359_769_1, 0.104_790_010_322_250_19, 0.0),
    (0.949_107_912_342_758_5, 0.063_092_092_629_978_56, 0.129_484_966_168_869_7),
    (0.991_455_371_120_812_6, 0.022_935_322_010_529_224, 0.0),
];

/// Part of the range, as a map from u in (0, 1): `origin + scale * u`, or for an infinite tail `origin + scale / u`.
#[derive(Clone, Copy)]
struct Piece<T> {
    origin: T,
    scale: T,
    is_tail: bool,
    /// -1 if the integral runs through it towards the origin.
    sign: f64,
}

impl<T: Real> Piece<T> {
    /// The pieces from `low` to `high`.
    fn cover([low, high]: [T; 2], pieces: &mut Vec<Self>) {
        let mut outwards = |origin: T, end: T, sign| {
            let scale = origin.real().abs().max(1.0).copysign(end.real()).into();
            pieces.extend([false, true].map(|is_tail| Self { origin, scale, is_tail, sign }));
        };
        match (low.real().is_finite(), high.real().is_finite()) {
            (true, true) => pieces.push(Self { origin: low, scale: high - low, is_tail: false, sign: 1.0 }),
            (true, false) => outwards(low, high, 1.0),
            (false, true) => outwards(high, low, -1.0),
            (false, false) => {
                [(low, -1.0), (high, 1.0)].into_iter().for_each(|(end, sign)| outwards(0.0.into(), end, sign))
            }
        }
    }

    /// The place, and the weight that the change of variable gives it.
    fn at(self, u: f64) -> (T, T) {
        let (reach, stretch) = if self.is_tail { (u.recip(), (u * u).recip()) } else { (u, 1.0) };
        (self.origin + self.scale * reach.into(), self.scale * (self.sign * stretch).into())
    }

    /// Each node between two values of u, with its weights in both rules.
    fn nodes(self, [start, end]: [f64; 2]) -> impl Iterator<Item = (T, T, f64)> {
        let (middle, half) = (0.5 * (start + end), 0.5 * (end - start));
        let mirrored = RULE[1..].iter().map(|&(distance, kronrod, gauss)| (-distance, kronrod, gauss));
        RULE.into_iter().chain(mirrored).map(move |(distance, kronrod, gauss)| {
            let (x, weight) = self.at(middle + half * distance);
            (x, weight * (half * kronrod).into(), weight.real() * half * gauss)
        })
    }
}

#[derive(Clone, Copy)]
struct Panel<T> {
    piece: Piece<T>,
    ends: [f64; 2],
    integral: T,
    /// The integral of the function's size.
    size: f64,
    error: f64,
}

impl<T: Real> Panel<T> {
    fn new(body: &mut dyn Body<T>, inputs: &mut [T], piece: Piece<T>, ends: [f64; 2]) -> Self {
        let (mut integral, mut crude, mut size) = (T::from(0.0), 0.0, 0.0);
        for (x, kronrod, gauss) in piece.nodes(ends) {
            inputs[0] = x;
            let value = body.value(inputs)[0];
            integral += kronrod * value;
            crude += gauss * value.real();
            size += (kronrod.real() * value.real()).abs();
        }
        Self { piece, ends, integral, size, error: (integral.real() - crude).abs() }
    }

    /// Whether the nodes of its halves would still be apart from their ends.
    fn can_be_halved(&self) -> bool {
        let [start, end] = self.ends.map(|u| self.piece.at(u).0.real());
        (end - start).abs() > 2000.0 * f64::EPSILON * start.abs().min(end.abs())
    }
}

/// Memory that serves one integral after another.
pub struct Quadrature<T> {
    pieces: Vec<Piece<T>>,
    panels: Vec<Panel<T>>,
}

impl<T> Default for Quadrature<T> {
    fn default() -> Self {
        Self { pieces: Vec::new(), panels: Vec::new() }
    }
}

impl<T: Real> Quadrature<T> {
    /// `inputs[0]` is the function's argument. The integral's derivatives in what the function reads are added to `slopes`.
    pub fn integrate(
        &mut self,
        body: &mut dyn Body<T>,
        inputs: &mut [T],
        limits: [T; 2],
        slopes: &mut [T],
    ) -> Result<T, &'static str> {
        if limits[0].real() == limits[1].real() {
            // The range is empty, though a dual number may be about to widen it.
            inputs[0] = limits[0];
            let width = if limits[0].real().is_finite() { limits[1] - limits[0] } else { 0.0.into() };
            let row = body.derivatives(inputs).iter().map(|&height| width * T::unary(Unary::Finite, height));
            let mut integral = T::from(0.0);
            std::iter::once(&mut integral).chain(slopes).zip(row).for_each(|(total, area)| *total += area);
            return Ok(integral);
        }
        self.pieces.clear();
        Piece::cover(limits, &mut self.pieces);
        self.lay_panels(body, inputs, 1);
        if self.panels.iter().all(|panel| panel.size == 0.0) {
            self.lay_panels(body, inputs, SEARCH_PANELS);
        }
        self.refine(body, inputs)?;
        if !slopes.is_empty() {
            for (x, weight, _) in self.panels.iter().flat_map(|panel| panel.piece.nodes(panel.ends)) {
                inputs[0] = x;
                slopes
                    .iter_mut()
                    .zip(&body.derivatives(inputs)[1..])
                    .for_each(|(slope, &partial)| *slope += weight * partial);
            }
        }
        Ok(self.panels.iter().fold(T::from(0.0), |total, panel| total + panel.integral))
    }

    /// Cuts each piece into `count` panels, which crowd towards u = 0 so as to cover many orders of magnitude.
    fn lay_panels(&mut self, body: &mut dyn Body<T>, inputs: &mut [T], count: usize) {
        let edge = |panel: usize| (panel as f64 / count as f64).powi(4);
        self.panels.clear();
        for &piece in &self.pieces {
            self.panels.extend((0..count).map(|panel| Panel::new(body, inputs, piece, [edge(panel), edge(panel + 1)])));
        }
    }

    fn refine(&mut self, body: &mut dyn Body<T>, inputs: &mut [T]) -> Result<(), &'static str> {
        loop {
            let (error, size) =
                self.panels.iter().fold((0.0, 0.0), |(error, size), panel| (error + panel.error, size + panel.size));
            if !f64::is_finite(size) {
                return Err("the function of `integral` was not finite between the limits");
            } else if error <= TOLERANCE * size {
                return Ok(());
            }
            let worst = (0..self.panels.len()).max_by(|&a, &b| self.panels[a].error.total_cmp(&self.panels[b].error));
            let Some(worst) =
                worst.filter(|&worst| self.panels.len() < MOST_PANELS && self.panels[worst].can_be_halved())
            else {
                return if error <= LOOSEST_TOLERANCE * size { Ok(()) } else { Err("`integral` did not converge") };
            };
            let Panel { piece, ends: [start, end], .. } = self.panels[worst];
            let middle = 0.5 * (start + end);
            self.panels[worst] = Panel::new(body, inputs, piece, [start, middle]);
            self.panels.push(Panel::new(body, inputs, piece, [middle, end]));
        }
    }
}
