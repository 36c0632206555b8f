//! The text of a table, and how a message refers to a place in it.

use std::ops::Range;

use crate::languages::data::request::Request;
use crate::languages::data::text::excerpt;
use crate::problem::Problem;

#[derive(Debug)]
pub struct TableSource {
    pub name: String,
    pub text: String,
    /// The text was written from a workbook's cells, so it is not the user's own to be shown.
    pub is_sheet: bool,
    /// The columns with formulas, if every formula of the sheet was saved as 0 or empty.
    pub zeroed_columns: Vec<usize>,
}

impl TableSource {
    /// The file and the row that hold the byte at `offset`, as an editor numbers it.
    pub fn row(&self, offset: usize) -> String {
        format!("`{}`, row {}", self.name, excerpt::line_number(&self.text, offset))
    }

    /// Shows the place in the file, or else the statement that asked for it.
    pub fn point_at(&self, problem: Problem, place: Range<usize>, request: &Request) -> Problem {
        if self.is_sheet {
            return problem.label(request.span, "needed here");
        }
        excerpt::point_for(request, problem, &self.name, &self.text, place)
    }

    /// A warning that the row at `offset` `was` treated in some way.
    pub fn row_lint(&self, offset: usize, was: &str, help: &str, request: &Request) -> Problem {
        self.point_at(Problem::lint(format!("{} {was}", self.row(offset))).with_help(help), offset..offset, request)
    }
}
