//! Decides what the end of a climb is: a maximum of some kind, with a shape, or none.

use super::curvature::{Axis, Curvature, WEAK_CURVATURE};
use super::ridges::{self, Walk};
use super::widths::Reach;
use crate::math::slices::{add_scaled, dot};
use crate::search::density::{Density, Position};
use crate::search::optimise::climb::{Climb, End, Recogniser};
use crate::search::start_region::StartRegion;
use crate::search::{Mode, ModeKind, Shape};

/// A top that is still gaining after so many rounds of measuring and climbing is none.
const ROUNDS: usize = 5;
/// A gain too small for another round: on a smooth top, and at a kink, as a constant and for each coordinate.
const SMOOTH_GAIN: f64 = 1e-4;
const KINK_GAIN: (f64, f64) = (0.02, 1e-3);
/// Rounding hides the fall of a density whose logarithm is larger than this.
const LARGEST_HEIGHT: f64 = 1e13;
/// An axis is level if its curvature explains less than this share of the fall along it, and the curvature is ignored
/// below that. On a bent ridge a straight line falls off sooner than the curvature says, but by no more than [`BEND`].
const LEVEL_SHARE: f64 = 0.1;
const IGNORED_SHARE: f64 = 1e-3;
const BEND: f64 = 5.0;
/// The widths that an axis may have, in units of those of the coordinates.
const AXIS_WIDTHS: (f64, f64) = (1e-3, 1e12);
/// A scaled curvature that is negative beyond the error of differences.
const SADDLE: f64 = -1e-6;
/// Newton's method doubles the digits at each step.
const NEWTON_STEPS: usize = 4;

pub enum Verdict {
    /// With the coordinates along which the density does not fall off, if there are any.
    Maximum(Mode, Vec<usize>),
    Known(usize),
    /// The climb would go on for ever from here, or has run into rounding.
    NoMaximum(Position),
}

/// How the curvature at a top is measured.
#[derive(Clone, Copy)]
pub struct Hessians {
    /// Above this dimension, only the diagonal and a few principal axes are.
    pub dense_limit: usize,
    /// By second derivatives where the target offers them, and not by differences of gradients.
    pub are_exact: bool,
}

pub struct Examiner<'a> {
    pub region: &'a StartRegion,
    pub hessians: Hessians,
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
            let negligible =
                if curvature.is_smooth { SMOOTH_GAIN } else { KINK_GAIN.0 + KINK_GAIN.1 * guesses.len() as f64 };
            if !top.height.is_finite() {
                break;
            } else if top.height - before < negligible {
                // Ground that rises for ever ends in a cliff all the same, where its numbers overflow.
                if !curvature.is_smooth && !ridges::runaway_coordinates(density, self.region, &top).is_empty() {
                    break;
                }
                return self.conclude(density, top, &curvature, outline.shape, &outline.level);
            }
            guesses = curvature.scales;
        }
        Verdict::NoMaximum(top)
    }

    fn measure(&self, density: &mut Density, top: &Position, guesses: &[f64]) -> Option<(Curvature, Outline)> {
        if top.height.abs() > LARGEST_HEIGHT {
            return None;
        }
        let curvature = if guesses.len() <= self.hessians.dense_limit {
            Curvature::dense(density, self.region, top, guesses, self.hessians.are_exact)?
        } else {
            Curvature::low_rank(density, self.region, top, guesses)?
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
        let mut kind = if curvature.is_smooth { ModeKind::Smooth } else { ModeKind::Kink };
        let mut improper = Vec::new();
        if !level.is_empty() {
            let walk = Walk { region: self.region, top: &top, scales: &curvature.scales };
            improper = walk.endless_coordinates(density, level);
            if !improper.is_empty() {
                (kind, shape) = (ModeKind::Ridge, Shape::from_scales(curvature.scales.clone()));
            } else if level.iter().take(ridges::AXES_TRIED).any(|step| walk.stays_level(density, step)) {
                kind = ModeKind::Ridge;
            }
        }
        if kind == ModeKind::Smooth && density.has_gradient() {
            polish(density, &mut top, &shape);
        }
        let mut mode = Mode::new(top.point, top.height, shape, kind);
        if kind == ModeKind::Ridge {
            mode.spread.push(mode.point.clone());
        }
        Verdict::Maximum(mode, improper)
    }
}

fn check_weak_axes(density: &mut Density, top: &Position, curvature: &Curvature) -> Option<Outline> {
    let mut axes = curvature.axes()?;
    let (mut level, mut higher) = (Vec::new(), None);
    for Axis { direction, curvature: bend } in axes.iter_mut().filter(|axis| axis.curvature < WEAK_CURVATURE) {
        let mut step: Vec<f64> = direction.iter().zip(&curvature.scales).map(|(along, scale)| along * scale).collect();
        let guess = bend.abs().sqrt().recip().min(1e3);
        if *bend < SADDLE && higher.is_none() {
            higher = step_off_saddle(density, top, &step, guess);
        }
        let width =
            Reach::measure(density, top, &step, guess).width().unwrap_or(guess).clamp(AXIS_WIDTHS.0, AXIS_WIDTHS.1);
        let share = *bend * width * width;
        *bend = if share > IGNORED_SHARE { bend.max((BEND * width).powi(-2)) } else { width.powi(-2) };
        if share < LEVEL_SHARE {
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
    Some(density.position(point))
}

/// Every step of a free climb would run into the cliff, so the barred coordinates are held.
fn slide_along_cliff(density: &mut Density, from: Vec<f64>, curvature: &Curvature) -> Vec<f64> {
    Climb::new(&Shape::from_scales(curvature.scales.clone()).holding(&curvature.barred)).run(density, from).0.point
}

/// Newton steps for as long as they shrink the gradient, which can be seen long after heights stop differing.
fn polish(density: &mut Density, top: &mut Position, shape: &Shape) {
    let [mut gradient, mut slopes, mut step] = std::array::from_fn(|_| vec![0.0; top.point.len()]);
    let (mut point, mut least) = (top.point.clone(), f64::INFINITY);
    for _ in 0..NEWTON_STEPS {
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
