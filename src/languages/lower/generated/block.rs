//! Lowers the block, as nodes or as a routine, and reports its variables.

use std::panic::AssertUnwindSafe;

use jams_engine::random::stream;
use jams_engine::target::Variable;
use rand::RngExt;

use super::numbers::Halt;
use super::routine::{Routine, with_patience};
use crate::graph::Op;
use crate::languages::library::distributions::{Drawing, Generator};
use crate::languages::lower::built::Prediction;
use crate::languages::lower::state::{Generating, Lowering};
use crate::languages::lower::variables::access::value_of;
use crate::languages::resolve::tree::{Name, Statement, StatementKind};
use crate::languages::value::{Abort, Outcome, Value, checked_size};
use crate::problem::Span;

/// A routine that fails at this many points, for a reason that the program does not intend, is refused.
const TRIALS: u64 = 4;

/// A routine is run for thousands of draws, so this many expressions are worth writing out, in about a tenth of a second.
const PATIENCE: usize = 100_000;

pub fn generated<'g>(lower: &mut Lowering<'g>, body: &'g [Statement], outputs: &'g [Name], span: Span) -> Outcome<()> {
    let values = match as_nodes(lower, body, outputs) {
        Err(Abort::Unroll | Abort::Problem(_)) => as_routine(lower, body, outputs, span)?,
        lowered => lowered?,
    };
    lower.built.has_generated_quantities = !outputs.is_empty();
    for (name, value) in outputs.iter().zip(values) {
        lower.report(name, Variable::output(&name.text, &value.shape), &value)?;
    }
    Ok(())
}

/// As in Stan, a draw that is rejected leaves every variable of the block not a number.
fn as_nodes<'g>(lower: &mut Lowering<'g>, body: &'g [Statement], outputs: &[Name]) -> Outcome<Vec<Value<'g>>> {
    let (earlier_draws, guards) = (lower.built.predictions.len(), lower.context.guards.len());
    lower.generating = Some(Generating { earlier_draws, faults: Vec::new() });
    let lowered = with_patience(lower, (body, PATIENCE), |lower| lower.block(body));
    let faults = lower.generating.take().map_or(Vec::new(), |generating| generating.faults);
    lower.context.guards.truncate(guards);
    lowered.inspect_err(|_| lower.built.predictions.truncate(earlier_draws))?;
    let is_kept = lower.context.graph.total(&faults).equals(0.0);
    let output =
        |name: &Name| Ok(value_of(lower, name.symbol).ok_or(Abort::Poisoned)?.map(|x| is_kept.select(x, f64::NAN)));
    outputs.iter().map(output).collect()
}

fn as_routine<'g>(
    lower: &mut Lowering<'g>,
    body: &'g [Statement],
    outputs: &[Name],
    span: Span,
) -> Outcome<Vec<Value<'g>>> {
    let mut shapes = Vec::new();
    for statement in body {
        if let StatementKind::Var { name, ty: Some(ty), .. } = &statement.kind
            && outputs.iter().any(|output| output.symbol == name.symbol)
        {
            shapes.push(lower.shape(&ty.sizes)?);
        }
    }
    let routine = Routine::new(lower, body, outputs.iter().map(|name| name.symbol).collect())?;
    try_out(lower, &routine)?;
    let len = checked_size(&[shapes.iter().map(|shape| shape.iter().product::<usize>()).sum()], span)?;
    let (routine, faults) = (AssertUnwindSafe(routine), lower.built.fault_in_draws.clone());
    let generator: Generator = Box::new(move |drawing, len| match Routine::run_for_draw(&routine, drawing) {
        Ok(results) => results.iter().flat_map(|result| result.values()).copied().collect(),
        Err(halt) => {
            if let Halt::Fault(fault) = halt {
                faults.note(fault);
            }
            vec![f64::NAN; len]
        }
    });
    lower.built.predictions.push(Prediction { offset: lower.context.given, len, generator, span });
    Ok(shapes.iter().map(|shape| lower.context.given(shape, span).1).collect())
}

/// An index out of range or a loop without end would otherwise show only as NaN, after the run.
fn try_out(lower: &Lowering, routine: &Routine) -> Outcome<()> {
    let arena = &lower.context.graph.arena();
    // At saved draws, it has had its trial.
    if arena.order(&routine.nodes, |id| arena[id].known).iter().any(|&id| matches!(arena[id].op, Op::Given(_))) {
        return Ok(());
    }
    let mut first = None;
    for trial in 0..TRIALS {
        let rng = &mut stream(0, "generated quantities", trial);
        let point: Vec<f64> = (0..lower.built.dimension).map(|_| rng.random_range(-0.5..0.5) * trial as f64).collect();
        match routine.run(&mut Drawing { arena, point: &point, given: &mut [], rng }) {
            Err(Halt::Fault(problem)) => first = first.or(Some(problem)),
            Ok(_) | Err(Halt::Rejected(_)) => return Ok(()),
        }
    }
    first.map_or(Ok(()), |problem| Err(problem.into()))
}
