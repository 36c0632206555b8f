//! Splits delimited text into rows of fields, without copying.
//!
//! Unlike a strict CSV reader it reports empty lines, takes runs of spaces as a delimiter, allows spaces before a
//! quote, and never lets a stray quote swallow the rows after it.

use std::borrow::Cow;
use std::ops::Range;

use crate::languages::data::text::typography::is_invisible;

/// A row keeps only one field more than this, which is enough to tell that it is too long.
pub const MAX_COLUMNS: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Delimiter {
    Byte(u8),
    Spaces,
}

#[derive(Clone, Debug)]
pub struct Field {
    /// Without its quotes.
    pub place: Range<usize>,
    pub is_quoted: bool,
}

impl Field {
    pub fn text<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let mut raw = &text[self.place.clone()];
        let is_bare = |byte: Option<&u8>| byte.is_none_or(u8::is_ascii_graphic);
        if !(is_bare(raw.as_bytes().first()) && is_bare(raw.as_bytes().last())) {
            raw =
                raw.trim_matches(|letter: char| letter.is_whitespace() || letter.is_control() || is_invisible(letter));
        }
        if self.is_quoted && raw.contains("\"\"") { raw.replace("\"\"", "\"").into() } else { raw.into() }
    }
}

pub struct Records<'a> {
    bytes: &'a [u8],
    delimiter: Delimiter,
    /// Where the next row begins.
    pub position: usize,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str, position: usize, delimiter: Delimiter) -> Self {
        Self { bytes: text.as_bytes(), delimiter, position }
    }

    /// Replaces `fields` with the next row's, of which there is at least one. False at the end of the text.
    pub fn read(&mut self, fields: &mut Vec<Field>) -> bool {
        fields.clear();
        if self.position >= self.bytes.len() {
            return false;
        }
        loop {
            self.position = self.after_padding(self.position);
            let field = self.quoted_field().unwrap_or_else(|| self.bare_field());
            if fields.len() <= MAX_COLUMNS {
                fields.push(field);
            }
            self.position = self.after_padding(self.position);
            match self.bytes.get(self.position) {
                Some(b'\r') if self.bytes.get(self.position + 1) == Some(&b'\n') => self.position += 2,
                Some(b'\r' | b'\n') => self.position += 1,
                Some(_) => {
                    self.position += usize::from(self.delimiter != Delimiter::Spaces);
                    continue;
                }
                None => {}
            }
            return true;
        }
    }

    fn after_padding(&self, from: usize) -> usize {
        let pads = |byte: &&u8| **byte == b' ' || (**byte == b'\t' && self.delimiter != Delimiter::Byte(b'\t'));
        from + self.bytes[from..].iter().take_while(pads).count()
    }

    fn ends_field(&self, byte: u8) -> bool {
        matches!(byte, b'\n' | b'\r')
            || match self.delimiter {
                Delimiter::Byte(delimiter) => byte == delimiter,
                Delimiter::Spaces => matches!(byte, b' ' | b'\t'),
            }
    }

    fn bare_field(&mut self) -> Field {
        let start = self.position;
        self.position += self.bytes[start..].iter().take_while(|byte| !self.ends_field(**byte)).count();
        Field { place: start..self.position, is_quoted: false }
    }

    /// Nothing, unless a quote opens here and another closes at the end of a field.
    fn quoted_field(&mut self) -> Option<Field> {
        if self.bytes.get(self.position) != Some(&b'"') {
            return None;
        }
        let start = self.position + 1;
        let mut end = start;
        loop {
            let run = end + self.bytes[end..].iter().position(|byte| *byte == b'"')?;
            end = run + self.bytes[run..].iter().take_while(|byte| **byte == b'"').count();
            let next = if self.delimiter == Delimiter::Spaces { end } else { self.after_padding(end) };
            let at_boundary = self.bytes.get(next).is_none_or(|byte| self.ends_field(*byte));
            // R writes a quote inside a field as `\"`, and everyone else as `""`.
            let (is_odd, is_escaped) = ((end - run) % 2 == 1, self.bytes[run - 1] == b'\\');
            if at_boundary && (is_odd || is_escaped) {
                self.position = end;
                return Some(Field { place: start..end - 1, is_quoted: true });
            }
            if is_odd && !is_escaped {
                return None;
            }
        }
    }
}
