//! A table, and its columns by name or by number.

use std::borrow::Cow;

use super::columns::ColumnReader;
use super::layout::{self, DELIMITERS, Doubt, Layout};
use super::records::{Delimiter, MAX_COLUMNS};
use super::source::TableSource;
use crate::languages::data::array::Array;
use crate::languages::data::cells::number;
use crate::languages::data::request::{Column, Request};
use crate::languages::data::text::encoding::{self, Decoded};
use crate::languages::data::text::typography;
use crate::problem::Problem;

const SHEET_DELIMITER: [Delimiter; 1] = [Delimiter::Byte(b'\t')];

#[derive(Debug)]
pub struct Table {
    pub source: TableSource,
    /// Those with a header, best first.
    layouts: Vec<Layout>,
}

/// How closely a table must fit what is asked of it. Files are searched by the first, and then by the second.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matching {
    /// A name is spelt exactly, and a column's number is for a table without a header.
    Strict,
    /// Letter case, runs of spaces, typographic forms, single quotes and a leading `#` are ignored, and any table's
    /// columns have numbers.
    Loose,
}

impl Matching {
    pub fn accepts(self, header: &str, wanted: &str) -> bool {
        self.key(header) == self.key(wanted)
    }

    fn key(self, name: &str) -> Cow<'_, str> {
        match self {
            Matching::Strict => name.into(),
            Matching::Loose => typography::folded(name.trim_start_matches('#').trim_matches('\'')).into(),
        }
    }
}

impl Table {
    pub fn of_text(name: String, Decoded { text, guess }: Decoded) -> Result<Table, Problem> {
        if text.trim().is_empty() {
            return Err(Problem::error(format!("`{name}` is empty")).with_help("check the export that wrote it"));
        }
        let mut layouts = layout::by_header(&text, &DELIMITERS);
        // A few letters are too little to tell a code page by, so the model's names get a say in that too.
        if let (Some(guess), Some(best)) = (guess, layouts.first().cloned()) {
            let readings: Vec<Vec<String>> =
                best.names.iter().map(|name| encoding::other_readings(name, guess)).collect();
            for page in 0..readings[0].len() {
                let names = readings.iter().map(|readings| readings[page].clone()).collect();
                layouts.push(Layout { names, ..best.clone() });
            }
        }
        if layouts.iter().any(|layout| layout.names.len() > MAX_COLUMNS) {
            return Err(Problem::error(format!("`{name}` is over the limit of {MAX_COLUMNS} columns"))
                .with_help("save a record in each row, or give a wide matrix as JSON"));
        }
        Ok(Table { layouts, source: TableSource { name, text, is_sheet: false, zeroed_columns: Vec::new() } })
    }

    /// The text has a line for each row, with tabs between the cells.
    pub fn of_sheet(source: TableSource) -> Table {
        Table { layouts: layout::by_header(&source.text, &SHEET_DELIMITER), source }
    }

    fn by_position(&self) -> Option<Layout> {
        let delimiters: &[Delimiter] = if self.source.is_sheet { &SHEET_DELIMITER } else { &DELIMITERS };
        layout::by_position(&self.source.text, delimiters, &self.layouts)
    }

    pub fn width(&self) -> usize {
        self.by_position().map_or(0, |layout| layout.names.len())
    }

    /// The names in the likeliest header. There are none if that looks like one more record.
    pub fn names(&self) -> Vec<String> {
        let Some(header) = self.layouts.first() else { return Vec::new() };
        let is_record = |records: Layout| {
            records.body < header.below_header && !matches!(records.doubt, Some((Doubt::FirstRecord, _)))
        };
        let has_numbers = header.names.iter().flat_map(|name| name.split([',', ';', ' '])).any(number::is_datum);
        if has_numbers && self.by_position().is_some_and(is_record) {
            return Vec::new();
        }
        header.names.iter().filter(|name| !name.is_empty()).cloned().collect()
    }

    /// These columns, a row a record, if one layout has them all.
    pub fn find(&self, columns: &[Column], matching: Matching, request: &Request) -> Result<Option<Array>, Problem> {
        if columns.iter().any(|column| column.name().is_some()) {
            return self.find_in(&self.layouts, columns, matching, request);
        }
        let has_header = |layout: &Layout| layout.names.iter().any(|name| !name.is_empty());
        let layout = self.by_position().filter(|layout| matching == Matching::Loose || !has_header(layout));
        self.find_in(layout.as_slice(), columns, Matching::Strict, request)
    }

    fn find_in(
        &self,
        layouts: &[Layout],
        columns: &[Column],
        matching: Matching,
        request: &Request,
    ) -> Result<Option<Array>, Problem> {
        // A line of a preamble may hold the name too, but then what follows it is no record.
        let mut first_failure: Option<(Problem, usize)> = None;
        for layout in layouts {
            let keys: Vec<Cow<str>> = layout.names.iter().map(|name| matching.key(name)).collect();
            let places = |wanted: &Column| match wanted {
                Column::Numbered(number) => (1..=keys.len()).contains(number).then(|| vec![number - 1]),
                Column::Named(wanted) => {
                    let key = matching.key(wanted);
                    let all: Vec<usize> = (0..keys.len()).filter(|column| keys[*column] == key).collect();
                    let exact = all.iter().copied().filter(|column| layout.names[*column] == *wanted).collect();
                    [exact, all].into_iter().find(|places| !places.is_empty())
                }
            };
            let Some(places) = columns.iter().map(places).collect::<Option<Vec<_>>>() else { continue };
            let first_places: Vec<usize> = places.iter().map(|places| places[0]).collect();
            let reader = ColumnReader::new(&self.source, layout, request);
            let read = || reader.read(&first_places);
            if let Some((_, failed_body)) = &first_failure {
                let is_lower = layout.below_header > *failed_body && layout.fits && layout.doubt.is_none();
                if !(is_lower && reader.begins_well(&first_places)) {
                    continue;
                }
            }
            // `data N: int = 5` does not mean the column `n`.
            if request.rank == 0 && matching == Matching::Loose {
                return Ok(read().ok().filter(|array| array.shape == [1]));
            }
            if let Some((column, places)) = columns.iter().zip(&places).find(|(_, places)| places.len() > 1) {
                let (first, second, name) = (places[0] + 1, places[1] + 1, column.name().unwrap_or_default());
                let message = format!("columns {first} and {second} of `{}` are both `{name}`", self.source.name);
                let help = format!("rename one of them, or ask for one by its number, with `= column({first})`");
                return Err(Problem::error(message).label(request.span, "which one is meant?").with_help(help));
            }
            match read() {
                Err(problem) if !reader.begins_well(&first_places) => first_failure = Some((problem, layout.body)),
                read => return read.map(Some),
            }
        }
        first_failure.map_or(Ok(None), |(problem, _)| Err(problem))
    }
}
