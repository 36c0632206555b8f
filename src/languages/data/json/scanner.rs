//! The tokens of JSON as statisticians' tools write it: with bare `Inf` and `NaN`, comments and trailing commas.

use std::borrow::Cow;
use std::ops::Range;

/// What is wrong with the syntax, and where.
pub struct Malformed {
    pub reason: String,
    pub offset: usize,
}

pub type Scanned<T> = Result<T, Malformed>;

/// Arrays and objects may nest this deep.
const MAX_DEPTH: usize = 64;

pub struct Scanner<'a> {
    text: &'a str,
    pub position: usize,
}

impl<'a> Scanner<'a> {
    pub fn new(text: &'a str, position: usize) -> Self {
        Self { text, position }
    }

    /// The first byte of the next token.
    pub fn peek(&mut self) -> Option<u8> {
        loop {
            let rest = &self.text.as_bytes()[self.position..];
            self.position += match rest {
                [b' ' | b'\t' | b'\n' | b'\r' | 0x1a, ..] => 1,
                [0xc2, 0xa0, ..] => 2,
                [b'/', b'/', ..] | [b'#', ..] | [b'`', b'`', b'`', ..] => {
                    rest.iter().take_while(|byte| !matches!(byte, b'\n' | b'\r')).count()
                }
                _ => return rest.first().copied(),
            };
        }
    }

    pub fn malformed<T>(&mut self, wanted: &str) -> Scanned<T> {
        self.peek();
        let reason = match self.text[self.position..].chars().next() {
            Some(found) => {
                format!("expected {wanted}, found `{}`", found.escape_debug().to_string().replace("\\\"", "\""))
            }
            None => format!("expected {wanted}, but it ends here"),
        };
        Err(Malformed { reason, offset: self.position })
    }

    fn take(&mut self, mark: u8) -> bool {
        let is_next = self.peek() == Some(mark);
        self.position += usize::from(is_next);
        is_next
    }

    /// Steps into the array or object that begins here, and gives the mark that will end it.
    pub fn open(&mut self) -> Option<u8> {
        [(b'[', b']'), (b'{', b'}')].into_iter().find(|(opener, _)| self.take(*opener)).map(|(_, closer)| closer)
    }

    /// Steps to the next element after `count` of them, or out of the array or object if there is none.
    pub fn has_more(&mut self, closer: u8, count: usize) -> Scanned<bool> {
        if count > 0 && !self.take(b',') && self.peek() != Some(closer) {
            return self.malformed(&format!("`,` or `{}`", char::from(closer)));
        }
        Ok(!self.take(closer))
    }

    pub fn key(&mut self) -> Scanned<Cow<'a, str>> {
        if !matches!(self.peek(), Some(b'"' | b'\'')) {
            return self.malformed("a name in double quotes");
        }
        let (key, _) = self.scalar()?;
        if self.take(b':') { Ok(key) } else { self.malformed("`:`") }
    }

    /// A number, a word or a string without its quotes, and its place.
    pub fn scalar(&mut self) -> Scanned<(Cow<'a, str>, Range<usize>)> {
        let first = self.peek();
        let (start, rest) = (self.position, &self.text.as_bytes()[self.position..]);
        let Some(quote @ (b'"' | b'\'')) = first else {
            let ends_word = |byte: &u8| matches!(byte, 0..=b' ' | b',' | b':' | b'[' | b']' | b'{' | b'}' | b'"');
            self.position += rest.iter().position(ends_word).unwrap_or(rest.len());
            let place = start..self.position;
            return if place.is_empty() {
                self.malformed("a value")
            } else {
                Ok((self.text[place.clone()].into(), place))
            };
        };
        let mut length = 1;
        while rest.get(length).is_some_and(|byte| *byte != quote) {
            length += if rest[length] == b'\\' { 2 } else { 1 };
        }
        if length >= rest.len() {
            return Err(Malformed { reason: "this quote is never closed".into(), offset: start });
        }
        self.position += length + 1;
        let (quoted, inner) = (&self.text[start..self.position], &self.text[start + 1..self.position - 1]);
        let unescaped = inner.contains('\\').then(|| serde_json::from_str::<String>(quoted).ok()).flatten();
        Ok((unescaped.map_or(inner.into(), Cow::Owned), start..self.position))
    }

    /// Passes over one value, checking its syntax. `depth` arrays and objects are open around it.
    pub fn skip_value(&mut self, depth: usize) -> Scanned<()> {
        let Some(closer) = self.open() else { return self.scalar().map(drop) };
        if depth == MAX_DEPTH {
            return Err(Malformed {
                reason: format!("it is nested past the limit of {MAX_DEPTH}"),
                offset: self.position,
            });
        }
        let mut count = 0;
        while self.has_more(closer, count)? {
            if closer == b'}' {
                self.key()?;
            }
            self.skip_value(depth + 1)?;
            count += 1;
        }
        Ok(())
    }
}
