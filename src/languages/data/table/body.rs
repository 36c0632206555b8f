//! Walks the rows below a header, and tells records from empty rows, comments and notes.
//!
//! No row that could be a record is passed over in silence, and none that could be shifted is read.

use std::cell::OnceCell;

use super::comments::{self, FirstCells, Verdict};
use super::layout::{Doubt, Layout};
use super::records::{Delimiter, Field, Records};
use super::source::TableSource;
use crate::languages::data::cells::number;
use crate::languages::data::request::{ElementType, Request};
use crate::problem::Problem;

pub struct Body<'a> {
    table: &'a TableSource,
    text: &'a str,
    layout: &'a Layout,
    request: &'a Request<'a>,
    start: usize,
    first_cells: OnceCell<FirstCells>,
}

/// The first row of each sort that earns a warning.
#[derive(Default)]
struct Noticed {
    likely_comment: Option<usize>,
    likely_record: Option<usize>,
    swallowing_quote: Option<usize>,
    inner_gap: Option<usize>,
}

impl<'a> Body<'a> {
    pub fn new(table: &'a TableSource, layout: &'a Layout, request: &'a Request<'a>) -> Self {
        // In a lone column of labels, nothing shows that the first is a unit.
        let has_only_labels = layout.names.len() == 1 && request.element == ElementType::Factor;
        let start = if has_only_labels { layout.below_header } else { layout.body };
        Self { table, text: &table.text, layout, request, start, first_cells: OnceCell::new() }
    }

    fn width(&self) -> usize {
        self.layout.names.len()
    }

