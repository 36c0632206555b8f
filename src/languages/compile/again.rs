//! Compiles a model for other ends than its fit: for its prior, its observations, and its predictions.

use std::sync::Arc;

use jams_engine::target::Variable;

use super::fit::{checked, unknown_settings};
use super::renewal::{rehearsal, renewal};
use super::supply::{Gaps, as_fitted, for_simulation, read_all};
use crate::graph::{Graph, NodeId, Point, evaluate};
use crate::languages::data::{Array, Arrays, Inputs, Values};
use crate::languages::frontend::{Program, is_stan, parse, presented};
use crate::languages::lower::replay::{Fitted, Flow, Purpose, Replayed, Summaries, lower_again};
use crate::languages::lower::{Built, Observation};
use crate::languages::model::{Model, Replay};
use crate::languages::resolve;
use crate::languages::value::limits::on_large_stack;
use crate::problem::{Problem, Source, Span};

/// Two log densities that differ by less than this share of their size differ only by rounding.
const ROUNDING: f64 = 1e-7;

type Lowered = (Built, Replayed, Summaries);
type Text<'a> = (&'a Source, &'a resolve::tree::Program, &'a Flow);

/// Reads all of a model's data now, so that they can outlast the files. Gives nothing if compiling would fail on them.
pub fn hold_data(program: &Program, inputs: &mut Inputs) -> Option<Arc<Arrays>> {
    let arrays = Arc::new(on_large_stack(|| read_all(&program.resolved().0.statements, inputs))?);
    inputs.hold(arrays.clone());
    inputs.close_files();
    Some(arrays)
}

/// The model without its observations, which it simulates.
pub fn compile_prior(source: &Source, program: &Program, inputs: &mut Inputs) -> Result<Model, Vec<Problem>> {
    on_large_stack(|| {
        let (graph, (program, problems)) = (Graph::default(), program.resolved());
        let flow = Flow::of(&program);
        let supplied =
            for_simulation(&program.statements, &flow, inputs, None).map_err(|problem| vec![problem.within(source)])?;
        let (built, ..) = lower_again(&graph, (source, &program, &flow), (inputs, &supplied.gaps), Purpose::Prior);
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
        let graph = Graph::default();
        let lowered =
            lowered(&graph, (source, &program, &Flow::of(&program)), (&inputs, &gaps), Purpose::Observe(variables))?;
        Ok(replay(graph, lowered, data))
    })
}

/// In their place, the output in which a Stan program has the log density of each observation, if it has one.
pub fn log_lik(source: &Source, variables: &[Variable]) -> Option<Replay> {
    let place = variables.iter().position(|variable| variable.name == "log_lik").filter(|_| is_stan(source))?;
    let (graph, count) = (Graph::default(), variables[place].size());
    let observation = Observation::of_log_densities("log_lik", graph.given(0, count));
    let built = Built { given: count, observations: vec![observation], ..Built::default() };
    let draw_places = vec![(variables[..place].iter().map(Variable::size).sum(), 0, count)];
    Some(replay(graph, (built, Replayed { draw_places, ..Replayed::default() }, Summaries::default()), &Arc::default()))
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
        let (graph, flow, statements) = (Graph::default(), Flow::of(&program), &program.statements);
        let (text, (old_inputs, old_gaps)) = ((source, &program, &flow), as_fitted(statements, data));
        let (old_built, old, summaries) =
            lowered(&graph, text, (&old_inputs, &old_gaps), Purpose::Summarise(variables))?;
        errors(unknown_settings(statements, inputs), source)?;
        let new =
            for_simulation(statements, &flow, inputs, Some(data)).map_err(|problem| vec![problem.within(source)])?;
        let old_arrays = with_defaults(&graph, &old, data);
        let renewal = renewal(statements, &flow, (&old_arrays, &old_gaps), (&new.arrays, &new.gaps));
        let gaps = inputs.describe_files().is_empty().then_some(&old_gaps);
        let fitted = Fitted { variables, summaries: &summaries, renewal: &renewal, gaps, given: old_built.given };
        let (mut built, mut replayed, _) = lowered(&graph, text, (inputs, &new.gaps), Purpose::Predict(fitted))?;
        replayed.draw_places.extend(&old.draw_places);
        replayed.kept.extend(new.kept);

        let (some_rows, renewal) =
            rehearsal(statements, &renewal, (&read_all(statements, &old_inputs).unwrap_or_default(), &old_gaps));
        if !renewal.is_empty() {
            let mut inputs = Inputs::default();
            inputs.hold(Arc::new(some_rows));
            let purpose = Purpose::Rehearse(Fitted { renewal: &renewal, ..fitted });
            let rehearsed = lowered(&graph, text, (&inputs, &Gaps::default()), purpose).ok();
            let changed = rehearsed.and_then(|rehearsed| first_changed(&graph, (&old_built, &old), &rehearsed));
            built.problems.extend(changed.map(rows_read_one_another));
        }
        built.problems = built.problems.into_iter().map(|lint| lint.within(source)).collect();
        Ok(replay(graph, (built, replayed, summaries), data))
    })
}

