//! Makes the running sums of a parameter its coordinates, where the model takes such sums.
//!
//! A walk that is built from its steps has a dense precision in those, and a banded one in its states. The same change
//! makes a whole sum one coordinate, so that a sum to zero, soft or exact, leaves a field sparse.

use super::members::by_size;
use crate::graph::structure::form::Form;
use crate::graph::structure::precision::{Degree, Degrees, SMALLEST, Slopes, at_zero};
use crate::graph::{MatrixOp, Op, Term, gradient};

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
    let sums = within.iter().filter_map(|&node| Recurrence::of(node, form, parameter, &degrees));
    sums.take(MOST_TRIALS).find_map(|recurrence| recurrence.as_coordinates(form, parameter))
}

/// Each state is its step, plus multiples of those before it.
struct Recurrence<'g> {
    node: Term<'g>,
    states: Term<'g>,
    steps: Term<'g>,
    /// One for each step that it looks back, the nearest first.
    lags: Vec<Lag<'g>>,
    /// The length of a line of states.
    width: usize,
    backwards: bool,
}

#[derive(Clone, Copy)]
struct Lag<'g> {
    multiple: Term<'g>,
    /// What it is at the first state of a line.
    initial: Term<'g>,
    /// The state of a scan that holds it.
    holder: Option<Term<'g>>,
}

impl<'g> Recurrence<'g> {
    fn of(node: Term<'g>, form: &Form<'g>, parameter: usize, degrees: &Degrees<'g>) -> Option<Self> {
        let after = |initial| vec![Lag { multiple: node.number(1.0), initial, holder: None }];
        let lags = after(node.number(0.0));
        let recurrence = match node.op() {
            _ if degrees.of(node) == Degree::Free => return None,
            Op::Sum if node.argument(0).len() >= SHORTEST_SUM && degrees.of(node) == Degree::Linear => {
                let (steps, width) = (node.argument(0), node.argument(0).len());
                let states =
                    Term::matrix(MatrixOp::Cumsum { rows: 1, width: width as u32, backwards: false }, &[steps]);
                Self { node, states, steps, lags, width, backwards: false }
            }
            Op::Matrix(MatrixOp::Cumsum { rows, width, backwards }) if degrees.of(node) == Degree::Linear => {
                let (steps, width) = (node.argument(0), width as usize);
                match (rows, backwards, steps.op()) {
                    (1, false, Op::Concat) if steps.argument(0).len() == 1 => {
                        let [states, rest] = [node, steps].map(|all| all.slice(1, width - 1));
                        Self { node, states, steps: rest, lags: after(steps.argument(0)), width: width - 1, backwards }
                    }
                    _ => Self { node, states: node, steps, lags, width, backwards },
                }
            }
            Op::Scan(_) => Self::of_scan(node, form, parameter)?,
            _ => return None,
        };
        let is_long = recurrence.width + recurrence.lags.len() >= SMALLEST;
        (is_long && recurrence.steps.len() == recurrence.states.len()).then_some(recurrence)
    }

    /// A scan with one state that is linear in all, and others that only hand it on, as an autoregression has.
    fn of_scan(node: Term<'g>, form: &Form<'g>, parameter: usize) -> Option<Self> {
        let (graph, Op::Scan(scan)) = (node.graph, node.op()) else { return None };
        let scan = graph.arena().scan(scan).clone();
        let head = scan.next.iter().position(|next| scan.body.contains(next)).filter(|_| !scan.backwards)?;
        let heir = |&which: &usize| scan.next.iter().position(|&next| next == scan.states[which]);
        let chain: Vec<_> = std::iter::successors(Some(head), heir).take(scan.states.len() + 1).collect();
        (chain.len() == scan.states.len()).then_some(())?;

        let (states, placeholders) = (graph.term(scan.next[head]), form.spare_inputs(chain.iter().map(|_| scan.steps)));
        let holders: Vec<_> = chain.iter().map(|&which| graph.term(scan.states[which])).collect();
        let open = graph.replaced(&[states], &Vec::from_iter(holders.iter().copied().zip(placeholders.clone())))[0];
        let members = [&placeholders[..], &[form.charts[parameter].input]].concat();
        (Degrees::new(&graph.unknown_nodes(&[open]), &members).of(open) == Degree::Linear).then_some(())?;
        let lag =
            |(at, multiple)| Lag { multiple, initial: graph.term(scan.initial[chain[at]]), holder: Some(holders[at]) };
        let lags = gradient(open.sum_of(scan.steps), &placeholders).into_iter().enumerate().map(lag).collect();
        let steps = at_zero(&[open], &placeholders).of(open);
        Some(Self { node, states, steps, lags, width: scan.steps, backwards: false })
    }

