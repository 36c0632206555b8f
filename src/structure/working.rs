//! A compiled model's working form, as the search and the sampler see it.

use std::sync::Arc;

use num_dual::Dual64;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::form::Form;
use super::mixtures::CompiledMixture;
use super::tapes::{Formula, Lazy, TapeEvaluator, Tapes};
use crate::eval::Tape;
use crate::graph::{Arena, Point, Term, evaluate};
use crate::target::{Converter, Evaluator, Mixture, Opaque, Structure, Symmetry, Target, Variable};

/// Dual numbers run outside the tape, some thirty times slower, so a costlier form leaves Hessians to differences.
const COSTLIEST_EXACT_HESSIAN: f64 = 1e6;
/// The cost of a call, whatever it computes.
const OVERHEAD: f64 = 200.0;

pub struct Working<'m> {
    pub written: Opaque<'m>,
    pub arena: Arc<Arena>,
    /// `None` if the written coordinates serve.
    pub rewritten: Option<Rewritten>,
    pub symmetry: Symmetry,
    pub oscillating: Vec<usize>,
    pub mixtures: Vec<CompiledMixture>,
    pub names: Vec<String>,
    pub unguided: Vec<bool>,
    pub notes: Vec<String>,
}

/// A form in other coordinates than the written ones, laid out.
pub struct Rewritten {
    formula: Formula,
    pub tapes: Tapes,
    lift: Tape,
    project: Tape,
    noise: usize,
}

impl Rewritten {
    pub fn new(form: &Form<'_>) -> Self {
        let formula = Formula::new(form.density, &form.inputs(), 0);
        let (written, from_written): (Vec<Term>, Vec<Term>) =
            form.charts.iter().map(|chart| (chart.written, chart.from_written)).unzip();
        let (arena, ids) =
            (form.graph().arena(), |terms: &[Term]| terms.iter().map(|term| term.id).collect::<Vec<_>>());
        let [lift] = Tape::lay_out(&arena, [&ids(&written)], form.dimension(), form.noise);
        let [project] = Tape::lay_out(&arena, [&ids(&from_written)], written.iter().map(|term| term.len()).sum(), 0);
        Self { tapes: formula.lay_out(&arena), formula, lift, project, noise: form.noise }
    }

    fn converter(&self) -> TapeConverter<'_> {
        TapeConverter { lift: Lazy::new(&self.lift), project: Lazy::new(&self.project), noise: vec![0.0; self.noise] }
    }
}

impl Target for Working<'_> {
    fn dimension(&self) -> usize {
        self.names.len()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        let Some(rewritten) = &self.rewritten else { return self.written.evaluator() };
        Box::new(WorkingEvaluator {
            arena: &self.arena,
            rewritten,
            density: rewritten.tapes.evaluator(Vec::new()),
            converter: rewritten.converter(),
            written: self.written.evaluator(),
            lifted: vec![0.0; self.written.dimension()],
            rejected: Vec::new(),
        })
    }

    fn variables(&self) -> Vec<Variable> {
        self.written.variables()
    }

    fn cost(&self) -> f64 {
        self.rewritten.as_ref().map_or_else(|| self.written.cost(), |rewritten| OVERHEAD + rewritten.tapes.cost())
    }

    fn unguided(&self) -> Vec<bool> {
        self.unguided.clone()
    }

    fn has_proper_priors(&self) -> bool {
        self.original().has_proper_priors()
    }
}

impl Structure for Working<'_> {
    fn original(&self) -> &dyn Target {
        self.written.target
    }

    fn converter(&self) -> Box<dyn Converter + '_> {
        match &self.rewritten {
            Some(rewritten) => Box::new(rewritten.converter()),
            None => self.written.converter(),
        }
    }

    fn symmetry(&self) -> &Symmetry {
        &self.symmetry
    }

    fn oscillating(&self) -> Option<&[usize]> {
        Some(&self.oscillating)
    }

    fn mixtures(&self) -> Vec<&dyn Mixture> {
        self.mixtures.iter().map(|mixture| mixture as &dyn Mixture).collect()
    }

    fn coordinate_names(&self) -> Vec<String> {
        self.names.clone()
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }
}

struct TapeConverter<'w> {
    lift: Lazy<'w>,
    project: Lazy<'w>,
    noise: Vec<f64>,
}

impl Converter for TapeConverter<'_> {
    fn lift(&mut self, working: &[f64], rng: Option<&mut dyn Rng>, original: &mut [f64]) {
        match rng {
            Some(rng) => self.noise.fill_with(|| rng.sample(StandardNormal)),
            None => self.noise.fill(0.0),
        }
        self.lift.run(working, &self.noise).results(0, original);
    }

    fn project(&mut self, original: &[f64], working: &mut [f64]) {
        self.project.run(original, &[]).results(0, working);
    }
}

struct WorkingEvaluator<'w> {
    arena: &'w Arena,
    rewritten: &'w Rewritten,
    density: TapeEvaluator<'w>,
    converter: TapeConverter<'w>,
    written: Box<dyn Evaluator + 'w>,
    lifted: Vec<f64>,
    /// The last point of zero density.
    rejected: Vec<f64>,
}

impl WorkingEvaluator<'_> {
    fn noting(&mut self, log_density: f64, point: &[f64]) -> f64 {
        if log_density == f64::NEG_INFINITY {
            point.clone_into(&mut self.rejected);
        }
        log_density
    }
}

impl Evaluator for WorkingEvaluator<'_> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let log_density = self.density.log_density_and_gradient(point, gradient);
        self.noting(log_density, point)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        let log_density = self.density.log_density(point);
        self.noting(log_density, point)
    }

    fn hessian_times(&mut self, point: &[f64], direction: &[f64], product: &mut [f64]) -> bool {
        if self.rewritten.tapes.cost() > COSTLIEST_EXACT_HESSIAN {
            return false;
        }
        let duals: Vec<_> = point.iter().zip(direction).map(|(&x, &towards)| Dual64::new(x, towards)).collect();
        let slopes = evaluate(self.arena, &self.rewritten.formula.roots[1..], Point { inputs: &duals, given: &[] });
        product.iter_mut().zip(slopes.iter().flat_map(|part| part.iter())).for_each(|(entry, dual)| *entry = dual.eps);
        true
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        self.written.draw_start(rng, &mut self.lifted);
        self.converter.project(&self.lifted, point);
        point.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = rng.random_range(-2.0..2.0));
    }

    fn report(&mut self, point: &[f64], rng: &mut dyn Rng, values: &mut [f64]) {
        self.converter.lift(point, Some(rng), &mut self.lifted);
        self.written.report(&self.lifted, rng, values);
    }

    fn locate(&mut self, values: &[f64], point: &mut [f64]) -> bool {
        let is_found = self.written.locate(values, &mut self.lifted);
        self.converter.project(&self.lifted, point);
        is_found && point.iter().all(|x| x.is_finite())
    }

    fn failure(&mut self) -> Option<String> {
        if self.rejected.is_empty() {
            return None;
        }
        self.converter.lift(&self.rejected, None, &mut self.lifted);
        self.lifted.iter_mut().filter(|x| x.is_nan()).for_each(|x| *x = 0.0);
        self.written.log_density(&self.lifted).is_infinite().then(|| self.written.failure())?
    }
}
