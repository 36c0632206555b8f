//! The nodes that follow an input element by element. A change of one element then goes through all of them in one
//! short loop, with none of the bookkeeping that a node has on its own.

use super::wiring::{Rule, Wired};
use crate::graph::{Arena, Op};

pub struct RowStep {
    pub slot: usize,
    pub op: Op,
    pub arguments: Vec<Argument>,
    /// The nodes that read it and are no such step. `None` if there is none, and it is no root either.
    pub outside: Option<Vec<usize>>,
}

pub struct Argument {
    pub slot: usize,
    /// 0 if one number stands for all its rows, and otherwise 1.
    pub stride: usize,
}

/// The first step is the input itself, which has no arguments.
pub fn row_steps(arena: &Arena, nodes: &[Wired], roots: &[usize], input: usize) -> Vec<RowStep> {
    let len = |slot: usize| arena[nodes[slot].id].len;
    let (mut is_moved, mut is_step) = (vec![false; nodes.len()], vec![false; nodes.len()]);
    (is_moved[input], is_step[input]) = (true, true);
    for (slot, node) in nodes.iter().enumerate().skip(input + 1) {
        let mut moved = node.arguments.iter().filter(|&&argument| is_moved[argument]).peekable();
        let has_moved = moved.peek().is_some();
        let is_in_row = matches!(node.rule, Rule::Elementwise(_)) && len(slot) == len(input);
        is_step[slot] = has_moved && is_in_row && moved.all(|&argument| is_step[argument]);
        is_moved[slot] = has_moved;
    }
    let step = |slot: usize| {
        let outside: Vec<usize> = nodes[slot].readers.iter().copied().filter(|&reader| !is_step[reader]).collect();
        RowStep {
            slot,
            op: arena[nodes[slot].id].op,
            arguments: nodes[slot]
                .arguments
                .iter()
                .map(|&slot| Argument { slot, stride: usize::from(len(slot) > 1) })
                .collect(),
            outside: (!outside.is_empty() || roots.contains(&slot)).then_some(outside),
        }
    };
    (input..nodes.len()).filter(|&slot| is_step[slot]).map(step).collect()
}
