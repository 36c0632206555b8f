//! The terms of a log density that are logs of sums of exponentiated branches, and the density with one branch a row.
//!
//! The branches are read back from the sum, so `mixture`, `log_sum_exp` and a sum of exponentials written out are alike.

use std::collections::BTreeMap;
use std::sync::{Arc, OnceLock};

use jams_engine::target::{Evaluator, Mixture};
use rustc_hash::FxHashSet;

use super::analysis::{Summand, is_guard, summands};
use super::form::Form;
use super::tapes::{Formula, Tapes};
use crate::graph::{Arena, Binary, MatrixOp, NodeId, Op, Point, Term, Unary, evaluate};

/// This many sums of one row and of equal size are taken for a loop over rows that was written out.
const WRITTEN_OUT: usize = 5;
/// Each mixture has a gradient of its own, so their number is bounded to keep the work linear.
const MOST_MIXTURES: usize = 8;
/// How deep a branch is searched for its exponential, and for sums within sums.
const REACH: u32 = 100;
/// A branch with more factors than this is a density of its own, and not a weight times a sum.
const MOST_FACTORS: usize = 32;

/// One sum of branches, before it is given a formula.
#[derive(Default)]
struct Sum<'g> {
    /// The logs of the branches, and the row and the branch of each of their elements.
    logs: Vec<Term<'g>>,
    cells: Vec<(usize, usize)>,
    /// Each row's number of branches, and its weight in the density.
    counts: Vec<usize>,
    weights: Vec<f64>,
    /// The nodes through which it enters the density: logarithms, and what they were shifted by.
    entries: Vec<Term<'g>>,
    has_exponential: bool,
    /// The sums within it that were unfolded. One that is met twice is a step of a recursion, whose paths are too many.
    unfolded: FxHashSet<NodeId>,
    is_shared: bool,
}

impl<'g> Sum<'g> {
    fn read(Summand { term, weights }: Summand<'g>) -> Option<Self> {
        let total = match term.op() {
            _ if weights.iter().any(|&weight| weight < 0.0) => return None,
            Op::Unary(Unary::Log) => term.argument(0),
            // The first branch has been taken out of the sum.
            Op::Unary(Unary::Log1pExp) => 1.0 + term.argument(0).exp(),
            _ => return None,
        };
        let nested = Some(Self::of(total, REACH)).filter(|sum| !sum.is_shared);
        let mut sum = Self { weights, ..nested.unwrap_or_else(|| Self::of(total, 0)) };
        sum.entries.insert(0, term);
        sum.unfold_loop();
        // A rate that is a sum also enters by its logarithm, times a count.
        let is_density = sum.entries.len() > 1 || sum.weights.iter().all(|&weight| weight == 0.0 || weight == 1.0);
        // So does the total of a simplex's amounts.
        let is_total = sum.logs.iter().all(|&log| is_input(log));
        (sum.branches() > 1 && sum.has_exponential && is_density && !is_total).then_some(sum)
    }

    /// The branches of `total`, and of the sums within it to a depth of `reach`.
    fn of(total: Term<'g>, reach: u32) -> Self {
        let mut sum = Self { counts: vec![0; total.len()], ..Self::default() };
        sum.add_branches(total, total.number(0.0), reach);
        sum
    }

