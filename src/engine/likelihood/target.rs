//! A likelihood on the cube as a target, and its working form.

use std::f64::consts::TAU;

use rand::Rng;

use super::calls::{Counted, Oracle};
use super::cube::Likelihood;
use super::rehearsal::in_batches;
use super::sides::{CubeEvaluator, Side, cubes, log_prior, parameters};
use super::survey::{Ends, Survey};
use crate::symmetry::symmetry_of_values;
use crate::target::{Circle, Converter, Costly, Evaluator, Retracted, Structure, Symmetry, Target, Values, Variable};

/// What a call is taken to cost, a tenth of a millisecond. Budgets then count calls, and little else.
const CALL_COST: f64 = 1e6;
/// Central differences are best over about the cube root of the precision.
const FINE_STEP: f64 = 1e-5;
/// A symmetry holds for differences of any step, and a long one keeps rounding out of them.
const COARSE_STEP: f64 = 1e-2;
/// The places along a side between which a parameter shows whether it rises.
const STRETCH: (f64, f64) = (0.41, 0.47);

/// A [`Likelihood`] with its prior, as a [`Target`] that is searched and sampled by its values alone.
///
/// ```
/// struct Square;
///
/// impl jams_engine::Likelihood for Square {
///     fn dimension(&self) -> usize {
///         1
///     }
///
///     fn transform(&self, cube: &[f64], parameters: &mut [f64]) {
///         parameters[0] = 10.0 * cube[0] - 4.0;
///     }
///
///     fn log_likelihood(&self, parameters: &[f64]) -> f64 {
///         -(parameters[0].powi(2) - 4.0).powi(2)
///     }
/// }
///
/// let fit = jams_engine::sample(&jams_engine::OnCube::new(&Square), jams_engine::Settings::default())?;
/// assert_eq!(fit.summary().modes.len(), 2);
/// # Ok::<(), jams_engine::Error>(())
/// ```
#[derive(Clone)]
pub struct OnCube<'a> {
    counted: Counted<'a>,
    /// What gives the values, if it is not the likelihood itself.
    rehearsal: Option<&'a dyn Oracle>,
    sides: Vec<Side>,
    periodic: Vec<Circle>,
    symmetry: Symmetry,
    noise: f64,
    /// The sides that were said to wrap around, and do not.
    refuted: Vec<usize>,
    /// The same with no side mirrored, if any is.
    unmirrored: Option<Box<Self>>,
}

impl<'a> OnCube<'a> {
    /// A point of it has, for each side of the cube, the normal quantile of the place along that side.
    pub fn new(likelihood: &'a dyn Likelihood) -> Self {
        Self {
            counted: Counted::new(likelihood),
            rehearsal: None,
            sides: vec![Side::default(); likelihood.dimension()],
            periodic: Vec::new(),
            symmetry: Symmetry::default(),
            noise: f64::EPSILON,
            refuted: Vec::new(),
            unmirrored: None,
        }
    }

    fn differencing(&self, step: f64) -> CubeEvaluator<'_> {
        let (likelihood, oracle) = (self.counted.likelihood, self.rehearsal.unwrap_or(&self.counted));
        CubeEvaluator { likelihood, oracle, sides: &self.sides, step, was_undefined: false, has_prior: true }
    }

    /// With the sides that the survey or the user finds to be circles.
    fn surveyed(&self) -> Self {
        let (survey, declared) = (Survey::new(&self.counted, self.dimension()), self.counted.likelihood.periodic());
        let mut form =
            Self { counted: self.counted.clone(), noise: survey.noise(), ..Self::new(self.counted.likelihood) };
        for coordinate in 0..self.dimension() {
            let (ends, is_declared) = (survey.ends(coordinate), declared.contains(&coordinate));
            let is_periodic = ends == Ends::Periodic || is_declared && ends != Ends::Apart;
            let circle = Circle { coordinate, period: TAU };
            form.sides[coordinate].is_angle = is_periodic || ends == Ends::Level;
            form.symmetry.circles.extend(form.sides[coordinate].is_angle.then_some(circle));
            form.periodic.extend(is_periodic.then_some(circle));
            form.refuted.extend((is_declared && !is_periodic).then_some(coordinate));
        }
        form
    }

    /// With each coordinate turned so that the first parameter that it moves rises with it. Components can then be
    /// exchanged in the coordinates if they can in the parameters, whichever way their quantile functions are written.
    fn rising(&self) -> Self {
        let at = |side: usize, place: f64| {
            let cube: Vec<f64> = (0..self.dimension()).map(|own| if own == side { place } else { STRETCH.0 }).collect();
            parameters(self.counted.likelihood, &cube)
        };
        let (mut form, before) = (self.clone(), at(0, STRETCH.0));
        for (index, side) in form.sides.iter_mut().enumerate() {
            let moved = at(index, STRETCH.1).into_iter().zip(&before).find(|(after, before)| after != *before);
            side.is_mirrored = moved.is_some_and(|(after, before)| after < *before);
        }
        form.unmirrored = form.sides.iter().any(|side| side.is_mirrored).then(|| Box::new(self.clone()));
        form
    }
}

