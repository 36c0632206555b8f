//! Arrays that a program hands over in memory. They are named and read as the columns of a table are.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Arc;

use super::array::{Array, Values, common_order};
use super::cells::collector::{Cell, Collector};
use super::cells::fault::Fault;
use super::cells::number::{LARGEST_EXACT, Mark};
use super::levels::Levels;
use super::request::{Column, ElementType, Request};
use super::table::Matching;
use crate::problem::Problem;

/// What messages call these arrays together, as they call a file by its name.
pub const ORIGIN: &str = "data";

/// Elements, last index fastest.
#[derive(Debug)]
pub enum Cells {
    /// NaN is a missing value.
    Numbers(Vec<f64>),
    Texts(Vec<Option<String>>),
    /// No elements, and why the program could give none. That is a fault only if the model reads them.
    Unreadable(String),
}

/// The declared order of labels, by the name of their array.
pub type Orders = BTreeMap<String, Levels>;

#[derive(Debug)]
pub struct NamedArray {
    pub name: String,
    pub shape: Vec<usize>,
    pub cells: Cells,
}

impl NamedArray {
    fn len(&self) -> usize {
        match &self.cells {
            Cells::Numbers(numbers) => numbers.len(),
            Cells::Texts(texts) => texts.len(),
            Cells::Unreadable(_) => 0,
        }
    }

    /// `None` for a missing value.
    fn text(&self, position: usize) -> Option<Cow<'_, str>> {
        match &self.cells {
            Cells::Numbers(numbers) => Some(numbers[position]).filter(|x| !x.is_nan()).map(|x| x.to_string().into()),
            Cells::Texts(texts) => texts[position].as_deref().map(|text| text.trim().into()),
            Cells::Unreadable(_) => None,
        }
    }

    /// Hands `absorb` all that it holds, for a digest.
    pub fn describe(&self, mut absorb: impl FnMut(&[u8])) {
        absorb(format!("{} {:?}", self.name, self.shape).as_bytes());
        match &self.cells {
            Cells::Numbers(numbers) => absorb(&numbers.iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>()),
            Cells::Texts(texts) => texts.iter().for_each(|text| absorb(text.as_deref().unwrap_or("").as_bytes())),
            Cells::Unreadable(_) => {}
        }
    }
}

#[derive(Debug)]
pub struct Memory {
    arrays: Vec<Arc<NamedArray>>,
    orders: Orders,
}

impl Memory {
    pub fn new(arrays: &[Arc<NamedArray>], orders: &Orders) -> Result<Self, Problem> {
        if let Some(name) = orders.keys().find(|&name| arrays.iter().all(|array| array.name != *name)) {
            return Err(Problem::error(format!("an order is given for `{name}`, which is no array of `{ORIGIN}`"))
                .with_help(
                    "add the array too; for a column of a file, list the labels in the model: `factor[N] in [...]`",
                ));
        }
        let size = |array: &NamedArray| array.shape.iter().try_fold(1, |size: usize, axis| size.checked_mul(*axis));
        match arrays.iter().find(|array| size(array) != Some(array.len())) {
            Some(array) => {
                let (name, shape, count) = (&array.name, &array.shape, array.len());
                Err(Problem::error(format!("`{name}` has {count} elements, which do not fill the shape {shape:?}"))
                    .with_help("give the size of each axis, and the elements with the last index fastest"))
            }
            None => Ok(Self { arrays: arrays.to_vec(), orders: orders.clone() }),
        }
    }

    pub fn names(&self) -> Vec<String> {
        self.arrays.iter().map(|array| array.name.clone()).collect()
    }

    /// One array as it is, or several vectors as the columns of a matrix.
    pub fn find(&self, columns: &[Column], matching: Matching, request: &Request) -> Result<Option<Array>, Problem> {
        let mut found = Vec::new();
        for column in columns {
            let Some(array) = self.column(column, matching, request)? else { return Ok(None) };
            match &array.cells {
                Cells::Unreadable(_) if request.rank == 0 && matching == Matching::Loose => return Ok(None),
                Cells::Unreadable(reason) => {
                    return Err(Problem::error(format!("cannot read `{}` of `{ORIGIN}`: {reason}", array.name))
                        .label(request.span, "needed here")
                        .with_help("give it as a rectangular array of numbers, labels or dates"));
                }
                _ => found.push(array),
            }
        }
        let shape = match found[..] {
            [only] => only.shape.clone(),
            _ => vec![common_length(&found, request)?, found.len()],
        };
        let order = common_order(found.iter().map(|column| self.orders.get(&column.name).cloned()));
        let array = read(&found, shape, request).and_then(|mut array| {
            order.iter().try_for_each(|order| array.put_in_order(order, request))?;
            array.lints.extend(found.iter().find_map(|column| rounded_integers(column, request)));
            Ok(array)
        });
        // `data N: int = 5` does not mean the column `n`.
        if request.rank == 0 && matching == Matching::Loose {
            return Ok(array.ok().filter(|array| array.shape.iter().all(|size| *size == 1)));
        }
        array.map(Some)
    }

