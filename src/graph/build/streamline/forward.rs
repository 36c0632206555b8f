//! The forward algorithm in logarithms, however it is spelled, as the scaled one: a step then has no exponential and
//! no logarithm to wait for.
//!
//! The scan carries each state's chance before it sees the next observation, which is at least the least transition.
//! So nothing that matters can underflow, and a chain with a transition that is impossible is left as it is.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Binary, Carry, MatrixOp, NodeId, Op, Point, Scan, Term, Unary, evaluate};

/// The log odds between two transitions into one state must be within this, at a point of ordinary size.
const WIDEST_ODDS: f64 = 100.0;

/// A step is not looked into beyond so many terms.
const MOST_TERMS: usize = 100_000;

/// A term, and whether it is subtracted.
type Addend<'g> = (Term<'g>, bool);

pub fn with_scaled_chains(density: Term<'_>) -> Term<'_> {
    let graph = density.graph;
    let scans = graph.unknown_nodes(&[density]).into_iter().filter(|term| matches!(term.op(), Op::Scan(_)));
    let chains: Vec<Scaled> = scans.filter_map(Scaled::of).collect();
    if chains.is_empty() {
        return density;
    }
    let replace = |old, _: &[_]| chains.iter().find_map(|chain| chain.replacement(old));
    graph.substitution(&[density], replace).of(density)
}

struct Scaled<'g> {
    old: Vec<NodeId>,
    stepwise: FxHashSet<NodeId>,
    /// A state is the log of its chance, plus what it carries over, plus the logs of all earlier scales and totals.
    chances: Vec<Term<'g>>,
    carried: Vec<Term<'g>>,
    log_scales: Term<'g>,
    totals: Term<'g>,
}