    /// The `states` so many steps earlier.
    fn earlier(&self, states: Term<'g>, back: usize) -> Term<'g> {
        let all: Vec<_> = self.lags.iter().map(|lag| lag.initial).chain([states]).collect();
        let place = |at: usize| {
            let done = if self.backwards { self.width - 1 - at % self.width } else { at % self.width };
            (match self.backwards {
                _ if done < back => back - done - 1,
                true => self.lags.len() + at + back,
                false => self.lags.len() + at - back,
            }) as u32
        };
        states.graph.concat(&all).gather(&(0..self.steps.len()).map(place).collect::<Vec<_>>())
    }

    /// `None` unless each step reads one coordinate of the parameter, which nothing before it does.
    fn as_coordinates(&self, form: &Form<'g>, parameter: usize) -> Option<Form<'g>> {
        let (graph, input, count) = (form.graph(), form.charts[parameter].input, self.steps.len());
        let parts: Vec<_> = self.lags.iter().map(|lag| lag.initial).chain([self.steps]).collect();
        let degrees = Degrees::new(&graph.unknown_nodes(&parts), &[input]);
        parts.iter().all(|&part| degrees.of(part) <= Degree::Linear).then_some(())?;
        let (mut slopes, mut row) = (Slopes::new(&degrees, &[input], READING * count), Vec::new());
        let mut is_read = vec![false; input.len()];
        for lag in &self.lags {
            slopes.row(lag.initial, 0, &mut row)?;
            row.iter().for_each(|&(position, _)| is_read[position as usize] = true);
        }
        let own = |step| {
            slopes.row(self.steps, step, &mut row)?;
            let [(position, slope)] = row[..] else { return None };
            (!std::mem::replace(&mut is_read[position as usize], true)).then_some((position, slope))
        };
        let (positions, sizes): (Vec<_>, Vec<_>) = (0..count).map(own).collect::<Option<_>>()?;
        let (size, rest) = (slopes.monomials.term(&sizes), at_zero(&[self.steps], &[input]).of(self.steps));

        let states = input.gather(&positions);
        let earlier: Vec<_> = (1..=self.lags.len()).map(|back| self.earlier(states, back)).collect();
        let steps = self.lags.iter().zip(&earlier).fold(states, |left, (lag, &earlier)| left - lag.multiple * earlier);
        let with = |part| input.with_elements(&positions, part);
        let (inputs, mut old, mut new) = (form.inputs(), form.inputs(), form.inputs());
        (old[parameter], new[parameter]) = (with((steps - rest) / size), with(self.states));
        let value = match self.node.op() {
            Op::Sum => states.element(count - 1),
            Op::Matrix(_) if self.node.len() > count => graph.concat(&[self.lags[0].initial, states]),
            _ => states,
        };
        let held = self.lags.iter().zip(earlier).filter_map(|(lag, earlier)| Some((lag.holder?, earlier)));
        let pairs: Vec<_> = held.chain([(input, old[parameter]), (self.states, states), (self.node, value)]).collect();
        let log_jacobian = -size.abs().ln().sum_of(count);
        let density = graph.total(&[graph.replaced(&[form.density], &pairs)[0], log_jacobian]);
        Some(form.changed([density, log_jacobian], &inputs, &old, &new))
    }
}
