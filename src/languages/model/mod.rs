//! A compiled model: its graph, its tapes, and what is needed to speak of its parts.

mod blocks;
mod derive;
mod explain;
mod failure;
mod replay;
mod rows;
mod solving;
mod written;

use std::sync::{Arc, OnceLock};

use num_dual::Dual64;
use rand::{Rng, RngExt};
use rand_distr::StandardNormal;
pub use replay::Replay;
pub use rows::{RowValues, Rows};

use self::failure::{Diagnosis, blind_spot};
use crate::graph::discrete::Wiring;
use crate::graph::eval::{Tape, Workspace};
use crate::graph::structure::{overflows, working_form};
use crate::graph::{Arena, Graph, MatrixOp, NodeId, Op, Point, evaluate, gradient};
use crate::languages::lower::{Built, Coupling, Drawing, Parameter};
use crate::languages::value::limits;
use crate::problem::{Problem, Source};
use jams_engine::target::{Blocks, Evaluator, Opaque, Structure, Target, Variable, element_name};

/// Dual numbers run outside the tape, some thirty times slower, so a costlier model leaves Hessians to differences.
const COSTLIEST_EXACT_HESSIAN: f64 = 1e6;

/// About this many threads have workspaces at once.
const USUAL_CHAINS: usize = 4;

pub struct Model {
    pub(crate) source: Source,
    pub(crate) arena: Arena,
    pub(crate) built: Built,
    pub(crate) density: NodeId,
    pub(crate) jacobian: NodeId,
    /// A node for each parameter.
    pub(crate) gradient: Vec<NodeId>,
    pub(crate) flat_priors: Vec<String>,
    /// For the density alone, for it and the gradient, for the reported values, and for the odds of discrete unknowns.
    pub(crate) tapes: [Tape; 4],
    /// For tracking the density, and the terms that rule a point out.
    wirings: [OnceLock<Wiring>; 2],
    cost_of_solving: OnceLock<f64>,
}

impl Model {
    /// Differentiates the density, and lays out the tapes.
    pub fn new(source: &Source, graph: Graph, built: Built) -> Result<Model, Vec<Problem>> {
        let total =
            |ids: &mut dyn Iterator<Item = NodeId>| graph.total(&ids.map(|id| graph.term(id)).collect::<Vec<_>>());
        let jacobian = total(&mut built.jacobians.iter().copied()).id;
        let density = total(&mut built.sites.iter().map(|site| site.total).chain(built.jacobians.iter().copied()));
        let place = built.sites.last().map(|site| site.span).unwrap_or_default();
        let require_memory =
            |numbers| limits::require_memory(numbers, place).map_err(|problem| vec![problem.within(source)]);
        require_memory(limits::COPIES_TO_DIFFERENTIATE * largest_matrix(&graph.arena(), density.id))?;
        let (reals, wholes) =
            built.parameters.split_at(built.parameters.len() - built.latent.conditional.sampled.len());
        let inputs: Vec<_> = reals.iter().map(|parameter| graph.term(parameter.input)).collect();
        let evaluated = density.streamlined();
        let slopes = gradient(evaluated, &inputs).into_iter().zip(&inputs);
        let level = wholes.iter().map(|whole| graph.number(0.0).spread(whole.size()).id);
        let gradient: Vec<_> = slopes.map(|(slope, input)| slope.spread(input.len()).id).chain(level).collect();
        let (density, evaluated) = (density.id, evaluated.id);
        let arena = graph.finish();
        let reported: Vec<_> = built.reported.iter().map(|(_, node, _)| *node).collect();
        let given = if built.reports_draws() { built.given } else { 0 };
        let tapes = Tape::lay_out(
            &arena,
            [&[evaluated], &[&[evaluated], &gradient[..]].concat(), &reported, &built.latent.conditional.nodes],
            built.dimension,
            given,
        );
        if tapes.iter().any(|tape| tape.memory_len() > limits::WORKING_MEMORY) {
            return Err(vec![
                limits::exceeded(limits::WORKING_MEMORY, "numbers held at once", place, limits::USE_ARRAYS)
                    .within(source),
            ]);
        }
        arena.forget_unused_values();
        require_memory(
            tapes.iter().map(Tape::memory_len).sum::<usize>() * rayon::current_num_threads().min(USUAL_CHAINS),
        )?;
        let flat = built.parameters.iter().filter(|parameter| parameter.flat && !parameter.range().is_empty());
        let flat_priors = flat
            .map(|parameter| &parameter.name)
            .chain(built.latent.flat.iter().map(|(_, name)| name))
            .cloned()
            .collect();
        Ok(Model {
            source: source.clone(),
            arena,
            built,
            density,
            jacobian,
            gradient,
            flat_priors,
            tapes,
            wirings: Default::default(),
            cost_of_solving: OnceLock::new(),
        })
    }

