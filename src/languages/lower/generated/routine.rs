//! Statements that are run on numbers, with all that they need from the program around them.

use std::sync::{Mutex, OnceLock, PoisonError};

use jams_engine::random::stream;
use rand::Rng;
use rustc_hash::FxHashMap;

use super::kernels::Kernels;
use super::machine::Machine;
use super::numbers::{Halt, Numbers, Ran};
use crate::graph::eval::{Tape, Workspace};
use crate::graph::{NodeId, Op};
use crate::languages::library::distributions::Drawing;
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::access::value_of;
use crate::languages::lower::variables::bindings::Binding;
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{FunctionDeclaration, Statement, StatementKind, Symbol, symbols_declared_in};
use crate::languages::value::{Abort, Outcome, Shape};
use crate::problem::Source;

/// Transformed data are run once, and lowering an expression costs as much as running it some thirty times. So a
/// statement gets only the expressions that a vectorised loop may need.
const PATIENCE_WITH_DATA: usize = 4_000;

pub struct Routine {
    source: Source,
    body: Vec<Statement>,
    functions: FxHashMap<Symbol, FunctionDeclaration>,
    /// By symbol, with what the data fix filled in.
    slots: Vec<Numbers>,
    /// The other values that it reads, each with its shape and whether it has integers, and their nodes.
    inputs: Vec<(Symbol, Shape, bool)>,
    pub nodes: Vec<NodeId>,
    /// Works those nodes out once the graph is finished, from so many given values.
    tape: OnceLock<(Tape, usize)>,
    results: Vec<Symbol>,
    /// Each run borrows one, so that threads never wait for each other.
    spare_kernels: Mutex<Vec<Kernels>>,
}

impl Routine {
    pub fn new(lower: &Lowering, body: &[Statement], results: Vec<Symbol>) -> Outcome<Self> {
        let (mut slots, mut inputs, mut nodes) =
            (vec![Numbers::real(f64::NAN); lower.program.symbols], Vec::new(), Vec::new());
        let functions = called_by(lower, body).into_iter().map(|(symbol, function)| (symbol, function.clone()));
        let (functions, own): (FxHashMap<_, _>, _) = (functions.collect(), symbols_declared_in(body));
        let Mentions { read, changed, .. } = Mentions::of(body);
        for &symbol in read.union(&changed).filter(|symbol| !functions.contains_key(symbol) && !own.contains(symbol)) {
            let value = value_of(lower, symbol).ok_or(Abort::Poisoned)?;
            if value.is_known() {
                slots[symbol.0] = Numbers::of(&value)?;
            } else {
                nodes.push(value.whole()?.spread(value.size()).id);
                inputs.push((symbol, value.shape, value.integer));
            }
        }
        let (source, body) = (lower.context.source.clone(), body.to_vec());
        let (tape, spare_kernels) = Default::default();
        Ok(Self { source, body, functions, slots, inputs, nodes, tape, results, spare_kernels })
    }

    /// For a few runs, while the graph is being built.
    pub fn run(&self, drawing: &mut Drawing) -> Ran<Vec<Numbers>> {
        self.run_on(drawing.values(&self.nodes).iter().map(|values| &values[..]), drawing.rng)
    }

    /// For one of many draws. What it reads may cost as much as the density, which is too much to interpret.
    pub fn run_for_draw(&self, drawing: &mut Drawing) -> Ran<Vec<Numbers>> {
        let arena = drawing.arena;
        let (tape, given) = self.tape.get_or_init(|| {
            let end = |id| if let Op::Given(offset) = arena[id].op { offset as usize + arena[id].len } else { 0 };
            let given = arena.order(&self.nodes, |id| arena[id].known).into_iter().map(end).max().unwrap_or(0);
            let [tape] = Tape::lay_out(arena, [&self.nodes], drawing.point.len(), given);
            (tape, given)
        });
        let mut workspace = Workspace::new(tape);
        workspace.run(drawing.point, &drawing.given[..*given]);
        self.run_on((0..self.nodes.len()).map(|root| workspace.result(root)), drawing.rng)
    }

