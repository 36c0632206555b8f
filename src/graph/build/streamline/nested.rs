//! Sums over nested sets of one array's elements, as the risk sets of Cox's partial likelihood are. Each is a running sum
//! at some step, so together they cost one pass.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::graph::{Binary, Carry, MatrixOp, NodeId, Op, Term, Unary};

/// Sets are run together if they have this many times the elements of the largest, since a running sum is slow for each.
const LEAST_OVERLAP: usize = 16;
/// A set is tried against so many chains, which are the strata.
const MOST_CHAINS: usize = 64;

/// What is added up.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Summand {
    Plain,
    Exponential,
    /// That of a log-sum-exp, whose shift is the set's largest element.
    Shifted,
}

struct Set<'g> {
    sum: Term<'g>,
    shift: Option<Term<'g>>,
    positions: Vec<u32>,
}

/// Rising sets, and their elements in the order in which they join.
struct Chain<'g> {
    sets: Vec<Set<'g>>,
    order: Vec<u32>,
}

pub fn with_nested_sums<'g>(density: Term<'g>) -> Term<'g> {
    let graph = density.graph;
    let sums: Vec<_> = graph.unknown_nodes(&[density]).into_iter().filter(|term| term.op() == Op::Sum).collect();
    if sums.len() < LEAST_OVERLAP {
        return density;
    }
    let mut families = BTreeMap::<(NodeId, Summand), Vec<Set>>::new();
    for (source, summand, set) in sums.into_iter().filter_map(set_of) {
        families.entry((source.id, summand)).or_default().push(set);
    }
    let (mut running, mut logs) = (FxHashMap::default(), FxHashMap::default());
    for ((source, summand), sets) in families.into_iter().filter(|(_, sets)| sets.len() >= LEAST_OVERLAP) {
        for Chain { sets, order } in chains(sets, graph.term(source).len()) {
            if sets.iter().map(|set| set.positions.len()).sum::<usize>() < LEAST_OVERLAP * order.len() {
                continue;
            }
            let [shifts, totals] = run(graph.term(source).gather(&order), summand);
            let lasts: Vec<_> = sets.iter().map(|set| set.positions.len() as u32 - 1).collect();
            let (shifts, totals) = (shifts.gather(&lasts), totals.gather(&lasts));
            // Logarithms are far quicker as one array.
            let all_logs = totals.ln();
            for (at, set) in sets.into_iter().enumerate() {
                running.insert(set.sum.id, totals.element(at));
                running.extend(set.shift.map(|shift| (shift.id, shifts.element(at))));
                logs.insert(set.sum.id, all_logs.element(at));
            }
        }
    }
    let new = |old: Term<'g>| running.get(&old.id).or_else(|| logs.get(&old.as_unary(Unary::Log)?.id)).copied();
    graph.substitution(&[density], |old, _| new(old)).of(density)
}

fn set_of(sum: Term<'_>) -> Option<(Term<'_>, Summand, Set<'_>)> {
    let rows = sum.argument(0);
    let (picked, summand, shift) = match rows.as_unary(Unary::Exp) {
        Some(exponent) => {
            match exponent.as_binary(Binary::Subtract).filter(|&(rows, shift)| is_shift_of(rows, shift)) {
                Some((picked, shift)) => (picked, Summand::Shifted, Some(shift)),
                None => (exponent, Summand::Exponential, None),
            }
        }
        None => (rows, Summand::Plain, None),
    };
    let (source, positions) = match picked.op() {
        Op::Gather(index) => {
            let arena = sum.graph.arena();
            (picked.argument(0), (0..picked.len()).map(|row| arena.position(index, row) as u32).collect())
        }
        _ => (picked, (0..picked.len() as u32).collect()),
    };
    Some((source, summand, Set { sum, shift, positions }))
}

fn is_shift_of<'g>(rows: Term<'g>, shift: Term<'g>) -> bool {
    let is_largest =
        |most: Term<'g>| matches!(most.op(), Op::Matrix(MatrixOp::RowMax { rows: 1, .. })) && most.argument(0) == rows;
    shift.as_unary(Unary::Shift).is_some_and(is_largest)
}

/// An element may be in a set more than once.
fn chains(mut sets: Vec<Set<'_>>, len: usize) -> Vec<Chain<'_>> {
    sets.sort_by_key(|set| set.positions.len());
    let (mut chains, mut counts) = (Vec::<Chain>::new(), vec![0_usize; len]);
    for set in sets {
        set.positions.iter().for_each(|&at| counts[at as usize] += 1);
        let mut takes = |order: &[u32]| {
            let take = |at: &&u32| {
                let count = &mut counts[**at as usize];
                std::mem::replace(count, count.saturating_sub(1)) > 0
            };
            let taken = order.iter().take_while(take).count();
            order[..if taken < order.len() { taken } else { 0 }].iter().for_each(|&at| counts[at as usize] += 1);
            taken == order.len()
        };
        let host = chains.iter().position(|chain| takes(&chain.order)).unwrap_or(chains.len());
        let new: Vec<_> =
            set.positions.iter().flat_map(|&at| vec![at; std::mem::take(&mut counts[at as usize])]).collect();
        if host == chains.len() && host < MOST_CHAINS {
            chains.push(Chain { sets: Vec::new(), order: Vec::new() });
        }
        if let Some(chain) = chains.get_mut(host) {
            chain.order.extend(new);
            chain.sets.push(set);
        }
    }
    chains
}

/// The running shifts and totals. A shifted total is rescaled as its largest element grows, so that none underflows.
fn run(x: Term<'_>, summand: Summand) -> [Term<'_>; 2] {
    let (graph, len) = (x.graph, x.len());
    if summand != Summand::Shifted {
        let rows = if summand == Summand::Exponential { x.exp() } else { x };
        return [x, Term::matrix(MatrixOp::Cumsum { rows: 1, width: len as u32, backwards: false }, &[rows])];
    }
    let before = graph.pending(len);
    let largest = before.max(x);
    graph.close_loop(before, &[Carry { state: before, initial: x.element(0), next: largest }]);
    let [earlier, shifts] = [before, largest].map(|most| most.unary(Unary::Shift));
    let (kept, added) = ((earlier - shifts).exp(), (x - shifts).exp());
    let so_far = graph.pending(len);
    let totals = so_far.times_or_zero(kept) + added;
    graph.close_loop(so_far, &[Carry { state: so_far, initial: graph.number(0.0), next: totals }]);
    [shifts, totals]
}
