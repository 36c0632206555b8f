//! The few rows from which a layout is guessed.

use std::cmp::Reverse;

use rustc_hash::FxHashMap;

use crate::languages::data::cells::date;
use crate::languages::data::cells::number::{self, Reading};
use crate::languages::data::table::comments;
use crate::languages::data::table::records::{Delimiter, Field, Records};

/// Enough rows to outvote a title and some notes.
const SAMPLED_ROWS: usize = 200;

/// No more rows are looked at once this much text has been, so that a very wide table stays cheap.
const SAMPLED_BYTES: usize = 1 << 20;

/// The most rows that a preamble may have. Archives of astronomy and hydrology write several hundred.
const LONGEST_PREAMBLE: usize = 5000;

/// So many rows with values on end are taken to be records, and the search for more ends.
const LONGEST_RUN_IN_PREAMBLE: usize = 500;

/// The most rows between a header and the first record: names, types, units, a null value and a rule.
pub const MOST_ANNOTATIONS: usize = 5;

/// A row that is not empty.
pub struct Row {
    pub fields: Vec<Field>,
    pub cells: Vec<String>,
    pub start: usize,
    pub end: usize,
    pub follows_gap: bool,
    /// It begins like a comment.
    pub is_marked: bool,
    /// Some cell is a number, or stands for a missing one.
    pub has_data: bool,
}

impl Row {
    pub fn has_value(&self) -> bool {
        self.cells.iter().any(|cell| is_value(cell))
    }
}

/// Whether this is a number or a date.
pub fn is_value(cell: &str) -> bool {
    (number::is_datum(cell) && number::read(cell) != Reading::Missing) || date::read(cell).is_some()
}

fn rows(text: &str, from: usize, delimiter: Delimiter) -> impl Iterator<Item = Row> {
    let (mut records, mut count) = (Records::new(text, from, delimiter), 0);
    std::iter::from_fn(move || {
        let (mut fields, mut follows_gap, mut start) = (Vec::new(), false, records.position);
        while (count < 3 || records.position - from < SAMPLED_BYTES) && records.read(&mut fields) {
            let cells: Vec<String> = fields.iter().map(|field| field.text(text).into_owned()).collect();
            if cells.iter().all(String::is_empty) || cells[0].starts_with("```") {
                (follows_gap, start) = (true, records.position);
                continue;
            }
            count += 1;
            let (is_marked, has_data) =
                (comments::marker(text, &fields).is_some(), cells.iter().any(|cell| number::is_datum(cell)));
            return Some(Row { fields, cells, start, end: records.position, follows_gap, is_marked, has_data });
        }
        None
    })
}

pub fn sample(text: &str, from: usize, delimiter: Delimiter) -> Vec<Row> {
    rows(text, from, delimiter).take(SAMPLED_ROWS).collect()
}

/// An unbroken run of rows with values: the records, or a part of the preamble.
#[derive(Clone, Copy, Default)]
pub struct Run {
    /// Where the rows begin that could be its header.
    pub heading: usize,
    pub start: usize,
    length: usize,
}

/// The runs near the top of the text, longest first.
pub fn runs(text: &str, delimiter: Delimiter) -> Vec<Run> {
    let (mut runs, mut above, mut is_in_run) = (Vec::<Run>::new(), Vec::new(), false);
    for row in rows(text, 0, delimiter).take(LONGEST_PREAMBLE + SAMPLED_ROWS) {
        if row.is_marked || !(row.has_data || row.has_value()) {
            is_in_run &= row.is_marked;
            above.push(row.start);
            continue;
        }
        match runs.last_mut().filter(|_| is_in_run) {
            Some(run) if run.length == LONGEST_RUN_IN_PREAMBLE => break,
            Some(run) => run.length += 1,
            None => {
                let heading = above.iter().rev().take(MOST_ANNOTATIONS + 1).next_back().copied().unwrap_or(row.start);
                runs.push(Run { heading, start: row.start, length: 1 });
            }
        }
        is_in_run = true;
        above.clear();
    }
    runs.sort_by_key(|run| Reverse(run.length));
    runs
}

/// The rows that do not begin like comments, or all of them if all do.
pub fn unmarked(rows: &[Row]) -> Vec<&Row> {
    let are_all_marked = rows.iter().all(|row| row.is_marked);
    rows.iter().filter(|row| are_all_marked || !row.is_marked).collect()
}

pub fn usual_width(widths: impl IntoIterator<Item = usize>) -> usize {
    let mut counts = FxHashMap::default();
    for width in widths {
        *counts.entry(width).or_insert(0) += 1;
    }
    counts.into_iter().max_by_key(|(width, count)| (*count, *width)).map_or(0, |(width, _)| width)
}

/// For each column, whether more of its cells are values than words.
pub fn value_columns(text: &str, records: &[Vec<Field>], width: usize) -> Vec<bool> {
    let mut votes = vec![0i32; width];
    for (column, cell) in records.iter().flat_map(|record| record.iter().take(width).enumerate()) {
        let cell = cell.text(text);
        votes[column] += if is_value(&cell) { 1 } else { -i32::from(number::read(&cell) != Reading::Missing) };
    }
    votes.into_iter().map(|votes| votes > 0).collect()
}
