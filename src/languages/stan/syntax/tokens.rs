//! A rough cut of the text into words and signs, for what must be known before the grammar runs or after it fails.

use crate::problem::Span;

/// Words, texts in quotes and single signs, without the comments. An `#include` is one token to the end of its line.
pub fn tokens(text: &str) -> impl Iterator<Item = (&str, Span)> {
    let is_letter = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
    let mut at = 0;
    std::iter::from_fn(move || {
        loop {
            let rest = text[at..].trim_start();
            let (start, first) = (text.len() - rest.len(), rest.chars().next()?);
            let line = || rest.find('\n').unwrap_or(rest.len());
            let (len, is_token) = match first {
                '#' => (line(), rest.strip_prefix("#include").is_some_and(|after| !after.starts_with(is_letter))),
                '/' if rest.starts_with("//") => (line(), false),
                '/' if rest.starts_with("/*") => {
                    rest[2..].find("*/").map_or((rest.len(), true), |end| (end + 4, false))
                }
                '"' => (rest[1..].find(['"', '\n']).map_or(rest.len(), |end| end + 2), true),
                _ if is_letter(first) => (rest.find(|letter| !is_letter(letter)).unwrap_or(rest.len()), true),
                _ => (first.len_utf8(), true),
            };
            at = start + len;
            if is_token {
                return Some((&rest[..len], Span::new(start, at)));
            }
        }
    })
}