impl Target for OnCube<'_> {
    fn dimension(&self) -> usize {
        self.sides.len()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(self.differencing(FINE_STEP))
    }

    fn variables(&self) -> Vec<Variable> {
        let blob = self.counted.likelihood.blob().map(|blob| Variable { is_parameter: false, ..blob });
        self.counted.likelihood.variables().into_iter().chain(blob).collect()
    }

    fn cost(&self) -> f64 {
        CALL_COST
    }

    fn has_proper_priors(&self) -> bool {
        true
    }

    fn noise_of_values(&self) -> Option<f64> {
        self.function_precision()
    }

    fn function_precision(&self) -> Option<f64> {
        Some(self.noise)
    }

    fn costly(&self) -> Option<&dyn Costly> {
        Some(self)
    }

    fn structure(&self) -> Option<Box<dyn Structure + '_>> {
        let surveyed = (self.dimension() > 0).then(|| self.surveyed())?;
        let rising = surveyed.rising();
        let symmetry = in_batches(&self.counted, self.dimension(), |oracle| {
            let form = OnCube { rehearsal: Some(oracle), ..rising.clone() };
            symmetry_of_values(&form, &mut form.differencing(COARSE_STEP), form.symmetry.circles.clone())
        });
        let has_labels = !symmetry.exchanges.is_empty() || symmetry.flips.iter().any(|flip| !flip.swapped.is_empty());
        Some(Box::new(Self { symmetry, ..if has_labels { rising } else { surveyed } }))
    }
}

impl Costly for OnCube<'_> {
    fn values(&self, points: &[f64]) -> Values {
        self.counted.values(&cubes(&self.sides, points))
    }

    fn log_prior(&self, point: &[f64]) -> f64 {
        log_prior(&self.sides, point)
    }

    fn parameters(&self, point: &[f64]) -> Vec<f64> {
        parameters(self.counted.likelihood, &cubes(&self.sides, point))
    }

    fn blob_size(&self) -> usize {
        self.counted.blob_size
    }

    fn points_at_once(&self) -> usize {
        self.counted.likelihood.points_at_once()
    }

    fn starts(&self) -> Vec<Vec<f64>> {
        let point = |cube: Vec<f64>| self.sides.iter().zip(cube).map(|(side, place)| side.coordinate(place)).collect();
        self.counted.likelihood.starts().into_iter().map(point).collect()
    }

    fn calls(&self) -> u64 {
        self.counted.calls()
    }

    fn max_calls(&self) -> Option<u64> {
        self.counted.likelihood.max_calls()
    }

    fn refutations(&self) -> Vec<String> {
        let clause = |side: &usize| format!("the claim that cube[{side}] wraps around proved false, and was dropped");
        self.refuted.iter().map(clause).collect()
    }

    fn fault(&self) -> Option<String> {
        let (likelihood, size) = (self.counted.likelihood, self.dimension());
        let is_in_cube =
            |start: &Vec<f64>| start.len() == size && start.iter().all(|place| (0.0..=1.0).contains(place));
        let side = likelihood.periodic().into_iter().find(|side| *side >= size);
        let start = likelihood.starts().into_iter().find(|start| !is_in_cube(start));
        side.map(|side| format!("side {side} is to be periodic, but the cube has only {size}, counted from 0"))
            .or(start.map(|start| format!("the start {start:?} is no point of the unit cube of {size} sides")))
    }
}

/// Negates the coordinates of mirrored sides, which is its own inverse.
struct Mirror<'a>(&'a [Side]);

impl Converter for Mirror<'_> {
    fn lift(&mut self, working: &[f64], _: Option<&mut dyn Rng>, original: &mut [f64]) {
        self.project(working, original);
    }

    fn log_jacobian(&mut self) -> f64 {
        0.0
    }

    fn project(&mut self, original: &[f64], working: &mut [f64]) {
        for ((working, x), side) in working.iter_mut().zip(original).zip(self.0) {
            *working = if side.is_mirrored { -x } else { *x };
        }
    }
}

/// A user sees the parameters and never the coordinates, so the working form may stand for the original too.
/// Only mirroring is undone, so that the points of a saved run keep their meaning.
impl Structure for OnCube<'_> {
    fn original(&self) -> &dyn Target {
        self.unmirrored.as_deref().unwrap_or(self)
    }

    fn converter(&self) -> Box<dyn Converter + '_> {
        Box::new(Mirror(&self.sides))
    }

    fn symmetry(&self) -> &Symmetry {
        &self.symmetry
    }

    /// A side whose ends were joined repeats whatever the likelihood is, so only exchanges and flips can fail.
    fn without(&self, retracted: &Retracted) -> Box<dyn Structure + '_> {
        let circles = || Symmetry { circles: self.symmetry.circles.clone(), ..Symmetry::default() };
        Box::new(Self { symmetry: retracted.symmetry.clone().unwrap_or_else(circles), ..self.clone() })
    }

    fn likelihood(&self) -> Option<Box<dyn Evaluator + '_>> {
        Some(Box::new(CubeEvaluator { has_prior: false, ..self.differencing(FINE_STEP) }))
    }

    fn angles(&self) -> Vec<Circle> {
        self.periodic.clone()
    }
}
