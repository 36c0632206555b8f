//! A compiled model's working form, as the search and the sampler see it.

use std::sync::{Arc, Mutex, PoisonError};

use jams_engine::random::stream;
use jams_engine::target::{Converter, Evaluator, Mixture, Opaque, Retracted, Structure, Symmetry, Target, Variable};
use num_dual::Dual64;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;

use super::analysis::overflows;
use super::concavity::Likelihood;
use super::form::{Chart, Form, Sites};
use super::mixtures::CompiledMixture;
use super::rotations::TURNING_NOISE;
use super::separate_priors::SeparatePrior;
use super::sites;
use super::tapes::{Formula, Lazy, TapeEvaluator, Tapes};
use crate::graph::eval::Tape;
use crate::graph::{Arena, Op, Point, Term, evaluate};

/// Dual numbers run outside the tape, some thirty times slower, so a costlier form leaves Hessians to differences.
const COSTLIEST_EXACT_HESSIAN: f64 = 1e6;
/// The share by which rounding may set the log density of a typical point apart from that of its image.
const SAME_HEIGHT: f64 = 1e-9;
/// The share of starts that take a field that may have several peaks from the model's own starts. More
/// would set the search's units.
const WRITTEN_FIELDS: f64 = 0.25;
/// The cost of a call, whatever it computes.
const OVERHEAD: f64 = 200.0;

/// What was found, with the sites of its effects.
#[derive(Clone)]
pub struct Working<'m> {
    pub found: Arc<Found<'m>>,
    pub sites: Vec<f64>,
    pub mixtures: Vec<CompiledMixture>,
}

pub struct Found<'m> {
    pub written: Opaque<'m>,
    /// Of a gradient.
    pub cost: f64,
    pub arena: Arc<Arena>,
    /// `None` if the written coordinates and starts serve.
    pub rewritten: Option<Rewritten>,
    pub symmetry: Symmetry,
    pub oscillating: Vec<usize>,
    pub concave_given: Option<Vec<usize>>,
    pub likelihood: Option<Likelihood>,
    /// Starts take these coordinates from here.
    pub priors: Vec<SeparatePrior>,
    pub sites: Option<Sites>,
    /// For each coordinate that has a site, the written coordinate that it stands for.
    pub effects: Vec<Option<usize>>,
    /// The coordinates that are standard scores of a whitened field.
    pub scores: Vec<usize>,
    /// If not, the field may have other peaks than the one about which it is whitened.
    pub is_field_concave: bool,
    pub names: Vec<String>,
    pub unguided: Vec<bool>,
    pub notes: Vec<String>,
    pub impropriety: Option<String>,
    /// The forms that do without some claims.
    pub plainer: Kept<'m, Retracted>,
    /// Those whose factor is pinned at a point, if that would pay.
    pub pinner: Option<Kept<'m, Vec<f64>>>,
}

/// Finds other forms of the model, and keeps them, since a run asks for one at every step.
pub struct Kept<'m, Key> {
    find: Finder<'m, Key>,
    known: Mutex<Vec<(Key, Working<'m>)>>,
}

type Finder<'m, Key> = Box<dyn Fn(&Key) -> Working<'m> + Send + Sync + 'm>;

impl<'m, Key: Clone + PartialEq> Kept<'m, Key> {
    pub fn new(find: impl Fn(&Key) -> Working<'m> + Send + Sync + 'm) -> Self {
        Self { find: Box::new(find), known: Mutex::default() }
    }

    fn form(&self, key: &Key) -> Working<'m> {
        // A run and its fallback may each be in a form of their own.
        const KEPT: usize = 2;
        let mut known = self.known.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, form)) = known.iter().find(|(own, _)| own == key) {
            return form.clone();
        }
        known.truncate(KEPT - 1);
        known.insert(0, (key.clone(), (self.find)(key)));
        known[0].1.clone()
    }
}