    /// If the `log` of a branch holds just one sum of branches itself: that sum, and the log of its weight.
    fn inner_sum(&self, log: Term<'g>) -> Option<(Term<'g>, Term<'g>)> {
        let (mut parts, mut pending) = (Vec::new(), vec![log]);
        while let Some(part) = pending.pop().filter(|_| parts.len() <= MOST_FACTORS) {
            match part.op() {
                Op::Binary(Binary::Add) => pending.extend(part.arguments()),
                Op::Binary(Binary::Subtract) => {
                    pending.push(part.argument(0));
                    parts.push(-part.argument(1));
                }
                Op::Select if is_guard(part) => {
                    pending.push(part.argument(1));
                    parts.push(part.argument(0).select(0.0, part.argument(2)));
                }
                _ => parts.push(part),
            }
        }
        let is_sum = |total: &Term<'g>| {
            let is_rate = |&log: &Term<'g>| log.is_known() || is_input(without_known_summand(log).0);
            let inner = (total.len() == self.counts.len() && !total.is_known()).then(|| Self::of(*total, 0));
            // Among rows of data, a sum that needed no shift is a rate or a variance.
            inner.is_some_and(|inner| {
                let is_density = total.len() == 1 || !inner.entries.is_empty();
                inner.branches() > 1 && inner.has_exponential && is_density && !inner.logs.iter().all(is_rate)
            })
        };
        let (sums, rest): (Vec<Term>, Vec<Term>) =
            parts.iter().partition(|part| part.as_unary(Unary::Log).as_ref().is_some_and(is_sum));
        let [sum] = sums[..] else { return None };
        let shifts = Self::of(sum.argument(0), 0).entries;
        let weight =
            rest.into_iter().filter(|part| !shifts.contains(part)).fold(log.number(0.0), |sum, part| sum + part);
        (parts.len() <= MOST_FACTORS).then_some((sum.argument(0), weight))
    }

    fn branches(&self) -> usize {
        self.counts.iter().copied().max().unwrap_or(0)
    }

    /// Adds the addends of `total`, with the known `log_weight` of each row.
    fn add_branches(&mut self, total: Term<'g>, log_weight: Term<'g>, reach: u32) {
        let (rows, mut pending) = (self.counts.len(), vec![total]);
        while let Some(addend) = pending.pop() {
            let (branches, row_of): (_, Vec<usize>) = match addend.op() {
                // Shared sums can unfold to far more addends than the graph has nodes.
                Op::Binary(Binary::Add) if self.logs.len() + pending.len() < addend.graph.arena().size() => {
                    pending.extend([addend.argument(1), addend.argument(0)]);
                    continue;
                }
                Op::Sum if rows == 1 => (addend.argument(0), vec![0; addend.argument(0).len()]),
                Op::Gather(_) | Op::Matrix(_) if let Some(parts) = addends_of_matrix(addend) => parts,
                Op::Scatter(index) => {
                    let (branches, arena) = (addend.argument(0), addend.graph.arena());
                    (branches, (0..branches.len()).map(|at| arena.position(index, at)).collect())
                }
                _ => (addend, (0..rows).collect()),
            };
            let log = self.log_of(branches, REACH);
            if let Some((total, own_weight)) = (reach > 0 && branches == addend).then(|| self.inner_sum(log)).flatten()
            {
                self.is_shared |= !self.unfolded.insert(total.id);
                if !self.is_shared {
                    self.add_branches(total, log_weight + own_weight, reach - 1);
                }
                continue;
            }
            let weights = log_weight.gather(&row_of.iter().map(|&row| row as u32).collect::<Vec<_>>());
            self.logs.push((log + weights).spread(row_of.len()));
            for row in row_of {
                self.cells.push((row, self.counts[row]));
                self.counts[row] += 1;
            }
        }
    }

    /// A loop that adds one branch at each step looks like a row for each step, of which only the last counts.
    fn unfold_loop(&mut self) -> Option<()> {
        let carried = self.logs.iter().position(|&log| without_known_summand(log).0.op() == Op::State(0))?;
        let (state, discounts) = without_known_summand(self.logs[carried]);
        let (graph, Op::Scan(scan)) = (state.graph, state.argument(0).op()) else { return None };
        let scan = graph.arena().scan(scan).clone();
        let ((&last, earlier), &[next]) = (self.weights.split_last()?, &scan.next[..]) else { return None };
        if graph.term(next).as_binary(Binary::Add)?.1 != self.entries[0] || earlier.iter().any(|&weight| weight != 0.0)
        {
            return None;
        }
        self.logs.remove(carried);
        // Each step may weigh all the branches before it.
        let from_here = MatrixOp::Cumsum { rows: 1, width: scan.steps as u32, backwards: true };
        let from_here = graph.concat(&[Term::matrix(from_here, &[discounts]), graph.number(0.0)]);
        self.logs.iter_mut().for_each(|log| *log = *log + from_here.slice(1, scan.steps));
        let first = Some(graph.term(scan.initial[0])).filter(|first| !first.is(f64::NEG_INFINITY));
        self.logs.splice(..0, first.map(|first| first + from_here.element(0)));
        let branches = self.logs.iter().map(|log| log.len()).sum();
        (self.cells, self.counts, self.weights) =
            ((0..branches).map(|branch| (0, branch)).collect(), vec![branches], vec![last]);
        Some(())
    }

    /// The logarithm of a product, with no exponential left to underflow.
    fn log_of(&mut self, term: Term<'g>, reach: u32) -> Term<'g> {
        let is_unsigned = || term.arguments().iter().all(|factor| factor.range().low >= 0.0);
        let mut inner = |which| self.log_of(term.argument(which), reach / 2);
        match term.op() {
            _ if reach == 0 || term.is_known() => term.ln(),
            Op::Gather(_) | Op::Matrix(MatrixOp::Transpose { .. }) => term.with_arguments(&[inner(0)]),
            Op::Concat => {
                let logs: Vec<_> = (0..term.arguments().len()).map(inner).collect();
                term.with_arguments(&logs)
            }
            Op::Binary(Binary::Multiply) if is_unsigned() => inner(0) + inner(1),
            Op::Binary(Binary::Divide) if is_unsigned() => inner(0) - inner(1),
            Op::Unary(Unary::Exp) => {
                self.has_exponential = true;
                self.unshifted(term.argument(0))
            }
            _ => term.ln(),
        }
    }

    fn unshifted(&mut self, exponent: Term<'g>) -> Term<'g> {
        match exponent.op() {
            Op::Unary(Unary::Shift) => {
                self.entries.push(exponent);
                exponent.number(0.0)
            }
            Op::Gather(_) | Op::Unary(Unary::Negate) if is_shift(exponent) => self.unshifted(exponent.argument(0)),
            Op::Binary(op @ (Binary::Add | Binary::Subtract)) => {
                exponent.argument(0).binary(op, self.unshifted(exponent.argument(1)))
            }
            _ => exponent,
        }
    }

    fn append(&mut self, other: Self) {
        let first_row = self.counts.len();
        self.cells.extend(other.cells.iter().map(|&(row, branch)| (first_row + row, branch)));
        self.logs.extend(other.logs);
        self.counts.extend(other.counts);
        self.weights.extend(other.weights);
        self.entries.extend(other.entries);
    }
}

/// For some elements of a running sum or of a matrix product: all their addends, and the element that each belongs to.
fn addends_of_matrix(picked: Term<'_>) -> Option<(Term<'_>, Vec<usize>)> {
    let (whole, index) =
        if let Op::Gather(index) = picked.op() { (picked.argument(0), Some(index)) } else { (picked, None) };
    let Op::Matrix(op @ (MatrixOp::Cumsum { .. } | MatrixOp::Product { .. })) = whole.op() else { return None };
    let (mut left, mut right, mut row_of) = (Vec::new(), Vec::new(), Vec::new());
    let most = whole.arguments().iter().map(|argument| argument.len()).max()?;
    for row in 0..picked.len() {
        let at = index.map_or(row, |index| picked.graph.arena().position(index, row)) as u32;
        match op {
            MatrixOp::Cumsum { width, backwards: true, .. } => left.extend(at..(at + 1).next_multiple_of(width)),
            MatrixOp::Cumsum { width, .. } => left.extend(at - at % width..=at),
            MatrixOp::Product { inner, columns, .. } => {
                left.extend((0..inner).map(|k| at / columns * inner + k));
                right.extend((0..inner).map(|k| k * columns + at % columns));
            }
            _ => return None,
        }
        row_of.resize(left.len(), row);
        // Sums that overlap, as over the risk sets of a survival model, are no mixture.
        (left.len() <= most).then_some(())?;
    }
    let left = whole.argument(0).gather(&left);
    Some((if right.is_empty() { left } else { left * whole.argument(1).gather(&right) }, row_of))
}

/// `term` as something that varies, plus something known.
fn without_known_summand(term: Term<'_>) -> (Term<'_>, Term<'_>) {
    match term.as_binary(Binary::Add) {
        Some((known, rest)) | Some((rest, known)) if known.is_known() && rest.len() == term.len() => (rest, known),
        _ => (term, term.number(0.0)),
    }
}

fn is_input(term: Term<'_>) -> bool {
    match term.op() {
        Op::Gather(_) => is_input(term.argument(0)),
        op => matches!(op, Op::Input(_)),
    }
}

fn is_shift(term: Term<'_>) -> bool {
    match term.op() {
        Op::Gather(_) | Op::Unary(Unary::Negate) => is_shift(term.argument(0)),
        op => op == Op::Unary(Unary::Shift),
    }
}

/// A mixture as nodes.
pub struct Branches {
    logs: Vec<NodeId>,
    cells: Vec<(usize, usize)>,
    weights: Vec<f64>,
    branches: usize,
    /// The density in which each element of `logs` enters with a given weight, in place of the mixture.
    assigned: Formula,
}

pub fn mixtures(form: &Form<'_>) -> Vec<Branches> {
    let (mut sums, mut single_rows) = (Vec::new(), BTreeMap::<usize, Vec<Sum>>::new());
    for sum in summands(form.density).into_iter().filter_map(Sum::read) {
        if sum.counts.len() == 1 { single_rows.entry(sum.branches()).or_default() } else { &mut sums }.push(sum);
    }
    for alike in single_rows.into_values() {
        if alike.len() < WRITTEN_OUT {
            sums.extend(alike);
        } else {
            let mut all = Sum::default();
            alike.into_iter().for_each(|row| all.append(row));
            sums.push(all);
        }
    }
    let graph = form.graph();
    let with_formula = |sum: Sum<'_>| {
        let emptied: Vec<_> = sum.entries.iter().map(|entry| (graph.term(entry.id), graph.number(0.0))).collect();
        let (mut terms, mut given) = (graph.replaced(&[form.density], &emptied), form.sites);
        for log in &sum.logs {
            terms.push(graph.given(given, log.len()).times_or_zero(graph.term(log.id)).sum_of(log.len()));
            given += log.len();
        }
        Branches {
            logs: sum.logs.iter().map(|log| log.id).collect(),
            branches: sum.branches(),
            assigned: Formula::new(graph.total(&terms), &form.inputs(), given),
            cells: sum.cells,
            weights: sum.weights,
        }
    };
    sums.into_iter().take(MOST_MIXTURES).map(with_formula).collect()
}

