//! A formula for a log density, laid out to be evaluated with and without its gradient.

use jams_engine::target::Evaluator;

use crate::graph::eval::{Tape, Workspace};
use crate::graph::{Arena, NodeId, Term, gradient};

/// A log density and its gradient, as nodes.
pub struct Formula {
    /// The density, and then its slopes in each input.
    pub roots: Vec<NodeId>,
    dimension: usize,
    given: usize,
}

impl Formula {
    pub fn new<'g>(density: Term<'g>, inputs: &[Term<'g>], given: usize) -> Self {
        let density = density.streamlined();
        let slopes = gradient(density, inputs).into_iter().zip(inputs).map(|(slope, input)| slope.spread(input.len()));
        let roots = [density].into_iter().chain(slopes).map(|root| root.id).collect();
        Self { roots, dimension: inputs.iter().map(|input| input.len()).sum(), given }
    }

    pub fn lay_out(&self, arena: &Arena) -> Tapes {
        let [value, with_gradient] = Tape::lay_out(arena, [&self.roots[..1], &self.roots], self.dimension, self.given);
        Tapes { value, with_gradient }
    }
}

pub struct Tapes {
    value: Tape,
    with_gradient: Tape,
}

impl Tapes {
    pub fn cost(&self) -> f64 {
        self.with_gradient.cost()
    }

    pub fn evaluator(&self, given: Vec<f64>) -> TapeEvaluator<'_> {
        TapeEvaluator { value: Lazy::new(&self.value), with_gradient: Lazy::new(&self.with_gradient), given }
    }
}

/// A tape whose memory is made on first use.
pub struct Lazy<'t> {
    tape: &'t Tape,
    workspace: Option<Workspace<'t>>,
}

impl<'t> Lazy<'t> {
    pub fn new(tape: &'t Tape) -> Self {
        Self { tape, workspace: None }
    }

    pub fn run(&mut self, point: &[f64], given: &[f64]) -> &mut Workspace<'t> {
        let workspace = self.workspace.get_or_insert_with(|| Workspace::new(self.tape));
        workspace.run(point, given);
        workspace
    }
}

pub struct TapeEvaluator<'t> {
    value: Lazy<'t>,
    with_gradient: Lazy<'t>,
    given: Vec<f64>,
}

impl TapeEvaluator<'_> {
    /// The first node that cannot be worked out at `point`, and what goes wrong.
    pub fn failure_at(&mut self, point: &[f64]) -> Option<(NodeId, &'static str)> {
        self.value.run(point, &self.given).failure()
    }
}

pub fn finite_or_zero_density(log_density: f64) -> f64 {
    if log_density.is_finite() { log_density } else { f64::NEG_INFINITY }
}

impl Evaluator for TapeEvaluator<'_> {
    fn log_density_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        let workspace = self.with_gradient.run(point, &self.given);
        workspace.results(1, gradient);
        finite_or_zero_density(workspace.first_result())
    }

    fn log_density(&mut self, point: &[f64]) -> f64 {
        finite_or_zero_density(self.value.run(point, &self.given).first_result())
    }
}
