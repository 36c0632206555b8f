//! Calls the library with numbers. Each call becomes a small graph of its arguments, which later calls use again.

use rand::Rng;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::numbers::{Numbers, Ran};
use crate::graph::{Arena, Graph, NodeId, Op, Point, evaluate, special_value};
use crate::languages::library::distributions::{Drawing, Generator};
use crate::languages::value::{Abort, Cells, Context, Outcome, Shape, Value};
use crate::problem::{Source, Span};

/// A call that has had more shapes than this starts afresh, which bounds the memory.
const MOST_SHAPES: usize = 1024;

/// An array this short goes in as separate numbers, so that the graph has only scalars.
const SHORT: usize = 8;

/// What a call comes to.
pub enum Made<'g> {
    Value(Value<'g>),
    Draws { shape: Shape, generator: Generator, integer: bool },
}

pub type Recipe<'r> = &'r dyn for<'g> Fn(&mut Context<'g>, &[Value<'g>]) -> Outcome<Made<'g>>;

/// Which arguments are built into a graph, for a function that must know them, as it must a size.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
enum Fixing {
    #[default]
    Nothing,
    Integers,
    All,
}

impl Fixing {
    fn fixes(self, argument: &Numbers) -> bool {
        self == Self::All || self == Self::Integers && argument.integer
    }
}

pub struct Kernels {
    source: Source,
    /// By the address of the call in the tree.
    calls: FxHashMap<usize, Call>,
    given: Vec<f64>,
}

#[derive(Default)]
struct Call {
    fixing: Fixing,
    /// By the shapes of the arguments, and the values of those that are fixed.
    kernels: FxHashMap<SmallVec<[u64; 8]>, Kernel>,
}

struct Kernel {
    arena: Arena,
    shape: Shape,
    integer: bool,
    /// How many given values it has.
    given: usize,
    work: Work,
}

enum Work {
    Constant(Numbers),
    /// Each step appends a number to the given ones. The places of its arguments and of the results are among those.
    Scalars(Vec<(Op, SmallVec<[usize; 4]>)>, Vec<usize>),
    Node(NodeId),
    Draws(Generator),
}

impl Kernels {
    pub fn new(source: &Source) -> Self {
        Self { source: source.clone(), calls: FxHashMap::default(), given: Vec::new() }
    }

    pub fn call(
        &mut self,
        (address, span): (usize, Span),
        arguments: &[Numbers],
        recipe: Recipe,
        rng: &mut dyn Rng,
    ) -> Ran<Numbers> {
        let call = self.calls.entry(address).or_default();
        let mut fixing = call.fixing;
        loop {
            let key = (fixing != Fixing::All).then(|| key_of(arguments, fixing));
            if let Some(kernel) = key.as_ref().and_then(|key| call.kernels.get(key)) {
                return Ok(kernel.run(arguments, fixing, &mut self.given, rng));
            }
            match Kernel::new(&self.source, arguments, fixing, recipe, span) {
                Ok(kernel) => {
                    let result = kernel.run(arguments, fixing, &mut self.given, rng);
                    if call.kernels.len() >= MOST_SHAPES {
                        call.kernels.clear();
                    }
                    call.kernels.extend(key.map(|key| (key, kernel)));
                    call.fixing = fixing;
                    return Ok(result);
                }
                Err(Abort::Problem(_)) if fixing == Fixing::Nothing => fixing = Fixing::Integers,
                Err(Abort::Problem(_)) if fixing == Fixing::Integers => fixing = Fixing::All,
                Err(stop) => return Err(stop.into()),
            }
        }
    }
}

fn key_of(arguments: &[Numbers], fixing: Fixing) -> SmallVec<[u64; 8]> {
    let mut key = SmallVec::new();
    for argument in arguments {
        key.push(4 * argument.shape().len() as u64 + 2 * fixing as u64 + u64::from(argument.integer));
        key.extend(argument.shape().iter().map(|&size| size as u64));
        if fixing.fixes(argument) {
            key.extend(argument.values().iter().map(|value| value.to_bits()));
        }
    }
    key
}

impl Kernel {
    fn new(source: &Source, arguments: &[Numbers], fixing: Fixing, recipe: Recipe, span: Span) -> Outcome<Self> {
        let graph = Graph::default();
        let mut context = Context::new(&graph, source);
        context.branches_on_parameters = true;
        let mut value = |argument: &Numbers| match argument.values().len() {
            _ if fixing.fixes(argument) => argument.known(&graph, span),
            len @ 1..=SHORT => {
                let elements = (0..len).map(|_| context.given(&[], span).1.element(0)).collect();
                Value::of_elements(&graph, argument.shape(), elements, span).with_integer(argument.integer)
            }
            _ => context.given(argument.shape(), span).1.with_integer(argument.integer),
        };
        let values: Vec<_> = arguments.iter().map(&mut value).collect();
        let (shape, integer, work) = match recipe(&mut context, &values)? {
            Made::Draws { shape, generator, integer } => (shape, integer, Work::Draws(generator)),
            Made::Value(value) => {
                let work = match scalars(&value, context.given) {
                    _ if value.is_known() => Work::Constant(Numbers::of(&value)?),
                    Some(work) => work,
                    None => Work::Node(value.whole()?.id),
                };
                (value.shape, value.integer, work)
            }
        };
        let given = context.given;
        drop((values, context));
        Ok(Self { arena: graph.finish(), shape, integer, given, work })
    }

    fn run(&self, arguments: &[Numbers], fixing: Fixing, given: &mut Vec<f64>, rng: &mut dyn Rng) -> Numbers {
        if let Work::Constant(result) = &self.work {
            return result.clone();
        }
        given.clear();
        arguments.iter().filter(|one| !fixing.fixes(one)).for_each(|one| given.extend_from_slice(one.values()));
        given.resize(self.given, 0.0);
        let values = match &self.work {
            Work::Scalars(steps, results) => {
                steps.iter().for_each(|(op, places)| given.push(apply(*op, places, given)));
                if self.shape.is_empty() {
                    return Numbers::scalar(given[results[0]], self.integer);
                }
                results.iter().map(|&place| given[place]).collect()
            }
            Work::Node(node) => evaluate(&self.arena, &[*node], Point { inputs: &[], given }).remove(0).to_vec(),
            Work::Draws(generator) => {
                Drawing { arena: &self.arena, point: &[], given, rng }.draw(generator, self.shape.iter().product())
            }
            Work::Constant(_) => Vec::new(),
        };
        Numbers::new(&self.shape, values, self.integer)
    }
}

/// The steps of a value, if each is an operation on single numbers.
fn scalars(value: &Value, given: usize) -> Option<Work> {
    if matches!(value.cells, Cells::Packed(_)) {
        return None;
    }
    let (arena, roots) = (value.graph().arena(), Vec::from_iter(value.terms().iter().map(|term| term.id)));
    let (mut steps, mut places) = (Vec::new(), FxHashMap::default());
    for id in arena.order(&roots, |id| arena[id].known) {
        let place = match arena[id].op {
            _ if arena[id].len != 1 => return None,
            Op::Given(offset) => offset as usize,
            op if op.is_elementwise() || matches!(op, Op::Number(_)) => {
                steps.push((op, arena[id].arguments.iter().map(|argument| places[argument]).collect()));
                given + steps.len() - 1
            }
            _ => return None,
        };
        places.insert(id, place);
    }
    Some(Work::Scalars(steps, roots.iter().map(|root| places[root]).collect()))
}

fn apply(op: Op, places: &[usize], values: &[f64]) -> f64 {
    let argument = |which: usize| values[places[which]];
    match op {
        Op::Number(bits) => f64::from_bits(bits),
        Op::Unary(op) => op.apply(argument(0)),
        Op::Binary(op) => op.apply(argument(0), argument(1)),
        Op::Special(function, partial) => {
            special_value(function, partial, &(0..places.len()).map(argument).collect::<SmallVec<[_; 4]>>())
        }
        _ => argument(if argument(0) != 0.0 { 1 } else { 2 }),
    }
}
