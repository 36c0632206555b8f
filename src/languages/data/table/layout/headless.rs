//! Finds the records of a table without the help of names, for columns that are asked for by number.
//!
//! The longest run of rows with values shows what a record looks like, and the first row that looks so is the first
//! record.

use super::reading::{Doubt, Layout};
use super::sample::{self, Row, is_value};
use crate::languages::data::cells::fault::is_spreadsheet_error;
use crate::languages::data::cells::number::{self, Reading};
use crate::languages::data::table::comments;
use crate::languages::data::table::records::{Delimiter, Field};

/// The layout of the records. It is one of `headed` if one of those stands above them.
pub fn by_position(text: &str, delimiters: &[Delimiter], headed: &[Layout]) -> Option<Layout> {
    // The right delimiter frees the most values, and among equals leaves the fewest scraps.
    let patterns = delimiters.iter().rev().filter_map(|delimiter| Pattern::of(text, *delimiter));
    let pattern = patterns.max_by_key(|pattern| {
        let (values, width) = (pattern.has_values.iter().filter(|has| **has).count(), pattern.has_values.len());
        let is_split = width > 1 && (values > 0 || pattern.layout.delimiter != Delimiter::Spaces);
        (values, is_split, -(width as isize))
    })?;
    let mut layout = pattern.first_record(text);
    let stands_above = |header: &&Layout| {
        let is_next = || {
            sample::sample(text, header.body, header.delimiter)
                .iter()
                .find(|row| !row.is_marked)
                .is_some_and(|row| row.start == layout.body)
        };
        header.fits && header.delimiter == layout.delimiter && header.below_header <= layout.body && is_next()
    };
    if let Some(header) = headed
        .iter()
        .filter(|header| header.names.len() == layout.names.len() || header.names.len() > 1)
        .find(stands_above)
    {
        let is_doubted = header.names.iter().any(|name| is_value(name));
        layout = Layout { doubt: layout.doubt.filter(|_| is_doubted).or(header.doubt), ..header.clone() };
    }
    Some(layout)
}

/// What the records look like under one delimiter.
struct Pattern {
    layout: Layout,
    has_values: Vec<bool>,
    /// Where the rows begin that could head the run of records.
    heading: usize,
}

impl Pattern {
    fn of(text: &str, delimiter: Delimiter) -> Option<Self> {
        let run = sample::runs(text, delimiter).first().copied().unwrap_or_default();
        let rows = sample::sample(text, run.start, delimiter);
        let mut records: Vec<Vec<Field>> = sample::unmarked(&rows).iter().map(|row| row.fields.clone()).collect();
        records.iter_mut().for_each(|record| comments::cut_trailing(text, record, 1, delimiter));
        let width = sample::usual_width(records.iter().map(Vec::len));
        let has_values = sample::value_columns(text, &records, width);
        Some(Self { layout: Layout::bare(delimiter, width, rows.first()?.start), has_values, heading: run.heading })
    }

    /// Whether each column of values has a value here, or a gap.
    fn matches(&self, text: &str, row: &Row) -> bool {
        let mut cells = row.fields.clone();
        let fits = self.layout.regroup(text, &mut cells) || self.layout.delimiter != Delimiter::Spaces;
        let is_datum = |cell: &Field| is_value(&cell.text(text)) || number::read(&cell.text(text)) == Reading::Missing;
        let has_data = (row.has_data && cells.len() > 1) || cells.len() == self.has_values.len();
        // A record with one spoilt number is still a record, and the reader will say what is wrong with it.
        let is_spoilt =
            |cell: &str| is_spreadsheet_error(cell) || cell.contains(|letter: char| letter.is_ascii_digit());
        let mut in_value_columns = cells.iter().zip(&self.has_values).filter(|(_, has_values)| **has_values);
        let mut strays = in_value_columns.clone().filter(|(cell, _)| !is_datum(cell));
        let has_value = in_value_columns.any(|(cell, _)| is_value(&cell.text(text)));
        fits && has_data
            && strays.all(|(cell, _)| has_value && cells.len() == self.has_values.len() && is_spoilt(&cell.text(text)))
    }

    fn first_record(&self, text: &str) -> Layout {
        let starting_at =
            |start: usize, doubt| Layout { below_header: start, body: start, doubt, ..self.layout.clone() };
        for from in [0, self.heading, self.layout.body] {
            let sampled = sample::sample(text, from, self.layout.delimiter);
            let rows = sample::unmarked(&sampled);
            let Some(mut first) = rows.iter().position(|row| self.matches(text, row)) else { continue };
            if !self.has_values.contains(&true) {
                let recurs = rows[first + 1..].iter().any(|row| row.cells[0] == rows[first].cells[0]);
                return starting_at(rows[first].start, (!recurs).then_some((Doubt::FirstRecord, rows[first].start)));
            }
            if rows.get(first + 1).is_some_and(|next| counts_up(rows[first]) && !counts_up(next)) {
                first += 1;
            }
            let above = rows[..first].last().filter(|row| row.has_value() && !rows[first].follows_gap);
            return starting_at(rows[first].start, above.map(|row| (Doubt::AboveRecords, row.start)));
        }
        self.layout.clone()
    }
}

/// Whether the row's numbers are what heads the columns of some tables: years in a row after a word, or pandas' 0, 1, 2
/// after an empty cell.
fn counts_up(row: &Row) -> bool {
    let Some(numbers) = row.cells[1..].iter().map(|cell| cell.parse::<u16>().ok()).collect::<Option<Vec<_>>>() else {
        return false;
    };
    let has_start = match numbers.first() {
        Some(0) => row.cells[0].is_empty(),
        Some(1800..=2200) => numbers.len() > 1 && !is_value(&row.cells[0]),
        _ => false,
    };
    has_start && numbers.windows(2).all(|pair| pair[1].checked_sub(pair[0]) == Some(1))
}
