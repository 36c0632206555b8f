//! Chooses the panels, and gives the integral with its derivatives.

use super::extrapolation::{TERMS, beyond, remainder};
use super::integrand::Integrand;
use super::panels::{Approach, MOST_SAMPLES, Panel, SAMPLES, inward};
use super::pieces::{Cause, Piece, cover};
use super::rule;
use crate::graph::solve::signature::OUT_OF_PANELS;
use crate::graph::solve::switches::{Survey, movement};
use crate::graph::solve::{Body, Part, Switches};
use crate::graph::{Real, Unary};

/// Of the integral of the function's size. The estimate is that of the cruder rule, so most results are far better.
const TOLERANCE: f64 = 1e-9;

/// What is accepted when rounding allows no better.
const LOOSEST_TOLERANCE: f64 = 1e-6;

/// The bound on the work: this many panels, and some more for each piece.
const MOST_PANELS: usize = 2000;
const PANELS_FOR_EACH_PIECE: usize = 20;

/// A singularity is followed until its panel is this share of its distance from 0, where places still have ten digits,
/// or this share of its piece. Only what is nearer is extrapolated.
const NEAREST: f64 = 1e-6;
const NEAREST_TO_ZERO: f64 = 1e-30;

/// A panel that has had to be this share of its piece is beside a true singularity, which is worse in the derivatives.
const ROUGH: f64 = 1.0 / 100.0;

/// A function that is undefined at an end alone is taken this share of its piece further in.
const JUST_INSIDE: f64 = 1e-10;

/// Memory that serves one integral after another.
pub struct Quadrature<T> {
    pieces: Vec<Piece<T>>,
    approaches: Vec<[Approach; 2]>,
    panels: Vec<Panel<T>>,
}

impl<T> Default for Quadrature<T> {
    fn default() -> Self {
        Self { pieces: Vec::new(), approaches: Vec::new(), panels: Vec::new() }
    }
}

