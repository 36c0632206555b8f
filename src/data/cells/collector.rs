//! Gathers cells, one at a time, into an array of the type that the model declared.

use rustc_hash::FxHashMap;

use super::fault::Fault;
use super::number::{self, Mark, Reading};
use crate::data::array::{Array, Values};
use crate::data::request::ElementType;
use crate::data::text::typography::composed;

pub enum Collector {
    Reals(Vec<f64>),
    Ints(Vec<i64>),
    /// Each label with its code in order of appearance, and the code of each cell.
    Labels(FxHashMap<String, i64>, Vec<i64>),
}

impl Collector {
    pub fn new(kind: ElementType) -> Self {
        match kind {
            ElementType::Real => Collector::Reals(Vec::new()),
            ElementType::Int => Collector::Ints(Vec::new()),
            ElementType::Factor => Collector::Labels(FxHashMap::default(), Vec::new()),
        }
    }

    /// Adds a cell. `decimal_mark` is asked only about a number like `1,234`, and is told the mark written in it.
    pub fn push(&mut self, cell: &str, decimal_mark: impl FnOnce(Mark) -> Option<Mark>) -> Result<(), Fault> {
        let plain = || match number::read(cell) {
            Reading::Number(plain, _) => Ok(plain),
            Reading::Ambiguous(text, written) => {
                decimal_mark(written).map(|decimal| number::resolve(text, written, decimal)).ok_or(Fault::Ambiguous)
            }
            Reading::Missing => Err(Fault::Missing),
            Reading::Other => Err(Fault::NotANumber),
        };
        match self {
            Collector::Reals(reals) => reals.push(real(&plain()?)?),
            Collector::Ints(ints) => ints.push(integer(&plain()?)?),
            Collector::Labels(..) if number::is_missing(cell) => return Err(Fault::Missing),
            Collector::Labels(..) => self.push_label(cell),
        }
        Ok(())
    }

    /// Adds a label to a factor, even one that looks like a missing value.
    pub fn push_label(&mut self, label: &str) {
        if let Collector::Labels(known, codes) = self {
            let (label, next) = (composed(label), known.len() as i64);
            codes.push(known.get(&*label).copied().unwrap_or_else(|| {
                known.insert(label.into(), next);
                next
            }));
        }
    }

    pub fn into_array(self, shape: Vec<usize>, origin: &str) -> Array {
        let mut values = match self {
            Collector::Reals(reals) => Values::Reals(reals),
            Collector::Ints(ints) => Values::Ints(ints),
            Collector::Labels(known, mut codes) => {
                let ranks = sorted_ranks(&known);
                codes.iter_mut().for_each(|code| *code = ranks[*code as usize]);
                Values::Ints(codes)
            }
        };
        match &mut values {
            Values::Reals(reals) => reals.shrink_to_fit(),
            Values::Ints(ints) => ints.shrink_to_fit(),
        }
        Array { shape, values, origin: origin.into(), lint: None }
    }
}

fn real(plain: &str) -> Result<f64, Fault> {
    let value: f64 = plain.parse().map_err(|_| Fault::NotANumber)?;
    if value.is_infinite() && !plain.contains("inf") { Err(Fault::TooLarge) } else { Ok(value) }
}

fn integer(plain: &str) -> Result<i64, Fault> {
    // Past 2^53 a detour through a real would change the last digits.
    let whole = plain.split_once('.').filter(|(_, zeros)| zeros.bytes().all(|byte| byte == b'0'));
    if let Ok(exact) = whole.map_or(plain, |(whole, _)| whole).parse() {
        return Ok(exact);
    }
    match real(plain)? {
        value if value.fract() != 0.0 => Err(Fault::NotWhole),
        value if value.abs() >= i64::MAX as f64 => Err(Fault::TooLarge),
        value => Ok(value as i64),
    }
}

/// The place from 1 of each code's label: by value if all are numbers, else by character code.
fn sorted_ranks(known: &FxHashMap<String, i64>) -> Vec<i64> {
    let value = |label: &str| match number::read(label) {
        Reading::Number(plain, _) => plain.parse::<f64>().ok(),
        Reading::Ambiguous(text, written) => number::resolve(text, written, written).parse().ok(),
        _ => None,
    };
    let are_numbers = known.keys().all(|label| value(label).is_some());
    let key = |label| if are_numbers { value(label).unwrap_or_default() } else { 0.0 };
    let mut sorted: Vec<(f64, &str, i64)> =
        known.iter().map(|(label, code)| (key(label), label.as_str(), *code)).collect();
    sorted.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(b.1)));
    let mut ranks = vec![0; sorted.len()];
    for (rank, (_, _, code)) in (1..).zip(sorted) {
        ranks[code as usize] = rank;
    }
    ranks
}
