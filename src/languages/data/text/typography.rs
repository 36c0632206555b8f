//! Word processors and PDFs have many characters that look alike. These functions bring each to its plain form.

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// Undoes what typesetting does to code. Text in quotes names files and columns, and is left as it is.
pub fn plain_code(text: &str) -> String {
    let text = text.replace("\r\n", "\n");
    let lines = text.split(['\n', '\r', '\u{85}', '\u{2028}', '\u{2029}']);
    let is_fence = |line: &str| line.trim_start().starts_with("```");
    lines.map(|line| if is_fence(line) { String::new() } else { plain_line(line) }).collect::<Vec<_>>().join("\n")
}

fn plain_line(mut rest: &str) -> String {
    let is_quote = |letter| matches!(letter, '"' | '“' | '”' | '„' | '‟' | '″' | '«' | '»' | '＂');
    let mut plain = String::with_capacity(rest.len());
    loop {
        let (code, quoted) = rest.split_at(rest.find(is_quote).unwrap_or(rest.len()));
        composed(code).chars().for_each(|letter| push_plain(&mut plain, letter));
        let mut letters = quoted.chars();
        let Some(opener) = letters.next() else { return plain };
        plain.push('"');
        for letter in letters.by_ref() {
            if letter == '"' || (opener != '"' && is_quote(letter)) {
                plain.push('"');
                break;
            } else if letter.is_control() || ('ﬀ'..='ﬄ').contains(&letter) {
                push_plain(&mut plain, letter);
            } else {
                plain.push(letter);
            }
        }
        rest = letters.as_str();
    }
}

/// Appends the plain form of a typographic or full-width character.
pub fn push_plain(text: &mut String, letter: char) {
    text.push_str(match letter {
        '−' | '‐'..='―' | '﹣' => "-",
        '∼' | '˜' | '⁓' | '〜' => "~",
        '∗' | '×' | '⋅' | '·' => "*",
        '÷' | '∕' | '⁄' => "/",
        'ˆ' => "^",
        '≤' | '⩽' => "<=",
        '≥' | '⩾' => ">=",
        '≠' => "!=",
        '⇒' => "=>",
        '∞' => "inf",
        '‘' | '’' | '′' => "'",
        'µ' => "μ",
        'ﬀ' => "ff",
        'ﬁ' => "fi",
        'ﬂ' => "fl",
        'ﬃ' => "ffi",
        'ﬄ' => "ffl",
        '\t' => "\t",
        _ if is_invisible(letter) => "",
        _ if letter.is_whitespace() || letter.is_control() => " ",
        '！'..='～' => return text.push(char::from((u32::from(letter) - 0xfee0) as u8)),
        _ => return text.push(letter),
    });
}

pub fn is_invisible(letter: char) -> bool {
    matches!(letter, '\u{ad}' | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// The text with each accent joined to its letter, since macOS writes them apart.
pub fn composed(text: &str) -> Cow<'_, str> {
    if text.is_ascii() { text.into() } else { text.nfc().collect() }
}

/// The text without what a reader hardly notices: letter case, runs of spaces and typographic forms.
pub fn folded(text: &str) -> String {
    let mut plain = String::new();
    composed(text).chars().for_each(|letter| push_plain(&mut plain, letter));
    // Through upper case, so that `ß` meets `SS`.
    plain.split_whitespace().collect::<Vec<_>>().join(" ").to_uppercase().to_lowercase()
}
