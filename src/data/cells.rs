//! Gathers cells into an array of the kind that the model declared.

use rustc_hash::FxHashMap;

use super::number::{self, Mark, Reading};
use super::text::{composed, printable};
use super::{Array, Kind, Values};
use crate::problem::Problem;

/// Why a cell cannot be used.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Missing,
    NotANumber,
    NotWhole,
    TooLarge,
    Ambiguous,
}

impl Fault {
    /// `place` names the file, row and column, and `name` the variable.
    pub fn problem(self, place: &str, cell: &str, name: &str) -> Problem {
        let cell = printable(cell);
        let (what, help) = match self {
            Fault::Missing => (
                if cell.is_empty() { "the cell is empty".into() } else { format!("the value is missing (`{cell}`)") },
                format!("`{name}` needs every value, and no row is dropped for you: fill it in, or remove the row"),
            ),
            Fault::NotANumber if cell.contains(|letter: char| letter.is_ascii_digit() || letter == '#') => (
                format!("`{cell}` is not a number"),
                "write a plain number such as `-1234.5`, with no unit, `%` or brackets, and a date as a count of days"
                    .into(),
            ),
            Fault::NotANumber => (
                format!("`{cell}` is not a number"),
                format!(
                    "remove a row of units or notes; to read labels as 1, 2, 3, …, declare `data {name}: factor[N]`"
                ),
            ),
            Fault::NotWhole => {
                (format!("`{cell}` is not a whole number"), format!("correct it, or declare `{name}` as `real`"))
            }
            Fault::TooLarge => {
                (format!("`{cell}` is too large"), "an `int` goes up to about 9.2e18, and a `real` to 1.8e308".into())
            }
            Fault::Ambiguous => (
                format!("`{cell}` could be {} or {}", cell.replace(',', "."), cell.replace([',', '.'], "")),
                "save the file without thousands separators and with decimal points".into(),
            ),
        };
        Problem::error(format!("{place}: {what}")).with_help(help)
    }
}

pub enum Cells {
    Reals(Vec<f64>),
    Ints(Vec<i64>),
    /// Each label with its code in order of appearance, and the code of each cell.
    Labels(FxHashMap<String, i64>, Vec<i64>),
}

impl Cells {
    pub fn new(kind: Kind) -> Self {
        match kind {
            Kind::Real => Cells::Reals(Vec::new()),
            Kind::Int => Cells::Ints(Vec::new()),
            Kind::Factor => Cells::Labels(FxHashMap::default(), Vec::new()),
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
            Cells::Reals(reals) => reals.push(real(&plain()?)?),
            Cells::Ints(ints) => ints.push(integer(&plain()?)?),
            Cells::Labels(..) if number::is_missing(cell) => return Err(Fault::Missing),
            Cells::Labels(..) => self.push_label(cell),
        }
        Ok(())
    }

    /// Adds a label to a factor, even one that looks like a missing value.
    pub fn push_label(&mut self, label: &str) {
        if let Cells::Labels(known, codes) = self {
            let (label, next) = (composed(label), known.len() as i64);
            codes.push(known.get(&*label).copied().unwrap_or_else(|| {
                known.insert(label.into(), next);
                next
            }));
        }
    }

    pub fn into_array(self, shape: Vec<usize>, origin: &str) -> Array {
        let mut values = match self {
            Cells::Reals(reals) => Values::Reals(reals),
            Cells::Ints(ints) => Values::Ints(ints),
            Cells::Labels(known, mut codes) => {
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
