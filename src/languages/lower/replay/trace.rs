//! Follows the left side of a `~` back to the element that it was made from, so that `log(y[i]) ~ ...` observes `y[i]`.

use crate::graph::{Arena, Binary, NodeId, Op, Unary};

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
        let step = match arena[node].op {
            Op::Given(offset) => return Some(Trace { given: offset as usize + row, steps }),
            Op::Gather(index) => {
                (node, row) = (arguments[0], arena.position(index, row));
                continue;
            }
            Op::Concat => {
                let mut parts = arguments.iter();
                node = *parts.find(|&&part| row.checked_sub(arena[part].len).map(|rest| row = rest).is_none())?;
                continue;
            }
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

impl Trace {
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