/// A form in other coordinates than the written ones, laid out.
pub struct Rewritten {
    formula: Formula,
    pub tapes: Tapes,
    /// The log Jacobian, and then the written coordinates.
    lift: Tape,
    project: Tape,
    /// The same without a field's scores, if there are any. A start draws those itself, which spares it the factor.
    project_scales: Option<Tape>,
    noise: usize,
    /// How much of the noise a report draws. The rest would turn places about.
    reported_noise: usize,
}

impl Rewritten {
    pub fn new<'g>(form: &Form<'g>) -> Self {
        let formula = Formula::new(form.density, &form.inputs(), form.sites);
        let (written, from_written): (Vec<Term>, Vec<Term>) =
            form.charts.iter().map(|chart| (chart.written, chart.from_written)).unzip();
        let unless_scores = |chart: &Chart<'g>| match chart.roles.iter().any(|role| role.is_score) {
            true => chart.input.number(0.0).spread(chart.input.len()),
            false => chart.from_written,
        };
        let scales: Vec<_> = form.charts.iter().map(unless_scores).collect();
        let (arena, ids) =
            (form.graph().arena(), |terms: &[Term]| terms.iter().map(|term| term.id).collect::<Vec<_>>());
        let lifted = [&[form.log_jacobian], &written[..]].concat();
        let [lift] = Tape::lay_out(&arena, [&ids(&lifted)], form.dimension(), form.sites + form.noise);
        let projection = |roots: &[Term]| {
            let [tape] = Tape::lay_out(&arena, [&ids(roots)], written.iter().map(|term| term.len()).sum(), form.sites);
            tape
        };
        let (project, project_scales) =
            (projection(&from_written), (scales != from_written).then(|| projection(&scales)));
        let reported_noise = form.noise - if form.roles().any(|(_, role)| role.is_turned) { TURNING_NOISE } else { 0 };
        Self {
            tapes: formula.lay_out(&arena),
            formula,
            lift,
            project,
            project_scales,
            noise: form.noise,
            reported_noise,
        }
    }

    /// Of a gradient, but for its equations.
    pub fn cost(&self) -> f64 {
        OVERHEAD + self.tapes.cost()
    }

    fn converter<'w>(&'w self, sites: &'w [f64], drawn: usize) -> TapeConverter<'w> {
        let given = [sites, &vec![0.0; self.noise]].concat();
        TapeConverter {
            lift: Lazy::new(&self.lift),
            project: Lazy::new(&self.project),
            sites,
            given,
            drawn,
            log_jacobian: 0.0,
        }
    }
}

impl Target for Working<'_> {
    fn dimension(&self) -> usize {
        self.found.names.len()
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        let Some(rewritten) = &self.found.rewritten else { return self.found.written.evaluator() };
        Box::new(WorkingEvaluator {
            found: &self.found,
            rewritten,
            project_start: Lazy::new(rewritten.project_scales.as_ref().unwrap_or(&rewritten.project)),
            density: rewritten.tapes.evaluator(self.sites.clone()),
            converter: rewritten.converter(&self.sites, rewritten.reported_noise),
            written: self.found.written.evaluator(),
            lifted: vec![0.0; self.found.written.dimension()],
            last: vec![0.0; self.dimension()],
        })
    }

    fn variables(&self) -> Vec<Variable> {
        self.found.written.variables()
    }

    fn cost(&self) -> f64 {
        self.found.cost
    }

    fn unguided(&self) -> Vec<bool> {
        self.found.unguided.clone()
    }

    fn has_proper_priors(&self) -> bool {
        self.original().has_proper_priors()
    }
}

