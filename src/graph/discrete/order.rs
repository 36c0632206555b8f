//! The order in which elements are summed out: always the one whose sum leaves the smallest table.
//!
//! Summing an element out ties together all that shared a factor with it. The greedy rule is exact for independent
//! elements, chains and trees, and is the usual heuristic beyond those.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashSet;
use smallvec::SmallVec;

use super::factors::Scope;
use super::unknowns::{Element, Unknowns, joint_values};

pub struct Order {
    pub sequence: Vec<Element>,
    /// Each element's place in the sequence.
    pub rank: Vec<u32>,
    /// For each element, itself and then the later ones that its sum depends on, in the order of the sequence.
    pub cliques: Vec<SmallVec<[Element; 4]>>,
}

/// Which elements share a factor, and the log of the size of the table that summing each would leave.
struct Neighbours<'a> {
    unknowns: &'a Unknowns<'a>,
    of: Vec<FxHashSet<Element>>,
    cost: Vec<u64>,
}

impl Neighbours<'_> {
    /// In fixed point, so that equal costs stay equal as neighbours come and go.
    fn log_values(&self, element: Element) -> u64 {
        1 + (1024.0 * (self.unknowns.values(element) as f64).log2()) as u64
    }

    fn tie(&mut self, elements: &[Element]) {
        for &a in elements {
            for &b in elements.iter().filter(|&&b| b != a) {
                if self.of[a as usize].insert(b) {
                    self.cost[a as usize] += self.log_values(b);
                }
            }
        }
    }

    /// Takes an element out, and gives those that it leaves tied.
    fn remove(&mut self, element: Element) -> SmallVec<[Element; 4]> {
        let rest: SmallVec<_> = std::mem::take(&mut self.of[element as usize]).into_iter().collect();
        for &other in &rest {
            self.of[other as usize].remove(&element);
            self.cost[other as usize] -= self.log_values(element);
        }
        rest
    }
}

/// Fails with the elements of a table that has more entries than is the `most` for so many axes.
pub fn order<'s>(
    unknowns: &Unknowns,
    scopes: impl Iterator<Item = &'s Scope>,
    most: &dyn Fn(usize) -> usize,
) -> Result<Order, Vec<Element>> {
    let count = unknowns.element_count();
    let mut neighbours = Neighbours { unknowns, of: vec![FxHashSet::default(); count], cost: vec![0; count] };
    for scope in scopes.filter(|scope| scope.sizes.len() > 1) {
        scope.elements.chunks(scope.sizes.len()).for_each(|row| neighbours.tie(row));
    }
    let mut order = Order { sequence: Vec::new(), rank: vec![u32::MAX; count], cliques: vec![SmallVec::new(); count] };
    // Among equals, a neighbour of the latest goes first, so that a chain is followed from one end to the other.
    let mut queue: BinaryHeap<_> =
        (0..count).map(|at| (Reverse(neighbours.cost[at]), 0, Reverse(at as Element))).collect();
    while let Some((Reverse(cost), _, Reverse(element))) = queue.pop() {
        if order.rank[element as usize] != u32::MAX || cost != neighbours.cost[element as usize] {
            continue;
        }
        let mut clique = neighbours.remove(element);
        let tied = clique.len();
        clique.push(element);
        if joint_values(clique.iter().map(|&member| unknowns.values(member))) > most(clique.len()) {
            return Err(clique.into_vec());
        }
        neighbours.tie(&clique[..tied]);
        order.rank[element as usize] = order.sequence.len() as u32;
        order.sequence.push(element);
        let time = order.sequence.len();
        queue.extend(
            clique[..tied].iter().map(|&other| (Reverse(neighbours.cost[other as usize]), time, Reverse(other))),
        );
        order.cliques[element as usize] = clique;
    }
    order.cliques.iter_mut().for_each(|clique| clique.sort_unstable_by_key(|&member| order.rank[member as usize]));
    Ok(order)
}
