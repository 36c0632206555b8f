//! Where spaces both separate cells and stand within them, decides which words belong together.
//!
//! Cells are joined only in a row that has too many, and only if that gives it the right number. Two numbers are never
//! joined, and a number joins a word only if the header is set off by wider gaps or the columns are aligned.

use std::ops::Range;

use super::sample::is_value;
use crate::languages::data::cells::{date, number};
use crate::languages::data::table::records::Field;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Spacing {
    /// Any space ends a cell.
    Words,
    /// Two spaces end a cell, in a row that has too many words.
    WideGaps,
    Aligned(Alignment),
}

impl Spacing {
    /// True if `row` then has `width` cells.
    pub fn join(&self, text: &str, row: &mut Vec<Field>, width: usize) -> bool {
        let cells = match self {
            Self::Aligned(alignment) => alignment.cells(text, row),
            _ if row.len() <= width => return row.len() == width,
            _ => {
                let moments = joined(text, row, |word, _, next| continues_moment(word, next));
                let labels = joined(text, &moments, |word, gap, next| gap == " " && is_word(word) && is_word(next));
                let padded = (*self == Self::WideGaps).then(|| at_wide_gaps(text, row));
                [Some(moments), padded, Some(labels)].into_iter().flatten().find(|cells| cells.len() == width)
            }
        };
        cells.filter(|cells| cells.len() == width).map(|cells| *row = cells).is_some()
    }
}

pub fn at_wide_gaps(text: &str, row: &[Field]) -> Vec<Field> {
    joined(text, row, |word, gap, next| gap == " " && !are_numbers(word, next))
}

fn is_word(text: &str) -> bool {
    text.starts_with(char::is_alphabetic) && !number::is_datum(text)
}

fn are_numbers(word: &str, next: &str) -> bool {
    number::is_datum(word) && number::is_datum(next)
}

fn continues_moment(word: &str, next: &str) -> bool {
    let is_offset = next.starts_with(['+', '-']) && next.contains(':');
    let is_suffix = is_offset || ["am", "pm", "utc", "gmt"].iter().any(|suffix| next.eq_ignore_ascii_case(suffix));
    let is_date =
        word.starts_with(|letter: char| letter.is_ascii_digit()) && word.matches(['-', '/', '.']).count() == 2;
    (date::is_time(next) && is_date && !number::is_datum(word)) || (is_suffix && date::is_time(word))
}

fn joined(text: &str, row: &[Field], belong: impl Fn(&str, &str, &str) -> bool) -> Vec<Field> {
    let belong = |a: &Field, b: &Field| {
        !(a.is_quoted || b.is_quoted) && belong(&a.text(text), &text[a.place.end..b.place.start], &b.text(text))
    };
    let cell = |words: &[Field]| Field { place: words[0].place.start..words[words.len() - 1].place.end, ..words[0] };
    row.chunk_by(belong).map(cell).collect()
}

/// The columns of a table whose cells stand under their names.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Alignment {
    /// The characters of a line that each column covers.
    spans: Vec<Range<usize>>,
    /// A row must reach this many columns, the last that holds values. A short row may have lost any of its cells.
    required: usize,
}

/// A stretch of characters between gaps that run through the header and all the rows.
#[derive(Clone)]
struct Stripe {
    span: Range<usize>,
    has_name: bool,
    has_values: bool,
    has_words: bool,
}

impl Stripe {
    fn absorb(&mut self, other: &Stripe) {
        self.span = self.span.start.min(other.span.start)..self.span.end.max(other.span.end);
        self.has_name |= other.has_name;
        self.has_values |= other.has_values;
        self.has_words |= other.has_words;
    }
}

/// The characters of its line that each word covers.
fn spans(text: &str, row: &[Field]) -> Vec<Range<usize>> {
    let mut offset = text[..row[0].place.start].rfind(['\n', '\r']).map_or(0, |end| end + 1);
    let mut count = 0;
    let mut advance = |to: usize| {
        count += text[std::mem::replace(&mut offset, to)..to].chars().count();
        count
    };
    row.iter().map(|word| advance(word.place.start)..advance(word.place.end)).collect()
}