    fn column(&self, column: &Column, matching: Matching, request: &Request) -> Result<Option<&NamedArray>, Problem> {
        let wanted = match column {
            Column::Numbered(number) => return Ok(self.arrays.get(number.wrapping_sub(1)).map(Arc::as_ref)),
            Column::Named(name) => name,
        };
        let mut matches = self.arrays.iter().filter(|array| matching.accepts(&array.name, wanted));
        match (matches.next(), matches.next()) {
            (Some(first), Some(second)) if request.rank > 0 || matching == Matching::Strict => {
                let message = format!("`{}` and `{}` of `{ORIGIN}` could both be `{wanted}`", first.name, second.name);
                Err(Problem::error(message).label(request.span, "which one is meant?").with_help("rename one of them"))
            }
            (first, _) => Ok(first.map(Arc::as_ref)),
        }
    }
}

fn common_length(columns: &[&NamedArray], request: &Request) -> Result<usize, Problem> {
    let length = columns.first().map_or(0, |first| first.len());
    let Some(odd) = columns.iter().find(|column| column.shape != [length]) else { return Ok(length) };
    let message = format!("`{}` has the shape {:?}, and so is no column of {length} rows", odd.name, odd.shape);
    Err(Problem::error(message).label(request.span, "needed here").with_help("give vectors of one length"))
}

/// A frame turns a column of integers into reals once it has a gap, and long identifiers then merge.
fn rounded_integers(column: &NamedArray, request: &Request) -> Option<Problem> {
    let (Cells::Numbers(numbers), ElementType::Int | ElementType::Factor) = (&column.cells, request.element) else {
        return None;
    };
    numbers.iter().any(|number| number.abs() > LARGEST_EXACT && number.is_finite()).then(|| {
        Problem::lint(format!("`{}` of `{ORIGIN}` holds reals past 2^53, whose last digits are lost", column.name))
            .label(request.span, "values that differed may have become one")
            .with_help("keep the column as text, or as integers that allow gaps, such as `Int64` in pandas")
    })
}

/// Takes an element from each of `columns` in turn.
fn read(columns: &[&NamedArray], shape: Vec<usize>, request: &Request) -> Result<Array, Problem> {
    if let ([NamedArray { cells: Cells::Numbers(numbers), .. }], ElementType::Real) = (columns, request.element)
        && !numbers.iter().any(|number| number.is_nan())
    {
        let (values, origin) = (Values::Reals(numbers.clone()), ORIGIN.to_owned());
        return Ok(Array { shape, values, levels: None, gaps: Vec::new(), origin, lints: Vec::new() });
    }
    let problem = |fault: Fault, at: usize, text: &str| {
        let (column, position) = (columns[at % columns.len()], at / columns.len());
        let place = format!("`{}` of `{ORIGIN}`, element {} (counting from 1)", column.name, position + 1);
        fault.problem(&place, text, request.name).label(request.span, "needed here")
    };
    let mut collector = Collector::new(request);
    for at in 0..shape.iter().product() {
        let column = columns[at % columns.len()];
        let decimal_mark = matches!(column.cells, Cells::Numbers(_)).then_some(Mark::Point);
        match column.text(at / columns.len()) {
            Some(text) => collector
                .push(&Cell { text: &text, place: at..at, is_string: true }, |_| decimal_mark)
                .map_err(|fault| problem(fault, at, &text))?,
            None => collector.push_gap().map_err(|fault| problem(fault, at, "NaN"))?,
        }
    }
    collector.finish(shape, ORIGIN).map_err(|date| problem(Fault::AmbiguousDate, date.place.start, &date.text))
}
