//! A syntax tree and its data become a graph, and the graph a [`Model`].

mod algebra;
mod arguments;
mod arrays;
mod builtins;
mod control;
mod data;
mod density;
mod derive;
mod distribution;
mod explain;
mod expressions;
mod families;
mod family;
mod habits;
mod indexing;
mod lanes;
mod limits;
mod lints;
mod mentions;
mod model;
mod names;
mod parameters;
mod sampler;
mod scope;
mod state;
mod statements;
mod tails;
#[cfg(test)]
mod tests;
mod transforms;
mod value;
mod variable;

pub use model::Model;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::data::Inputs;
use crate::eval::Tape;
use crate::graph::{Graph, NodeId, Op, gradient};
use crate::problem::{Problem, Source, closest};
use crate::syntax::tree::{Program, Statement, StatementKind};
use names::Names;
use state::{Built, Compiler};

/// More errors than this are not worth reading.
const MOST_PROBLEMS: usize = 50;

/// What can be said of a model without running it.
pub struct Checked {
    /// Errors and lints, in the order of the text.
    pub problems: Vec<Problem>,
    /// The `data` names whose uses could not be checked, since there is no data file.
    pub missing_data: Vec<String>,
}

/// Fails with every error and lint, if there is an error.
pub fn compile(source: &Source, program: &Program, inputs: &Inputs) -> Result<Model, Vec<Problem>> {
    on_large_stack(|| {
        let (graph, built) = build(source, program, inputs, false);
        if built.problems.iter().any(Problem::is_error) { Err(built.problems) } else { finish(source, graph, built) }
    })
}

pub fn check(source: &Source, program: &Program, inputs: &Inputs) -> Checked {
    let (_, built) = on_large_stack(|| build(source, program, inputs, inputs.describe_files().is_empty()));
    Checked { problems: built.problems, missing_data: built.missing_data }
}

/// The compiler recurses over expressions and calls, whose depth is limited to fit this stack.
fn on_large_stack<T: Send>(work: impl Fn() -> T + Sync) -> T {
    std::thread::scope(|scope| {
        match std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn_scoped(scope, &work) {
            Ok(thread) => thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(_) => work(),
        }
    })
}

fn build(source: &Source, program: &Program, inputs: &Inputs, allows_missing_data: bool) -> (Graph, Built) {
    let graph = Graph::default();
    let names = Names::check(&program.statements);
    let mut compiler = Compiler::new(&graph, source, inputs, &names.faulty, allows_missing_data);
    compiler.program(&program.statements);
    let mut built = compiler.into_built();
    let mut problems =
        [names.problems, std::mem::take(&mut built.problems), unknown_settings(program, inputs)].concat();
    problems.extend(reported_twice(&built).chain(prediction_in_density(&graph, &built)));
    problems.extend(explain::undefined_data(&graph.arena(), &built));
    if !problems.iter().any(Problem::is_error) {
        if built.dimension == 0 && !built.incomplete {
            problems.push(
                Problem::error("the model has nothing to estimate")
                    .with_help("declare an unknown, as in `param mu ~ normal(0, 10)`"),
            );
        }
        problems.extend(lints::lints(&program.statements));
        problems.extend(explain::guard_lints(&graph.arena(), &built, source));
    }
    problems.sort_by_key(Problem::span);
    problems.dedup_by(|a, b| (a.span(), a.message()) == (b.span(), b.message()));
    built.problems = problems.into_iter().take(MOST_PROBLEMS).map(|problem| problem.within(source)).collect();
    (graph, built)
}

fn finish(source: &Source, graph: Graph, built: Built) -> Result<Model, Vec<Problem>> {
    let total = |ids: &mut dyn Iterator<Item = NodeId>| graph.total(&ids.map(|id| graph.term(id)).collect::<Vec<_>>());
    let jacobian = total(&mut built.jacobians.iter().copied()).id;
    let density = total(&mut built.sites.iter().map(|site| site.total).chain(built.jacobians.iter().copied()));
    let inputs: Vec<_> = built.parameters.iter().map(|parameter| graph.term(parameter.input)).collect();
    let slopes = gradient(density, &inputs).into_iter().zip(&inputs);
    let gradient: Vec<_> = slopes.map(|(slope, input)| slope.spread(input.len()).id).collect();
    let density = density.id;
    let arena = graph.finish();
    let reported: Vec<_> = built.reported.iter().map(|(_, node, _)| *node).collect();
    let given = if built.predictions.is_empty() { 0 } else { built.given };
    let tapes =
        Tape::lay_out(&arena, [&[density], &[&[density], &gradient[..]].concat(), &reported], built.dimension, given);
    if tapes.iter().any(|tape| tape.memory_len() > limits::WORKING_MEMORY) {
        let place = built.sites.last().map(|site| site.span).unwrap_or_default();
        return Err(vec![
            limits::exceeded(limits::WORKING_MEMORY, "numbers held at once", place, limits::USE_ARRAYS).within(source),
        ]);
    }
    arena.forget_unused_values();
    let flat = built.parameters.iter().filter(|parameter| parameter.flat && !parameter.range().is_empty());
    let flat_priors = flat.map(|parameter| parameter.name.clone()).collect();
    Ok(Model { source: source.clone(), arena, built, density, jacobian, gradient, flat_priors, tapes })
}

fn unknown_settings(program: &Program, inputs: &Inputs) -> Vec<Problem> {
    fn data_names(statements: &[Statement]) -> Vec<&str> {
        let mut names = Vec::new();
        for statement in statements {
            if let StatementKind::Data(data) = &statement.kind {
                names.extend(data.names.iter().map(|name| name.text.as_str()));
            }
            names.extend(mentions::blocks_of(statement).into_iter().flat_map(data_names));
        }
        names
    }
    let known = data_names(&program.statements);
    let refuse = |name: &str| {
        let help = match closest(name, known.iter().copied()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("only `data` names can be set; give it a default with `data {name}: real = ...`"),
        };
        Problem::error(format!("`--set {name}` names no data of this model")).with_help(help)
    };
    inputs.set_names().into_iter().filter(|name| !known.contains(name)).map(refuse).collect()
}

/// A block may shadow a name, but the summary has one row for it.
fn reported_twice(built: &Built) -> impl Iterator<Item = Problem> {
    let mut seen = FxHashMap::default();
    built.reported.iter().filter_map(move |(variable, _, span)| {
        let first = seen.insert(&variable.name, *span)?;
        let problem = Problem::error(format!("two things would be reported as `{}`", variable.name));
        Some(problem.label(*span, "this one").label(first, "and this one").with_help("rename one of them"))
    })
}

fn prediction_in_density(graph: &Graph, built: &Built) -> Option<Problem> {
    let arena = graph.arena();
    let declarations = built
        .parameters
        .iter()
        .zip(&built.jacobians)
        .flat_map(|(parameter, &jacobian)| [parameter.value, jacobian].map(|id| (id, parameter.span)));
    let mut seen = FxHashSet::default();
    built.predictions.first()?;
    built.sites.iter().map(|site| (site.total, site.span)).chain(declarations).find_map(|(root, span)| {
        let nodes = arena.order(&[root], |id| arena[id].known || seen.contains(&id));
        let drawn = |&id: &NodeId| {
            built.predictions.iter().find(|prediction| arena[id].op == Op::Given(prediction.offset as u32))
        };
        let culprit = nodes.iter().find_map(drawn);
        seen.extend(nodes);
        let problem = Problem::error("a predictive draw cannot feed the density")
            .label(span, "used here")
            .label(culprit?.span, "drawn here");
        Some(problem.with_help("declare it with `param` if it is an unknown of the model"))
    })
}
