//! Reads columns of a table in one pass, and says where a cell is wrong.

use std::cell::OnceCell;

use super::body::Body;
use super::layout::Layout;
use super::records::{Delimiter, Field};
use super::source::TableSource;
use crate::languages::data::array::{Array, Values};
use crate::languages::data::cells::collector::{Cell, Collector};
use crate::languages::data::cells::fault::Fault;
use crate::languages::data::cells::number::{self, Mark, Reading};
use crate::languages::data::request::{ElementType, Request};
use crate::languages::data::text::excerpt;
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
    layout: &'a Layout,
    request: &'a Request<'a>,
    body: Body<'a>,
}

/// The decimal marks that unambiguous numbers show.
#[derive(Clone, Copy, Default)]
struct MarksSeen {
    in_column: Option<Mark>,
    point_elsewhere: bool,
    comma_elsewhere: bool,
}

impl<'a> ColumnReader<'a> {
    pub fn new(table: &'a TableSource, layout: &'a Layout, request: &'a Request<'a>) -> Self {
        Self { table, text: &table.text, layout, request, body: Body::new(table, layout, request) }
    }

    pub fn read(&self, columns: &[usize]) -> Result<Array, Problem> {
        let mut collector = Collector::new(self.request);
        let marks = vec![OnceCell::new(); columns.len()];
        let (mut rows, mut last) = (0, Vec::new());
        let mut lints = self.body.walk::<Problem>(|record| {
            for (column, marks) in columns.iter().zip(&marks) {
                let end = record[record.len() - 1].place.end;
                let field = record.get(*column).cloned().unwrap_or(Field { place: end..end, is_quoted: false });
                let cell =
                    Cell { text: &field.text(self.text), is_string: is_string(&field, record), place: field.place };
                let decimal_mark = |written| self.decimal_mark(written, *marks.get_or_init(|| self.marks(*column)));
                collector.push(&cell, decimal_mark).map_err(|fault| self.problem(fault, &cell, Some(*column)))?;
            }
            rows += 1;
            record.clone_into(&mut last);
            Ok(())
        })?;
        if rows == 0 {
            return Err(Problem::error(format!("`{}` has a header but no rows", self.table.name))
                .label(self.request.span, "needed here")
                .with_help("check the export that wrote it"));
        }
        let shape = if columns.len() == 1 { vec![rows] } else { vec![rows, columns.len()] };
        let array = collector.finish(shape, &self.table.name).map_err(|date| {
            let cell = Cell { text: &date.text, place: date.place, is_string: true };
            self.problem(Fault::AmbiguousDate, &cell, (columns.len() == 1).then_some(columns[0]))
        })?;
        lints.extend(self.summary_row(&last, &array.values, columns.len())?);
        lints.extend(self.zeroed_formulas(columns));
        Ok(Array { lints, ..array })
    }

    /// Whether the first record, at least, can be read.
    pub fn begins_well(&self, columns: &[usize]) -> bool {
        let mut collector = Collector::new(self.request);
        let ended = self.body.walk::<Option<Problem>>(|record| {
            for column in columns {
                let field = record.get(*column).cloned().unwrap_or(Field { place: 0..0, is_quoted: false });
                let cell =
                    Cell { text: &field.text(self.text), is_string: is_string(&field, record), place: field.place };
                collector.push(&cell, Some).map_err(|fault| self.problem(fault, &cell, None))?;
            }
            Err(None)
        });
        matches!(ended, Err(None))
    }

    fn marks(&self, column: usize) -> MarksSeen {
        let mut marks = MarksSeen::default();
        // The first answer ends the walk. So does a faulty row, which is reported when the reading comes to it.
        _ = self.body.walk::<Option<Problem>>(|record| {
            for (position, field) in record.iter().enumerate() {
                let cell = field.text(self.text);
                match number::read(&cell) {
                    Reading::Number(_, mark) if position == column => marks.in_column = mark,
                    Reading::Number(_, Some(Mark::Point)) => marks.point_elsewhere = true,
                    Reading::Number(_, Some(Mark::Comma)) => marks.comma_elsewhere |= cell.contains(','),
                    _ => {}
                }
            }
            if marks.in_column.is_some() { Err(None) } else { Ok(()) }
        });
        marks
    }

    /// Decides a number like `1,234` or `1.234` by its own column, then by the other columns and the delimiter.
    fn decimal_mark(&self, written: Mark, marks: MarksSeen) -> Option<Mark> {
        let MarksSeen { in_column, point_elsewhere, comma_elsewhere } = marks;
        let has_semicolons = self.layout.delimiter == Delimiter::Byte(b';');
        let has_commas = self.layout.delimiter == Delimiter::Byte(b',');
        let is_whole = self.request.element == ElementType::Int;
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
        if self.text[self.layout.below_header..field.place.start].contains(&*label) {
            return Ok(None);
        }
        let column: Vec<f64> = match values {
            Values::Reals(reals) => reals.iter().step_by(width).copied().collect(),
            Values::Ints(ints) => ints.iter().step_by(width).map(|int| *int as f64).collect(),
        };
        let Some((claimed, others)) = column.split_last().filter(|(_, others)| others.len() > 1) else {
            return Ok(None);
        };
        let sum: f64 = others.iter().filter(|value| !value.is_nan()).sum();
        let agrees = [sum, sum / others.len() as f64].iter().any(|total| (total - claimed).abs() <= 1e-3 * total.abs());
        let (row, help) =
            (self.table.row(field.place.start), "remove that row, or give it another label if it is a record");
        if agrees && self.request.element != ElementType::Factor {
            let problem = Problem::error(format!("{row}: the last row, `{label}`, sums up the others"));
            return Err(self.table.point_at(problem.with_help(help), field.place.clone(), self.request));
        }
        let lint = Problem::lint(format!("{row}: the last row is labelled `{label}`, and was read as a record"));
        Ok(Some(self.table.point_at(lint.with_help(help), field.place.clone(), self.request)))
    }

    /// Libraries that write workbooks cannot work out formulas, and some store 0 or nothing for each.
    fn zeroed_formulas(&self, columns: &[usize]) -> Option<Problem> {
        let column = columns.iter().find(|column| self.table.zeroed_columns.contains(column))?;
        let (name, column) = (&self.table.name, self.column_name(*column));
        let lint = Problem::lint(format!(
            "`{name}`, {column} has formulas, and every formula of the sheet was saved as 0 or empty"
        ));
        let help = "if they were never worked out, open the workbook in a spreadsheet program, recalculate and save it";
        Some(lint.label(self.request.span, "needed here").with_help(help))
    }

    fn column_name(&self, column: usize) -> String {
        match self.layout.names[column].as_str() {
            "" => format!("column {}", column + 1),
            name => format!("column `{}`", excerpt::printable(name)),
        }
    }

    fn problem(&self, fault: Fault, cell: &Cell, column: Option<usize>) -> Problem {
        let mut place = self.table.row(cell.place.start);
        place.extend(column.map(|column| format!(", {}", self.column_name(column))));
        self.table.point_at(fault.problem(&place, cell.text, self.request.name), cell.place.clone(), self.request)
    }
}

/// R quotes its labels but not its `NA`, so a quoted one beside bare numbers is North America or Namibia.
fn is_string(field: &Field, record: &[Field]) -> bool {
    field.is_quoted && record.iter().any(|other| !other.is_quoted && !other.place.is_empty())
}
