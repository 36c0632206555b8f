//! Evaluates a graph node by node, in reals or in dual numbers.
//!
//! This is the plain statement of what a graph means. It computes the terms of data alone, gives exact second
//! derivatives, and is what the fast evaluator is tested against.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::arena::LONG;
use super::{Arena, Body, Equation, NodeId, Op, Part, Real, Scan, SolverMemory, Unsolved};

/// What the `Input` and `Given` nodes read.
#[derive(Clone, Copy)]
pub struct Point<'a, T> {
    pub inputs: &'a [T],
    pub given: &'a [f64],
}

type Values<T> = FxHashMap<NodeId, Arc<Vec<T>>>;

pub fn evaluate<T: Real>(arena: &Arena, roots: &[NodeId], point: Point<'_, T>) -> Vec<Arc<Vec<T>>> {
    let leaf = |id| arena[id].known.then(|| T::constants(arena.values(id)));
    run(arena, &arena.order(roots, |id| arena[id].known), roots, point, leaf, |_, _| {})
}

impl Arena {
    /// The value of a known node, computed once.
    pub fn values(&self, id: NodeId) -> Arc<Vec<f64>> {
        self.ready_values(id).unwrap_or_else(|| self.remember(id, evaluate_known(self, id)))
    }

    /// The value of a known node for one use: a long one is not kept.
    pub fn passing_values(&self, id: NodeId) -> Arc<Vec<f64>> {
        if self[id].len < LONG {
            return self.values(id);
        }
        self.ready_values(id).unwrap_or_else(|| evaluate_known(self, id))
    }
}

fn evaluate_known(arena: &Arena, root: NodeId) -> Arc<Vec<f64>> {
    let order = arena.order(&[root], |id| arena.ready_values(id).is_some());
    // Loops read one array a piece at a time, and must not compute it for each piece.
    let keep_sources = |id: NodeId, values: &Values<f64>| {
        let node = &arena[id];
        if matches!(node.op, Op::Gather(_) | Op::State(_)) && node.len < arena[node.arguments[0]].len {
            arena.remember(node.arguments[0], values[&node.arguments[0]].clone());
        }
    };
    let point = Point { inputs: &[], given: &[] };
    run(arena, &order, &[root], point, |id| arena.ready_values(id), keep_sources).remove(0)
}

fn run<T: Real>(
    arena: &Arena,
    order: &[NodeId],
    roots: &[NodeId],
    point: Point<'_, T>,
    leaf: impl Fn(NodeId) -> Option<Arc<Vec<T>>>,
    after: impl Fn(NodeId, &Values<T>),
) -> Vec<Arc<Vec<T>>> {
    let mut uses = FxHashMap::<NodeId, u32>::default();
    for &id in order.iter().flat_map(|&id| &arena[id].arguments).chain(roots) {
        *uses.entry(id).or_default() += 1;
    }
    let mut values = Values::default();
    for &id in order {
        let value = leaf(id).unwrap_or_else(|| {
            let value = compute(arena, id, &|argument| &values[&argument], point);
            after(id, &values);
            Arc::new(value)
        });
        values.insert(id, value);
        for argument in &arena[id].arguments {
            if uses.get_mut(argument).is_some_and(|left| std::mem::replace(left, *left - 1) == 1) {
                values.remove(argument);
            }
        }
    }
    roots.iter().map(|root| values[root].clone()).collect()
}

/// The element that row `row` pairs with.
fn paired<T: Copy>(values: &[T], row: usize) -> T {
    values[if values.len() == 1 { 0 } else { row }]
}

fn compute<'v, T: Real + 'v>(
    arena: &Arena,
    id: NodeId,
    values: &dyn Fn(NodeId) -> &'v [T],
    point: Point<'_, T>,
) -> Vec<T> {
    let node = &arena[id];
    let arguments: SmallVec<[&[T]; 4]> = node.arguments.iter().map(|&argument| values(argument)).collect();
    let rows = 0..node.len;
    let zeros = |len| vec![T::from(0.0); len];
    match node.op {
        Op::Number(_) | Op::Table(_) | Op::Pending => unreachable!("a leaf, or a loop left open"),
        Op::Count => rows.map(|row| T::from(row as f64)).collect(),
        Op::Input(offset) => point.inputs[offset as usize..][rows].to_vec(),
        Op::Given(offset) => point.given[offset as usize..][rows].iter().map(|&value| value.into()).collect(),
        Op::Unary(op) => arguments[0].iter().map(|&x| T::unary(op, x)).collect(),
        Op::Binary(op) => rows.map(|row| T::binary(op, paired(arguments[0], row), paired(arguments[1], row))).collect(),
        Op::Select | Op::Special(..) => {
            rows.map(|row| elementwise(node.op, |which| paired(arguments[which], row))).collect()
        }
        Op::Gather(index) => rows.map(|row| arguments[0][arena.position(index, row)]).collect(),
        Op::Scatter(index) => {
            let mut totals = zeros(node.len);
            arguments[0].iter().enumerate().for_each(|(row, &x)| totals[arena.position(index, row)] += x);
            totals
        }
        Op::Sum => vec![sum(arguments[0])],
        Op::Concat => arguments.concat(),
        Op::Matrix(op) => {
            let mut result = zeros(node.len);
            op.apply(arguments[0], arguments.get(1).unwrap_or(&&[][..]), &mut result, &mut zeros(op.scratch_len()));
            result
        }
        Op::Sparse(op, pattern) => {
            let (pattern, mut result) = (arena.pattern(pattern), zeros(node.len));
            let pair = [arguments[0], arguments[arguments.len() - 1]];
            op.apply(pattern, pair, &mut result, &mut zeros(op.scratch_len(pattern)));
            result
        }
        Op::Scan(scan) => run_scan(arena, arena.scan(scan), &node.arguments, &arguments),
        Op::State(state) => arguments[0][state as usize * node.len..][rows].to_vec(),
        Op::Solution(equation) | Op::Sensitivities(equation) => {
            let (equation, mut result) = (arena.equation(equation), zeros(node.len));
            // A failure leaves NaN, which is all that the interpreter's callers need.
            let _ = solve(equation, &arguments[arguments.len() - equation.signature.operands.len()..], &mut result);
            result
        }
        Op::PulledBack(equation) => {
            let (equation, mut result) = (arena.equation(equation), zeros(node.len));
            let body = &mut InterpretedBody::new(equation);
            equation.signature.weigh_sensitivities(body, arguments[1], &arguments[2..], &mut result);
            result
        }
    }
}

