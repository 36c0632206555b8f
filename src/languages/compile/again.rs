//! Compiles a model for other ends than its fit: for its prior, its observations, and its predictions.

use std::sync::Arc;

use jams_engine::target::Variable;

use super::fit::{checked, on_large_stack, unknown_settings};
use super::supply::{Gaps, as_fitted, for_simulation, read_all};
use crate::graph::Graph;
use crate::languages::data::{Arrays, Inputs};
use crate::languages::lower::replay::{Flow, Purpose, lower_again};
use crate::languages::model::{Model, Replay};
use crate::languages::resolve::{self, resolve};
use crate::languages::syntax::parse;
use crate::languages::syntax::tree::Program;
use crate::problem::{Problem, Source};

/// Reads all of a model's data now, so that they can outlast the files. Gives nothing if compiling would fail on them.
pub fn hold_data(program: &Program, inputs: &mut Inputs) -> Option<Arc<Arrays>> {
    let arrays = Arc::new(on_large_stack(|| read_all(&resolve(program).0.statements, inputs))?);
    inputs.hold(arrays.clone());
    inputs.close_files();
    Some(arrays)
}

/// The model without its observations, which it simulates.
pub fn compile_prior(source: &Source, program: &Program, inputs: &mut Inputs) -> Result<Model, Vec<Problem>> {
    on_large_stack(|| {
        let (graph, (program, problems)) = (Graph::default(), resolve(program));
        let flow = Flow::of(&program);
        let (gaps, _) =
            for_simulation(&program.statements, &flow, inputs, None).map_err(|problem| vec![problem.within(source)])?;
        let (built, _) = lower_again(&graph, (source, &program, &flow), (inputs, &gaps), Purpose::Prior);
        let built = checked(&graph, built, (source, &program, inputs), problems);
        if built.problems.iter().any(Problem::is_error) {
            Err(built.problems)
        } else {
            Model::new(source, graph, built)
        }
    })
}

/// The observations of a fit to `data` that reported these variables.
pub fn observe(source: &Source, data: &Arc<Arrays>, variables: &[Variable]) -> Result<Replay, Vec<Problem>> {
    on_large_stack(|| {
        let program = resolved(source)?;
        let (inputs, gaps) = as_fitted(&program.statements, data);
        replay((source, &program, &Flow::of(&program)), (&inputs, &gaps), Purpose::Observe(variables), data)
    })
}

/// What such a fit predicts for new `inputs`.
pub fn predict(
    source: &Source,
    data: &Arc<Arrays>,
    variables: &[Variable],
    inputs: &mut Inputs,
) -> Result<Replay, Vec<Problem>> {
    on_large_stack(|| {
        let program = resolved(source)?;
        let (flow, (fitted, gaps)) = (Flow::of(&program), as_fitted(&program.statements, data));
        let model = (source, &program, &flow);
        let summaries = replay(model, (&fitted, &gaps), Purpose::Summarise(variables), data)?.replayed.summaries;
        let unknown = unknown_settings(&program.statements, inputs);
        let supplied = for_simulation(&program.statements, &flow, inputs, Some(data));
        let (gaps, kept) =
            if unknown.is_empty() { supplied.map_err(|problem| vec![problem.within(source)])? } else { Err(unknown)? };
        let mut replay = replay(model, (inputs, &gaps), Purpose::Predict(variables, &summaries), data)?;
        replay.replayed.kept.extend(kept);
        Ok(replay)
    })
}

fn resolved(source: &Source) -> Result<resolve::tree::Program, Vec<Problem>> {
    let (program, problems) = resolve(&parse(source).map_err(Vec::from_iter)?);
    errors(problems, source).map(|()| program)
}

fn replay(
    model: (&Source, &resolve::tree::Program, &Flow),
    inputs: (&Inputs, &Gaps),
    purpose: Purpose,
    data: &Arc<Arrays>,
) -> Result<Replay, Vec<Problem>> {
    let graph = Graph::default();
    let (mut built, replayed) = lower_again(&graph, model, inputs, purpose);
    errors(std::mem::take(&mut built.problems), model.0)?;
    let arena = graph.finish();
    arena.forget_unused_values();
    Ok(Replay { arena, built, replayed, data: data.clone() })
}

/// Lints have had their say when the model was fitted.
fn errors(problems: Vec<Problem>, source: &Source) -> Result<(), Vec<Problem>> {
    let errors: Vec<_> = problems.into_iter().filter(Problem::is_error).map(|problem| problem.within(source)).collect();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}
