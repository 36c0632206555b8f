//! Follows the left side of a `~` back to the element that it was made from, so that `log(y[i]) ~ ...` observes `y[i]`.

use crate::graph::{Arena, Binary, MatrixOp, NodeId, Op, Unary};

/// A formula is searched this deep for the data that it was made from.
const DEEPEST: usize = 16;

/// The way from one given value to one element of a node.
pub struct Trace {
    /// Its place among the given values.
    pub given: usize,
    /// What was done to it, the last thing first; `None` if some of that cannot be undone.
    steps: Option<Vec<Step>>,
}

enum Step {
    Unary(Unary),
    /// With this number on the right, or on the left.
    Right(Binary, f64),
    Left(Binary, f64),
}

/// Where a node mixes several given values, the first stands for them.
pub fn trace(arena: &Arena, mut node: NodeId, mut row: usize) -> Option<Trace> {
    let mut steps = Some(Vec::new());
    loop {
        let arguments = &arena[node].arguments;
        row = if arena[node].len == 1 { 0 } else { row };
        let known = |which: usize| {
            let values = arena[arguments[which]].known.then(|| arena.values(arguments[which]))?;
            values.get(row).or(values.first()).copied()
        };
        if let Some(from) = moved_from(arena, node, row) {
            (node, row) = from;
            continue;
        }
        let step = match arena[node].op {
            Op::Given(offset) => return Some(Trace { given: offset as usize + row, steps }),
            Op::Unary(op) => Some(Step::Unary(op)),
            Op::Binary(op) => {
                known(1).map(|right| Step::Right(op, right)).or(known(0).map(|left| Step::Left(op, left)))
            }
            op if op.is_elementwise() => None,
            _ => return None,
        };
        steps = steps.zip(step.filter(|step| step.undo(1.0).is_some())).map(|(mut steps, step)| {
            steps.push(step);
            steps
        });
        node = *arguments.iter().find(|&&argument| !arena[argument].known)?;
    }
}

/// The element of an argument that a row of a node is, if the node only moves elements about.
pub fn moved_from(arena: &Arena, node: NodeId, mut row: usize) -> Option<(NodeId, usize)> {
    let mut arguments = arena[node].arguments.iter().copied();
    Some(match arena[node].op {
        Op::Gather(index) => (arguments.next()?, arena.position(index, row)),
        Op::Concat => (arguments.find(|&part| row.checked_sub(arena[part].len).map(|rest| row = rest).is_none())?, row),
        Op::Matrix(MatrixOp::Transpose { rows, columns }) => {
            (arguments.next()?, row % rows as usize * columns as usize + row / rows as usize)
        }
        _ => return None,
    })
}

/// The position in `data` of the first of its elements that a row of a node is made from.
pub fn position_in(arena: &Arena, data: &[NodeId], node: NodeId, row: usize) -> Option<usize> {
    let mut pending = vec![(node, row, 0)];
    while let Some((node, row, depth)) = pending.pop() {
        let row = if arena[node].len == 1 { 0 } else { row };
        if data.contains(&node) {
            return Some(row);
        } else if arena[node].op.is_elementwise() && depth < DEEPEST {
            pending.extend(arena[node].arguments.iter().rev().map(|&argument| (argument, row, depth + 1)));
        }
        pending.extend(moved_from(arena, node, row).map(|(node, row)| (node, row, depth)));
    }
    None
}

impl Trace {
    /// Whether the element is the given value itself.
    pub fn is_plain(&self) -> bool {
        self.steps.as_ref().is_some_and(Vec::is_empty)
    }

    pub fn can_be_undone(&self) -> bool {
        self.steps.is_some()
    }

    /// The given value for which the element would be `value`.
    pub fn undo(&self, value: f64) -> f64 {
        self.steps.iter().flatten().try_fold(value, |value, step| step.undo(value)).unwrap_or(f64::NAN)
    }
}

impl Step {
    fn undo(&self, value: f64) -> Option<f64> {
        Some(match *self {
            Self::Unary(Unary::Identity) => value,
            Self::Unary(Unary::Negate) => -value,
            Self::Unary(Unary::Log) => value.exp(),
            Self::Unary(Unary::Exp) => value.ln(),
            Self::Unary(Unary::Log1p) => value.exp_m1(),
            Self::Unary(Unary::Sqrt) => value * value,
            Self::Unary(Unary::Reciprocal) => value.recip(),
            Self::Right(Binary::Add, other) | Self::Left(Binary::Add, other) => value - other,
            Self::Right(Binary::Multiply, other) | Self::Left(Binary::Multiply, other) => value / other,
            Self::Right(Binary::Subtract, other) => value + other,
            Self::Left(Binary::Subtract, other) => other - value,
            Self::Right(Binary::Divide, other) => value * other,
            Self::Left(Binary::Divide, other) => other / value,
            _ => return None,
        })
    }
}