impl<'g> Scaled<'g> {
    fn of(node: Term<'g>) -> Option<Self> {
        let (graph, Op::Scan(scan)) = (node.graph, node.op()) else { return None };
        let scan = graph.arena().scan(scan).clone();
        let (count, steps) = (scan.states.len(), scan.steps);
        if scan.backwards || count < 2 || steps < 2 {
            return None;
        }
        let stepwise: FxHashSet<NodeId> = scan.states.iter().chain(&scan.body).copied().collect();
        let mut reader = Reader { scan: &scan, stepwise: &stepwise, budget: MOST_TERMS };
        // For each state, for each that it is reached from.
        let mut paths =
            scan.next.iter().map(|&next| reader.paths_into(graph.term(next))).collect::<Option<Vec<_>>>()?;
        let arriving: Vec<Term> = paths.iter_mut().map(|into| common(into.iter_mut().collect(), node)).collect();
        let leaving: Vec<Term> =
            (0..count).map(|from| common(paths.iter_mut().map(|into| &mut into[from]).collect(), node)).collect();
        let moves: Vec<Vec<Term>> =
            paths.iter().map(|into| into.iter().map(|path| added(path, node)).collect()).collect();
        are_all_possible(&moves).then_some(())?;

        let largest =
            |terms: &[Term<'g>]| terms[1..].iter().fold(terms[0], |most, &term| most.max(term)).unary(Unary::Shift);
        let tops: Vec<Term> = moves.iter().map(|into| largest(into)).collect();
        let carry_over = |state: usize| {
            let later = (arriving[state] + tops[state]).slice(0, steps - 1).spread(steps - 1);
            graph.concat(&[graph.term(scan.initial[state]), later])
        };
        let carried: Vec<Term> = (0..count).map(carry_over).collect();
        let logs: Vec<Term> = carried.iter().zip(&leaving).map(|(&carried, &leaving)| carried + leaving).collect();
        let log_scales = largest(&logs);
        let weights: Vec<Term> = logs.iter().map(|&log| (log - log_scales).exp()).collect();
        let odds: Vec<Vec<Term>> =
            moves.iter().zip(tops).map(|(into, top)| into.iter().map(|&log| (log - top).exp()).collect()).collect();

        let chances: Vec<Term> = (0..count).map(|_| graph.pending(steps)).collect();
        let product = |one: Term<'g>, other: Term<'g>| graph.elementwise(Op::Binary(Binary::Multiply), &[one, other]);
        let joint: Vec<Term> = chances.iter().zip(weights).map(|(&chance, weight)| product(chance, weight)).collect();
        let totals = joint[1..].iter().fold(joint[0], |sum, &term| sum + term);
        // An observation that no state allows must give minus infinity, and no NaN.
        let share = (totals + f64::MIN_POSITIVE).recip();
        let carry = |(&state, odds): (&Term<'g>, &Vec<Term<'g>>)| {
            let reached =
                joint.iter().zip(odds).fold(node.number(0.0), |sum, (&joint, &odds)| sum + product(joint, odds));
            Carry { state, initial: node.number(1.0), next: product(reached, share) }
        };
        graph.close_loop(chances[0], &chances.iter().zip(&odds).map(carry).collect::<Vec<_>>());
        Some(Self { old: scan.states, stepwise, chances, carried, log_scales, totals })
    }

    fn replacement(&self, old: Term<'g>) -> Option<Term<'g>> {
        if let Op::Gather(index) = old.op()
            && old.len() == 1
        {
            let row = old.graph.arena().position(index, 0);
            return self.at(old.argument(0), row, &mut FxHashMap::default());
        }
        let (state, steps) = (self.old.iter().position(|&state| state == old.id)?, old.len());
        let each = (self.log_scales + self.totals.ln()).slice(0, steps - 1).spread(steps - 1);
        let earlier = Term::matrix(MatrixOp::Cumsum { rows: 1, width: steps as u32 - 1, backwards: false }, &[each]);
        Some(self.chances[state].ln() + self.carried[state] + old.graph.concat(&[old.number(0.0), earlier]))
    }

    /// One row of a node of the old scan. Mostly only the last is read, which needs no logarithm of any other.
    fn at(&self, old: Term<'g>, row: usize, done: &mut FxHashMap<NodeId, Term<'g>>) -> Option<Term<'g>> {
        self.stepwise.contains(&old.id).then_some(())?;
        if let Some(&known) = done.get(&old.id) {
            return Some(known);
        }
        let new = match self.old.iter().position(|&state| state == old.id) {
            // Each row that is read would add up all before it.
            Some(_) if row + 1 < old.len() => return None,
            Some(state) => {
                let earlier = self.log_scales.slice(0, row).sum_of(row) + self.totals.slice(0, row).ln().sum_of(row);
                self.chances[state].element(row).ln() + self.carried[state].element(row) + earlier
            }
            None => {
                let own = |part: Term<'g>| match self.stepwise.contains(&part.id) {
                    true => self.at(part, row, done),
                    false => Some(part.element(row)),
                };
                old.with_arguments(&old.arguments().into_iter().map(own).collect::<Option<Vec<_>>>()?)
            }
        };
        done.insert(old.id, new);
        Some(new)
    }
}

/// Reads a next value as the log of a sum over the states, each times something that no state changes.
struct Reader<'a> {
    scan: &'a Scan,
    stepwise: &'a FxHashSet<NodeId>,
    budget: usize,
}

