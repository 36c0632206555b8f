//! Orders scalar instructions so that few of their results wait in registers at once.
//!
//! Short arrays are written out one operation at a time, which holds every element of each until the next. Finishing
//! one result before beginning another, its deepest operand first, holds few (Sethi and Ullman 1970).

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::graph::eval::scalar::Scalar;

/// Each slot must be written only once, and every instruction must lead to a shared result.
pub fn depth_first(body: &[Scalar]) -> Vec<Scalar> {
    let writers: FxHashMap<u32, usize> = body.iter().map(|scalar| scalar.to).zip(0..).collect();
    let operands = |at: usize| -> SmallVec<[usize; 4]> {
        body[at].operands().iter().filter_map(|slot| writers.get(slot).copied()).collect()
    };
    let mut depths = vec![0; body.len()];
    for at in 0..body.len() {
        depths[at] = operands(at).into_iter().map(|operand| depths[operand] + 1).max().unwrap_or(0);
    }
    let (mut ordered, mut is_done) = (Vec::with_capacity(body.len()), vec![false; body.len()]);
    let mut stack: Vec<usize> = (0..body.len()).rev().filter(|&at| body[at].is_shared).collect();
    while let Some(&at) = stack.last() {
        match operands(at).into_iter().filter(|&operand| !is_done[operand]).max_by_key(|&operand| depths[operand]) {
            Some(deepest) => stack.push(deepest),
            None => {
                ordered.extend((!std::mem::replace(&mut is_done[at], true)).then_some(body[at]));
                stack.pop();
            }
        }
    }
    ordered
}
