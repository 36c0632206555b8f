//! Why a cell cannot be used, and what to do about it.

use super::date;
use crate::languages::data::text::excerpt::printable;
use crate::problem::Problem;

/// Stands in a sheet's text for a formula that was saved without its value. It has the form of a spreadsheet's error.
pub const UNCALCULATED: &str = "#UNCALCULATED!";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Missing,
    SpreadsheetError,
    NotANumber,
    NotWhole,
    TooLarge,
    /// `1,234`
    AmbiguousNumber,
    NotADate,
    /// `01/02/2024`, where no other date shows the order.
    AmbiguousDate,
    /// `12/25/2024` after `25/12/2024`.
    MixedDates,
}

/// Whether this is what a spreadsheet shows, in any language, for a formula that failed or a column too narrow.
pub fn is_spreadsheet_error(cell: &str) -> bool {
    const WITHOUT_A_MARK: [&str; 10] =
        ["N/A", "NV", "N/D", "N/B", "Н/Д", "SAKNAS", "I/T", "YOK", "GETTING_DATA", "N/A N/A"];
    match cell.strip_prefix('#') {
        Some(code) => {
            let is_shouted = code.contains(char::is_uppercase) && !code.contains(char::is_lowercase);
            (is_shouted && code.ends_with(['!', '?']) && !code.starts_with(' '))
                || WITHOUT_A_MARK.contains(&code)
                || (code.len() >= 2 && code.bytes().all(|byte| byte == b'#'))
        }
        None => cell.strip_prefix("Err:").is_some_and(|code| code.len() == 3 && code.parse::<u16>().is_ok()),
    }
}

impl Fault {
    /// `place` names the file, row and column, and `name` the variable.
    pub fn problem(self, place: &str, cell: &str, name: &str) -> Problem {
        let cell = printable(cell);
        let iso = "write dates as `2024-01-31` or `2024-01-31 14:30:00`";
        let (what, help) = match self {
            Fault::Missing => (
                if cell.is_empty() { "the cell is empty".into() } else { format!("the value is missing (`{cell}`)") },
                format!("no row is dropped for you: fill it in, remove the row, or declare `{name}` with `or missing`"),
            ),
            Fault::SpreadsheetError if cell == UNCALCULATED => (
                "the cell's formula was never worked out".into(),
                "open the workbook in a spreadsheet program and save it, which stores each formula's value".into(),
            ),
            Fault::SpreadsheetError => (
                format!("`{cell}` is a spreadsheet's error, not a value"),
                "mend the cell in the spreadsheet, and save it again".into(),
            ),
            Fault::NotANumber if date::read(&cell).is_some() => {
                (format!("`{cell}` is not a number"), format!("to read dates as days, declare `data {name}: date[N]`"))
            }
            Fault::NotANumber if cell.contains(|letter: char| letter.is_ascii_digit() || letter == '#') => (
                format!("`{cell}` is not a number"),
                "write a plain number such as `-1234.5`, with no unit, `%` or brackets".into(),
            ),
            Fault::NotANumber => (
                format!("`{cell}` is not a number"),
                format!(
                    "begin a row of notes with `#`; to read labels as 1, 2, 3, …, declare `data {name}: factor[N]`"
                ),
            ),
            Fault::NotWhole => {
                (format!("`{cell}` is not a whole number"), format!("correct it, or declare `{name}` as `real`"))
            }
            Fault::TooLarge => {
                (format!("`{cell}` is too large"), "an `int` goes up to about 9.2e18, and a `real` to 1.8e308".into())
            }
            Fault::AmbiguousNumber => (
                format!("`{cell}` could be {} or {}", cell.replace(',', "."), cell.replace([',', '.'], "")),
                "save the file without thousands separators and with decimal points".into(),
            ),
            Fault::NotADate if cell.parse::<f64>().is_ok() => (
                format!("`{cell}` is a number, not a date"),
                format!("declare `{name}` as `real` if it counts years, days or seconds, or {iso}"),
            ),
            Fault::NotADate => (format!("`{cell}` is not a date"), format!("{iso}, with all four digits of the year")),
            Fault::AmbiguousDate => {
                (format!("`{cell}` could have its day or its month first, and no other date shows which"), iso.into())
            }
            Fault::MixedDates => {
                (format!("`{cell}` has day and month the other way round from a date above"), iso.into())
            }
        };
        Problem::error(format!("{place}: {what}")).with_help(help)
    }
}
