//! The default optimiser: quasi-Newton ascent in a given metric.
//!
//! It differs from a library's in what a search needs: it backs away from points of zero density, its weak Wolfe
//! line search copes with kinks, it allocates nothing in a step, and it gives up on entering a known mode.

use super::quasi_newton::InverseHessian;
use crate::math::slices::{combine, dot, in_vectors};
use crate::search::density::{Density, Position};
use crate::search::shape::Shape;

/// The steps allowed: a constant and so many for each coordinate, up to a limit. BFGS needs a few for each.
const STEPS: (usize, usize, usize) = (150, 10, 1000);
/// Tops are compared to 1e-5, so they are climbed well beyond that.
const TOLERANCE: f64 = 1e-8;
/// A rough climb only has to reach a basin.
const ROUGH_STEPS: usize = 50;
const ROUGH_TOLERANCE: f64 = 0.05;
/// So many steps in a row that gain nothing end a climb.
const IDLE_STEPS: usize = 5;
/// In units of the tolerance: a promised gain that needs no step to bear it out, and one that rounding may hide.
const NO_PROMISE: f64 = 1e-6;
const HIDDEN_PROMISE: f64 = 1e3;
/// The usual Wolfe constants (Nocedal and Wright 2006, section 3.1).
const SUFFICIENT_GAIN: f64 = 1e-4;
const EASED_SLOPE: f64 = 0.9;
/// With values alone the slope is that of a parabola through them, and a trial is so cheap that more is asked of it.
const EASED_PARABOLA: f64 = 0.6;
/// A line search's limits: at a kink the slope never eases, and bisection would go on to rounding.
const TRIALS: usize = 50;
const BISECTIONS: usize = 10;
/// The factors on a step that was too short, and on one that was too long.
const EXPANSION: f64 = 4.0;
const BACKTRACKING: (f64, f64) = (0.1, 0.5);

/// How a climb ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    /// No more gain is expected.
    Converged,
    /// Gain is expected but not found: a kink, a cliff, a funnel, or the end of the allowed steps.
    Stalled,
    /// It entered the known mode with this index.
    Known(usize),
}

/// Says which known mode, if any, a climb is about to reach from a point with this gradient, expecting to gain so much.
pub type Recogniser<'a> = &'a dyn Fn(&Position, &[f64], f64) -> Option<usize>;

/// The settings of one climb.
pub struct Climb<'a> {
    /// A first guess at the hill's shape, which makes the climb free of scale.
    pub metric: &'a Shape,
    /// The longest first trial, in units of the metric.
    pub first_step: f64,
    /// A gain in log density not worth having.
    pub tolerance: f64,
    pub steps: usize,
    pub recognise: Recogniser<'a>,
}

/// A point with its gradient.
struct Iterate {
    position: Position,
    gradient: Vec<f64>,
}

impl<'a> Climb<'a> {
    pub fn new(metric: &'a Shape) -> Self {
        let dimension = metric.dimension();
        let steps = (STEPS.0 + STEPS.1 * dimension).min(STEPS.2);
        Self { metric, first_step: (dimension as f64).sqrt(), tolerance: TOLERANCE, steps, recognise: &|_, _, _| None }
    }

    pub fn rough(metric: &'a Shape) -> Self {
        Self { tolerance: ROUGH_TOLERANCE, steps: ROUGH_STEPS, ..Self::new(metric) }
    }

    /// A climb that stops about where draws would lie, half a unit a coordinate below the top, and so does not go down
    /// any funnel.
    pub fn shallow(metric: &'a Shape) -> Self {
        Self { tolerance: 1.0 + 0.25 * metric.dimension() as f64, ..Self::rough(metric) }
    }

    /// Climbs from `start`. The result's height is not finite if the start's density or gradient is not.
    pub fn run(&self, density: &mut Density, start: Vec<f64>) -> (Position, End) {
        let mut gradient = vec![0.0; start.len()];
        density.begin_afresh();
        let height = density.with_gradient(&start, &mut gradient);
        let mut here = Iterate { position: Position { point: start, height }, gradient };
        let end = if height.is_finite() {
            in_vectors(
                #[inline(always)]
                || self.ascend(density, &mut here),
            )
        } else {
            End::Stalled
        };
        (here.position, end)
    }