    fn run_on<'v>(&self, inputs: impl Iterator<Item = &'v [f64]>, rng: &mut dyn Rng) -> Ran<Vec<Numbers>> {
        let mut slots = self.slots.clone();
        for ((symbol, shape, integer), values) in self.inputs.iter().zip(inputs) {
            slots[symbol.0] = Numbers::new(shape, values.to_vec(), *integer);
        }
        let spare = || self.spare_kernels.lock().unwrap_or_else(PoisonError::into_inner);
        let mut kernels = spare().pop().unwrap_or_else(|| Kernels::new(&self.source));
        let mut machine = Machine::new(slots, &self.functions, &mut kernels, rng);
        let results = machine
            .block(&self.body)
            .map(|_| self.results.iter().map(|symbol| machine.slots[symbol.0].clone()).collect());
        spare().push(kernels);
        results
    }
}

/// The functions that these statements call, directly or not.
fn called_by<'g>(lower: &Lowering<'g>, body: &[Statement]) -> FxHashMap<Symbol, &'g FunctionDeclaration> {
    let (mut found, mut read) = (FxHashMap::default(), Vec::from_iter(Mentions::of(body).read));
    while let Some(symbol) = read.pop() {
        if let Binding::Function(closure) = lower.bindings.get(symbol)
            && found.insert(symbol, closure.declaration).is_none()
        {
            read.extend(Mentions::of(&closure.declaration.body).read);
        }
    }
    found
}

/// Lowers `body` by `work`, which gives [`Abort::Unroll`] after `patience` expressions. A machine has no solvers, whose
/// calls are those that define a function, so statements with one get all the time that they need.
pub fn with_patience<'g, T>(
    lower: &mut Lowering<'g>,
    (body, patience): (&[Statement], usize),
    work: impl FnOnce(&mut Lowering<'g>) -> Outcome<T>,
) -> Outcome<T> {
    let solves = |function: &&FunctionDeclaration| matches!(function.body[0].kind, StatementKind::Function(_));
    let has_solver = called_by(lower, body).values().any(solves);
    lower.deadline = Some(if has_solver { usize::MAX } else { lower.visited.saturating_add(patience) });
    let outcome = work(lower);
    lower.deadline = None;
    outcome
}

/// Lowers a statement of the transformed data by `work`, or if that takes too long runs it as a routine.
pub fn on_data<'g>(
    lower: &mut Lowering<'g>,
    statement: &Statement,
    work: impl Fn(&mut Lowering<'g>) -> Outcome<()>,
) -> Outcome<()> {
    let body = std::slice::from_ref(statement);
    let changed = Vec::from_iter(Mentions::of(body).changed);
    let before: Vec<_> = changed.iter().map(|&symbol| (symbol, lower.bindings.get(symbol).clone())).collect();
    let fixed_draws = lower.fixed_draws;
    match with_patience(lower, (body, PATIENCE_WITH_DATA), &work) {
        Err(Abort::Unroll) => {
            before.into_iter().for_each(|(symbol, binding)| drop(lower.bindings.set(symbol, binding)))
        }
        lowered => return lowered,
    }
    let routine = Routine::new(lower, body, changed.clone())?;
    // Data that are being simulated are no numbers yet.
    if !routine.nodes.is_empty() {
        return with_patience(lower, (body, usize::MAX), work);
    }
    lower.fixed_draws = fixed_draws + 1;
    let rng = &mut stream(0, "transformed data", lower.fixed_draws);
    let results = routine.run(&mut Drawing { arena: &lower.context.graph.arena(), point: &[], given: &mut [], rng });
    let results = results.map_err(|(Halt::Fault(problem) | Halt::Rejected(problem))| problem)?;
    for (symbol, result) in changed.into_iter().zip(results) {
        lower.bindings.variable_mut(symbol)?.set_whole(result.known(lower.context.graph, statement.span));
    }
    Ok(())
}
