//! Decides what the end of a climb is: a maximum of some kind, with a shape, or none.

use super::curvature::{Axis, Curvature};
use super::ridges::{self, Walk};
use super::widths::Reach;
use crate::math::slices::{add_scaled, dot};
use crate::search::density::{Density, Position};
use crate::search::optimise::climb::{Climb, End, Recogniser};
use crate::search::start_region::StartRegion;
use crate::search::{DENSE_LIMIT, Mode, Shape, Terrain};

/// The paper's sampler needs dense matrices, so its search gives them for longer.
const PLAIN_DENSE_LIMIT: usize = 1000;
const ROUNDS: usize = 5;

pub enum Verdict {
    /// With the coordinates along which the density does not fall off, if there are any.
    Maximum(Mode, Vec<usize>),
    Known(usize),
    /// The climb would go on for ever from here, or has run into rounding.
    NoMaximum(Position),
}

pub struct Examiner<'a> {
    pub region: &'a StartRegion,
    pub plain: bool,
    pub recognise: Recogniser<'a>,
}

/// The shape that a curvature suggests, once its weak axes have been checked against the density itself.
struct Outline {
    shape: Shape,
    /// Steps of one width along axes whose curvature explains little of the fall.
    level: Vec<Vec<f64>>,
    /// A way off a saddle.
    higher: Option<Position>,
}

impl Examiner<'_> {
    /// Measures the curvature and climbs on with it, until that gains nothing. `guesses` are rough widths.
    pub fn examine(&self, density: &mut Density, mut top: Position, guesses: &[f64]) -> Verdict {
        let mut guesses = guesses.to_vec();
        for _ in 0..ROUNDS {
            let Some((curvature, outline)) = self.measure(density, &top, &guesses) else { break };
            let before = top.height;
            let mut from = outline.higher.unwrap_or(top).point;
            if !curvature.barred.is_empty() {
                from = slide_along_cliff(density, from, &curvature);
            }
            let end;
            (top, end) = Climb { recognise: self.recognise, ..Climb::new(&outline.shape) }.run(density, from);
            if let End::Known(mode) = end {
                return Verdict::Known(mode);
            }
            let negligible = if curvature.is_smooth { 1e-4 } else { 0.02 + 1e-3 * guesses.len() as f64 };
            if !top.height.is_finite() {
                break;
            } else if top.height - before < negligible {
                return self.conclude(density, top, &curvature, outline.shape, &outline.level);
            }
            guesses = curvature.scales;
        }
        Verdict::NoMaximum(top)
    }

    fn measure(&self, density: &mut Density, top: &Position, guesses: &[f64]) -> Option<(Curvature, Outline)> {
        // Rounding hides the fall of a density whose logarithm is this large.
        if top.height.abs() > 1e13 {
            return None;
        }
        let curvature = if guesses.len() <= if self.plain { PLAIN_DENSE_LIMIT } else { DENSE_LIMIT } {
            Curvature::dense(density, top, guesses, self.plain)?
        } else {
            Curvature::low_rank(density, top, guesses)?
        };
        let outline = match curvature.evident_shape() {
            Some(shape) => Outline { shape, level: Vec::new(), higher: None },
            None => check_weak_axes(density, top, &curvature)?,
        };
        Some((curvature, outline))
    }

    fn conclude(
        &self,
        density: &mut Density,
        mut top: Position,
        curvature: &Curvature,
        mut shape: Shape,
        level: &[Vec<f64>],
    ) -> Verdict {
        let mut kind = if curvature.is_smooth { Terrain::Smooth } else { Terrain::Kink };
        let mut improper = Vec::new();
        if !level.is_empty() {
            let walk = Walk { region: self.region, top: &top, scales: &curvature.scales };
            improper = walk.endless_coordinates(density, level);
            if !improper.is_empty() {
                (kind, shape) = (Terrain::Ridge, Shape::from_scales(curvature.scales.clone()));
            } else if level.iter().take(ridges::AXES_TRIED).any(|step| walk.stays_level(density, step)) {
                kind = Terrain::Ridge;
            }
        }
        if kind == Terrain::Smooth {
            polish(density, &mut top, &shape);
        }
        let mut mode = Mode::new(top.point, top.height, shape, kind);
        if kind == Terrain::Ridge {
            mode.spread.push(mode.point.clone());
        }
        Verdict::Maximum(mode, improper)
    }
}

fn check_weak_axes(density: &mut Density, top: &Position, curvature: &Curvature) -> Option<Outline> {
    let mut axes = curvature.axes()?;
    let (mut level, mut higher) = (Vec::new(), None);
    for Axis { direction, curvature: bend } in axes.iter_mut().filter(|axis| axis.curvature < 0.05) {
        let mut step: Vec<f64> = direction.iter().zip(&curvature.scales).map(|(along, scale)| along * scale).collect();
        let guess = bend.abs().sqrt().recip().min(1e3);
        if *bend < -1e-6 && higher.is_none() {
            higher = step_off_saddle(density, top, &step, guess);
        }
        let width = Reach::measure(density, top, &step, guess).width().unwrap_or(guess).clamp(1e-3, 1e12);
        // On a bent ridge a straight line falls off sooner than the curvature says, but not by this much.
        let share = *bend * width * width;
        *bend = if share > 1e-3 { bend.max((5.0 * width).powi(-2)) } else { width.powi(-2) };
        // Just off a curved ridge there is a little curvature along it.
        if share < 0.1 {
            step.iter_mut().for_each(|entry| *entry *= width);
            level.push(step);
        }
    }
    Some(Outline { shape: curvature.shape_with(&axes), level, higher })
}

fn step_off_saddle(density: &mut Density, top: &Position, direction: &[f64], length: f64) -> Option<Position> {
    let mut steps = [1.0, -1.0, 0.2, -0.2, 0.04, -0.04, 0.008, -0.008].into_iter().map(|share| share * length);
    let step = steps.find(|step| density.along(&top.point, *step, direction) > top.height + 1e-7)?;
    let mut point = top.point.clone();
    add_scaled(&mut point, step, direction);
    Some(density.spot(point))
}

/// Every step of a free climb would run into the cliff, so the barred coordinates are held.
fn slide_along_cliff(density: &mut Density, from: Vec<f64>, curvature: &Curvature) -> Vec<f64> {
    let mut scales = curvature.scales.clone();
    curvature.barred.iter().for_each(|&axis| scales[axis] *= 1e-30);
    Climb::new(&Shape::from_scales(scales)).run(density, from).0.point
}

/// Newton steps for as long as they shrink the gradient, which can be seen long after heights stop differing.
fn polish(density: &mut Density, top: &mut Position, shape: &Shape) {
    let [mut gradient, mut slopes, mut step] = std::array::from_fn(|_| vec![0.0; top.point.len()]);
    let (mut point, mut least) = (top.point.clone(), f64::INFINITY);
    for _ in 0..4 {
        let height = density.with_gradient(&point, &mut gradient);
        shape.colour_transposed(&gradient, &mut slopes);
        let decrement = dot(&slopes, &slopes);
        if !(decrement < least && height > top.height - 1e-6) {
            return;
        }
        (*top, least) = (Position { point: point.clone(), height }, decrement);
        if decrement < 1e-20 {
            return;
        }
        shape.colour(&slopes, &mut step);
        add_scaled(&mut point, 1.0, &step);
    }
}