impl Structure for Working<'_> {
    fn original(&self) -> &dyn Target {
        self.found.written.target
    }

    fn converter(&self) -> Box<dyn Converter + '_> {
        match &self.found.rewritten {
            Some(rewritten) => Box::new(rewritten.converter(&self.sites, rewritten.noise)),
            None => self.found.written.converter(),
        }
    }

    fn symmetry(&self) -> &Symmetry {
        &self.found.symmetry
    }

    fn without(&self, retracted: &Retracted) -> Box<dyn Structure + '_> {
        Box::new(self.found.plainer.form(retracted))
    }

    fn oscillating(&self) -> Option<&[usize]> {
        Some(&self.found.oscillating)
    }

    fn mixtures(&self) -> Vec<&dyn Mixture> {
        self.mixtures.iter().map(|mixture| mixture as &dyn Mixture).collect()
    }

    fn concave_given(&self) -> Option<&[usize]> {
        self.found.concave_given.as_deref()
    }

    fn likelihood(&self) -> Option<Box<dyn Evaluator + '_>> {
        Some(Box::new(self.found.likelihood.as_ref()?.evaluator(&self.found.arena, &self.sites)))
    }

    fn coordinate_names(&self) -> Vec<String> {
        self.found.names.clone()
    }

    fn has_centring(&self) -> bool {
        self.found.pinner.is_some() || self.found.effects.iter().any(Option::is_some)
    }

    fn fit_centring(&self, draws: &[Vec<f64>]) -> Option<Vec<f64>> {
        let (found, mut converter) = (&*self.found, self.converter());
        if found.pinner.is_some() {
            // A factor is pinned at a mode, and never at draws.
            return (draws.len() == 1).then(|| draws[0].clone());
        }
        let nodes = found.sites.as_ref().filter(|_| self.has_centring() && !draws.is_empty())?;
        let lift = |draw: &Vec<f64>| {
            let mut point = vec![0.0; found.written.dimension()];
            converter.lift(draw, None, &mut point);
            point
        };
        let points: Vec<_> = sites::spread_over(draws).map(lift).collect();
        let mut sites = sites::fit(&found.arena, nodes, &self.sites, &points);
        sites::symmetrise(&mut sites, &found.symmetry, &found.effects);
        // The symmetry was found without sites, and need not carry their locations and scales along.
        let fitted = self.with_centring(&sites)?;
        let mut converter = fitted.converter();
        let projected = points.iter().map(|written| {
            let mut point = vec![0.0; self.dimension()];
            converter.project(written, &mut point);
            point
        });
        keeps_symmetry(&mut *fitted.evaluator(), &found.symmetry, projected).then_some(sites)
    }

    fn with_centring(&self, sites: &[f64]) -> Option<Box<dyn Structure + '_>> {
        if let Some(pinner) = &self.found.pinner {
            return (sites.len() == self.dimension()).then(|| Box::new(pinner.form(&sites.to_vec())) as _);
        }
        let mut mixtures = self.mixtures.clone();
        mixtures.iter_mut().for_each(|mixture| mixture.sites = sites.to_vec());
        let working = Working { found: self.found.clone(), sites: sites.to_vec(), mixtures };
        (sites.len() == self.sites.len()).then(|| Box::new(working) as _)
    }

    fn impropriety(&self) -> Option<&str> {
        self.found.impropriety.as_deref()
    }

    fn notes(&self) -> Vec<String> {
        self.found.notes.clone()
    }
}

/// Whether the density is the same at some random images of each point.
pub fn keeps_symmetry(
    density: &mut dyn Evaluator,
    symmetry: &Symmetry,
    points: impl IntoIterator<Item = Vec<f64>>,
) -> bool {
    /// Each lacks any one flip half of the time.
    const IMAGES: usize = 4;
    let mut rng = stream(0, "sites", 1);
    symmetry.log_order() == 0.0
        || points.into_iter().all(|mut point| {
            let height = density.log_density(&point);
            (0..IMAGES).all(|_| {
                symmetry.shuffle(&mut rng, &mut point);
                (density.log_density(&point) - height).abs() <= SAME_HEIGHT * (1.0 + height.abs())
            })
        })
}

