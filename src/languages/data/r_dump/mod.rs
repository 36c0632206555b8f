//! R's dump format, in which data for BUGS, JAGS and older Stan are kept. The text is parsed, and never run.
//!
//! Each assignment gives a name, and so does each member of a list or data frame. R stores an array with its first
//! index fastest, so its elements are reordered.

mod syntax;

use std::borrow::Cow;
use std::ops::Range;

use super::array::{Array, common_order};
use super::cells::collector::{Cell, Collector};
use super::cells::fault::Fault;
use super::cells::number::Mark;
use super::levels::Levels;
use super::request::{ElementType, Request};
use super::text::excerpt::{self, printable};
use super::text::typography::composed;
use crate::problem::Problem;
use syntax::{Argument, Expected, Expression, Form};

/// A few bytes such as `1:2000000000` can stand for any number of elements. This many may be made up so.
const MAX_IMPLIED_ELEMENTS: usize = 10_000_000;

#[derive(Debug)]
pub struct Dump {
    pub name: String,
    text: String,
    statements: Vec<Argument>,
}

#[derive(Clone)]
struct Element<'a> {
    text: Cow<'a, str>,
    place: Range<usize>,
    is_string: bool,
}

/// Elements with the last index fastest.
struct Object<'a> {
    elements: Vec<Element<'a>>,
    shape: Vec<usize>,
    /// The levels of an ordered factor.
    order: Option<Levels>,
    lint: Option<Problem>,
}

impl Dump {
    /// The dump that `text` is, or the text back if it is none.
    pub fn parse(name: &str, text: String) -> Result<Result<Dump, String>, Problem> {
        match syntax::statements(&text) {
            Ok(statements) if !statements.is_empty() => Ok(Ok(Dump { name: name.into(), text, statements })),
            Err(Expected(wanted, offset)) if syntax::begins_with_arrow(&text) => {
                let line = excerpt::line_number(&text, offset);
                let problem =
                    Problem::error(format!("cannot read the R data in `{name}`, line {line}: expected {wanted}"))
                        .with_help("R code is not run; write the values out with `dump`, or save them as CSV or JSON");
                Err(excerpt::point_at(problem, name, &text, offset..offset, "here").unwrap_or_else(|problem| problem))
            }
            _ => Ok(Err(text)),
        }
    }