impl Alignment {
    /// The alignment, if there is one, and the name of each column. Only the first may have none: it names the rows.
    pub fn find(text: &str, header: &[Field], rows: &[Vec<Field>]) -> Option<(Alignment, Vec<String>)> {
        // Without padding, cells that stand under names may do so by chance; and a tab has no known width.
        let lines = &text[header.first()?.place.start..rows.last()?.last()?.place.end];
        let is_indented = text[..header[0].place.start].ends_with(' ');
        if !(is_indented || lines.contains("  ")) || lines.contains('\t') {
            return None;
        }
        let mut words = Vec::new();
        for (index, row) in std::iter::once(header).chain(rows.iter().map(Vec::as_slice)).enumerate() {
            words.extend(spans(text, row).into_iter().zip(row).map(|(span, word)| {
                let (has_name, word) = (index == 0, word.text(text));
                let has_words = !has_name && !number::is_datum(&word);
                Stripe { span, has_name, has_values: !has_name && is_value(&word), has_words }
            }));
        }
        words.sort_by_key(|word| word.span.start);
        words.dedup_by(|next, stripe| (next.span.start <= stripe.span.end).then(|| stripe.absorb(next)).is_some());
        let columns = gathered(words)?;
        let required = columns.iter().rposition(|column| column.has_values && !column.has_words)? + 1;
        let mut alignment = Alignment { spans: columns.into_iter().map(|column| column.span).collect(), required: 0 };
        let names = alignment.cells(text, header)?.iter().map(|name| name.text(text).into_owned()).collect();
        alignment.required = required;
        let fits = alignment.spans.len() > 1 && rows.iter().all(|row| alignment.cells(text, row).is_some());
        fits.then_some((alignment, names))
    }

    fn cells(&self, text: &str, row: &[Field]) -> Option<Vec<Field>> {
        let mut cells: Vec<Field> = Vec::with_capacity(self.spans.len());
        let empty = |at: usize| Field { place: at..at, is_quoted: false };
        for (index, (span, word)) in spans(text, row).into_iter().zip(row).enumerate() {
            let first = self.spans.partition_point(|column| column.end <= span.start);
            let column = match self.spans.partition_point(|column| column.start < span.end).saturating_sub(first) {
                1 => first,
                // A label that is longer than any in the sample.
                0 if index > 0 && row[index - 1].place.end + 1 == word.place.start => cells.len() - 1,
                _ => return None,
            };
            if column >= cells.len() {
                cells.resize(column, empty(word.place.start));
                cells.push(word.clone());
            } else if word.is_quoted
                || cells[column].is_quoted
                || are_numbers(&row[index - 1].text(text), &word.text(text))
            {
                return None;
            } else {
                cells[column].place.end = word.place.end;
            }
        }
        (cells.len() >= self.required).then(|| {
            cells.resize(self.spans.len(), empty(row[row.len() - 1].place.end));
            cells
        })
    }
}

/// Gives each stripe without a name, or with nothing but a name, to the neighbour that is one space away.
fn gathered(stripes: Vec<Stripe>) -> Option<Vec<Stripe>> {
    let mut columns: Vec<Stripe> = Vec::new();
    let mut stripes = stripes.into_iter().peekable();
    while let Some(stripe) = stripes.next() {
        let is_name_only = !(stripe.has_values || stripe.has_words);
        let takes = |other: &Stripe| {
            let is_near = other.span.end + 1 == stripe.span.start || stripe.span.end + 1 == other.span.start;
            is_near && if stripe.has_name { is_name_only && other.has_name } else { other.has_words }
        };
        let is_first = columns.is_empty();
        let is_counter = is_first && !stripe.has_name && !stripe.has_words;
        match (columns.last_mut().filter(|left| takes(left)), stripes.peek_mut().filter(|right| takes(right))) {
            (Some(left), Some(right)) if left.has_name && right.has_name && !stripe.has_name => return None,
            (Some(left), _) => left.absorb(&stripe),
            (None, Some(right)) if !is_counter => right.absorb(&stripe),
            _ if stripe.has_name || is_first => columns.push(stripe),
            _ => return None,
        }
    }
    Some(columns)
}
