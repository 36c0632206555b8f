//! JSON data: an object of named arrays as Stan has it, or a list of records as R and pandas write a table.

mod scanner;

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::array::Array;
use super::cells::collector::{Cell, Collector};
use super::cells::fault::Fault;
use super::cells::number::Mark;
use super::request::Request;
use super::text::{excerpt, typography};
use crate::problem::Problem;
use scanner::{Malformed, Scanned, Scanner};

/// What stands in for the file's name of a value from the command line.
const SETTING: &str = "--set";

#[derive(Debug)]
pub struct Json {
    pub name: String,
    text: String,
    /// Where each key's value begins, for each time that the key appears.
    keys: FxHashMap<String, Vec<usize>>,
    /// Where each object begins, if the file is a list of them.
    records: Option<Vec<usize>>,
}

pub fn is_json(text: &str) -> bool {
    let mut scanner = Scanner::new(text, 0);
    match scanner.open() {
        Some(b'}') => true,
        // A table's first header may be `[mg/l]`.
        Some(_) => scanner.peek().is_none_or(|next| matches!(next, b'{' | b'[' | b']' | b'-' | b'"' | b'0'..=b'9')),
        None => false,
    }
}

impl Json {
    pub fn file(name: String, text: String) -> Result<Json, Problem> {
        let mut json = Json { name, text, keys: FxHashMap::default(), records: None };
        json.index().map_err(|malformed| json.malformed(malformed))?;
        Ok(json)
    }

    /// A value given on the command line.
    pub fn lone_value(text: &str) -> Result<Json, String> {
        let mut scanner = Scanner::new(text, 0);
        let scanned =
            scanner.skip_value(0).and_then(|()| scanner.peek().map_or(Ok(()), |_| scanner.malformed("one value")));
        scanned.map_err(|malformed| malformed.reason)?;
        Ok(Json { name: SETTING.into(), text: text.into(), keys: FxHashMap::default(), records: None })
    }

    fn index(&mut self) -> Scanned<()> {
        let mut scanner = Scanner::new(&self.text, 0);
        let is_list = scanner.peek() == Some(b'[') && scanner.open().is_some();
        let mut records = Vec::new();
        // Without the brackets, several objects in a row are JSON Lines.
        while if is_list { scanner.has_more(b']', records.len())? } else { scanner.peek().is_some() } {
            if scanner.peek() != Some(b'{') {
                return scanner.malformed("an object that names its values, like `{\"y\": [1, 2]}`");
            }
            records.push(scanner.position);
            scanner.open();
            let mut count = 0;
            while scanner.has_more(b'}', count)? {
                let key = scanner.key()?;
                let key = typography::composed(key.trim());
                match self.keys.get_mut(&*key) {
                    Some(places) => places.push(scanner.position),
                    None => _ = self.keys.insert(key.into(), vec![scanner.position]),
                }
                scanner.skip_value(1)?;
                count += 1;
            }
        }
        if scanner.peek().is_some() {
            return scanner.malformed("the end of the file");
        }
        self.records = (is_list || records.len() > 1).then_some(records);
        Ok(())
    }

    pub fn names(&self) -> Vec<String> {
        let mut keys: Vec<(&String, &Vec<usize>)> = self.keys.iter().collect();
        keys.sort_by_key(|(_, places)| places[0]);
        keys.into_iter().map(|(key, _)| key.clone()).collect()
    }

    /// The array that is the whole text.
    pub fn whole(&self, request: &Request) -> Result<Array, Problem> {
        let mut reader = ArrayReader::new(self, request, request.name);
        reader.value(&mut Scanner::new(&self.text, 0))?;
        reader.finish()
    }

