//! Lowers a whole model, and carries on after an error without reporting its consequences.

use rustc_hash::{FxHashMap, FxHashSet};

use super::built::Built;
use super::declarations::factors::shared_levels;
use super::expressions::evaluate::evaluate;
use super::rejections::{add_rejections, note_rejections};
use super::state::{Lowering, Returned, Walk};
use super::statements::execute;
use super::variables::bindings::{Binding, Bindings};
use super::variables::tracks::Tracks;
use crate::graph::Graph;
use crate::languages::data::Inputs;
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{DENSITY_SO_FAR, Expr, ExprKind, Language, Program, Statement, StatementKind};
use crate::languages::value::{Abort, Context, Outcome, Value};
use crate::problem::{Source, Span};

struct Fitting;

impl Walk for Fitting {
    fn expression<'g>(&self, lower: &mut Lowering<'g>, expr: &'g Expr) -> Outcome<Value<'g>> {
        match expr.kind {
            ExprKind::Builtin { function, .. } if function.name == DENSITY_SO_FAR => density_so_far(lower, expr.span),
            ExprKind::OfDistribution { .. } if lower.program.language == Language::Stan => {
                let first_guard = lower.context.guards.len();
                evaluate(lower, expr).inspect(|_| note_rejections(lower, first_guard))
            }
            _ => evaluate(lower, expr),
        }
    }

    fn statement<'g>(&self, lower: &mut Lowering<'g>, statement: &'g Statement) -> Outcome<Returned<'g>> {
        execute(lower, statement)
    }
}

/// Stan's `target()`. A loop that reads it is written out, since each step sees the terms of those before.
fn density_so_far<'g>(lower: &Lowering<'g>, span: Span) -> Outcome<Value<'g>> {
    if lower.context.vector_loop.is_some() {
        return Err(Abort::Unroll);
    }
    let (graph, built) = (lower.context.graph, &lower.built);
    let terms = built.jacobians.iter().copied().chain(built.sites.iter().map(|site| site.total));
    Ok(Value::scalar(graph.total(&terms.map(|term| graph.term(term)).collect::<Vec<_>>()), span))
}

/// Adds the model's nodes to `graph`, and says what they are.
pub fn lower(graph: &Graph, source: &Source, program: &Program, inputs: &Inputs, allows_missing_data: bool) -> Built {
    lower_by(&Fitting, graph, source, program, inputs, allows_missing_data)
}

/// The same, with `walk` deciding what becomes of each statement and expression.
pub fn lower_by(
    walk: &dyn Walk,
    graph: &Graph,
    source: &Source,
    program: &Program,
    inputs: &Inputs,
    allows_missing_data: bool,
) -> Built {
    let mut lower = Lowering {
        walk,
        context: Context::new(graph, source),
        program,
        inputs,
        allows_missing_data,
        bindings: Bindings::new(program.symbols),
        shared_levels: shared_levels(program, inputs),
        first_factors: FxHashMap::default(),
        blocks: Vec::new(),
        linted: FxHashSet::default(),
        tracks: Tracks::default(),
        parameters: FxHashMap::default(),
        visited: 0,
        depth: 0,
        volume_with_room: 0,
        calls: Vec::new(),
        deadline: None,
        generating: None,
        fixed_draws: 0,
        early_returns: Vec::new(),
        built: Built::default(),
    };
    lower.context.branches_on_parameters = program.language == Language::Stan;
    for statement in &program.statements {
        let Err(stop) = walk.statement(&mut lower, statement) else { continue };
        (lower.context.vector_loop, lower.depth) = (None, 0);
        lower.context.unrolled.clear();
        poison(&mut lower, statement);
        lower.built.incomplete = true;
        match stop {
            Abort::Problem(problem) => lower.built.problems.push(problem),
            Abort::Fatal(problem) => {
                lower.built.problems.push(problem);
                break;
            }
            Abort::Poisoned | Abort::Unroll => {}
        }
    }
    if !lower.built.incomplete {
        add_rejections(&mut lower);
    }
    let places = program.with_priors.iter().filter_map(|symbol| lower.parameters.get(symbol));
    places.for_each(|&place| lower.built.parameters[place].flat = false);
    Built { guards: lower.context.guards, given: lower.context.given, ..lower.built }
}

/// Marks all that a failed statement would have declared or changed.
fn poison(lower: &mut Lowering, statement: &Statement) {
    let mut symbols: Vec<_> = statement.declared().iter().map(|name| name.symbol).collect();
    match &statement.kind {
        StatementKind::Function(_) => {}
        StatementKind::Data(data) => symbols.extend(&data.new_sizes),
        _ => symbols.extend(Mentions::of(std::slice::from_ref(statement)).changed),
    }
    for symbol in symbols {
        lower.bindings.set(symbol, Binding::Poisoned);
    }
}
