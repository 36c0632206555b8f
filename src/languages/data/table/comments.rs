//! Tells comments from cells. `#2` is a row commented out among `1` and `3`, but a label among `#1` and `#3`, so a
//! row that begins with a marker is judged by the first cells of the others.

use super::records::{Delimiter, Field};
use crate::languages::data::cells::fault::is_spreadsheet_error;
use crate::languages::data::cells::{date, number};

/// The marker that a row begins with, and the rest of its first cell.
pub fn marker<'a>(text: &'a str, row: &[Field]) -> Option<(&'static str, &'a str)> {
    let cell = text[row[0].place.clone()].trim_end();
    let found = ["#", "%", "//", "!", ";"].into_iter().find_map(|marker| Some((marker, cell.strip_prefix(marker)?)))?;
    let is_banner = row.len() == 1 && cell.bytes().all(|byte| byte == b'#');
    (!row[0].is_quoted && (is_banner || !is_spreadsheet_error(cell))).then_some(found)
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Comment,
    LikelyComment,
    LikelyRecord,
    Record,
}

/// Counts of how the rows of a table begin.
#[derive(Default)]
pub struct FirstCells {
    values: usize,
    labels: usize,
    labels_led_by_digits: usize,
    /// Like `#a`, and not `# a`.
    marked_closely: usize,
}

impl FirstCells {
    pub fn add(&mut self, text: &str, row: &[Field]) {
        let cell = row[0].text(text);
        match marker(text, row) {
            Some((_, rest)) => self.marked_closely += usize::from(!stands_apart(rest)),
            None if row.iter().all(|field| field.text(text).is_empty()) => {}
            None if number::is_datum(&cell) || date::read(&cell).is_some() || date::is_time(&cell) => self.values += 1,
            None => {
                self.labels += 1;
                self.labels_led_by_digits += usize::from(cell.starts_with(|letter: char| letter.is_ascii_digit()));
            }
        }
    }

    /// Judges a row that begins with `marker` and `rest`. It `fits` if it has as many cells as a record.
    pub fn judge(&self, (marker, rest): (&str, &str), fits: bool) -> Verdict {
        let unmarked = self.values + self.labels;
        let is_numbered = rest.starts_with(|letter: char| letter.is_ascii_digit()) && self.labels_led_by_digits == 0;
        let is_colour = matches!(rest.len(), 6 | 8) && rest.bytes().all(|byte| byte.is_ascii_hexdigit());
        if self.values > self.labels || (stands_apart(rest) && !fits) {
            Verdict::Comment
        } else if marker != "#" {
            Verdict::Record
        } else if stands_apart(rest) {
            if unmarked + self.marked_closely == 0 { Verdict::LikelyRecord } else { Verdict::LikelyComment }
        } else if unmarked == 0 || is_numbered || is_colour {
            Verdict::Record
        } else if fits && self.marked_closely > unmarked {
            Verdict::LikelyRecord
        } else {
            Verdict::LikelyComment
        }
    }
}

fn stands_apart(rest: &str) -> bool {
    rest.is_empty() || rest.starts_with([' ', '#'])
}

/// Takes off a comment that follows the `width` cells of a row. `Plot #3` and `Lot # 3` are labels, and stay.
pub fn cut_trailing(text: &str, row: &mut Vec<Field>, width: usize, delimiter: Delimiter) {
    let opens_comment = |cell: &str, before: &str| {
        let Some(rest) = cell.strip_prefix('#').or_else(|| cell.strip_prefix("//")) else { return false };
        let is_apart = rest.starts_with(' ') || delimiter == Delimiter::Spaces;
        number::is_datum(before) || (is_apart && !rest.trim_start().starts_with(|letter: char| letter.is_ascii_digit()))
    };
    let end = row[row.len() - 1].place.end;
    for index in width.max(1) - 1..row.len() {
        let Field { place, is_quoted: false } = row[index].clone() else { continue };
        let cell = &text[place.clone()];
        // These two are signs as well, so only a word after a lone one makes a comment.
        let has_word = || row.get(index + 1).is_some_and(|next| next.text(text).starts_with(char::is_alphabetic));
        if index >= width && delimiter == Delimiter::Spaces && matches!(cell, "%" | "!") && has_word() {
            return row.truncate(index);
        }
        let Some(at) = cell.find('#').or_else(|| cell.find("//")) else { continue };
        let (before, from_marker) = (cell[..at].trim_end(), &text[place.start + at..end]);
        if at == 0 && index >= width && opens_comment(from_marker, &row[index - 1].text(text)) {
            return row.truncate(index);
        }
        if (before.len() < at || number::is_datum(before)) && opens_comment(from_marker, before) {
            row[index].place.end = place.start + before.len();
            return row.truncate(index + 1);
        }
    }
}
