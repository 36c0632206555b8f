//! Finds the scalar results that must reach memory, because something outside their own program reads them.

use std::collections::BTreeMap;
use std::ops::Range;

use rustc_hash::FxHashSet;

use crate::eval::scalar::Program;

/// `exposed` is what is read by anything but a scalar instruction.
pub fn mark_shared(programs: &mut [Program], exposed: &[Range<usize>]) {
    let (mut private, mut shared) = (BTreeMap::new(), FxHashSet::default());
    for (which, program) in programs.iter().enumerate().filter(|(_, program)| program.is_straight()) {
        for scalar in &program.body {
            shared.extend(scalar.operands().iter().filter(|slot| private.get(*slot).is_some_and(|&by| by != which)));
            private.insert(scalar.to, which);
        }
    }
    for range in exposed {
        shared.extend(private.extract_if(range.start as u32..range.end as u32, |_, _| true).map(|(slot, _)| slot));
    }
    for program in programs.iter_mut().filter(|program| program.is_straight()) {
        let mut written_later = FxHashSet::default();
        for scalar in program.body.iter_mut().rev() {
            scalar.is_shared = shared.contains(&scalar.to) && written_later.insert(scalar.to);
        }
    }
}