    /// What failed, if a solver gives up at so many starts that a mode may lie among them unseen.
    pub fn blind_spot(&self) -> Option<String> {
        blind_spot(self, &self.arena, self.density)
    }

    /// What its equations add to the cost of a gradient, by a count of the solvers' work.
    fn cost_of_solving(&self) -> f64 {
        *self.cost_of_solving.get_or_init(|| solving::typical_cost(self, &self.tapes[WITH_GRADIENT]))
    }

    pub fn lints(&self) -> &[Problem] {
        &self.built.problems
    }

    /// The parameters that make the evidence unfit for comparing models.
    pub fn flat_priors(&self) -> &[String] {
        &self.flat_priors
    }

    /// A name for each unconstrained coordinate, after its parameter.
    pub fn coordinate_names(&self) -> Vec<String> {
        let each = self
            .built
            .parameters
            .iter()
            .flat_map(|parameter| (0..parameter.range().len()).map(move |at| (parameter, at)));
        let name = |(parameter, at): (&Parameter, usize)| {
            parameter
                .element_names
                .get(at)
                .cloned()
                .unwrap_or_else(|| element_name(&parameter.name, &parameter.coordinates, at))
        };
        each.map(name).collect()
    }

    fn at<T: crate::graph::Real>(&self, nodes: &[NodeId], inputs: &[T]) -> Vec<Arc<Vec<T>>> {
        evaluate(&self.arena, nodes, Point { inputs, given: &[] })
    }

    pub fn log_jacobian(&self, point: &[f64]) -> f64 {
        let jacobian = self.at(&[self.jacobian], point)[0][0];
        if jacobian.is_finite() { jacobian } else { 0.0 }
    }

    /// The log density, and its gradient from dual numbers alone, as a check on the symbolic one.
    pub fn dual_gradient(&self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let mut duals: Vec<_> = point.iter().map(|&x| Dual64::from(x)).collect();
        gradient.fill(0.0);
        for (coordinate, slope) in gradient.iter_mut().enumerate().take(self.real_dimension()) {
            duals[coordinate].eps = 1.0;
            *slope = self.at(&[self.density], &duals)[0][0].eps;
            duals[coordinate].eps = 0.0;
        }
        finite_or_zero_density(self.at(&[self.density], point)[0][0])
    }

    fn hessian_times(&self, point: &[f64], direction: &[f64], product: &mut [f64]) {
        let duals: Vec<_> = point.iter().zip(direction).map(|(&x, &towards)| Dual64::new(x, towards)).collect();
        let parts = self.at(&self.gradient, &duals);
        product.iter_mut().zip(parts.iter().flat_map(|part| part.iter())).for_each(|(entry, dual)| *entry = dual.eps);
    }

    /// The exact Hessian, by rows.
    pub fn hessian(&self, point: &[f64]) -> Vec<f64> {
        let (mut hessian, mut direction) = (vec![0.0; point.len() * point.len()], vec![0.0; point.len()]);
        for (coordinate, row) in hessian.chunks_mut(point.len()).enumerate().take(self.real_dimension()) {
            direction[coordinate] = 1.0;
            self.hessian_times(point, &direction, row);
            direction[coordinate] = 0.0;
        }
        hessian
    }

    /// Sets a parameter's coordinates from its declared `values`, given the coordinates before it.
    fn place(&self, parameter: &Parameter, values: &[f64], given: &mut [f64], point: &mut [f64]) -> bool {
        given[parameter.declared..][..values.len()].copy_from_slice(values);
        let coordinates = evaluate(&self.arena, &[parameter.inverse], Point { inputs: point, given }).remove(0);
        point[parameter.range()].copy_from_slice(&coordinates);
        self.is_placed(parameter, &coordinates)
    }

