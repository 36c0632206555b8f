//! Reads columns of a table in one pass, and says where a cell is wrong.

use std::cell::OnceCell;
use std::ops::Range;

use super::header::Header;
use super::records::{Delimiter, Field, Records};
use super::source::TableSource;
use crate::data::array::{Array, Values};
use crate::data::cells::number::{self, Mark, Reading};
use crate::data::cells::{Collector, Fault};
use crate::data::request::{ElementType, Request};
use crate::data::text::excerpt;
use crate::problem::Problem;

/// How a spreadsheet's last row says that it sums up the others.
const SUMMARY_LABELS: [&str; 12] = [
    "total",
    "totals",
    "grand total",
    "sum",
    "mean",
    "average",
    "summe",
    "gesamt",
    "totale",
    "totaal",
    "итого",
    "合计",
];

pub struct ColumnReader<'a> {
    table: &'a TableSource,
    text: &'a str,
    header: &'a Header,
    request: &'a Request<'a>,
}

/// The decimal marks that unambiguous numbers show.
#[derive(Clone, Copy, Default)]
struct MarksSeen {
    in_column: Option<Mark>,
    point_elsewhere: bool,
    comma_elsewhere: bool,
}

impl<'a> ColumnReader<'a> {
    pub fn new(table: &'a TableSource, header: &'a Header, request: &'a Request<'a>) -> Self {
        Self { table, text: &table.text, header, request }
    }

