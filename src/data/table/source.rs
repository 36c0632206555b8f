//! The text of a table, and how a message refers to a place in it.

use crate::data::text::excerpt;

#[derive(Debug)]
pub struct TableSource {
    pub name: String,
    pub text: String,
    /// The text was written from a workbook's cells, so it is not the user's own to be shown.
    pub is_sheet: bool,
}

impl TableSource {
    /// The file and the row that hold the byte at `offset`, as an editor numbers it.
    pub fn row(&self, offset: usize) -> String {
        format!("`{}`, row {}", self.name, excerpt::line_number(&self.text, offset))
    }
}
