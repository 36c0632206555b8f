//! Finds the delimiter and the header of a table.
//!
//! Nothing marks them, so every plausible reading of the first rows is kept, best first. The names that the model asks
//! for then decide among them.

use std::cmp::Reverse;

use rustc_hash::{FxHashMap, FxHashSet};

use super::records::{Delimiter, Records};
use crate::data::cells::number;

/// The header must be among this many rows that are not empty.
const SAMPLED_ROWS: usize = 200;

/// No more rows are sampled once this much text has been, so that a very wide table stays cheap.
const SAMPLED_BYTES: usize = 1 << 20;

/// How many rows of notes that hold numbers may stand right above the header, with no gap to set them apart.
const MOST_NOTES: usize = 20;

/// The order breaks ties. Commas come after semicolons, since they may be decimal marks.
pub const DELIMITERS: [Delimiter; 5] =
    [Delimiter::Byte(b'\t'), Delimiter::Byte(b';'), Delimiter::Byte(b','), Delimiter::Byte(b'|'), Delimiter::Spaces];

/// One way to read a table.
#[derive(Clone, Debug)]
pub struct Header {
    pub delimiter: Delimiter,
    /// One for each column; empty for a column without a name.
    pub names: Vec<String>,
    /// Where the rows below it begin.
    pub body: usize,
    /// It has as many fields as most rows have.
    fits: bool,
}

struct Row {
    cells: Vec<String>,
    first_is_quoted: bool,
    end: usize,
    follows_gap: bool,
    /// Some cell is a number, or stands for a missing one.
    has_data: bool,
}

pub fn headers(text: &str, delimiters: &[Delimiter]) -> Vec<Header> {
    let mut headers: Vec<Header> = delimiters.iter().flat_map(|delimiter| candidates(text, *delimiter)).collect();
    headers.sort_by_key(|header| {
        let is_split = header.names.len() > 1;
        // Labels hold spaces far more often than they hold the other delimiters.
        let is_marked = is_split && header.delimiter != Delimiter::Spaces;
        Reverse((header.fits, is_marked, header.names.iter().filter(|name| !name.is_empty()).count(), is_split))
    });
    headers
}

fn sample(text: &str, delimiter: Delimiter) -> Vec<Row> {
    let (mut records, mut fields) = (Records::new(text, 0, delimiter), Vec::new());
    let (mut rows, mut follows_gap) = (Vec::new(), false);
    while rows.len() < SAMPLED_ROWS && (rows.len() < 3 || records.position < SAMPLED_BYTES) && records.read(&mut fields)
    {
        let mut cells: Vec<String> = fields.iter().map(|field| field.text(text).into_owned()).collect();
        if cells.iter().all(String::is_empty) || cells[0].starts_with("```") {
            follows_gap = true;
            continue;
        }
        // NumPy writes its header as a comment.
        if cells[0] == "#" && delimiter == Delimiter::Spaces && cells.len() > 1 {
            cells.remove(0);
        }
        let has_data = cells.iter().any(|cell| number::is_datum(cell));
        let follows_gap = std::mem::take(&mut follows_gap);
        rows.push(Row { cells, first_is_quoted: fields[0].is_quoted, end: records.position, follows_gap, has_data });
    }
    rows
}

fn candidates(text: &str, delimiter: Delimiter) -> Vec<Header> {
    let rows = sample(text, delimiter);
    let width = usual_width(&rows);
    let first_data = rows.iter().position(|row| row.has_data);
    let last_data = rows.iter().rposition(|row| row.has_data);
    let first_wide = rows.iter().position(|row| row.cells.len() >= width);
    let mut headers = Vec::new();
    // Of a title and a header that both hold a name, the lower is the header.
    let (above, below) = (0..first_data.unwrap_or(0), first_data.unwrap_or(0)..rows.len());
    for index in above.clone().rev().chain(below) {
        let row = &rows[index];
        let follows_break = index > 0 && (row.follows_gap || rows[index - 1].cells.len() != row.cells.len());
        let is_wordy = row.cells.iter().filter(|cell| !cell.is_empty()).count() > 1;
        let begins_table = follows_break || (is_wordy && index < MOST_NOTES);
        let is_plausible = index == 0
            || Some(index) == first_wide
            || above.contains(&index)
            || (index == 1 && row.follows_gap)
            || (begins_table && !row.has_data && last_data > Some(index));
        // `Na` is sodium here.
        let is_name =
            |cell: &String| cell.starts_with(char::is_alphabetic) || !(cell.is_empty() || number::is_datum(cell));
        if !is_plausible || !row.cells.iter().any(is_name) {
            continue;
        }
        let mut names = row.cells.clone();
        let body = &rows[index + 1..];
        let width = if body.is_empty() { names.len() } else { usual_width(body) };
        if names.len() + 1 == width && has_row_names(body, delimiter) {
            names.insert(0, String::new());
        }
        let fits = names.len() == width;
        let is_table = match delimiter {
            Delimiter::Spaces => names.len() > 1 && fits,
            Delimiter::Byte(_) => names.len() > 1 || body.iter().all(|row| row.cells[1..].iter().all(String::is_empty)),
        };
        if is_table {
            headers.push(Header { delimiter, names, body: row.end, fits });
        }
    }
    headers
}

fn usual_width(rows: &[Row]) -> usize {
    let mut counts = FxHashMap::default();
    for row in rows {
        *counts.entry(row.cells.len()).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|(width, count)| (*count, *width)).map_or(0, |(width, _)| width)
}

/// Whether the rows are one field longer than the header because R's `write.table` began each with its name, and not
/// because of a decimal comma, a space in a label or a delimiter at the end.
fn has_row_names(body: &[Row], delimiter: Delimiter) -> bool {
    let distinct: FxHashSet<&str> = body.iter().map(|row| row.cells[0].as_str()).collect();
    let counts_from = |first: usize| (first..).zip(body).all(|(number, row)| row.cells[0].parse() == Ok(number));
    distinct.len() == body.len()
        && body.iter().any(|row| row.cells.last().is_some_and(|last| !last.is_empty()))
        && (body.iter().all(|row| row.first_is_quoted)
            || match delimiter {
                Delimiter::Byte(b',') => body[0].cells.len() > 2 && body.len() > 1 && counts_from(1),
                Delimiter::Spaces => body.len() > 1 && (counts_from(0) || counts_from(1)),
                _ => true,
            })
}
