//! `#include`. A program carries the files that it includes after its own text, each under a heading. So its own lines
//! keep their numbers, and a saved run needs no other file.

use rustc_hash::FxHashMap;

use super::tokens::tokens;
use crate::problem::{Problem, Span};

/// Starts the line that names a carried file.
const HEADING: &str = "\n//// included file: ";

/// How many files may include one another in turn, and how often files may be included in all.
const DEEPEST: usize = 32;
const MOST_INCLUDES: usize = 10_000;

/// What to append to a program for it to carry a file.
pub fn carried(name: &str, text: &str) -> String {
    format!("{HEADING}{name}\n{text}")
}

/// The program's own text, which has no name, and then each carried file.
pub fn files(text: &str) -> Vec<(&str, Span)> {
    let mut start = 0;
    let file = |part: &'_ str| {
        let heading = if start == 0 { 0 } else { part.find('\n').map_or(part.len(), |end| end + 1) };
        let found = (text[start..start + heading].trim_end(), Span::new(start + heading, start + part.len()));
        start += part.len() + HEADING.len();
        found
    };
    text.split(HEADING).map(file).collect()
}

/// Each `#include` in one file's part of `text`: the name that it gives, and its place.
pub fn directives(text: &str, file: Span) -> impl Iterator<Item = (&str, Span)> {
    tokens(&text[file.start..file.end]).filter_map(move |(token, span)| {
        let rest = token.strip_prefix("#include")?.trim_start();
        let (name, after) = match rest.strip_prefix(['"', '<', '\'']) {
            Some(quoted) => quoted.split_once(['"', '>', '\'']).unwrap_or((quoted, "")),
            None => rest.split_once(char::is_whitespace).unwrap_or((rest, "")),
        };
        Some((name.trim(), Span::new(file.start + span.start, file.start + span.end - after.len())))
    })
}

/// A program with each file in the place of its `#include`.
pub struct Spliced {
    pub text: String,
    /// Where each piece starts in that, and in the source.
    pieces: Vec<(usize, usize)>,
}

struct Splicer<'t> {
    source: &'t str,
    files: FxHashMap<&'t str, Span>,
    open: Vec<&'t str>,
    most_bytes: usize,
    spliced: Spliced,
}

impl Spliced {
    pub fn of(source: &str, most_bytes: usize) -> Result<Self, Problem> {
        let all = files(source);
        let (files, spliced) = (all[1..].iter().copied().collect(), Self { text: String::new(), pieces: Vec::new() });
        let mut splicer = Splicer { source, files, open: Vec::new(), most_bytes, spliced };
        splicer.add(all[0].1)?;
        Ok(splicer.spliced)
    }

    /// Where a part of the spliced text is in the source. One that runs on into another file is cut off.
    pub fn in_source(&self, Span { start, end }: Span) -> Span {
        let piece = self.pieces.partition_point(|&(from, _)| from <= start) - 1;
        let (from, to) = self.pieces[piece];
        // Each piece is followed by a line end of its own.
        let last = self.pieces.get(piece + 1).map_or(self.text.len(), |next| next.0) - 1;
        Span::new(start.min(last) - from + to, end.min(last) - from + to)
    }
}

impl<'t> Splicer<'t> {
    fn add(&mut self, file: Span) -> Result<(), Problem> {
        let mut done = file.start;
        for (name, span) in directives(self.source, file) {
            self.copy(done, span.start);
            done = span.end;
            let refuse = |message: String, help| Problem::error(message).label(span, "included here").with_help(help);
            let Some(&inner) = self.files.get(name) else {
                let help = "only a program that is read from a file can include others; put the text in its place";
                return Err(refuse(format!("there is no file `{name}` to include"), help));
            };
            if self.open.contains(&name) {
                return Err(refuse(format!("`{name}` includes itself"), "take this `#include` out"));
            }
            let is_too_long = self.spliced.text.len() + (inner.end - inner.start) > self.most_bytes;
            if is_too_long || self.open.len() >= DEEPEST || self.spliced.pieces.len() > 2 * MOST_INCLUDES {
                let message = format!(
                    "the included files are past the limit of {} MB, {MOST_INCLUDES} in all, or {DEEPEST} within one another",
                    self.most_bytes / 1_000_000
                );
                return Err(refuse(message, "include each file once"));
            }
            self.open.push(name);
            self.add(inner)?;
            self.open.pop();
        }
        self.copy(done, file.end);
        Ok(())
    }

    fn copy(&mut self, start: usize, end: usize) {
        self.spliced.pieces.push((self.spliced.text.len(), start));
        self.spliced.text += &self.source[start..end];
        self.spliced.text.push('\n');
    }
}