fn resolved(source: &Source) -> Result<resolve::tree::Program, Vec<Problem>> {
    let (program, problems) = parse(source)?.resolved();
    errors(problems, source).map(|()| program)
}

/// It keeps only the lints that are news.
fn lowered(graph: &Graph, text: Text, inputs: (&Inputs, &Gaps), purpose: Purpose) -> Result<Lowered, Vec<Problem>> {
    let (mut built, mut replayed, summaries) = lower_again(graph, text, inputs, purpose);
    errors(std::mem::replace(&mut built.problems, std::mem::take(&mut replayed.lints)), text.0)?;
    Ok((built, replayed, summaries))
}

fn replay(graph: Graph, (built, replayed, _): Lowered, data: &Arc<Arrays>) -> Replay {
    let arena = graph.finish();
    arena.forget_unused_values();
    Replay { arena, built, replayed, data: data.clone() }
}

/// The fit's data, with those that the model itself gave.
fn with_defaults(graph: &Graph, fit: &Replayed, data: &Arrays) -> Arrays {
    let mut arrays = data.clone();
    for (_, variable, node) in fit.data.iter().filter(|(_, variable, _)| !data.contains_key(&variable.name)) {
        let (shape, values) = (variable.shape.to_vec(), Values::Reals(graph.term(*node).values().to_vec()));
        arrays.insert(variable.name.clone(), Array { shape, values, ..Array::of_labels(&[]) });
    }
    arrays
}

/// The check on all that was kept from the fit: some of its rows, given as new data, must have the densities that they
/// had among all. Gives the first statement in which one does not.
fn first_changed(graph: &Graph, whole: (&Built, &Replayed), (built, replayed, _): &Lowered) -> Option<Span> {
    let (arena, mut given) = (graph.arena(), vec![0.0; built.given]);
    let inputs: Vec<f64> = (1..=whole.0.dimension).map(|coordinate| 0.5 * (coordinate as f64).sin()).collect();
    for parameter in &whole.0.parameters {
        let value = evaluate(&arena, &[parameter.value], Point { inputs: &inputs, given: &given }).remove(0);
        given[parameter.declared..][..value.len()].copy_from_slice(&value);
    }
    for (unknown, _) in &whole.0.latent.unknowns {
        (0..unknown.len)
            .for_each(|at| given[unknown.offset + at] = (unknown.low + (at % unknown.values) as i64) as f64);
    }
    let mut draw = vec![0.0; whole.1.draw_places.iter().map(|(from, _, len)| from + len).max()?];
    whole.1.draw_places.iter().for_each(|&(from, to, len)| draw[from..][..len].copy_from_slice(&given[to..][..len]));
    replayed.draw_places.iter().for_each(|&(from, to, len)| given[to..][..len].copy_from_slice(&draw[from..][..len]));
    let densities = |built: &Built| {
        let nodes: Vec<NodeId> = built.observations.iter().map(|observation| observation.log_density).collect();
        let values = evaluate::<f64>(&arena, &nodes, Point { inputs: &[], given: &given });
        let each = built.observations.iter().zip(values).flat_map(|(one, values)| {
            one.rows(&arena).into_iter().map(move |row| (values[row as usize % values.len()], one.span))
        });
        each.filter(|(density, _)| density.is_finite()).collect::<Vec<_>>()
    };
    let mut before = densities(whole.0);
    before.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
    let is_new = |&(density, _): &(f64, Span)| {
        let slack = ROUNDING * density.abs().max(1.0);
        before
            .get(before.partition_point(|(other, _)| *other < density - slack))
            .is_none_or(|(other, _)| *other > density + slack)
    };
    densities(built).into_iter().find(is_new).map(|(_, span)| span)
}

fn rows_read_one_another(statement: Span) -> Problem {
    Problem::lint("what is predicted for a row depends on which other rows are given")
        .label(statement, "some of the fit's own rows, given alone, get other fitted values here")
        .with_help("that is right if the new rows are a series of their own; if not, give what a row needs of the others as data")
}

/// Lints have had their say when the model was fitted.
fn errors(problems: Vec<Problem>, source: &Source) -> Result<(), Vec<Problem>> {
    let errors: Vec<_> =
        problems.into_iter().filter(Problem::is_error).map(|problem| presented(problem, source)).collect();
    if errors.is_empty() { Ok(()) } else { Err(errors) }
}
