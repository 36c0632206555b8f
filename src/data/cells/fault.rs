//! Why a cell cannot be used, and what to do about it.

use crate::data::text::excerpt::printable;
use crate::problem::Problem;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    Missing,
    NotANumber,
    NotWhole,
    TooLarge,
    Ambiguous,
}

impl Fault {
    /// `place` names the file, row and column, and `name` the variable.
    pub fn problem(self, place: &str, cell: &str, name: &str) -> Problem {
        let cell = printable(cell);
        let (what, help) = match self {
            Fault::Missing => (
                if cell.is_empty() { "the cell is empty".into() } else { format!("the value is missing (`{cell}`)") },
                format!("`{name}` needs every value, and no row is dropped for you: fill it in, or remove the row"),
            ),
            Fault::NotANumber if cell.contains(|letter: char| letter.is_ascii_digit() || letter == '#') => (
                format!("`{cell}` is not a number"),
                "write a plain number such as `-1234.5`, with no unit, `%` or brackets, and a date as a count of days"
                    .into(),
            ),
            Fault::NotANumber => (
                format!("`{cell}` is not a number"),
                format!(
                    "remove a row of units or notes; to read labels as 1, 2, 3, …, declare `data {name}: factor[N]`"
                ),
            ),
            Fault::NotWhole => {
                (format!("`{cell}` is not a whole number"), format!("correct it, or declare `{name}` as `real`"))
            }
            Fault::TooLarge => {
                (format!("`{cell}` is too large"), "an `int` goes up to about 9.2e18, and a `real` to 1.8e308".into())
            }
            Fault::Ambiguous => (
                format!("`{cell}` could be {} or {}", cell.replace(',', "."), cell.replace([',', '.'], "")),
                "save the file without thousands separators and with decimal points".into(),
            ),
        };
        Problem::error(format!("{place}: {what}")).with_help(help)
    }
}
