//! Many sums of one formula up to some row, and of another from there on, as the elements of two running sums. That is
//! what a loop over the places of a change point comes to.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::graph::{Binary, MatrixOp, NodeId, Op, Term};

/// So many sums must share their formulas.
const FEWEST_SHARING: usize = 8;

/// A sum is not looked into beyond so many nodes.
const MOST_NODES: usize = 200;

impl<'g> Term<'g> {
    /// For each count from 0 to `rows`: the sum of so many rows of this, and of the remaining rows of `after`.
    /// Nothing is subtracted, so a huge or impossible row touches only the sums that have it.
    pub fn split_sums(self, after: Self, rows: usize) -> Self {
        let running = |term: Self, backwards| {
            Term::matrix(MatrixOp::Cumsum { rows: 1, width: rows as u32, backwards }, &[term.spread(rows)]).spread(rows)
        };
        let (graph, none) = (self.graph, self.number(0.0));
        graph.concat(&[none, running(self, false)]) + graph.concat(&[running(after, true), none])
    }
}

pub fn with_running_sums(density: Term<'_>) -> Term<'_> {
    of_addends(of_sums(density))
}

/// Where the loop over the places was written out: a sum for each place.
fn of_sums(density: Term<'_>) -> Term<'_> {
    let graph = density.graph;
    let mut sums = graph.unknown_nodes(&[density]);
    sums.retain(|term| term.op() == Op::Sum);
    let mut sharing = FxHashMap::<(NodeId, NodeId, usize), Vec<(NodeId, usize)>>::default();
    for sum in sums.iter().filter(|_| sums.len() >= FEWEST_SHARING) {
        if let Some((before, after, count)) = split(sum.argument(0)) {
            sharing.entry((before.id, after.id, sum.argument(0).len())).or_default().push((sum.id, count));
        }
    }
    let shared = sharing.into_iter().filter(|(_, sums)| sums.len() >= FEWEST_SHARING);
    let places: FxHashMap<_, _> = shared
        .flat_map(|(formulas, sums)| sums.into_iter().map(move |(sum, count)| (sum, (formulas, count))))
        .collect();
    if places.is_empty() {
        return density;
    }
    let replace = |old: Term, new: &[_]| {
        if old.op() == Op::Concat {
            return as_gather(new);
        }
        let &((before, after, rows), count) = places.get(&old.id)?;
        Some(graph.term(before).split_sums(graph.term(after), rows).element(count))
    };
    graph.substitution(&[density], replace).of(density)
}

/// A list of elements of one array, each plus the same scalar if any, as one gather.
fn as_gather<'g>(parts: &[Term<'g>]) -> Option<Term<'g>> {
    let pick = |part: Term<'g>| {
        let (one, other) = part.as_binary(Binary::Add).unwrap_or((part, part.number(0.0)));
        [(one, other), (other, one)].into_iter().find_map(|(element, beside)| match element.op() {
            Op::Gather(index) if part.len() == 1 => {
                let position = part.graph.arena().position(index, 0) as u32;
                Some(((element.argument(0), beside), position))
            }
            _ => None,
        })
    };
    let (sources, positions): (Vec<_>, Vec<_>) = parts.iter().map(|&part| pick(part)).collect::<Option<_>>()?;
    let (array, beside) = *sources.first().filter(|first| sources.iter().all(|source| source == *first))?;
    Some((array.gather(&positions) + beside).spread(parts.len()))
}

/// Where the loop over the rows was written out: each row adds one number to the places up to it, and another to the rest.
fn of_addends(density: Term<'_>) -> Term<'_> {
    let graph = density.graph;
    let is_total =
        |term: &Term| term.len() >= FEWEST_SHARING && !term.is_known() && term.op() == Op::Binary(Binary::Add);
    let (mut totals, mut within) = (FxHashMap::default(), FxHashSet::default());
    for total in graph.unknown_nodes(&[density]).into_iter().rev().filter(is_total) {
        let (mut unsplit, mut addends) = (vec![total], Vec::new());
        while let Some(term) = unsplit.pop().filter(|_| !within.contains(&total.id)) {
            match is_total(&term) && (term == total || within.insert(term.id)) {
                true => unsplit.extend(term.arguments()),
                false => addends.push(term),
            }
        }
        let is_many = addends.len() >= FEWEST_SHARING;
        let step = |&addend: &_| split(addend).filter(|(before, after, _)| before.len() == 1 && after.len() == 1);
        let steps: Vec<_> = addends.iter().filter(|_| is_many).map(step).collect();
        if steps.iter().flatten().count() >= FEWEST_SHARING {
            let len = total.len();
            let running = |backwards: bool| {
                let each = steps.iter().flatten().map(|&(before, after, count)| {
                    if backwards { (before, count as u32 - 1) } else { (after, count as u32) }
                });
                let (numbers, places): (Vec<_>, Vec<_>) = each.unzip();
                let placed = graph.concat(&numbers).scatter(&places, len).spread(len);
                Term::matrix(MatrixOp::Cumsum { rows: 1, width: len as u32, backwards }, &[placed])
            };
            let others = addends.iter().zip(&steps).filter(|(_, step)| step.is_none());
            // Scalars are added up first, so that the places pay for one.
            let (scalars, arrays): (Vec<Term>, Vec<Term>) =
                others.map(|(&other, _)| other).partition(|other| other.len() == 1);
            let all = scalars.into_iter().chain(arrays).chain([running(true), running(false)]);
            totals.insert(total.id, all.fold(total.number(0.0), |sum, addend| sum + addend));
        }
    }
    if totals.is_empty() {
        density
    } else {
        graph.substitution(&[density], |old, _| totals.get(&old.id).copied()).of(density)
    }
}

/// The formulas of the first rows and of the others, and how many the first are, if a known condition parts them.
fn split(rows: Term<'_>) -> Option<(Term<'_>, Term<'_>, usize)> {
    let (graph, len) = (rows.graph, rows.len());
    let is_by_rows = |id: NodeId| {
        let node = &graph.arena()[id];
        !node.known && node.len == len && node.op.is_elementwise()
    };
    let mut nodes = graph.arena().order(&[rows.id], |id| !is_by_rows(id));
    nodes.retain(|&id| is_by_rows(id));
    (nodes.len() <= MOST_NODES).then_some(())?;
    let boundary = |term: Term| {
        let condition =
            (term.op() == Op::Select).then(|| term.argument(0)).filter(|it| it.is_known() && it.len() == len)?;
        let holds = graph.arena().passing_values(condition.id);
        let count = holds.iter().take_while(|value| **value == holds[0]).count();
        (count < len && holds[count..].iter().all(|value| *value == holds[count]))
            .then_some((count, [holds[0], holds[count]]))
    };
    // The condition of a check on the data may look alike, and is older than the loop's own.
    let conditions = nodes.iter().map(|&id| graph.term(id)).filter(|&term| boundary(term).is_some());
    let chosen = conditions.max_by_key(|term| term.argument(0).id)?;
    let (count, values) = boundary(chosen)?;
    let [before, after] = values.map(|value| {
        let mut new = FxHashMap::from_iter([(chosen.argument(0).id, rows.number(value))]);
        for term in nodes.iter().map(|&id| graph.term(id)) {
            let arguments: Vec<_> = term.arguments().iter().map(|part| *new.get(&part.id).unwrap_or(part)).collect();
            new.insert(term.id, term.with_arguments(&arguments));
        }
        new[&rows.id]
    });
    Some((before, after, count))
}