    fn draw_start(&self, rng: &mut dyn Rng, given: &mut [f64], point: &mut [f64]) {
        point.fill(0.0);
        // A prior may read these, which are drawn from their conditional only once there is a point.
        self.built.latent.conditional.scatter(rng, given);
        for unknown in &self.built.latent.conditional.sampled {
            let ([low, high], first) = (unknown.ends(), 0_f64.max(unknown.low as f64));
            given[unknown.offset..][..unknown.len]
                .fill_with(|| (first + f64::from(rng.random::<bool>())).clamp(low, high));
        }
        self.built.latent.fillers.iter().for_each(|(places, filler)| given[places.clone()].fill(*filler));
        for parameter in &self.built.parameters {
            if let Some(generator) = &parameter.start {
                let mut values = Drawing { arena: &self.arena, point, given, rng }.draw(generator, parameter.size());
                parameter.arrange(&mut values);
                self.place(parameter, &values, given, point);
                // A draw may fall on a bound by rounding, or outside the support if `start` is careless.
                point[parameter.range()]
                    .iter_mut()
                    .filter(|u| !u.is_finite())
                    .for_each(|u| *u = rng.random_range(-2.0..2.0));
                continue;
            }
            let decades = match (parameter.open_ended, parameter.logarithmic || parameter.coupling == Coupling::Sorted)
            {
                (false, _) => 0.2..0.3,
                (true, true) => -0.5..0.8,
                (true, false) => -1.0..2.0,
            };
            let spread = 10_f64.powf(rng.random_range(decades));
            point[parameter.range()].fill_with(|| spread * rng.sample::<f64, _>(StandardNormal));
        }
    }
}

/// The length of the longest result of a matrix operation on parameters that `root` needs.
fn largest_matrix(arena: &Arena, root: NodeId) -> usize {
    let nodes = arena.order(&[root], |id| arena[id].known).into_iter().map(|id| &arena[id]);
    nodes
        .filter(|node| {
            !node.known && matches!(node.op, Op::Matrix(op) if !matches!(op, MatrixOp::Product { columns: 1, .. }))
        })
        .map(|node| node.len)
        .max()
        .unwrap_or(0)
}

/// NaN marks an invalid argument, and an infinite density is of no use to a sampler.
fn finite_or_zero_density(log_density: f64) -> f64 {
    if log_density.is_finite() { log_density } else { f64::NEG_INFINITY }
}

impl Target for Model {
    fn dimension(&self) -> usize {
        self.built.dimension
    }

    fn evaluator(&self) -> Box<dyn Evaluator + '_> {
        Box::new(ModelEvaluator {
            model: self,
            workspaces: [None, None, None, None],
            given: Vec::new(),
            last_tape: DENSITY,
            diagnosis: Diagnosis::default(),
        })
    }

    fn variables(&self) -> Vec<Variable> {
        self.built.reported.iter().map(|(variable, ..)| variable.clone()).collect()
    }

    fn cost(&self) -> f64 {
        200.0 + self.tapes[WITH_GRADIENT].cost() + self.cost_of_solving()
    }

    fn unguided(&self) -> Vec<bool> {
        let each =
            |parameter: &Parameter| vec![parameter.start.is_none() && parameter.open_ended; parameter.range().len()];
        self.built.parameters.iter().flat_map(each).collect()
    }

    fn has_proper_priors(&self) -> bool {
        self.flat_priors.is_empty()
    }

    fn structure(&self) -> Option<Box<dyn Structure + '_>> {
        if !self.built.latent.conditional.sampled.is_empty() {
            return Some(Box::new(Opaque::new(self)));
        }
        Some(working_form(self.written()))
    }

    fn blocks(&self) -> Option<&dyn Blocks> {
        Some(self)
    }
}

const DENSITY: usize = 0;
const WITH_GRADIENT: usize = 1;
const REPORT: usize = 2;
const ODDS: usize = 3;

/// Its memory is made on first use, since most callers need only part of it.
struct ModelEvaluator<'m> {
    model: &'m Model,
    workspaces: [Option<Workspace<'m>>; 4],
    given: Vec<f64>,
    last_tape: usize,
    diagnosis: Diagnosis,
}