    #[inline(always)]
    fn ascend(&self, density: &mut Density, here: &mut Iterate) -> End {
        let size = here.gradient.len();
        let mut memory = InverseHessian::new(size);
        let mut line = LineSearch::new(size);
        let [mut slopes, mut old_slopes, mut heading, mut direction] = std::array::from_fn(|_| vec![0.0; size]);
        self.metric.colour_transposed(&here.gradient, &mut slopes);
        let mut idle_steps = 0;
        for _ in 0..self.steps {
            let tolerance = self.tolerance.max(4.0 * density.noise() * here.position.height.abs());
            memory.direction(&slopes, &mut heading);
            let promise = dot(&slopes, &heading);
            if let Some(mode) = (self.recognise)(&here.position, &here.gradient, 0.5 * promise) {
                return End::Known(mode);
            }
            // A small promise may only mean a poor estimate of the curvature, so a step must bear it out.
            if promise.abs() < tolerance && (idle_steps > 0 || promise.abs() < NO_PROMISE * tolerance) {
                return End::Converged;
            }
            let trial = if memory.is_empty() { (self.first_step / promise.sqrt()).min(1.0) } else { 1.0 };
            self.metric.colour(&heading, &mut direction);
            let before = here.position.height;
            let step = line.run(density, here, &direction, trial, promise);
            idle_steps = if here.position.height - before < tolerance { idle_steps + 1 } else { 0 };
            let Some(step) = step.filter(|_| idle_steps < IDLE_STEPS) else {
                if promise.abs() < HIDDEN_PROMISE * tolerance {
                    return End::Converged;
                } else if memory.is_empty() || idle_steps > 1 {
                    return End::Stalled;
                }
                memory.clear();
                continue;
            };
            std::mem::swap(&mut slopes, &mut old_slopes);
            self.metric.colour_transposed(&here.gradient, &mut slopes);
            heading.iter_mut().for_each(|entry| *entry *= step);
            old_slopes.iter_mut().zip(&slopes).for_each(|(old, new)| *old -= new);
            memory.update(&heading, &old_slopes);
        }
        End::Stalled
    }
}

/// Brackets a step that gains enough and along which the slope has eased (the weak Wolfe conditions).
struct LineSearch {
    trial: Iterate,
    best: Iterate,
}

impl LineSearch {
    fn new(size: usize) -> Self {
        let blank =
            || Iterate { position: Position { point: vec![0.0; size], height: 0.0 }, gradient: vec![0.0; size] };
        Self { trial: blank(), best: blank() }
    }

    /// Moves `here` along `direction`, on which the slope is `slope`, and returns the step if it found one.
    #[inline(always)]
    fn run(
        &mut self,
        density: &mut Density,
        here: &mut Iterate,
        direction: &[f64],
        mut step: f64,
        slope: f64,
    ) -> Option<f64> {
        let (mut good, mut too_long, mut bisections) = (0.0, f64::INFINITY, 0);
        for _ in 0..TRIALS {
            let is_resolved = step * slope > density.noise() * here.position.height.abs().max(1e-3);
            if !is_resolved || bisections > BISECTIONS {
                break;
            }
            let Iterate { position, gradient } = &mut self.trial;
            combine(&mut position.point, &here.position.point, direction, |x, along| x + step * along);
            position.height = match density.has_gradient() {
                true => density.with_gradient(&position.point, gradient),
                false => density.at(&position.point),
            };
            let gain = position.height - here.position.height;
            if gain >= SUFFICIENT_GAIN * step * slope && (good == 0.0 || position.height >= self.best.position.height) {
                let has_eased = match density.has_gradient() {
                    true => dot(gradient, direction) <= EASED_SLOPE * slope,
                    false => 2.0 * gain / step - slope <= EASED_PARABOLA * slope,
                };
                std::mem::swap(&mut self.trial, &mut self.best);
                good = step;
                if has_eased {
                    break;
                }
            } else {
                too_long = step;
            }
            step = if too_long.is_infinite() {
                EXPANSION * step
            } else if good > 0.0 {
                bisections += 1;
                0.5 * (good + too_long)
            } else {
                // The top of the parabola through what is known.
                step * (0.5 * step * slope / (step * slope - gain)).clamp(BACKTRACKING.0, BACKTRACKING.1)
            };
        }
        let Iterate { position, gradient } = &mut self.best;
        if good > 0.0
            && !density.has_gradient()
            && density.add_gradient(&position.point, position.height, gradient).is_infinite()
        {
            return None;
        }
        (good > 0.0).then(|| {
            std::mem::swap(here, &mut self.best);
            good
        })
    }
}