    /// The array under one name, or those under several as the columns of a matrix.
    pub fn find(&self, names: &[&str], request: &Request) -> Result<Option<Array>, Problem> {
        let Some(places) = names.iter().map(|name| self.keys.get(*name)).collect::<Option<Vec<_>>>() else {
            return Ok(None);
        };
        let mut reader = ArrayReader::new(self, request, names[0]);
        let mut columns = Vec::new();
        for (name, places) in names.iter().zip(places) {
            let places = self.place_in_each(name, places, request)?;
            columns.push(match (&self.records, names.len()) {
                (Some(_), _) => places,
                (None, 1) => {
                    reader.value(&mut Scanner::new(&self.text, self.keys[*name][0]))?;
                    return reader.finish().map(Some);
                }
                (None, _) => {
                    let elements = self.elements(self.keys[*name][0]).map_err(|malformed| self.malformed(malformed))?;
                    elements.into_iter().map(Some).collect()
                }
            });
        }
        let rows = columns[0].len();
        if let Some(other) = columns.iter().position(|column| column.len() != rows) {
            let (first, second, length) = (&names[0], &names[other], columns[other].len());
            let message = format!("`{}`: `{first}` has {rows} elements, but `{second}` has {length}", self.name);
            return Err(Problem::error(message).label(request.span, "columns must be equally long"));
        }
        reader.shape = if names.len() == 1 { vec![Some(rows)] } else { vec![Some(rows), Some(names.len())] };
        for row in 0..rows {
            for (name, column) in names.iter().zip(&columns) {
                reader.key = name;
                reader.index.clear();
                reader.index.push(row);
                reader.hidden_axes = usize::from(names.len() > 1);
                match column[row] {
                    Some(place) => reader.value(&mut Scanner::new(&self.text, place))?,
                    None => reader.absent_key()?,
                }
            }
        }
        reader.finish().map(Some)
    }

    /// Where each object has the key, which it may lack only if gaps are allowed: jsonlite leaves out what is `NA`.
    fn place_in_each(&self, key: &str, places: &[usize], request: &Request) -> Result<Vec<Option<usize>>, Problem> {
        let starts = self.records.as_deref().unwrap_or(&[0]);
        let (mut rest, mut found) = (places, Vec::new());
        for (record, start) in starts.iter().enumerate() {
            let end = starts.get(record + 1).copied().unwrap_or(usize::MAX);
            let (problem, offset) = match rest.iter().take_while(|place| **place < end).count() {
                0 if request.allows_gaps => {
                    found.push(None);
                    continue;
                }
                0 => {
                    let place = format!("`{}`, record {}, key `{key}`", self.name, record + 1);
                    (Fault::Missing.problem(&place, "no such key", request.name), *start)
                }
                1 => {
                    found.push(Some(rest[0]));
                    rest = &rest[1..];
                    continue;
                }
                _ => (Problem::error(format!("`{}` gives `{key}` twice", self.name)).with_help("remove one"), rest[1]),
            };
            return Err(self.point_at(problem, offset..offset, request));
        }
        Ok(found)
    }

    /// Where each element of the array at `start` begins.
    fn elements(&self, start: usize) -> Scanned<Vec<usize>> {
        let (mut scanner, mut places) = (Scanner::new(&self.text, start), Vec::new());
        let Some(closer) = scanner.open() else { return Ok(vec![start]) };
        while scanner.has_more(closer, places.len())? {
            if closer == b'}' {
                scanner.key()?;
            }
            places.push(scanner.position);
            scanner.skip_value(1)?;
        }
        Ok(places)
    }

    fn malformed(&self, Malformed { reason, offset }: Malformed) -> Problem {
        let line = excerpt::line_number(&self.text, offset);
        let problem = Problem::error(format!("cannot read the JSON in `{}`, line {line}: {reason}", self.name));
        excerpt::point_at(problem, &self.name, &self.text, offset..offset, "here").unwrap_or_else(|problem| problem)
    }

    fn point_at(&self, problem: Problem, place: Range<usize>, request: &Request) -> Problem {
        if self.name == SETTING {
            return problem.label(request.span, "declared here");
        }
        excerpt::point_for(request, problem, &self.name, &self.text, place)
    }
}