/// A mixture that can be evaluated. Its tapes are laid out when first asked for.
#[derive(Clone)]
pub struct CompiledMixture {
    arena: Arc<Arena>,
    nodes: Arc<Branches>,
    tapes: Arc<OnceLock<Tapes>>,
    pub sites: Vec<f64>,
}

impl CompiledMixture {
    pub fn new(arena: Arc<Arena>, nodes: Branches, sites: Vec<f64>) -> Self {
        Self { arena, nodes: Arc::new(nodes), tapes: Arc::default(), sites }
    }
}

impl Mixture for CompiledMixture {
    fn rows(&self) -> usize {
        self.nodes.weights.len()
    }

    fn branches(&self) -> usize {
        self.nodes.branches
    }

    fn weights(&self) -> &[f64] {
        &self.nodes.weights
    }

    fn assigned(&self, assignment: &[Option<usize>]) -> Box<dyn Evaluator + '_> {
        let weight =
            |&(row, branch): &(usize, usize)| f64::from(assignment[row] == Some(branch)) * self.nodes.weights[row];
        let tapes = self.tapes.get_or_init(|| self.nodes.assigned.lay_out(&self.arena));
        Box::new(tapes.evaluator(self.sites.iter().copied().chain(self.nodes.cells.iter().map(weight)).collect()))
    }

    fn log_branches(&self, point: &[f64]) -> Vec<f64> {
        let mut table = vec![f64::NEG_INFINITY; self.rows() * self.branches()];
        let logs = evaluate(&self.arena, &self.nodes.logs, Point { inputs: point, given: &self.sites });
        for (&(row, branch), &log) in self.nodes.cells.iter().zip(logs.iter().flat_map(|logs| logs.iter())) {
            table[row * self.branches() + branch] = log;
        }
        table
    }
}