impl Reader<'_> {
    /// What is added to each state in turn. `None` unless each is read exactly once.
    fn paths_into<'g>(&mut self, next: Term<'g>) -> Option<Vec<Vec<Addend<'g>>>> {
        let (mut paths, mut unread) = (vec![None; self.scan.states.len()], vec![self.with(Vec::new(), next)?]);
        while let Some(mut addends) = unread.pop() {
            let is_stepwise = |(term, _): &Addend| self.stepwise.contains(&term.id);
            let is_log = |addend: &Addend| {
                is_stepwise(addend) && !addend.1 && matches!(addend.0.op(), Op::Unary(Unary::Log | Unary::Log1pExp))
            };
            let Some(log) = addends.iter().position(is_log).map(|at| addends.remove(at).0) else {
                let (state, is_subtracted) = addends.remove(addends.iter().position(is_stepwise)?);
                let state = self.scan.states.iter().position(|&own| own == state.id)?;
                (!is_subtracted && !addends.iter().any(is_stepwise) && paths[state].replace(addends).is_none())
                    .then_some(())?;
                continue;
            };
            // What stands beside the logarithm goes into each exponent, where it cancels the shift.
            let exponents = match log.as_unary(Unary::Log) {
                Some(total) => {
                    let exponent =
                        |(power, is_subtracted): Addend<'g>| power.as_unary(Unary::Exp).filter(|_| !is_subtracted);
                    self.with(Vec::new(), total)?.into_iter().map(exponent).collect::<Option<_>>()?
                }
                None => vec![log.number(0.0), log.argument(0)],
            };
            for exponent in exponents {
                unread.push(self.with(addends.clone(), exponent)?);
            }
        }
        paths.into_iter().collect()
    }

    /// These addends and those of `term`, less any that cancel.
    fn with<'g>(&mut self, mut addends: Vec<Addend<'g>>, term: Term<'g>) -> Option<Vec<Addend<'g>>> {
        let mut unsplit = vec![(term, false)];
        while let Some((term, is_subtracted)) = unsplit.pop() {
            self.budget = self.budget.checked_sub(1)?;
            let is_stepwise = self.stepwise.contains(&term.id);
            // A transition may have been added to an observation's density first.
            let is_open = is_stepwise || term.len() > 1 && term.arguments().iter().any(|part| part.len() == 1);
            match term.op() {
                Op::Binary(op @ (Binary::Add | Binary::Subtract)) if is_open => {
                    let second = (term.argument(1), is_subtracted != (op == Binary::Subtract));
                    unsplit.extend([second, (term.argument(0), is_subtracted)]);
                }
                Op::Unary(Unary::Negate) if is_stepwise => unsplit.push((term.argument(0), !is_subtracted)),
                _ => match addends.iter().position(|&other| other == (term, !is_subtracted)) {
                    Some(opposite) => drop(addends.remove(opposite)),
                    None => addends.push((term, is_subtracted)),
                },
            }
        }
        Some(addends)
    }
}

/// Takes out of the `paths` the addends that all have, and gives their sum.
fn common<'g>(mut paths: Vec<&mut Vec<Addend<'g>>>, like: Term<'g>) -> Term<'g> {
    let mut shared = Vec::new();
    for addend in paths[0].clone() {
        if let Some(places) =
            paths.iter().map(|path| path.iter().position(|&own| own == addend)).collect::<Option<Vec<_>>>()
        {
            shared.extend(paths.iter_mut().zip(places).map(|(path, place)| path.remove(place)).last());
        }
    }
    added(&shared, like)
}

/// Scalars are added first, so that the rows pay for one.
fn added<'g>(addends: &[Addend<'g>], like: Term<'g>) -> Term<'g> {
    let (scalars, arrays): (Vec<Addend>, Vec<Addend>) = addends.iter().partition(|(term, _)| term.len() == 1);
    let add = |sum, (term, is_subtracted): Addend<'g>| if is_subtracted { sum - term } else { sum + term };
    scalars.into_iter().chain(arrays).fold(like.number(0.0), add)
}

/// A choice between a value and NaN, or the 0 that stands in for a value where another term is NaN.
fn is_check(choice: Term<'_>) -> bool {
    let is_stand_in = |number: f64| number.is_nan() || number == 0.0 && !choice.argument(1).is_known();
    choice.argument(2).as_number().is_some_and(is_stand_in)
}

/// Whether each log transition is one number, and none is far below another at an arbitrary point.
fn are_all_possible(moves: &[Vec<Term>]) -> bool {
    let all = moves.concat();
    let (mut size, graph) = (0, all[0].graph);
    for term in graph.unknown_nodes(&all) {
        match term.op() {
            Op::Input(offset) => size = size.max(offset as usize + term.len()),
            Op::Given(_) => return false,
            // A choice may make it impossible at some points only.
            Op::Select if !term.argument(0).is_known() && !is_check(term) => return false,
            _ => {}
        }
    }
    if all.iter().any(|term| term.len() > 1) {
        return false;
    }
    let inputs: Vec<f64> = (1..=size).map(|coordinate| 0.5 * (coordinate as f64).sin()).collect();
    let values = evaluate(
        &graph.arena(),
        &all.iter().map(|term| term.id).collect::<Vec<_>>(),
        Point { inputs: &inputs, given: &[] },
    );
    values.chunks(moves.len()).all(|into| into.iter().all(|value| (value[0] - into[0][0]).abs() < 0.5 * WIDEST_ODDS))
}
