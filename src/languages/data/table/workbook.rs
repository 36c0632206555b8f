//! Excel and OpenDocument workbooks. Each visible sheet becomes a table of text.

use std::collections::BTreeSet;
use std::fmt::Write;
use std::io::Cursor;

use calamine::{Data, Reader, SheetType, SheetVisible, Sheets};

use super::lookup::{Matching, Table};
use super::source::TableSource;
use crate::languages::data::cells::fault::UNCALCULATED;
use crate::languages::data::cells::number::{self, Reading};
use crate::languages::data::text::excerpt::{listed, printable};
use crate::problem::Problem;

/// A small compressed file can stand for any amount of text.
const MAX_SHEET_BYTES: usize = 500_000_000;

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

/// The `chosen` sheet, by its title or its number, or else all the visible ones.
pub fn sheets(name: &str, bytes: &[u8], chosen: Option<&str>) -> Result<Vec<Table>, Problem> {
    let unreadable = |reason: String| {
        Problem::error(format!("cannot read `{name}` as a workbook: {reason}"))
            .with_help("unpack a zip archive first; save a damaged or password-protected workbook again, or as CSV")
    };
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
        .map_err(|_| unreadable("it is damaged, or of another format".into()))?;
    let all = workbook.sheets_metadata().iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut titles: Vec<String> =
        all.clone().filter(|sheet| sheet.visible == SheetVisible::Visible).map(|sheet| sheet.name.clone()).collect();
    if let Some(chosen) = chosen {
        let by_title = all.map(|sheet| &sheet.name).find(|title| Matching::Loose.accepts(title, chosen));
        let by_number = || titles.get(chosen.parse::<usize>().ok()?.checked_sub(1)?);
        let Some(title) = by_title.or_else(by_number) else {
            let titles: Vec<String> = titles.iter().map(|title| printable(title)).collect();
            return Err(Problem::error(format!("`{name}` has no sheet `{}`", printable(chosen)))
                .with_help(format!("its sheets are {}", listed(&titles))));
        };
        titles = vec![title.clone()];
    }
    let mut sheets = Vec::new();
    for title in titles {
        let sheet = read_sheet(&mut workbook, &title).map_err(unreadable)?;
        if !sheet.text.trim().is_empty() {
            sheets.push((title, sheet));
        }
    }
    if sheets.is_empty() {
        let help =
            if chosen.is_some() { "the chosen sheet has no cell" } else { "none of its visible sheets has a cell" };
        return Err(Problem::error(format!("`{name}` is empty")).with_help(help));
    }
    let is_alone = sheets.len() == 1 && chosen.is_none();
    let table = |(title, sheet): (String, Sheet)| {
        let name = if is_alone { name.into() } else { format!("{name}#{}", printable(&title)) };
        let zeroed_columns = sheet.formula_columns.into_iter().filter(|_| !sheet.has_worked_formula).collect();
        Table::of_sheet(TableSource { name, text: sheet.text, is_sheet: true, zeroed_columns })
    };
    Ok(sheets.into_iter().map(table).collect())
}

fn read_sheet(workbook: &mut Sheets<Cursor<&[u8]>>, title: &str) -> Result<Sheet, String> {
    let mut sheet = Sheet::default();
    if let Sheets::Xlsx(workbook) = workbook {
        // Cell by cell, since one stray cell far away would make a whole range huge.
        let mut cells = workbook.worksheet_cells_reader(title).map_err(|error| error.to_string())?;
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(|error| error.to_string())? {
            sheet.write(cell.pos.0 as usize, cell.pos.1 as usize, &cell.value.into(), cell.formula.is_some())?;
        }
        return Ok(sheet);
    }
    let values = workbook.worksheet_range(title).map_err(|error| error.to_string())?;
    // The binary formats always store a formula's value.
    let formulas = if let Sheets::Ods(workbook) = workbook { workbook.worksheet_formula(title).ok() } else { None };
    let formulas = formulas.unwrap_or_default();
    let absolute = |corner: Option<(u32, u32)>, row: usize, column: usize| {
        let (top, left) = corner.unwrap_or_default();
        (top + row as u32, left + column as u32)
    };
    let mut places: Vec<_> =
        values.used_cells().map(|(row, column, _)| absolute(values.start(), row, column)).collect();
    places.extend(formulas.used_cells().map(|(row, column, _)| absolute(formulas.start(), row, column)));
    places.sort_unstable();
    places.dedup();
    for place in places {
        let is_formula = formulas.get_value(place).is_some_and(|formula| !formula.is_empty());
        sheet.write(place.0 as usize, place.1 as usize, values.get_value(place).unwrap_or(&Data::Empty), is_formula)?;
    }
    Ok(sheet)
}

/// Text with a line for each row, so that a line's number is the row's.
#[derive(Default)]
struct Sheet {
    text: String,
    row: usize,
    column: usize,
    formula_columns: BTreeSet<usize>,
    /// Some formula has a value other than 0 or an empty text.
    has_worked_formula: bool,
}

impl Sheet {
    fn write(&mut self, row: usize, column: usize, value: &Data, is_formula: bool) -> Result<(), String> {
        if is_formula {
            self.formula_columns.insert(column);
            self.has_worked_formula |= *value != Data::Float(0.0) && *value != Data::String(String::new());
        } else if *value == Data::Empty {
            return Ok(());
        }
        if (row, column) <= (self.row, self.column) && !self.text.is_empty() {
            return Err("its cells are out of order".into());
        }
        if self.text.len() + (row - self.row) + column > MAX_SHEET_BYTES {
            return Err(format!("a sheet is over the limit of {} MB", MAX_SHEET_BYTES / 1_000_000));
        }
        if row > self.row {
            self.text.extend(std::iter::repeat_n('\n', row - self.row));
            self.column = 0;
        }
        self.text.extend(std::iter::repeat_n('\t', column - self.column));
        (self.row, self.column) = (row, column);
        let written = match value {
            Data::Empty => self.text.write_str(UNCALCULATED),
            Data::String(text) => {
                let text = text.replace(['\n', '\r', '\t'], " ");
                if text.contains('"') {
                    write!(self.text, "\"{}\"", text.replace('"', "\"\""))
                } else {
                    self.text.write_str(&text)
                }
            }
            // A further 0 keeps `1.234` from being taken for thousands.
            Data::Float(number) if matches!(number::read(&number.to_string()), Reading::Ambiguous(..)) => {
                write!(self.text, "{number}0")
            }
            Data::DateTime(moment) if moment.is_datetime() && (0.0..3e6).contains(&moment.as_f64()) => {
                let (year, month, day, hour, minute, second, milli) = moment.to_ymd_hms_milli();
                let fraction = if milli == 0 { String::new() } else { format!(".{milli:03}") };
                write!(self.text, "{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}{fraction}")
            }
            Data::DateTime(duration) => write!(self.text, "{} days", duration.as_f64()),
            _ => write!(self.text, "{value}"),
        };
        written.map_err(|error| error.to_string())
    }
}