impl<T: Real> Quadrature<T> {
    /// The integral, and its derivatives in the limits. Those in what the function reads are added to `slopes`.
    /// `inputs[0]` is the function's argument.
    pub fn integrate(
        &mut self,
        body: &mut dyn Body<T>,
        switches: &Switches,
        inputs: &mut Vec<T>,
        [low, high]: [T; 2],
        slopes: &mut [T],
    ) -> Result<(T, [T; 2]), &'static str> {
        if low.real() > high.real() {
            let (integral, [in_high, in_low]) = self.integrate(body, switches, inputs, [high, low], slopes)?;
            slopes.iter_mut().for_each(|slope| *slope = -*slope);
            return Ok((-integral, [-in_low, -in_high]));
        } else if low.real() == high.real() {
            return Ok(over_nothing(&mut Integrand::new(body, inputs), [low, high], slopes));
        }
        let taken = inputs.len();
        inputs.push(0.0.into());
        cover(&mut Survey { body, inputs, switches }, [low, high], &mut self.pieces)?;
        let function = &mut Integrand::new(body, &mut inputs[..taken]);
        self.lay_panels(function, SAMPLES);
        if self.panels.iter().all(|panel| panel.size == 0.0 && panel.error == 0.0) {
            self.lay_panels(function, MOST_SAMPLES);
        }
        self.refine(function)?;
        self.add_slopes(function, slopes);
        // Leibniz's rule, for the limits and for the switches, which move too.
        let mut in_limits = [T::from(0.0); 2];
        for panel in &self.panels {
            for side in (0..2).filter(|&side| panel.at_ends[side].is_none()) {
                let end = self.pieces[panel.piece].ends[side];
                let mut height = || self.height(&mut Integrand::new(body, &mut inputs[..taken]), panel, side);
                match end.cause {
                    Cause::Limit => in_limits[side] = height(),
                    Cause::Switch(which) if !slopes.is_empty() => {
                        let (height, mut survey) = (height(), Survey { body, inputs, switches });
                        let row = survey.gap(which, end.at);
                        for (slope, &partial) in slopes.iter_mut().zip(&row[2..]) {
                            *slope += T::unary(Unary::Finite, -height * partial / row[1]);
                        }
                    }
                    _ => {}
                }
            }
        }
        Ok((self.panels.iter().fold(T::from(0.0), |total, panel| total + panel.integral), in_limits))
    }

    fn panel(&self, function: &mut Integrand<T>, piece: usize, ends: [f64; 2], at_ends: [Option<f64>; 2]) -> Panel<T> {
        Panel::new(function, (piece, &self.pieces[piece], &self.approaches[piece]), ends, at_ends)
    }

    /// One for each piece, with so many samples near each end.
    fn lay_panels(&mut self, function: &mut Integrand<T>, samples: usize) {
        self.approaches.clear();
        self.panels.clear();
        for (number, piece) in self.pieces.iter().enumerate() {
            self.approaches.push([0, 1].map(|side| Approach::new(function, piece, side, samples)));
            self.panels.push(self.panel(function, number, piece.range(), [None; 2]));
        }
    }

    fn refine(&mut self, function: &mut Integrand<T>) -> Result<(), &'static str> {
        let most_panels = MOST_PANELS + PANELS_FOR_EACH_PIECE * self.pieces.len();
        loop {
            let (mut error, mut mendable, mut size, mut worst) = (0.0, 0.0, 0.0, (0, 0.0));
            for at in 0..self.panels.len() {
                while let Panel { undefined_at: Some(x), piece, ends, at_ends, .. } = self.panels[at] {
                    if !function.dies_out_before(x) {
                        return Err("the function of `integral` was not finite between the limits");
                    }
                    self.panels[at] = self.panel(function, piece, ends, at_ends);
                    if self.panels[at].undefined_at == Some(x) {
                        return Err("`integral` overflowed");
                    }
                }
                let panel = &self.panels[at];
                (error, size) = (error + panel.error, size + panel.size);
                if panel.can_be_halved() {
                    mendable += panel.error;
                    worst = if panel.error > worst.1 { (at, panel.error) } else { worst };
                }
            }
            let is_good_enough = error <= LOOSEST_TOLERANCE * size;
            if !f64::is_finite(size + error) {
                return Err("`integral` overflowed");
            } else if self.panels.len() >= most_panels {
                return if is_good_enough { Ok(()) } else { Err(OUT_OF_PANELS) };
            } else if mendable > TOLERANCE * size {
                self.improve(function, worst.0);
            } else if let Some(rough) = self.panels.iter().position(|panel| self.is_short_of_singularity(panel)) {
                self.improve(function, rough);
            } else {
                return if is_good_enough {
                    Ok(())
                } else {
                    Err("`integral` met a singularity that it could not integrate")
                };
            }
        }
    }

    /// The side on which a panel ends at a singularity, and the width from which it may be extrapolated.
    fn singularity(&self, panel: &Panel<T>) -> Option<(usize, f64)> {
        let is_singular = |side: usize| self.approaches[panel.piece][side].is_singular == Some(true);
        let side = (0..2).find(|&side| panel.at_ends[side].is_none() && is_singular(side))?;
        let length = self.pieces[panel.piece].length();
        let nearest = (NEAREST * panel.ends[side].abs()).max(NEAREST_TO_ZERO * length);
        Some((side, nearest.min(length / f64::from(4 << TERMS))))
    }

    /// A singularity at 0 is one that does not move.
    fn is_short_of_singularity(&self, panel: &Panel<T>) -> bool {
        let is_rough = panel.width() < ROUGH * self.pieces[panel.piece].length() && panel.can_be_halved();
        let is_short = |(side, nearest): (usize, f64)| panel.ends[side] != 0.0 && panel.width() > 0.5 * nearest;
        is_rough && self.singularity(panel).is_some_and(is_short)
    }

    /// Extrapolates a panel or halves it.
    fn improve(&mut self, function: &mut Integrand<T>, at: usize) {
        let panel = self.panels[at];
        let piece = &self.pieces[panel.piece];
        for (side, approach) in self.approaches[panel.piece].iter_mut().enumerate() {
            if panel.at_ends[side].is_none() && approach.is_singular.is_none() {
                approach.examine(function, piece, side);
            }
        }
        let near = self.singularity(&panel).filter(|&(_, nearest)| panel.width() <= nearest);
        if let Some(extrapolated) = near.and_then(|(side, _)| panel.extrapolate(function, piece, side)) {
            self.panels[at] = extrapolated;
            return;
        }
        let ([start, end], [at_start, at_end], at_middle) = (panel.ends, panel.at_ends, Some(panel.at_middle));
        let middle = 0.5 * start + 0.5 * end;
        self.panels[at] = self.panel(function, panel.piece, [start, middle], [at_start, at_middle]);
        self.panels.push(self.panel(function, panel.piece, [middle, end], [at_middle, at_end]));
    }

    /// Integrates the derivatives in what the function reads.
    fn add_slopes(&self, function: &mut Integrand<T>, slopes: &mut [T]) {
        if slopes.is_empty() {
            return;
        }
        for panel in &self.panels {
            let mut add = |stretch: [f64; 2], slopes: &mut [T]| {
                for (u, kronrod, _) in rule::nodes(stretch) {
                    let (x, weight) = self.pieces[panel.piece].at(u);
                    function.add_slopes(x, weight * kronrod.into(), slopes);
                }
            };
            let Some(side) = panel.extrapolated else {
                add(panel.ends, slopes);
                continue;
            };
            let terms = panel.leading_up(side).map(|stretch| {
                let mut term = vec![T::from(0.0); slopes.len()];
                add(stretch, &mut term);
                term
            });
            for (column, slope) in slopes.iter_mut().enumerate() {
                *slope += remainder(terms.each_ref().map(|term| term[column])).0;
            }
        }
    }

    /// The derivative of a piece's integral in the end at which `panel` lies.
    fn height(&self, function: &mut Integrand<T>, panel: &Panel<T>, side: usize) -> T {
        let piece = &self.pieces[panel.piece];
        let mut at = |u: f64| function.value(piece.at(u).0);
        let height = if panel.extrapolated == Some(side) {
            let heights = panel.leading_up(side).map(|stretch| at(stretch[side]));
            heights[TERMS - 1] + beyond(heights).0
        } else {
            let just_inside = inward(panel.ends[side], side, JUST_INSIDE * piece.length());
            Some(at(piece.ends[side].inside))
                .filter(|height| height.real().is_finite())
                .unwrap_or_else(|| at(just_inside))
        };
        if side == 0 { -height } else { height }
    }
}

/// The range is empty, though a dual number may be about to widen it.
fn over_nothing<T: Real>(function: &mut Integrand<T>, [low, high]: [T; 2], slopes: &mut [T]) -> (T, [T; 2]) {
    if low.real().is_infinite() {
        return (0.0.into(), [0.0.into(); 2]);
    }
    let row = function
        .run(Part::Derivatives, low)
        .iter()
        .map(|&height| movement(high - low) * T::unary(Unary::Finite, height));
    let mut integral = T::from(0.0);
    std::iter::once(&mut integral).chain(slopes).zip(row).for_each(|(total, area)| *total += area);
    (integral, [-function.value(low), function.value(high)])
}