    fn call<'a>(&'a self, expression: &'a Expression) -> Option<(&'a str, &'a [Argument])> {
        let Form::Call(arguments) = &expression.form else { return None };
        Some((&self.text[expression.place.clone()], arguments))
    }

    fn members<'a>(&'a self, expression: &'a Expression) -> Option<&'a [Argument]> {
        match self.call(expression)? {
            ("list" | "data.frame", members) => Some(members),
            ("structure", [contents, ..]) => self.members(&contents.value),
            _ => None,
        }
    }

    /// Each name with its value, and whether it stands in a bare list, as BUGS has its data.
    fn entries(&self) -> impl Iterator<Item = (Cow<'_, str>, &Expression, bool)> {
        self.statements.iter().flat_map(|statement| {
            let entries = self.members(&statement.value).unwrap_or(std::slice::from_ref(statement));
            entries
                .iter()
                .filter_map(|entry| Some((composed(entry.name.as_ref()?), &entry.value, statement.name.is_none())))
        })
    }

    pub fn names(&self) -> Vec<String> {
        self.entries().map(|(name, ..)| name.into()).collect()
    }

    pub fn declares_order(&self) -> bool {
        self.entries().any(|(_, value, _)| self.is_ordered_factor(value))
    }

    fn is_ordered_factor(&self, value: &Expression) -> bool {
        let Some(("structure", [_, attributes @ ..])) = self.call(value) else { return false };
        let is_ordered = |class: &Argument| syntax::unquoted(&self.text[class.value.place.clone()]) == "ordered";
        let class = attributes.iter().find(|attribute| attribute.name.as_deref() == Some("class"));
        class.is_some_and(|class| match self.call(&class.value) {
            Some((_, classes)) => classes.iter().any(is_ordered),
            None => is_ordered(class),
        })
    }

    /// The array under one name, or those under several as the columns of a matrix.
    pub fn find(&self, names: &[&str], request: &Request) -> Result<Option<Array>, Problem> {
        let mut objects = Vec::new();
        for name in names {
            let mut entries = self.entries().filter(|entry| entry.0 == *name);
            let Some((_, value, is_bugs)) = entries.next() else { return Ok(None) };
            if let Some((_, again, _)) = entries.next() {
                return Err(self.fault(&format!("`{name}` is given twice"), "remove one", &again.place, request));
            }
            objects.push(self.object(value, is_bugs, request)?);
        }
        let rows = objects[0].elements.len();
        let shape = if names.len() == 1 { objects[0].shape.clone() } else { vec![rows, names.len()] };
        if let Some(other) = objects
            .iter()
            .position(|object| names.len() > 1 && (object.shape.len() > 1 || object.elements.len() != rows))
        {
            let message = format!("`{}`: `{}` is not a vector of length {rows}", self.name, names[other]);
            return Err(Problem::error(message).label(request.span, "columns must be equally long"));
        }
        let problem = |fault: Fault, name: &str, cell: &str, place: Range<usize>| {
            let problem = fault.problem(&format!("{}, `{name}`", self.line(place.start)), cell, request.name);
            excerpt::point_for(request, problem, &self.name, &self.text, place)
        };
        let mut collector = Collector::new(request);
        for row in 0..rows {
            for (name, object) in names.iter().zip(&objects) {
                let Element { text, place, is_string } = &object.elements[row];
                let cell = Cell { text: text.trim(), place: place.clone(), is_string: *is_string };
                let pushed = collector.push(&cell, |written| (written == Mark::Point).then_some(written));
                pushed.map_err(|fault| problem(fault, name, text, cell.place))?;
            }
        }
        let mut array = collector
            .finish(shape, &self.name)
            .map_err(|date| problem(Fault::AmbiguousDate, names[0], &date.text, date.place))?;
        if let Some(order) = common_order(objects.iter().map(|object| object.order.clone())) {
            array.put_in_order(&order, request)?;
        }
        Ok(Some(Array { lints: objects.into_iter().filter_map(|object| object.lint).collect(), ..array }))
    }

    fn object(&self, value: &Expression, is_bugs: bool, request: &Request) -> Result<Object<'_>, Problem> {
        let Some(("structure", [contents, attributes @ ..])) = self.call(value) else {
            let elements = self.vector(value, request)?;
            return Ok(Object { shape: vec![elements.len()], elements, order: None, lint: None });
        };
        let attribute = |names: &[&str]| {
            let found =
                attributes.iter().find(|attribute| attribute.name.as_deref().is_some_and(|name| names.contains(&name)));
            found.map(|attribute| self.vector(&attribute.value, request)).transpose()
        };
        let mut elements = self.vector(&contents.value, request)?;
        let mut order = None;
        if let Some(labels) = attribute(&["levels", ".Label"])? {
            let is_label = |label: &&Element| label.is_string || label.text != "NA";
            order = self
                .is_ordered_factor(value)
                .then(|| Levels::declared(labels.iter().filter(is_label).map(|label| &label.text)));
            for element in elements.iter_mut().filter(|element| element.text != "NA") {
                let label = element.text.parse::<usize>().ok().and_then(|level| labels.get(level.checked_sub(1)?));
                let absent = || self.fault("this level has no label", "save the factor again", &element.place, request);
                *element = Element { place: element.place.clone(), ..label.ok_or_else(absent)?.clone() };
            }
        }
        if request.element == ElementType::Date {
            let classes = attribute(&["class"])?.unwrap_or_default();
            if classes.iter().any(|class| ["Date", "POSIXct"].contains(&&*class.text)) {
                let help =
                    "declare it as `real`: R counts a `Date` in days, and a `POSIXct` in seconds, since 1970 began";
                return Err(self.fault("these dates are stored as numbers", help, &value.place, request));
            }
        }
        let Some(sizes) = attribute(&["dim", ".Dim"])? else {
            return Ok(Object { shape: vec![elements.len()], elements, order, lint: None });
        };
        let shape: Option<Vec<usize>> = sizes.iter().map(|size| size.text.parse().ok()).collect();
        let holds_all = |shape: &Vec<usize>| {
            shape.iter().try_fold(1, |count: usize, size| count.checked_mul(*size)) == Some(elements.len())
        };
        let Some(shape) = shape.filter(holds_all) else {
            let what = format!("the array's {} elements do not fill its dimensions", elements.len());
            return Err(self.fault(&what, "correct `.Dim`", &value.place, request));
        };
        if is_bugs && contents.name.as_deref() == Some(".Data") {
            let lint = Problem::lint(format!(
                "{}: the array was read row by row, as BUGS reads it",
                self.line(value.place.start)
            ))
            .with_help("if it is meant column by column, as R has it, take out `.Data =`");
            let lint = Some(excerpt::point_for(request, lint, &self.name, &self.text, value.place.clone()));
            return Ok(Object { elements, shape, order, lint });
        }
        let stored_at = |position: usize| {
            shape.iter().rev().fold((position, 0), |(rest, stored), size| (rest / size, stored * size + rest % size)).1
        };
        let elements = (0..elements.len()).map(|position| elements[stored_at(position)].clone()).collect();
        Ok(Object { elements, shape, order, lint: None })
    }

    fn vector(&self, value: &Expression, request: &Request) -> Result<Vec<Element<'_>>, Problem> {
        let mut elements = Vec::new();
        self.flatten(value, &mut elements, request).map(|()| elements)
    }

    fn flatten<'a>(
        &'a self,
        value: &Expression,
        into: &mut Vec<Element<'a>>,
        request: &Request,
    ) -> Result<(), Problem> {
        let token = &self.text[value.place.clone()];
        let element = |text, is_string| Element { text, place: value.place.clone(), is_string };
        let room = (MAX_IMPLIED_ELEMENTS + self.text.len()).saturating_sub(into.len());
        let too_long = || {
            self.fault("the vector is too long", "give it as CSV, or work it out in the model", &value.place, request)
        };
        match (&value.form, token) {
            (Form::String, _) => into.push(element(syntax::unquoted(token), true)),
            (Form::Word, _) if token.starts_with("NA_") => into.push(element("NA".into(), false)),
            (Form::Word, _) => {
                into.push(element(token.strip_suffix('L').filter(|_| token != "NULL").unwrap_or(token).into(), false))
            }
            (Form::Sequence(first, last), _) if first.abs_diff(*last) as usize >= room => return Err(too_long()),
            (&Form::Sequence(first, last), _) => {
                let step = if last < first { -1 } else { 1 };
                let terms = (0..=i64::from(first.abs_diff(last))).map(|steps| i64::from(first) + step * steps);
                into.extend(terms.map(|term| element(term.to_string().into(), false)));
            }
            (Form::Call(parts), "c" | "as.numeric" | "as.double") => {
                parts.iter().try_for_each(|part| self.flatten(&part.value, into, request))?;
            }
            (Form::Call(arguments), "integer" | "numeric" | "double" | "logical" | "character")
                if arguments.len() <= 1 =>
            {
                let count = arguments
                    .first()
                    .map_or(Ok(0), |count| self.text[count.value.place.clone()].trim_end_matches('L').parse());
                let count = count.ok().filter(|count| *count <= room).ok_or_else(too_long)?;
                into.extend(std::iter::repeat_n(
                    element(if token == "character" { "" } else { "0" }.into(), false),
                    count,
                ));
            }
            (Form::Call(_), _) => {
                let help = "R code is not run; write the values out with `dump`, or save them as CSV or JSON";
                return Err(self.fault(
                    &format!("cannot work out `{}(...)`", printable(token)),
                    help,
                    &value.place,
                    request,
                ));
            }
        }
        Ok(())
    }

    fn line(&self, offset: usize) -> String {
        format!("`{}`, line {}", self.name, excerpt::line_number(&self.text, offset))
    }

    fn fault(&self, what: &str, help: &str, place: &Range<usize>, request: &Request) -> Problem {
        let problem = Problem::error(format!("{}: {what}", self.line(place.start))).with_help(help);
        excerpt::point_for(request, problem, &self.name, &self.text, place.clone())
    }
}
