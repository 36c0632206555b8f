//! Value numbering: an instruction whose result is already in some slot becomes a copy of that slot.
//!
//! The graph simplifies whole arrays. Once a short one is written out, its single elements turn out to be constants,
//! copies and repeats of one another. No rule here changes a bit of any result, but for the sign of a zero.

use rustc_hash::FxHashMap;

use super::memory::Memory;
use crate::graph::Binary;
use crate::graph::eval::scalar::{Code, Scalar};

/// Each slot must be written only once in a run.
#[derive(Default)]
pub struct Numbering {
    /// For a slot that holds a copy, the slot that first held the value.
    originals: FxHashMap<usize, usize>,
    results: FxHashMap<(Code, [u32; 4]), usize>,
    /// By their bits.
    numbers: FxHashMap<u64, usize>,
}

impl Numbering {
    /// The cheapest instruction that leaves in `to` what this one would.
    pub fn simplified(&mut self, memory: &mut Memory, written: Scalar) -> Scalar {
        let (to, mut code) = (written.to as usize, written.code);
        let (mut from, mut numbers) = ([0; 4], [None; 4]);
        for (which, &slot) in written.operands().iter().enumerate() {
            let slot = self.originals.get(&(slot as usize)).copied().unwrap_or(slot as usize);
            numbers[which] = memory.constant(slot);
            from[which] = numbers[which].map_or(slot, |number| *self.numbers.entry(number.to_bits()).or_insert(slot));
        }
        if code == Code::TimesOrZero && (numbers[0].is_some_and(|a| a != 0.0) || numbers[1].is_some_and(f64::is_finite))
        {
            code = Code::Multiply;
        }
        let original = match (code, numbers) {
            (Code::Copy, _) => from[0],
            _ if numbers[..code.arity()].iter().all(Option::is_some) => {
                let number = written.code.apply(|which| numbers[which].unwrap_or(0.0));
                *self.numbers.entry(number.to_bits()).or_insert_with(|| memory.add_constant(number))
            }
            (Code::Add, [Some(0.0), ..]) | (Code::Multiply, [Some(1.0), ..]) => from[1],
            (Code::Add | Code::Subtract, [_, Some(0.0), ..]) | (Code::TimesOrZero, [Some(0.0), ..]) => from[0],
            (Code::Multiply | Code::Binary(Binary::Divide), [_, Some(1.0), ..]) => from[0],
            (Code::Select, [Some(condition), ..]) => from[if condition != 0.0 { 1 } else { 2 }],
            _ => {
                if matches!(code, Code::Add | Code::Multiply) {
                    from[..2].sort_unstable();
                }
                *self.results.entry((code, from.map(|slot| slot as u32))).or_insert(to)
            }
        };
        if original == to {
            return Scalar::new(code, to, from);
        }
        self.originals.insert(to, original);
        Scalar::new(Code::Copy, to, [original])
    }
}