impl<'m> ModelEvaluator<'m> {
    fn run(&mut self, tape: usize, point: &[f64]) -> &mut Workspace<'m> {
        self.last_tape = tape;
        let workspace = self.workspaces[tape].get_or_insert_with(|| Workspace::new(&self.model.tapes[tape]));
        workspace.run(point, if tape == REPORT && self.model.built.reports_draws() { &self.given } else { &[] });
        workspace
    }

    /// Draws the discrete unknowns given the point, and then the missing values given those.
    fn draw_latent(&mut self, point: &[f64], rng: &mut dyn Rng) {
        let (arena, latent) = (&self.model.arena, &self.model.built.latent);
        let mut wholes = &point[self.model.real_dimension()..];
        for unknown in &latent.conditional.sampled {
            let own = wholes.split_off(..unknown.len).unwrap_or_default();
            self.given()[unknown.offset..][..unknown.len].copy_from_slice(own);
        }
        if latent.unknowns.len() > latent.conditional.sampled.len() {
            let mut summands = vec![0.0; latent.conditional.len];
            self.run(ODDS, point).results(0, &mut summands);
            latent.conditional.draw(&summands, rng, self.given());
        }
        latent.fillers.iter().for_each(|(places, _)| self.given()[places.clone()].fill(f64::NAN));
        for fill in &latent.fills {
            let mut drawing = Drawing { arena, point, given: self.given(), rng };
            let draws = drawing.draw(&fill.generator, fill.places.len());
            let applies = drawing.values(fill.applies.as_slice());
            for (row, place) in fill.places.iter().enumerate() {
                if let Some(place) =
                    place.filter(|_| applies.iter().all(|holds| holds[row.min(holds.len() - 1)] != 0.0))
                {
                    self.given[place] = draws[row];
                }
            }
        }
    }

    fn given(&mut self) -> &mut [f64] {
        self.given.resize(self.model.built.given, 0.0);
        &mut self.given
    }
}

impl Evaluator for ModelEvaluator<'_> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let workspace = self.run(WITH_GRADIENT, point);
        workspace.results(1, gradient);
        finite_or_zero_density(workspace.first_result())
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        finite_or_zero_density(self.run(DENSITY, point).first_result())
    }

    fn hessian_times(&mut self, point: &[f64], direction: &[f64], product: &mut [f64]) -> bool {
        let affordable = self.model.cost() <= COSTLIEST_EXACT_HESSIAN;
        if affordable {
            self.model.hessian_times(point, direction, product);
        }
        affordable
    }

    fn overflows(&self, inside: &[f64], outside: &[f64]) -> bool {
        overflows(&self.model.arena, self.model.density, &[], [inside, outside])
    }

    fn failure(&mut self) -> Option<String> {
        let (model, workspace) = (
            self.model,
            self.workspaces[self.last_tape].as_ref().filter(|_| matches!(self.last_tape, DENSITY | WITH_GRADIENT))?,
        );
        Some(self.diagnosis.failure(&model.arena, &model.built, workspace)?.clause(&model.source))
    }

    fn draw_start(&mut self, rng: &mut dyn Rng, point: &mut [f64]) {
        let model = self.model;
        model.draw_start(rng, self.given(), point);
    }

    fn report(&mut self, point: &[f64], rng: &mut dyn Rng, values: &mut [f64]) {
        let model = self.model;
        self.draw_latent(point, rng);
        for prediction in &model.built.predictions {
            let draws = Drawing { arena: &model.arena, point, given: self.given(), rng }
                .draw(&prediction.generator, prediction.len);
            self.given[prediction.offset..][..prediction.len].copy_from_slice(&draws);
        }
        self.run(REPORT, point).results(0, values);
    }

    fn locate(&mut self, values: &[f64], point: &mut [f64]) -> bool {
        let model = self.model;
        let owners =
            model.built.reported.iter().flat_map(|(variable, ..)| std::iter::repeat_n(variable, variable.size()));
        let mut declared = values.iter().zip(owners).filter(|(_, owner)| owner.is_parameter).map(|(&value, _)| value);
        model.built.latent.conditional.sampled.is_empty()
            && model.built.parameters.iter().all(|parameter| {
                let own: Vec<_> = declared.by_ref().take(parameter.size()).collect();
                model.place(parameter, &own, self.given(), point)
            })
    }
}
