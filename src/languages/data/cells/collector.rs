//! Gathers cells, one at a time, into an array of the type that the model declared.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::date::{self, Date};
use super::fault::{Fault, is_spreadsheet_error};
use super::number::{self, Mark, Reading};
use crate::languages::data::array::{Array, Values};
use crate::languages::data::levels::Levels;
use crate::languages::data::request::{ElementType, Request};
use crate::languages::data::text::typography::composed;

pub struct Cell<'a> {
    pub text: &'a str,
    /// Its bytes in the file.
    pub place: Range<usize>,
    /// The format says that this is text, so in a factor even `NA` is a label.
    pub is_string: bool,
}

/// A date with two meanings, which no other date in its array decides.
#[derive(Clone, Debug)]
pub struct UndecidedDate {
    pub text: String,
    pub place: Range<usize>,
}

pub struct Collector {
    elements: Elements,
    allows_gaps: bool,
    count: usize,
    gaps: Vec<usize>,
}

enum Elements {
    Reals(Vec<f64>),
    Ints(Vec<i64>),
    /// Each label with its number from 1 in order of appearance, and the number of each cell.
    Labels(FxHashMap<String, i64>, Vec<i64>),
    Dates(Dates),
}

/// The array under each order of day and month, for as long as every date allows that order.
struct Dates {
    day_first: Option<Vec<f64>>,
    month_first: Option<Vec<f64>>,
    undecided: Option<UndecidedDate>,
}

impl Collector {
    pub fn new(request: &Request) -> Self {
        let elements = match request.element {
            ElementType::Real => Elements::Reals(Vec::new()),
            ElementType::Int => Elements::Ints(Vec::new()),
            ElementType::Factor => Elements::Labels(FxHashMap::default(), Vec::new()),
            ElementType::Date => {
                Elements::Dates(Dates { day_first: Some(Vec::new()), month_first: Some(Vec::new()), undecided: None })
            }
        };
        Self { elements, allows_gaps: request.allows_gaps, count: 0, gaps: Vec::new() }
    }

    /// Adds a cell. `decimal_mark` is asked only about a number like `1,234`, and is told the mark written in it.
    pub fn push(&mut self, cell: &Cell, decimal_mark: impl FnOnce(Mark) -> Option<Mark>) -> Result<(), Fault> {
        match self.elements.push(cell, decimal_mark) {
            Ok(()) => self.count += 1,
            Err(Fault::Missing) => self.push_gap()?,
            Err(_) if is_spreadsheet_error(cell.text) => return Err(Fault::SpreadsheetError),
            Err(fault) => return Err(fault),
        }
        Ok(())
    }

    pub fn push_gap(&mut self) -> Result<(), Fault> {
        if !self.allows_gaps {
            return Err(Fault::Missing);
        }
        match &mut self.elements {
            Elements::Reals(reals) => reals.push(f64::NAN),
            Elements::Ints(ints) | Elements::Labels(_, ints) => ints.push(0),
            Elements::Dates(dates) => dates.push(Date { day_first: Some(f64::NAN), month_first: Some(f64::NAN) })?,
        }
        self.gaps.push(self.count);
        self.count += 1;
        Ok(())
    }

    pub fn finish(self, shape: Vec<usize>, origin: &str) -> Result<Array, UndecidedDate> {
        let (mut values, levels) = match self.elements {
            Elements::Reals(reals) => (Values::Reals(reals), None),
            Elements::Ints(ints) => (Values::Ints(ints), None),
            Elements::Labels(mut numbers, mut cells) => {
                let levels = Levels::sorted(numbers.keys().cloned());
                let mut sorted = vec![0; numbers.len() + 1];
                for (label, level) in levels.labels().iter().zip(1..) {
                    sorted[numbers.remove(label).unwrap_or_default() as usize] = level;
                }
                cells.iter_mut().for_each(|number| *number = sorted[*number as usize]);
                (Values::Ints(cells), Some(levels))
            }
            Elements::Dates(Dates { day_first: Some(_), month_first: Some(_), undecided: Some(date) }) => {
                return Err(date);
            }
            Elements::Dates(dates) => (Values::Reals(dates.day_first.or(dates.month_first).unwrap_or_default()), None),
        };
        match &mut values {
            Values::Reals(reals) => reals.shrink_to_fit(),
            Values::Ints(ints) => ints.shrink_to_fit(),
        }
        Ok(Array { shape, values, levels, gaps: self.gaps, origin: origin.into(), lints: Vec::new() })
    }
}

impl Elements {
    fn push(&mut self, cell: &Cell, decimal_mark: impl FnOnce(Mark) -> Option<Mark>) -> Result<(), Fault> {
        let text = cell.text;
        let plain = || match number::read(text) {
            Reading::Number(plain, _) => Ok(plain),
            Reading::Ambiguous(text, written) => decimal_mark(written)
                .map(|decimal| number::resolve(text, written, decimal))
                .ok_or(Fault::AmbiguousNumber),
            Reading::Missing => Err(Fault::Missing),
            Reading::Other => Err(Fault::NotANumber),
        };
        match self {
            Self::Reals(reals) => reals.push(real(&plain()?)?),
            Self::Ints(ints) => ints.push(integer(&plain()?)?),
            Self::Labels(numbers, cells) => {
                let is_error = is_spreadsheet_error(text);
                if number::is_missing(text) && (is_error || text.is_empty() || !cell.is_string) {
                    return Err(Fault::Missing);
                } else if is_error {
                    return Err(Fault::SpreadsheetError);
                }
                let (label, next) = (composed(text), numbers.len() as i64 + 1);
                cells.push(numbers.get(&*label).copied().unwrap_or_else(|| {
                    numbers.insert(label.into(), next);
                    next
                }));
            }
            Self::Dates(dates) => {
                let is_missing = || text == "NaT" || number::read(text) == Reading::Missing;
                let date =
                    date::read(text).ok_or_else(|| if is_missing() { Fault::Missing } else { Fault::NotADate })?;
                if date.day_first != date.month_first {
                    dates
                        .undecided
                        .get_or_insert_with(|| UndecidedDate { text: text.into(), place: cell.place.clone() });
                }
                dates.push(date)?;
            }
        }
        Ok(())
    }
}

impl Dates {
    fn push(&mut self, date: Date) -> Result<(), Fault> {
        for (all, days) in [(&mut self.day_first, date.day_first), (&mut self.month_first, date.month_first)] {
            match (all.as_mut(), days) {
                (Some(all), Some(days)) => all.push(days),
                _ => *all = None,
            }
        }
        if self.day_first.is_some() || self.month_first.is_some() { Ok(()) } else { Err(Fault::MixedDates) }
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
