//! Excel and OpenDocument workbooks. Each visible sheet becomes a table of text.

use std::fmt::Write;
use std::io::Cursor;

use calamine::{Data, Reader, SheetType, SheetVisible, Sheets};

use super::lookup::Table;
use crate::data::cells::number::{self, Reading};
use crate::problem::Problem;

/// A small compressed file can stand for any amount of text.
const MAX_SHEET_BYTES: usize = 500_000_000;

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0")
}

pub fn sheets(name: &str, bytes: &[u8]) -> Result<Vec<Table>, Problem> {
    let unreadable = |reason: String| {
        Problem::error(format!("cannot read `{name}` as a workbook: {reason}"))
            .with_help("unpack a zip archive first; save a damaged or password-protected workbook again, or as CSV")
    };
    let mut workbook = calamine::open_workbook_auto_from_rs(Cursor::new(bytes))
        .map_err(|_| unreadable("it is damaged, or of another format".into()))?;
    let shown = workbook.sheets_metadata().iter();
    let shown = shown.filter(|sheet| sheet.typ == SheetType::WorkSheet && sheet.visible == SheetVisible::Visible);
    let titles: Vec<String> = shown.map(|sheet| sheet.name.clone()).collect();
    let mut texts = Vec::new();
    for title in titles {
        let text = sheet_text(&mut workbook, &title).map_err(unreadable)?;
        if !text.trim().is_empty() {
            texts.push((title, text));
        }
    }
    if texts.is_empty() {
        return Err(Problem::error(format!("`{name}` is empty")).with_help("none of its visible sheets has a cell"));
    }
    let is_alone = texts.len() == 1;
    let table = |(title, text)| Table::of_sheet(if is_alone { name.into() } else { format!("{name} [{title}]") }, text);
    Ok(texts.into_iter().map(table).collect())
}

fn sheet_text(workbook: &mut Sheets<Cursor<&[u8]>>, title: &str) -> Result<String, String> {
    let mut sheet = Sheet::default();
    if let Sheets::Xlsx(workbook) = workbook {
        // Cell by cell, since one stray cell far away would make a whole range huge.
        let mut cells = workbook.worksheet_cells_reader(title).map_err(|error| error.to_string())?;
        while let Some(cell) = cells.next_cell().map_err(|error| error.to_string())? {
            let (row, column) = cell.get_position();
            sheet.write(row as usize, column as usize, &cell.get_value().clone().into())?;
        }
    } else {
        let range = workbook.worksheet_range(title).map_err(|error| error.to_string())?;
        let top = range.start().unwrap_or_default().0 as usize;
        for (row, column, value) in range.used_cells() {
            sheet.write(top + row, column, value)?;
        }
    }
    Ok(sheet.text)
}

/// Text with a line for each row, so that a line's number is the row's.
#[derive(Default)]
struct Sheet {
    text: String,
    row: usize,
    column: usize,
}

impl Sheet {
    fn write(&mut self, row: usize, column: usize, value: &Data) -> Result<(), String> {
        if *value == Data::Empty {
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
                let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
                write!(self.text, "{year}-{month:02}-{day:02} {hour:02}:{minute:02}:{second:02}")
            }
            Data::DateTime(duration) => write!(self.text, "{} days", duration.as_f64()),
            _ => write!(self.text, "{value}"),
        };
        written.map_err(|error| error.to_string())
    }
}
