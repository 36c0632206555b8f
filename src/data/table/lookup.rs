//! A table of delimited text, and its columns by name.

use std::borrow::Cow;

use super::columns::ColumnReader;
use super::header::{self, DELIMITERS, Header};
use super::records::{Delimiter, MAX_COLUMNS};
use super::source::TableSource;
use crate::data::array::Array;
use crate::data::cells::number;
use crate::data::request::Request;
use crate::data::text::encoding::{self, Decoded};
use crate::data::text::typography;
use crate::problem::Problem;

#[derive(Debug)]
pub struct Table {
    pub source: TableSource,
    headers: Vec<Header>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matching {
    Exact,
    /// Also ignores runs of spaces, typographic forms, single quotes and a leading `#`.
    AnyCase,
}

impl Matching {
    pub fn accepts(self, header: &str, wanted: &str) -> bool {
        self.key(header) == self.key(wanted)
    }

    fn key(self, name: &str) -> Cow<'_, str> {
        if self == Matching::Exact {
            return name.into();
        }
        let mut plain = String::new();
        typography::composed(name.trim_start_matches('#').trim_matches('\''))
            .chars()
            .for_each(|letter| typography::push_plain(&mut plain, letter));
        // Through upper case, so that `ß` meets `SS`.
        plain.split_whitespace().collect::<Vec<_>>().join(" ").to_uppercase().to_lowercase().into()
    }
}

impl Table {
    pub fn of_text(name: String, Decoded { text, guess }: Decoded) -> Result<Table, Problem> {
        if text.trim().is_empty() {
            return Err(Problem::error(format!("`{name}` is empty")).with_help("check the export that wrote it"));
        }
        if text.split_whitespace().nth(1) == Some("<-") {
            return Err(Problem::error(format!("`{name}` is R code, not a table"))
                .with_help("save the data as JSON, with `jsonlite::write_json` or `cmdstanr::write_stan_json`"));
        }
        let mut headers = header::headers(&text, &DELIMITERS);
        // A few letters are too little to tell a code page by, so the model's names get a say in that too.
        if let (Some(guess), Some(best)) = (guess, headers.first().cloned()) {
            let readings: Vec<Vec<String>> =
                best.names.iter().map(|name| encoding::other_readings(name, guess)).collect();
            for page in 0..readings[0].len() {
                let mut header = best.clone();
                header.names = readings.iter().map(|readings| readings[page].clone()).collect();
                headers.push(header);
            }
        }
        if headers.iter().any(|header| header.names.len() > MAX_COLUMNS) {
            return Err(Problem::error(format!("`{name}` is over the limit of {MAX_COLUMNS} columns"))
                .with_help("save a record in each row, or give a wide matrix as JSON"));
        }
        Ok(Table { headers, source: TableSource { name, text, is_sheet: false } })
    }

    /// `text` has a line for each row, with tabs between the cells.
    pub fn of_sheet(name: String, text: String) -> Table {
        Table {
            headers: header::headers(&text, &[Delimiter::Byte(b'\t')]),
            source: TableSource { name, text, is_sheet: true },
        }
    }

    /// The names in the likeliest header.
    pub fn names(&self) -> Vec<String> {
        let Some(header) = self.headers.first() else { return Vec::new() };
        // A line of numbers is one word when it is not split.
        if header.names.len() == 1 && header.names[0].split([',', ';', ' ']).all(number::is_datum) {
            return Vec::new();
        }
        header.names.iter().filter(|name| !name.is_empty()).cloned().collect()
    }

    /// The columns with these names, a row a record, if one header has them all.
    pub fn find(&self, names: &[String], matching: Matching, request: &Request) -> Result<Option<Array>, Problem> {
        for header in &self.headers {
            let keys: Vec<Cow<str>> = header.names.iter().map(|name| matching.key(name)).collect();
            let places = |wanted: &String| {
                let key = matching.key(wanted);
                let all: Vec<usize> = (0..keys.len()).filter(|column| keys[*column] == key).collect();
                let exact: Vec<usize> = all.iter().copied().filter(|column| header.names[*column] == *wanted).collect();
                [exact, all].into_iter().find(|places| !places.is_empty())
            };
            let Some(places) = names.iter().map(places).collect::<Option<Vec<_>>>() else { continue };
            let columns: Vec<usize> = places.iter().map(|places| places[0]).collect();
            let read = || ColumnReader::new(&self.source, header, request).read(&columns);
            // `data N: int = 5` does not mean the column `n`.
            if request.rank == 0 && matching == Matching::AnyCase {
                return Ok(read().ok().filter(|array| array.shape == [1]));
            }
            if let Some((name, places)) = names.iter().zip(&places).find(|(_, places)| places.len() > 1) {
                let (first, second) = (places[0] + 1, places[1] + 1);
                return Err(Problem::error(format!(
                    "columns {first} and {second} of `{}` are both `{name}`",
                    self.source.name
                ))
                .label(request.span, "which one is meant?")
                .with_help("rename one of them"));
            }
            return read().map(Some);
        }
        Ok(None)
    }
}
