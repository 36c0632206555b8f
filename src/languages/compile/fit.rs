//! Compiles a model for its fit, or only checks it.

use super::faults;
use super::supply::declarations;
use crate::graph::Graph;
use crate::graph::discrete::Effort;
use crate::languages::data::Inputs;
use crate::languages::frontend::{Program, presented};
use crate::languages::lower::{Built, lower, settle};
use crate::languages::model::Model;
use crate::languages::resolve::tree::{self, Language, Statement};
use crate::languages::resolve::{MOST_PROBLEMS, lints};
use crate::languages::value::limits::on_large_stack;
use crate::problem::{Problem, Source, closest};

/// What can be said of a model without running it.
pub struct Checked {
    /// Errors and lints, in the order of the text.
    pub problems: Vec<Problem>,
    /// The `data` names whose uses could not be checked, since there is no data file.
    pub missing_data: Vec<String>,
}

/// Fails with every error and lint, if there is an error.
pub fn compile(source: &Source, program: &Program, inputs: &Inputs) -> Result<Model, Vec<Problem>> {
    compile_with(source, program, inputs, Effort::Cheap)
}

/// The same, with this `effort` to sum the discrete unknowns out.
pub fn compile_with(
    source: &Source,
    program: &Program,
    inputs: &Inputs,
    effort: Effort,
) -> Result<Model, Vec<Problem>> {
    on_large_stack(|| {
        let (graph, built) = build((source, program, inputs), false, effort);
        if built.problems.iter().any(Problem::is_error) {
            Err(built.problems)
        } else {
            Model::new(source, graph, built)
        }
    })
}

pub fn check(source: &Source, program: &Program, inputs: &Inputs) -> Checked {
    let (_, built) =
        on_large_stack(|| build((source, program, inputs), inputs.describe_files().is_empty(), Effort::Cheap));
    Checked { problems: built.problems, missing_data: built.missing_data }
}

fn build(
    (source, program, inputs): (&Source, &Program, &Inputs),
    allows_missing_data: bool,
    effort: Effort,
) -> (Graph, Built) {
    let graph = Graph::default();
    let (program, problems) = program.resolved();
    let built = lower(&graph, source, &program, inputs, allows_missing_data);
    let built = checked_with(&graph, built, (source, &program, inputs), problems, effort);
    (graph, built)
}

/// Adds the `problems` found so far, and those that only the whole graph shows.
pub fn checked(
    graph: &Graph,
    built: Built,
    model: (&Source, &tree::Program, &Inputs),
    problems: Vec<Problem>,
) -> Built {
    checked_with(graph, built, model, problems, Effort::Cheap)
}

fn checked_with(
    graph: &Graph,
    mut built: Built,
    (source, program, inputs): (&Source, &tree::Program, &Inputs),
    mut problems: Vec<Problem>,
    effort: Effort,
) -> Built {
    problems
        .extend(std::mem::take(&mut built.problems).into_iter().chain(unknown_settings(&program.statements, inputs)));
    problems.extend(faults::reported_twice(&built).chain(faults::prediction_in_density(graph, &built)));
    problems.extend(faults::undefined_data(&graph.arena(), &built));
    if !problems.iter().any(Problem::is_error) {
        problems.extend(faults::guard_lints(&graph.arena(), &built, source));
        problems.extend(if built.incomplete { None } else { settle(graph, &mut built, effort).err() });
        if built.dimension == 0 && !built.incomplete && !problems.iter().any(Problem::is_error) {
            problems.push(
                Problem::error("the model has nothing to estimate")
                    .with_help("declare an unknown, as in `param mu ~ normal(0, 10)`"),
            );
        }
        if program.language == Language::Jams {
            problems.extend(lints(&program.statements));
        }
    }
    problems.sort_by_key(Problem::span);
    problems.dedup_by(|a, b| (a.span(), a.message()) == (b.span(), b.message()));
    built.problems = problems.into_iter().take(MOST_PROBLEMS).map(|problem| presented(problem, source)).collect();
    built
}

pub fn unknown_settings(statements: &[Statement], inputs: &Inputs) -> Vec<Problem> {
    let known: Vec<&str> = declarations(statements).into_iter().map(|(name, _)| name.text.as_str()).collect();
    let refuse = |name: &str| {
        let help = match closest(name, known.iter().copied()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!("only `data` names can be set; give it a default with `data {name}: real = ...`"),
        };
        Problem::error(format!("`--set {name}` names no data of this model")).with_help(help)
    };
    inputs.set_names().into_iter().filter(|name| !known.contains(name)).map(refuse).collect()
}