/// As [`Signature::solve`](super::Signature::solve).
pub(super) fn solve<T: Real>(equation: &Equation, arguments: &[&[T]], out: &mut [T]) -> Result<(), Unsolved> {
    equation.signature.solve(&mut InterpretedBody::new(equation), &mut SolverMemory::default(), arguments, out)
}

/// A solver calls its body thousands of times, so the order of each part's nodes and their memory are kept.
struct InterpretedBody<'a, T> {
    equation: &'a Equation,
    orders: Vec<Option<Vec<NodeId>>>,
    values: Vec<Vec<T>>,
}

impl<'a, T: Real> InterpretedBody<'a, T> {
    fn new(equation: &'a Equation) -> Self {
        Self { equation, orders: vec![None; equation.parts.len()], values: vec![Vec::new(); equation.body.size()] }
    }
}

impl<T: Real> Body<T> for InterpretedBody<'_, T> {
    fn run(&mut self, part: Part, inputs: &[T]) -> &[T] {
        let (arena, values, root) = (&self.equation.body, &mut self.values, self.equation.parts[part as usize].0);
        let order = self.orders[part as usize].get_or_insert_with(|| {
            let (known, computed): (Vec<_>, _) =
                arena.order(&[root], |id| arena[id].known).into_iter().partition(|&id| arena[id].known);
            known.into_iter().for_each(|id| values[id.position()] = T::constants(arena.values(id)).to_vec());
            computed
        });
        for &mut id in order {
            let node = &arena[id];
            let scalar = match node.op {
                Op::Input(offset) if node.len == 1 => inputs[offset as usize],
                op if op.is_elementwise() && node.len == 1 => {
                    elementwise(op, |which| values[node.arguments[which].position()][0])
                }
                _ => {
                    values[id.position()] =
                        compute(arena, id, &|argument| &values[argument.position()], Point { inputs, given: &[] });
                    continue;
                }
            };
            values[id.position()].clear();
            values[id.position()].push(scalar);
        }
        &values[root.position()]
    }

    fn results(&self, part: Part) -> &[T] {
        &self.values[self.equation.parts[part as usize].0.position()]
    }
}

fn elementwise<T: Real>(op: Op, argument: impl Fn(usize) -> T) -> T {
    match op {
        Op::Unary(op) => T::unary(op, argument(0)),
        Op::Binary(op) => T::binary(op, argument(0), argument(1)),
        Op::Special(function, partial) => {
            T::special(function, partial, &(0..function.arity()).map(argument).collect::<SmallVec<[T; 4]>>())
        }
        _ => argument(if argument(0).real() != 0.0 { 1 } else { 2 }),
    }
}

/// Pairwise, so that rounding grows with the log of the length.
fn sum<T: Real>(values: &[T]) -> T {
    if values.len() <= 32 {
        return values.iter().fold(T::from(0.0), |total, &x| total + x);
    }
    let (first, second) = values.split_at(values.len() / 2);
    sum(first) + sum(second)
}

fn run_scan<T: Real>(arena: &Arena, scan: &Scan, read: &[NodeId], arrays: &[&[T]]) -> Vec<T> {
    // One step's values: what the scan reads, then its states, then its body.
    let slots: FxHashMap<_, _> = read.iter().chain(&scan.states).chain(&scan.body).copied().zip(0..).collect();
    let slots_of = |ids: &[NodeId]| ids.iter().map(|id| slots[id]).collect::<SmallVec<[usize; 4]>>();
    let body: Vec<_> = scan.body.iter().map(|&id| (arena[id].op, slots_of(&arena[id].arguments))).collect();
    let next = slots_of(&scan.next);
    let mut states: Vec<T> = slots_of(&scan.initial).iter().map(|&slot| arrays[slot][0]).collect();
    let mut history = vec![T::from(0.0); scan.steps * states.len()];
    let mut current = Vec::with_capacity(slots.len());
    for step in 0..scan.steps {
        let row = if scan.backwards { scan.steps - 1 - step } else { step };
        current.clear();
        current.extend(arrays.iter().map(|array| paired(array, row)).chain(states.iter().copied()));
        for (op, arguments) in &body {
            current.push(elementwise(*op, |which| current[arguments[which]]));
        }
        for (which, state) in states.iter_mut().enumerate() {
            history[which * scan.steps + row] = *state;
            *state = current[next[which]];
        }
    }
    history
}