/// Reads nested arrays, which must be rectangular. The scanner has already bounded their depth.
struct ArrayReader<'a> {
    json: &'a Json,
    request: &'a Request<'a>,
    key: &'a str,
    cells: Collector,
    /// The size of each axis, once an array along it has ended.
    shape: Vec<Option<usize>>,
    has_cells: bool,
    index: Vec<usize>,
    /// 1 while the columns of a matrix come from several keys, whose axis is no part of a key's own index.
    hidden_axes: usize,
}

impl<'a> ArrayReader<'a> {
    fn new(json: &'a Json, request: &'a Request<'a>, key: &'a str) -> Self {
        let cells = Collector::new(request);
        Self { json, request, key, cells, shape: Vec::new(), has_cells: false, index: Vec::new(), hidden_axes: 0 }
    }

    fn value(&mut self, scanner: &mut Scanner) -> Result<(), Problem> {
        let malformed = |malformed| self.json.malformed(malformed);
        let axis = self.index.len() + self.hidden_axes;
        scanner.peek();
        let start = scanner.position;
        let Some(closer) = scanner.open() else {
            let (cell, place) = scanner.scalar().map_err(malformed)?;
            return if axis == self.shape.len() {
                self.cell(&cell, place)
            } else {
                Err(self.uneven("is not an array", start))
            };
        };
        if axis == self.shape.len() {
            if self.has_cells {
                return Err(self.uneven("is an array", start));
            }
            self.shape.push(None);
        }
        let mut count = 0;
        while scanner.has_more(closer, count).map_err(|malformed| self.json.malformed(malformed))? {
            // pandas writes a column as an object whose keys are the row numbers.
            if closer == b'}' && !scanner.key().is_ok_and(|key| key.parse::<u64>().is_ok()) {
                let problem = Problem::error(format!("{} is an object, not a number or an array", self.place()));
                return Err(self.json.point_at(problem, start..start + 1, self.request));
            }
            self.index.push(count);
            self.value(scanner)?;
            self.index.pop();
            count += 1;
        }
        match *self.shape[axis].get_or_insert(count) {
            size if size == count => Ok(()),
            size => Err(self.uneven(&format!("has length {count}, not {size}"), start)),
        }
    }

    fn cell(&mut self, cell: &str, place: Range<usize>) -> Result<(), Problem> {
        self.has_cells = true;
        // JSON has `null` for a missing label.
        let cell = Cell { text: cell.trim(), is_string: place.len() > cell.len(), place };
        self.cells.push(&cell, |written| (written == Mark::Point).then_some(written)).map_err(|fault| {
            let problem = fault.problem(&self.place(), cell.text, self.request.name);
            self.json.point_at(problem, cell.place.clone(), self.request)
        })
    }

    fn absent_key(&mut self) -> Result<(), Problem> {
        if self.index.len() + self.hidden_axes < self.shape.len() {
            return Err(self.uneven("is not an array", 0));
        }
        self.cell("", 0..0)
    }

    fn place(&self) -> String {
        let index: Vec<String> = self.index.iter().map(|position| (position + 1).to_string()).collect();
        let index = if index.is_empty() { String::new() } else { format!("[{}]", index.join(",")) };
        if self.json.name == SETTING {
            format!("`{SETTING} {}{index}`", self.key)
        } else {
            format!("`{}`, `{}{index}`", self.json.name, self.key)
        }
    }

    fn uneven(&self, what: &str, start: usize) -> Problem {
        let problem = Problem::error(format!("{} {what}, unlike those before it", self.place()))
            .with_help("arrays are rectangular; keep ragged data as one long vector, with a vector of group numbers");
        self.json.point_at(problem, start..start, self.request)
    }

    fn finish(self) -> Result<Array, Problem> {
        self.cells.finish(self.shape.into_iter().flatten().collect(), &self.json.name).map_err(|date| {
            let place = format!("`{}`, `{}`", self.json.name, self.key);
            self.json.point_at(
                Fault::AmbiguousDate.problem(&place, &date.text, self.request.name),
                date.place,
                self.request,
            )
        })
    }
}
