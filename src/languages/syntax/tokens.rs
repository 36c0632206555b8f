//! Words and marks, including those of other languages, so that a mistake can be named.

use pest::unicode::{XID_CONTINUE, XID_START};

use crate::problem::Span;

const RESERVED: [&str; 9] = ["and", "or", "not", "for", "in", "if", "else", "return", "via"];

/// Words that declare the name after them. Anywhere else they are ordinary names.
pub const DECLARING: [&str; 7] = ["data", "param", "start", "let", "var", "output", "fn"];

const LONG_MARKS: [&str; 24] = [
    "%*%", "%/%", "<=", ">=", "==", "!=", "=>", "+=", "-=", "*=", "/=", "<-", "->", ":=", "**", "&&", "||", ".*", "./",
    ".^", "..", "%%", "::", "++",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Name,
    Reserved,
    Number,
    Text,
    Mark,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    pub start: usize,
    pub begins_line: bool,
}

impl Token<'_> {
    pub fn span(&self) -> Span {
        Span::new(self.start, self.start + self.text.len())
    }

    pub fn is_name(&self) -> bool {
        self.kind == TokenKind::Name
    }

    pub fn ends_value(&self) -> bool {
        matches!(self.kind, TokenKind::Name | TokenKind::Number | TokenKind::Text) || matches!(self.text, ")" | "]")
    }

    /// Whether this opens a block when it begins a statement.
    pub fn is_head(&self) -> bool {
        matches!(self.text, "for" | "if" | "else")
    }
}

/// The text of the token at `position`, or nothing past the end.
pub fn text_at<'a>(tokens: &[Token<'a>], position: usize) -> &'a str {
    tokens.get(position).map_or("", |token| token.text)
}

/// Every token of `text`, without spaces and comments.
pub fn scan(text: &str) -> Vec<Token<'_>> {
    let mut tokens = Vec::new();
    let mut start = 0;
    let mut begins_line = true;
    while let Some(first) = text[start..].chars().next() {
        let rest = &text[start..];
        if matches!(first, ' ' | '\t' | '\r' | '\n') {
            begins_line |= first == '\n';
            start += 1;
        } else if first == '#' || rest.starts_with("//") {
            start += rest.find('\n').unwrap_or(rest.len());
        } else {
            let (kind, length) = measure(first, rest);
            tokens.push(Token { kind, text: &rest[..length], start, begins_line });
            begins_line = false;
            start += length;
        }
    }
    tokens
}

fn measure(first: char, rest: &str) -> (TokenKind, usize) {
    if first == '_' || XID_START(first) {
        let is_letter = |letter: char| XID_CONTINUE(letter) || ('₀'..='₉').contains(&letter);
        let length = rest.find(|letter| !is_letter(letter)).unwrap_or(rest.len());
        return (if RESERVED.contains(&&rest[..length]) { TokenKind::Reserved } else { TokenKind::Name }, length);
    }
    if rest.strip_prefix('.').unwrap_or(rest).starts_with(|digit: char| digit.is_ascii_digit()) {
        return (TokenKind::Number, number_length(rest.as_bytes()));
    }
    if first == '"'
        && let Some(end) = rest[1..].find(['"', '\n'])
        && rest[1 + end..].starts_with('"')
    {
        return (TokenKind::Text, end + 2);
    }
    // A C comment is one mistake, whatever it holds.
    if rest.starts_with("/*") {
        return (TokenKind::Mark, rest.find("*/").map_or(rest.len(), |end| end + 2));
    }
    let long = LONG_MARKS.iter().find(|mark| rest.starts_with(**mark));
    (TokenKind::Mark, long.map_or(first.len_utf8(), |mark| mark.len()))
}

fn number_length(bytes: &[u8]) -> usize {
    let after_digits = |from: usize| from + bytes[from..].iter().take_while(|byte| byte.is_ascii_digit()).count();
    let mut end = after_digits(0);
    if bytes.get(end) == Some(&b'.') && bytes.get(end + 1) != Some(&b'.') {
        end = after_digits(end + 1);
    }
    if matches!(bytes.get(end), Some(b'e' | b'E')) {
        let exponent = end + 1 + usize::from(matches!(bytes.get(end + 1), Some(b'+' | b'-')));
        if after_digits(exponent) > exponent {
            end = after_digits(exponent);
        }
    }
    end
}
