//! A likelihood on the cube as a target, and its working form.

use std::f64::consts::TAU;

use super::cube::{CubeEvaluator, Likelihood};
use super::survey::{Ends, Survey};
use crate::symmetry::symmetry_of_values;
use crate::target::{Circle, Converter, Evaluator, Identity, Retracted, Structure, Symmetry, Target, Variable};

/// What a call is taken to cost, a tenth of a millisecond. Budgets then count calls, and little else.
const CALL_COST: f64 = 1e6;
/// Central differences are best over about the cube root of the precision.
const FINE_STEP: f64 = 1e-5;
/// A symmetry holds for differences of any step, and a long one keeps rounding out of them.
const COARSE_STEP: f64 = 1e-2;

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
    likelihood: &'a dyn Likelihood,
    is_angle: Vec<bool>,
    periodic: Vec<Circle>,
    symmetry: Symmetry,
    noise: f64,
}

impl<'a> OnCube<'a> {
    /// A point of it has, for each side of the cube, the normal quantile of the place along that side.
    pub fn new(likelihood: &'a dyn Likelihood) -> Self {
        let is_angle = vec![false; likelihood.dimension()];
        Self { likelihood, is_angle, periodic: Vec::new(), symmetry: Symmetry::default(), noise: f64::EPSILON }
    }

    fn differencing(&self, step: f64) -> CubeEvaluator<'_> {
        CubeEvaluator {
            likelihood: self.likelihood,
            is_angle: &self.is_angle,
            step,
            was_undefined: false,
            has_prior: true,
        }
    }
}

impl Target for OnCube<'_> {
    fn dimension(&self) -> usize {
        self.is_angle.len()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(self.differencing(FINE_STEP))
    }

    fn variables(&self) -> Vec<Variable> {
        self.likelihood.variables()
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

    fn structure(&self) -> Option<Box<dyn Structure + '_>> {
        let survey = (self.dimension() > 0).then(|| Survey::new(self.likelihood))?;
        let ends: Vec<Ends> = (0..self.dimension()).map(|side| survey.ends(side)).collect();
        let is_angle: Vec<bool> = ends.iter().map(|ends| *ends != Ends::Apart).collect();
        let angles = (0..self.dimension()).filter(|side| is_angle[*side]);
        let circles: Vec<_> = angles.map(|coordinate| Circle { coordinate, period: TAU }).collect();
        let periodic = circles.iter().copied().filter(|circle| ends[circle.coordinate] == Ends::Periodic).collect();
        let form = Self { is_angle, periodic, noise: survey.noise(), ..Self::new(self.likelihood) };
        let symmetry = symmetry_of_values(&form, &mut form.differencing(COARSE_STEP), circles);
        Some(Box::new(Self { symmetry, ..form }))
    }
}

/// A user sees the parameters and never the coordinates, so the working form may stand for the original too.
impl Structure for OnCube<'_> {
    fn original(&self) -> &dyn Target {
        self
    }

    fn converter(&self) -> Box<dyn Converter + '_> {
        Box::new(Identity)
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
