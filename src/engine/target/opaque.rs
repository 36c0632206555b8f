//! A density as its own working form.

use rand::Rng;

use super::costly::Costly;
use super::density::{Converter, Evaluator, Structure, Target};
use super::retracted::Retracted;
use super::symmetry::Symmetry;
use super::variable::Variable;

/// A target in its own coordinates, of which at most a symmetry is known.
pub struct Opaque<'a> {
    pub target: &'a dyn Target,
    pub symmetry: Symmetry,
    /// Whether the search may look for coordinates to scan.
    is_probed: bool,
}

impl<'a> Opaque<'a> {
    /// A black box, of which nothing is to be found out.
    pub fn new(target: &'a dyn Target) -> Self {
        Self { target, symmetry: Symmetry::default(), is_probed: false }
    }

    /// A black box that is known by its values: they have shown this symmetry, and may show what to scan.
    pub fn probed(target: &'a dyn Target, symmetry: Symmetry) -> Self {
        Self { target, symmetry, is_probed: true }
    }
}

impl Target for Opaque<'_> {
    fn dimension(&self) -> usize {
        self.target.dimension()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        self.target.evaluator()
    }

    fn variables(&self) -> Vec<Variable> {
        self.target.variables()
    }

    fn cost(&self) -> f64 {
        self.target.cost()
    }

    fn unguided(&self) -> Vec<bool> {
        self.target.unguided()
    }

    fn has_proper_priors(&self) -> bool {
        self.target.has_proper_priors()
    }

    fn noise_of_values(&self) -> Option<f64> {
        self.function_precision()
    }

    fn function_precision(&self) -> Option<f64> {
        self.target.function_precision()
    }

    fn costly(&self) -> Option<&dyn Costly> {
        self.target.costly()
    }
}

impl Structure for Opaque<'_> {
    fn original(&self) -> &dyn Target {
        self.target
    }

    fn converter(&self) -> Box<dyn Converter + '_> {
        Box::new(Identity)
    }

    fn symmetry(&self) -> &Symmetry {
        &self.symmetry
    }

    fn without(&self, retracted: &Retracted) -> Box<dyn Structure + '_> {
        Box::new(Self { symmetry: retracted.symmetry.clone().unwrap_or_default(), ..*self })
    }

    fn oscillating(&self) -> Option<&[usize]> {
        (!self.is_probed).then_some(&[])
    }
}

/// For a form whose points are those of its original.
pub struct Identity;

impl Converter for Identity {
    fn lift(&mut self, working: &[f64], _: Option<&mut dyn Rng>, original: &mut [f64]) {
        original.copy_from_slice(working);
    }

    fn log_jacobian(&mut self) -> f64 {
        0.0
    }

    fn project(&mut self, original: &[f64], working: &mut [f64]) {
        working.copy_from_slice(original);
    }
}