struct TapeConverter<'w> {
    lift: Lazy<'w>,
    project: Lazy<'w>,
    sites: &'w [f64],
    /// The sites, and then the noise.
    given: Vec<f64>,
    /// How much of the noise is drawn.
    drawn: usize,
    log_jacobian: f64,
}

impl Converter for TapeConverter<'_> {
    fn lift(&mut self, working: &[f64], rng: Option<&mut dyn Rng>, original: &mut [f64]) {
        let noise = &mut self.given[self.sites.len()..][..self.drawn];
        match rng {
            Some(rng) => noise.fill_with(|| rng.sample(StandardNormal)),
            None => noise.fill(0.0),
        }
        let workspace = self.lift.run(working, &self.given);
        self.log_jacobian = workspace.first_result();
        workspace.results(1, original);
    }

    fn log_jacobian(&mut self) -> f64 {
        self.log_jacobian
    }

    fn project(&mut self, original: &[f64], working: &mut [f64]) {
        self.project.run(original, self.sites).results(0, working);
    }
}

struct WorkingEvaluator<'w, 'm> {
    found: &'w Found<'m>,
    rewritten: &'w Rewritten,
    project_start: Lazy<'w>,
    density: TapeEvaluator<'w>,
    converter: TapeConverter<'w>,
    written: Box<dyn Evaluator + 'w>,
    lifted: Vec<f64>,
    /// The point last evaluated, in case it failed.
    last: Vec<f64>,
}

impl Evaluator for WorkingEvaluator<'_, '_> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        point.clone_into(&mut self.last);
        self.density.log_density_and_gradient(point, gradient)
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        point.clone_into(&mut self.last);
        self.density.log_density(point)
    }

    fn hessian_times(&mut self, point: &[f64], direction: &[f64], product: &mut [f64]) -> bool {
        if self.found.cost > COSTLIEST_EXACT_HESSIAN {
            return false;
        }
        let duals: Vec<_> = point.iter().zip(direction).map(|(&x, &towards)| Dual64::new(x, towards)).collect();
        let slopes = evaluate(
            &self.found.arena,
            &self.rewritten.formula.roots[1..],
            Point { inputs: &duals, given: self.converter.sites },
        );
        product.iter_mut().zip(slopes.iter().flat_map(|part| part.iter())).for_each(|(entry, dual)| *entry = dual.eps);
        true
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        self.written.draw_start(rng, &mut self.lifted);
        if !self.found.is_field_concave && rng.random_bool(WRITTEN_FIELDS) {
            self.converter.project(&self.lifted, point);
        } else {
            self.project_start.run(&self.lifted, self.converter.sites).results(0, point);
            self.found.scores.iter().for_each(|&score| point[score] = rng.sample(StandardNormal));
        }
        point.iter_mut().filter(|x| !x.is_finite()).for_each(|x| *x = rng.random_range(-2.0..2.0));
        self.found.priors.iter().for_each(|prior| point[prior.coordinate] = prior.draw(rng));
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

    fn overflows(&self, inside: &[f64], outside: &[f64]) -> bool {
        overflows(&self.found.arena, self.rewritten.formula.roots[0], self.converter.sites, [inside, outside])
    }

    fn failure(&mut self) -> Option<String> {
        self.converter.lift(&self.last, None, &mut self.lifted);
        // The block has no mean where the density has no value, and no failure hangs on it.
        self.lifted.iter_mut().filter(|x| x.is_nan()).for_each(|x| *x = 0.0);
        let mut gradient = vec![0.0; self.lifted.len()];
        let height = self.written.log_density_and_gradient(&self.lifted, &mut gradient);
        if gradient.iter().chain([&height]).any(|x| !x.is_finite()) {
            return self.written.failure();
        }
        let (node, what) = self.density.failure_at(&self.last)?;
        matches!(self.found.arena[node].op, Op::Sparse(..)).then(|| what.to_owned())
    }
}