    fn records(&self) -> Records<'a> {
        Records::new(self.text, self.header.body, self.header.delimiter)
    }

    pub fn read(&self, columns: &[usize]) -> Result<Array, Problem> {
        let mut cells = Collector::new(self.request.kind);
        let marks = vec![OnceCell::new(); columns.len()];
        let (mut records, mut fields, mut last) = (self.records(), Vec::new(), Vec::new());
        let (mut rows, mut gap, mut inner_gaps, mut first_inner_gap) = (0, None, 0, None);
        let footer = self.footer();
        while footer.is_none_or(|start| records.position < start) && records.read(&mut fields) {
            if self.holds_nothing(&fields, rows == 0) {
                gap.get_or_insert(fields[0].place.start);
                continue;
            }
            if let Some(start) = gap.take().filter(|_| rows > 0) {
                inner_gaps += 1;
                first_inner_gap.get_or_insert(start);
            }
            self.check_width(&fields)?;
            for (column, marks) in columns.iter().zip(&marks) {
                let end = fields[fields.len() - 1].place.end;
                let field = fields.get(*column).cloned().unwrap_or(Field { place: end..end, is_quoted: false });
                let cell = field.text(self.text);
                let decimal_mark = |written| self.decimal_mark(written, *marks.get_or_init(|| self.marks(*column)));
                match cells.push(&cell, decimal_mark) {
                    Ok(()) => {}
                    Err(Fault::Missing) if self.is_label(&field, &fields) => cells.push_label(&cell),
                    Err(fault) => {
                        let problem = fault.problem(&self.place(&field, *column), &cell, self.request.name);
                        return Err(self.point_at(problem, field.place));
                    }
                }
            }
            rows += 1;
            std::mem::swap(&mut fields, &mut last);
        }
        if rows == 0 {
            return Err(Problem::error(format!("`{}` has a header but no rows", self.table.name))
                .label(self.request.span, "needed here")
                .with_help("check the export that wrote it"));
        }
        let shape = if columns.len() == 1 { vec![rows] } else { vec![rows, columns.len()] };
        let mut array = cells.into_array(shape, &self.table.name);
        // Some programs write an empty line after every row.
        let lone_gap = first_inner_gap.filter(|_| self.header.names.len() == 1 && (inner_gaps + 1 < rows || rows == 2));
        array.lint = self
            .summary_row(&last, &array.values, columns.len())?
            .or_else(|| lone_gap.map(|gap| self.gap_lint(gap)))
            .or_else(|| footer.map(|start| self.footer_lint(start)));
        Ok(array)
    }

    /// Where the notes under the table begin: lone cells of words, after an empty row, with nothing below them.
    fn footer(&self) -> Option<usize> {
        if self.header.names.len() == 1 && self.request.kind == ElementType::Factor {
            return None;
        }
        let (mut end, mut first_note, mut fields) = (self.text.len(), None, Vec::new());
        for line in self.text[self.header.body..].split_inclusive('\n').rev() {
            let start = end - line.len();
            Records::new(&self.text[..end], start, self.header.delimiter).read(&mut fields);
            let cells: Vec<_> =
                fields.iter().map(|field| field.text(self.text)).filter(|cell| !cell.is_empty()).collect();
            match &cells[..] {
                [] if first_note.is_some() && start > self.header.body => return first_note,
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

    /// An empty row, a comment, a ruled line or a code fence. `""` alone is how pandas writes a missing value in a lone column.
    fn holds_nothing(&self, fields: &[Field], is_first: bool) -> bool {
        let first = fields[0].text(self.text);
        let is_rule = |field: &Field| field.text(self.text).bytes().all(|byte| b"-=+:".contains(&byte));
        let is_long = |field: &Field| field.text(self.text).len() >= 3;
        match first.as_bytes().first() {
            None if self.header.names.len() == 1 && fields[0].is_quoted => false,
            None if fields.iter().all(|field| field.text(self.text).is_empty()) => true,
            // Further down, dashes could be missing values.
            None | Some(b'-' | b'=' | b':') => {
                is_first && fields.iter().all(is_rule) && fields.len() > 1 && fields.iter().any(is_long)
            }
            Some(b'#') if self.header.delimiter == Delimiter::Spaces => first == "#" && !fields[0].is_quoted,
            Some(b'#') if fields.len() == 1 && self.header.names.len() > 1 => !self.table.is_sheet,
            Some(b'#') => fields.len() == 1 && first.starts_with("# ") && self.request.kind != ElementType::Factor,
            Some(b'`') => first == "```",
            Some(_) => false,
        }
    }

    /// R quotes its labels but not its `NA`, so a quoted one beside bare numbers is North America or Namibia.
    fn is_label(&self, field: &Field, row: &[Field]) -> bool {
        self.request.kind == ElementType::Factor
            && field.is_quoted
            && !field.text(self.text).is_empty()
            && row.iter().any(|other| !other.is_quoted && !other.place.is_empty())
    }

    /// A row with more cells than the header, or with fewer where spaces hide which one is absent, may be shifted.
    fn check_width(&self, fields: &[Field]) -> Result<(), Problem> {
        let width = self.header.names.len();
        if fields.len() == width || self.table.is_sheet {
            return Ok(());
        }
        let extra = fields.iter().skip(width).find(|field| !field.text(self.text).is_empty());
        let (place, help) = match (extra, self.header.delimiter) {
            (_, Delimiter::Spaces) => (&fields[0], "write `NA` for an empty cell, and quote a label that holds spaces"),
            (Some(extra), _) => (extra, "put quotes around a cell that holds the delimiter, and name every column"),
            (None, _) => return Ok(()),
        };
        let cells = if fields.len() == 1 { "is 1 cell".into() } else { format!("are {} cells", fields.len()) };
        let message = format!("{}: there {cells}, but the header has {width}", self.table.row(place.place.start));

        Err(self.point_at(Problem::error(message).with_help(help), place.place.clone()))
    }

    fn marks(&self, column: usize) -> MarksSeen {
        let (mut records, mut fields, mut marks) = (self.records(), Vec::new(), MarksSeen::default());
        while marks.in_column.is_none() && records.read(&mut fields) {
            for (position, field) in fields.iter().enumerate() {
                let cell = field.text(self.text);
                match number::read(&cell) {
                    Reading::Number(_, mark) if position == column => marks.in_column = mark,
                    Reading::Number(_, Some(Mark::Point)) => marks.point_elsewhere = true,
                    Reading::Number(_, Some(Mark::Comma)) => marks.comma_elsewhere |= cell.contains(','),
                    _ => {}
                }
            }
        }
        marks
    }

    /// Decides a number like `1,234` or `1.234` by its own column, then by the other columns and the delimiter.
    fn decimal_mark(&self, written: Mark, marks: MarksSeen) -> Option<Mark> {
        let MarksSeen { in_column, point_elsewhere, comma_elsewhere } = marks;
        let has_semicolons = self.header.delimiter == Delimiter::Byte(b';');
        let has_commas = self.header.delimiter == Delimiter::Byte(b',');
        let is_whole = self.request.kind == ElementType::Int;
        match written {
            _ if in_column.is_some() => in_column,
            Mark::Point if has_commas || point_elsewhere => Some(Mark::Point),
            Mark::Point if comma_elsewhere && is_whole => Some(Mark::Comma),
            Mark::Point if comma_elsewhere || (has_semicolons && is_whole) => None,
            Mark::Point => Some(Mark::Point),
            Mark::Comma if point_elsewhere => (has_commas && !comma_elsewhere).then_some(Mark::Point),
            Mark::Comma => (comma_elsewhere || has_semicolons).then_some(Mark::Comma),
        }
    }

    /// A last row that is labelled as a total is an error if it is one, and a lint otherwise.
    fn summary_row(&self, last: &[Field], values: &Values, width: usize) -> Result<Option<Problem>, Problem> {
        let is_summary = |field: &&Field| {
            SUMMARY_LABELS.contains(&field.text(self.text).trim_end_matches(':').to_lowercase().as_str())
        };
        let Some(field) = last.iter().find(|field| !field.text(self.text).is_empty()).filter(is_summary) else {
            return Ok(None);
        };
        let label = field.text(self.text);
        if self.text[self.header.body..field.place.start].contains(&*label) {
            return Ok(None);
        }
        let column: Vec<f64> = match values {
            Values::Reals(reals) => reals.iter().step_by(width).copied().collect(),
            Values::Ints(ints) => ints.iter().step_by(width).map(|int| *int as f64).collect(),
        };
        let Some((claimed, others)) = column.split_last().filter(|(_, others)| others.len() > 1) else {
            return Ok(None);
        };
        let sum: f64 = others.iter().sum();
        let agrees = [sum, sum / others.len() as f64].iter().any(|total| (total - claimed).abs() <= 1e-3 * total.abs());
        let (row, help) =
            (self.table.row(field.place.start), "remove that row, or give it another label if it is a record");
        if agrees && self.request.kind != ElementType::Factor {
            let problem = Problem::error(format!("{row}: the last row, `{label}`, sums up the others"));
            return Err(self.point_at(problem.with_help(help), field.place.clone()));
        }
        let lint = Problem::lint(format!("{row}: the last row is labelled `{label}`, and was read as a record"));
        Ok(Some(self.point_at(lint.with_help(help), field.place.clone())))
    }

    fn gap_lint(&self, gap: usize) -> Problem {
        let lint = Problem::lint(format!("{} is empty, and was passed over", self.table.row(gap)))
            .with_help("in a table of one column it could also be a missing value; remove the row if it is not");
        self.point_at(lint, gap..gap)
    }

    fn footer_lint(&self, start: usize) -> Problem {
        let lint =
            Problem::lint(format!("{} was taken for a note under the table, and passed over", self.table.row(start)));
        self.point_at(lint.with_help("remove it, or begin it with `#`"), start..start)
    }

    fn place(&self, field: &Field, column: usize) -> String {
        format!("{}, column `{}`", self.table.row(field.place.start), excerpt::printable(&self.header.names[column]))
    }

    /// Shows the place in the file, or else the statement that asked for it.
    fn point_at(&self, problem: Problem, place: Range<usize>) -> Problem {
        let label = format!("read for `{}`", self.request.name);
        let shown = if self.table.is_sheet {
            Err(problem)
        } else {
            excerpt::point_at(problem, &self.table.name, self.text, place, &label)
        };
        shown.unwrap_or_else(|problem| problem.label(self.request.span, "needed here"))
    }
}
