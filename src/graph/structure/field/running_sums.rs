//! Makes the running sums of a parameter its coordinates, where the model takes such sums.
//!
//! A walk that is built from its steps has a dense precision in those, and a banded one in its states. The same change
//! makes a whole sum one coordinate, so that a sum to zero, soft or exact, leaves a field sparse.

use super::degrees::{Degree, Degrees, SMALLEST};
use super::gaussian::at_zero;
use super::members::by_size;
use super::slopes::Slopes;
use crate::graph::structure::form::Form;
use crate::graph::{Binary, MatrixOp, Op, Term};

/// A shorter sum leaves a dense block that costs less than the change would.
const SHORTEST_SUM: usize = 64;
/// The most changes of one parameter: a walk of third order takes three.
const MOST_CHANGES: usize = 3;
/// The most sums of one parameter that are tried, and the steps that reading an element of one may take.
const MOST_TRIALS: usize = 8;
const READING: usize = 64;

pub fn with_running_sums<'g>(form: &Form<'g>) -> Form<'g> {
    let mut form = form.clone();
    let large: Vec<_> = by_size(&form).into_iter().filter(|&at| form.charts[at].input.len() >= SMALLEST).collect();
    // One walk may be the drift of another, in whichever order they were declared.
    for _ in 0..MOST_CHANGES {
        let mut is_changed = false;
        for &parameter in &large {
            if let Some(changed) = with_first_sum(&form, parameter) {
                (form, is_changed) = (changed, true);
            }
        }
        if !is_changed {
            break;
        }
    }
    form
}

fn with_first_sum<'g>(form: &Form<'g>, parameter: usize) -> Option<Form<'g>> {
    let nodes = form.graph().unknown_nodes(&[form.density]);
    let degrees = Degrees::new(&nodes, &[form.charts[parameter].input]);
    let curved: Vec<_> = degrees.leaves.iter().copied().filter(|&leaf| degrees.of(leaf) > Degree::Linear).collect();
    let within = form.graph().unknown_nodes(&curved);
    let sums = within.iter().filter_map(|&node| Recurrence::of(node, &degrees));
    sums.take(MOST_TRIALS).find_map(|recurrence| recurrence.as_coordinates(form, parameter, &degrees))
}

/// Each state is `carried` times the one before it, plus its step.
struct Recurrence<'g> {
    node: Term<'g>,
    states: Term<'g>,
    steps: Term<'g>,
    carried: Term<'g>,
    /// What comes before the first state of each line, and the lines' length.
    initial: Term<'g>,
    width: usize,
    backwards: bool,
}

impl<'g> Recurrence<'g> {
    fn of(node: Term<'g>, degrees: &Degrees<'g>) -> Option<Self> {
        let (initial, carried) = (node.number(0.0), node.number(1.0));
        let recurrence = match node.op() {
            Op::Sum if node.argument(0).len() >= SHORTEST_SUM && degrees.of(node) == Degree::Linear => {
                let (steps, width) = (node.argument(0), node.argument(0).len());
                let states =
                    Term::matrix(MatrixOp::Cumsum { rows: 1, width: width as u32, backwards: false }, &[steps]);
                Self { node, states, steps, carried, initial, width, backwards: false }
            }
            Op::Matrix(MatrixOp::Cumsum { rows, width, backwards }) => {
                let (steps, width) = (node.argument(0), width as usize);
                let whole = Self { node, states: node, steps, carried, initial, width, backwards };
                match (rows, backwards, steps.op()) {
                    (1, false, Op::Concat) if steps.argument(0).len() == 1 => {
                        let [states, rest] = [node, steps].map(|all| all.slice(1, width - 1));
                        Self { states, steps: rest, initial: steps.argument(0), width: width - 1, ..whole }
                    }
                    _ => whole,
                }
            }
            Op::Scan(scan) => {
                let scan = node.graph.arena().scan(scan).clone();
                let (&[state], &[product, sum]) = (&scan.states[..], &scan.body[..]) else { return None };
                let [state, product, sum] = [state, product, sum].map(|id| node.graph.term(id));
                let ((grown, carried), (added, steps)) =
                    (product.as_binary(Binary::Multiply)?, sum.as_binary(Binary::Add)?);
                (grown == state && added == product && carried != state && !scan.backwards).then_some(())?;
                let (initial, width) = (node.graph.term(scan.initial[0]), scan.steps);
                Self { node, states: sum, steps, carried, initial, width, backwards: false }
            }
            _ => return None,
        };
        let Self { steps, carried, initial, states, width, .. } = recurrence;
        let is_linear = degrees.of(steps) == Degree::Linear && degrees.of(initial) <= Degree::Linear;
        (is_linear && degrees.of(carried) == Degree::Free && steps.len() == states.len() && width + 1 >= SMALLEST)
            .then_some(recurrence)
    }

    /// `None` unless each step reads one coordinate of the parameter, which nothing before it does.
    fn as_coordinates(&self, form: &Form<'g>, parameter: usize, degrees: &Degrees<'g>) -> Option<Form<'g>> {
        let (graph, input, count) = (form.graph(), form.charts[parameter].input, self.steps.len());
        let (mut slopes, mut row) = (Slopes::new(degrees, &[input], READING * count), Vec::new());
        let mut is_read = vec![false; input.len()];
        slopes.row(self.initial, 0, &mut row)?;
        row.iter().for_each(|&(position, _)| is_read[position as usize] = true);
        let own = |step| {
            slopes.row(self.steps, step, &mut row)?;
            let [(position, slope)] = row[..] else { return None };
            (!std::mem::replace(&mut is_read[position as usize], true)).then_some((position, slope))
        };
        let (positions, sizes): (Vec<_>, Vec<_>) = (0..count).map(own).collect::<Option<_>>()?;
        let (size, rest) = (slopes.monomials.term(&sizes), at_zero(&[self.steps], &[input]).of(self.steps));

        let states = input.gather(&positions);
        let earlier = |at: usize| match (self.backwards, at % self.width) {
            (false, 0) => 0,
            (true, last) if last + 1 == self.width => 0,
            (backwards, _) => (if backwards { at + 2 } else { at }) as u32,
        };
        let before = graph.concat(&[self.initial, states]).gather(&(0..count).map(earlier).collect::<Vec<_>>());
        let mut places: Vec<u32> = (0..input.len() as u32).collect();
        positions.iter().zip(input.len() as u32..).for_each(|(&position, to)| places[position as usize] = to);
        let with = |part: Term<'g>| match positions.iter().copied().eq(0..input.len() as u32) {
            true => part,
            false => graph.concat(&[input, part]).gather(&places),
        };
        let (inputs, mut old, mut new) = (form.inputs(), form.inputs(), form.inputs());
        (old[parameter], new[parameter]) = (with((states - self.carried * before - rest) / size), with(self.states));
        let value = match self.node.op() {
            Op::Sum => states.element(count - 1),
            Op::Scan(_) => before,
            _ if self.node.len() > count => graph.concat(&[self.initial, states]),
            _ => states,
        };
        let done = graph.substitution(&[form.density], |term, _| match term.op() {
            Op::State(_) => (term.argument(0) == self.node).then_some(value),
            _ if term == input => Some(old[parameter]),
            _ => (term == self.node).then_some(value),
        });
        let log_jacobian = -size.abs().ln().sum_of(count);
        Some(form.changed([graph.total(&[done.of(form.density), log_jacobian]), log_jacobian], &inputs, &old, &new))
    }
}