    fn rows(&self) -> Records<'a> {
        Records::new(self.text, self.start, self.layout.delimiter)
    }

    /// Gives `visit` the cells of each record, which may be fewer than the columns, and returns the warnings.
    pub fn walk<E: From<Problem>>(&self, mut visit: impl FnMut(&[Field]) -> Result<(), E>) -> Result<Vec<Problem>, E> {
        let (mut rows, mut fields, mut noticed) = (self.rows(), Vec::new(), Noticed::default());
        let (mut count, mut inner_gaps, mut empty_rows) = (0, 0, Vec::new());
        let footer = self.footer();
        let has_comments = !self.table.is_sheet
            && ["#", "//", "% ", "! "].iter().any(|marker| self.text[self.start..].contains(marker));
        let empty_rows_are_gaps = self.request.allows_gaps && !self.is_double_spaced();
        while footer.is_none_or(|start| rows.position < start) && rows.read(&mut fields) {
            let start = fields[0].place.start;
            if self.is_empty(&fields) {
                if empty_rows.is_empty() || empty_rows_are_gaps {
                    empty_rows.push((start, fields.len() >= self.width()));
                }
                continue;
            }
            match self.judge(&fields, count == 0) {
                Verdict::Comment => continue,
                Verdict::LikelyComment => {
                    noticed.likely_comment.get_or_insert(start);
                    continue;
                }
                Verdict::LikelyRecord => _ = noticed.likely_record.get_or_insert(start),
                Verdict::Record => {}
            }
            for (start, has_every_cell) in empty_rows.drain(..) {
                if empty_rows_are_gaps && has_every_cell {
                    visit(&[Field { place: start..start, is_quoted: false }])?;
                } else if count > 0 {
                    inner_gaps += 1;
                    noticed.inner_gap.get_or_insert(start);
                }
            }
            if noticed.swallowing_quote.is_none() {
                noticed.swallowing_quote = self.swallowing_quote(&fields);
            }
            let regroup = if has_comments { Layout::regroup } else { Layout::join_words };
            if !regroup(self.layout, self.text, &mut fields) {
                self.check_width(&fields)?;
            }
            visit(&fields)?;
            count += 1;
        }
        // Some programs write an empty line after every row.
        noticed.inner_gap.take_if(|_| self.width() > 1 || (inner_gaps + 1 >= count && count != 2));
        Ok(self.lints(noticed, footer))
    }

    fn is_double_spaced(&self) -> bool {
        let (mut rows, mut fields, mut follows_text) = (self.rows(), Vec::new(), self.start > 0);
        while rows.read(&mut fields) {
            let has_text = fields.len() > 1 || !self.is_empty(&fields);
            if std::mem::replace(&mut follows_text, has_text) && has_text {
                return false;
            }
        }
        true
    }

    /// `""` alone is not an empty row: it is how pandas writes a missing value in a lone column.
    fn is_empty(&self, fields: &[Field]) -> bool {
        fields.iter().all(|field| field.text(self.text).is_empty()) && !(self.width() == 1 && fields[0].is_quoted)
    }

    /// Ruled lines and code fences count as comments.
    fn judge(&self, fields: &[Field], is_first: bool) -> Verdict {
        let is_lone = fields.len() == 1 && self.width() > 1;
        match fields[0].text(self.text).as_bytes().first() {
            Some(b'#' | b'%' | b'/' | b'!' | b';') => {}
            Some(b'`') if fields[0].text(self.text) == "```" => return Verdict::Comment,
            // Further down, a dash in each cell could be missing values.
            None | Some(b'-' | b'=' | b':' | b'+') if is_lone || (is_first && fields.len() > 1) => {
                let cells = || fields.iter().map(|field| field.text(self.text));
                let is_rule = cells().all(|cell| cell.bytes().all(|byte| b"-=+:".contains(&byte)));
                return if is_rule && cells().any(|cell| cell.len() >= 3) { Verdict::Comment } else { Verdict::Record };
            }
            _ => return Verdict::Record,
        }
        let Some((marker, rest)) = comments::marker(self.text, fields) else { return Verdict::Record };
        if (is_lone && !self.table.is_sheet) || (rest.is_empty() && self.layout.delimiter == Delimiter::Spaces) {
            return Verdict::Comment;
        }
        let first_cells = self.first_cells.get_or_init(|| {
            let (mut rows, mut fields, mut first_cells) = (self.rows(), Vec::new(), FirstCells::default());
            while rows.read(&mut fields) {
                first_cells.add(self.text, &fields);
            }
            first_cells
        });
        first_cells.judge((marker, rest), self.layout.regroup(self.text, &mut fields.to_vec()))
    }

    /// Where a quoted cell opens that runs over several lines, if those would be records but for the quotes.
    fn swallowing_quote(&self, fields: &[Field]) -> Option<usize> {
        let runs_on = |field: &&Field| field.is_quoted && self.text[field.place.clone()].contains(['\n', '\r']);
        let cell = fields.iter().find(runs_on)?;
        let lines = self.text[fields[0].place.start..fields[fields.len() - 1].place.end].replace('"', "'");
        let (mut rows, mut cells, mut records) = (Records::new(&lines, 0, self.layout.delimiter), Vec::new(), 0);
        while rows.read(&mut cells) {
            let has_data = self.width() == 1 || cells.iter().any(|cell| number::is_datum(&cell.text(&lines)));
            records += usize::from(cells.len() == self.width() && has_data);
        }
        (records > 1).then_some(cell.place.start - 1)
    }

    /// A row with more cells than the header, or with fewer where spaces hide which one is absent, may be shifted.
    fn check_width(&self, fields: &[Field]) -> Result<(), Problem> {
        let width = self.width();
        let extra = fields.iter().skip(width).find(|field| !field.text(self.text).is_empty());
        let (place, help) = match (extra, self.layout.delimiter) {
            _ if self.table.is_sheet => return Ok(()),
            (Some(extra), Delimiter::Spaces) => {
                (extra, "name every column, one of row names too, and quote a label that holds spaces")
            }
            (None, Delimiter::Spaces) => {
                (&fields[0], "write `NA` for an empty cell, and quote a label that holds spaces")
            }
            (Some(extra), _) => (
                extra,
                "put quotes around a cell that holds the delimiter, and name every column, one of row names too",
            ),
            (None, _) => return Ok(()),
        };
        let cells = if fields.len() == 1 { "is 1 cell".into() } else { format!("are {} cells", fields.len()) };
        let others = if self.layout.names.iter().all(String::is_empty) { "other rows have" } else { "the header has" };
        let what = if fields.len() == width {
            "the cells do not stand under their names, as they do in the rows above".into()
        } else {
            format!("there {cells}, but {others} {width}")
        };
        let problem = Problem::error(format!("{}: {what}", self.table.row(place.place.start))).with_help(help);
        Err(self.table.point_at(problem, place.place.clone(), self.request))
    }

    /// Where the notes under the table begin: lone cells of words, after an empty row, with nothing below them.
    fn footer(&self) -> Option<usize> {
        if self.width() == 1 && self.request.element == ElementType::Factor {
            return None;
        }
        let (mut end, mut first_note, mut fields) = (self.text.len(), None, Vec::new());
        for line in self.text[self.start..].split_inclusive('\n').rev() {
            let start = end - line.len();
            Records::new(&self.text[..end], start, self.layout.delimiter).read(&mut fields);
            let cells: Vec<_> =
                fields.iter().map(|field| field.text(self.text)).filter(|cell| !cell.is_empty()).collect();
            match &cells[..] {
                [] if first_note.is_some() && start > self.start => return first_note,
                [] => {}
                // The end of a quoted cell that runs over several lines.
                _ if line.matches('"').count() % 2 == 1 => return None,
                [note] if note.starts_with('#') => {}
                [note] if note.contains(char::is_alphabetic) && note.contains([' ', ':']) => first_note = Some(start),
                _ => return None,
            }
            end = start;
        }
        None
    }

    fn lints(&self, noticed: Noticed, footer: Option<usize>) -> Vec<Problem> {
        let doubted = |wanted: Doubt| self.layout.doubt.filter(|(doubt, _)| *doubt == wanted).map(|(_, row)| row);
        let warnings = [
            (
                doubted(Doubt::Units).filter(|row| *row < self.start),
                "was taken for a row of units, and passed over",
                "begin it with `#` if it is one, and write its numbers as numbers if it is a record",
            ),
            (
                doubted(Doubt::RowNames),
                "has one cell more than the header, so each row's first cell was taken for its name",
                "give every column a name; if it is the last that lacks one, the columns are being read one place off",
            ),
            (
                doubted(Doubt::AboveRecords),
                "was taken for a header or a note, and passed over",
                "begin it with `#` if it is one, and make it like the other rows if it is a record",
            ),
            (
                doubted(Doubt::FirstRecord),
                "was taken for the first record",
                "if it is a header, ask for the column by its name",
            ),
            (
                noticed.likely_comment,
                "begins with `#`, and was passed over as a comment, like any other such row",
                "put quotes around a label that begins with `#`, and remove a row that is not to be read",
            ),
            (
                noticed.likely_record,
                "begins with `#`, but was read as a record, since most rows do",
                "put quotes around a label that begins with `#`, and remove a row that is not to be read",
            ),
            (
                noticed.swallowing_quote,
                "opens a quote that closes on a later line, so what look like several rows were read as one",
                "if the quote marks are inches or dittos, remove them, or quote the whole cell and double them",
            ),
            (
                noticed.inner_gap,
                "is empty, and was passed over",
                "in a table of one column it could also be a missing value; remove the row if it is not",
            ),
            (footer, "was taken for a note under the table, and passed over", "remove it, or begin it with `#`"),
        ];
        let lint = |(row, was, help): (Option<usize>, _, _)| Some(self.table.row_lint(row?, was, help, self.request));
        warnings.into_iter().filter_map(lint).collect()
    }
}
