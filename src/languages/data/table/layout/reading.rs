//! One way to read a table.

use super::spaces::Spacing;
use crate::languages::data::table::comments;
use crate::languages::data::table::records::{Delimiter, Field};

#[derive(Clone, Debug)]
pub struct Layout {
    pub delimiter: Delimiter,
    /// How words make cells, if the delimiter is spaces.
    pub spacing: Spacing,
    /// One for each column; empty for a column without a name.
    pub names: Vec<String>,
    /// Where the rows below the header begin.
    pub below_header: usize,
    /// Where the records begin, below any rows of units or types.
    pub body: usize,
    /// Most rows have a cell for each name.
    pub fits: bool,
    /// A guess that the user should hear of, with the place of the row that it is about.
    pub doubt: Option<(Doubt, usize)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Doubt {
    /// The row was taken for units.
    Units,
    /// The first cell of each row was taken for the row's name.
    RowNames,
    /// The row has numbers, but was taken to be above the records.
    AboveRecords,
    /// The row has only labels, and was taken for the first record.
    FirstRecord,
}

impl Layout {
    /// A layout with no name for any of its columns.
    pub fn bare(delimiter: Delimiter, width: usize, body: usize) -> Self {
        let names = vec![String::new(); width];
        Self { delimiter, spacing: Spacing::Words, names, below_header: body, body, fits: true, doubt: None }
    }

    /// Makes a row's fields into its cells, without a comment at its end. True if there is then one for each column.
    pub fn regroup(&self, text: &str, row: &mut Vec<Field>) -> bool {
        comments::cut_trailing(text, row, self.names.len(), self.delimiter);
        self.join_words(text, row)
    }

    /// As `regroup`, for a row that is known to have no comment.
    pub fn join_words(&self, text: &str, row: &mut Vec<Field>) -> bool {
        match self.delimiter {
            Delimiter::Spaces => self.spacing.join(text, row, self.names.len()),
            Delimiter::Byte(_) => row.len() == self.names.len(),
        }
    }
}
