//! Quotes a data file in a message: little of it, and nothing that a terminal would act on.

use std::ops::Range;

pub use super::names::{listed, printable};
use crate::languages::data::request::Request;
use crate::problem::{Problem, Source, Span};

/// A longer line is not shown in a message.
const MAX_SHOWN_LINE: usize = 200;

/// The number of the line that holds the byte at `offset`.
pub fn line_number(text: &str, offset: usize) -> usize {
    let bytes = text.as_bytes();
    let ends_line = |at: &usize| bytes[*at] == b'\n' || (bytes[*at] == b'\r' && bytes.get(at + 1) != Some(&b'\n'));
    1 + (0..offset).filter(ends_line).count()
}

/// Makes `problem` show `place` in a data file. Gives it back untouched when the lines there are too long to show.
pub fn point_at(
    problem: Problem,
    name: &str,
    text: &str,
    place: Range<usize>,
    label: &str,
) -> Result<Problem, Problem> {
    let ends = ['\n', '\r'];
    let line_start = |offset: usize| text[..offset].rfind(ends).map_or(0, |end| end + 1);
    let start = line_start(place.start);
    let end = text[place.start..].find(ends).map_or(text.len(), |end| place.start + end);
    if end - start > MAX_SHOWN_LINE {
        return Err(problem);
    }
    let blanked = |line: &str| line.replace(|letter: char| letter.is_ascii_control(), " ");
    let shortened = |line: &str| blanked(line).chars().take(MAX_SHOWN_LINE).collect::<String>();
    // Only these lines are copied, after enough empty ones to keep their numbers.
    let mut excerpt = "\n".repeat(line_number(text, start).saturating_sub(2));
    if start > 0 {
        let previous_end = start - if text[..start].ends_with("\r\n") { 2 } else { 1 };
        excerpt += &(shortened(&text[line_start(previous_end)..previous_end]) + "\n");
    }
    let span = Span::new(excerpt.len() + place.start - start, excerpt.len() + place.end.min(end) - start);
    excerpt += &(blanked(&text[start..end]) + " \n");
    Ok(problem.label(span, label).within(&Source::new(name, excerpt)))
}

/// Makes `problem` show `place` in a data file, or failing that the statement that asked for the data.
pub fn point_for(request: &Request, problem: Problem, name: &str, text: &str, place: Range<usize>) -> Problem {
    point_at(problem, name, text, place, &format!("read for `{}`", request.name))
        .unwrap_or_else(|problem| problem.label(request.span, "needed here"))
}
