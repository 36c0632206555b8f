//! Drops the scalar instructions whose results nothing reads, and marks those whose results must reach memory.

use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::graph::eval::scalar::Program;

/// `exposed` is what is read by anything but a scalar instruction.
pub fn keep_live(programs: &mut [Program], mut exposed: Vec<Range<usize>>) {
    exposed.sort_unstable_by_key(|range| range.start);
    (1..exposed.len()).for_each(|at| exposed[at].end = exposed[at].end.max(exposed[at - 1].end));
    let is_exposed = |slot: usize| {
        exposed[..exposed.partition_point(|range| range.start <= slot)].last().is_some_and(|range| slot < range.end)
    };
    let mut read_by_later_programs = FxHashSet::<u32>::default();
    for program in programs.iter_mut().rev().filter(|program| program.is_straight()) {
        let mut read_here = FxHashSet::<u32>::default();
        program.body.reverse();
        program.body.retain_mut(|scalar| {
            scalar.is_shared = is_exposed(scalar.to as usize) || read_by_later_programs.contains(&scalar.to);
            let is_live = scalar.is_shared || read_here.contains(&scalar.to);
            read_here.extend(scalar.operands().iter().filter(|_| is_live));
            is_live
        });
        program.body.reverse();
        read_by_later_programs.extend(read_here);
    }
}
