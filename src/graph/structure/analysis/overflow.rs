//! Tells an edge of a density that the range of numbers makes from one that the model has.

use crate::graph::{Arena, NodeId, Point, evaluate};

/// A number this large, or as small as its inverse, is about to leave the range.
const EXTREME: f64 = 1e290;

/// Whether some number that `density` is made from leaves the range between two points that are next to each other.
pub fn overflows(arena: &Arena, density: NodeId, given: &[f64], [inside, outside]: [&[f64]; 2]) -> bool {
    let mut nodes = arena.order(&[density], |id| arena[id].known);
    nodes.retain(|&id| !arena[id].known);
    let [before, after] = [inside, outside].map(|inputs| evaluate(arena, &nodes, Point { inputs, given }));
    let leaves = |(&before, &after): (&f64, &f64)| {
        let is_lost = before != 0.0 && before.abs() < EXTREME.recip() && after == 0.0;
        is_lost || before.is_finite() && before.abs() > EXTREME && !after.is_finite()
    };
    before.iter().zip(&after).any(|(before, after)| before.iter().zip(after.iter()).any(leaves))
}
