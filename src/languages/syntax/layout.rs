//! Finds where each statement ends, even after a bracket that was left open.

use super::nesting::{MAX_NESTING, too_deep};
use super::tokens::{DECLARING, Token, text_at};
use crate::problem::Problem;

/// A statement, or the head of a block up to its `{`, or a lone `}`. It is never empty.
pub struct Piece<'a> {
    pub tokens: &'a [Token<'a>],
    /// Brackets that do not pair up, or that nest too deep.
    pub fault: Option<Problem>,
}

pub fn pieces<'a>(mut tokens: &'a [Token<'a>]) -> impl Iterator<Item = Piece<'a>> {
    std::iter::from_fn(move || {
        tokens = &tokens[tokens.iter().position(|token| token.text != ";")?..];
        let (length, fault) = if tokens[0].text == "}" { (1, None) } else { measure(tokens) };
        let (piece, rest) = tokens.split_at(length);
        tokens = rest;
        Some(Piece { tokens: piece, fault })
    })
}

fn measure(tokens: &[Token]) -> (usize, Option<Problem>) {
    let mut open: Vec<&Token> = Vec::new();
    let mut fault = None;
    let mut line_start = 0;
    let mut follows_seen = false;
    let mut length = tokens.len();
    for (position, token) in tokens.iter().enumerate() {
        if position > 0 && token.begins_line {
            if begins_statement(&tokens[position..]) || (open.is_empty() && !goes_on(tokens, position)) {
                length = position;
                break;
            }
            line_start = position;
        }
        match token.text {
            "(" | "[" => {
                open.push(token);
                if open.len() > MAX_NESTING {
                    fault.get_or_insert_with(|| too_deep(token.span()));
                }
            }
            ")" | "]" => match open.pop() {
                Some(opener) if closer(opener) == token.text => {}
                opener => _ = fault.get_or_insert_with(|| unpaired(opener, token)),
            },
            // These cannot stand inside brackets, so this line is a statement of its own.
            "~" | "+=" | "{" if open.first().is_some_and(|opener| opener.start < tokens[line_start].start) => {
                open.retain(|opener| opener.start < tokens[line_start].start);
                length = line_start;
                break;
            }
            "~" if follows_seen && line_start > 0 => {
                open.clear();
                length = line_start;
                break;
            }
            "~" => follows_seen = true,
            ";" if !open.is_empty() => {}
            "{" | "}" | ";" => {
                length = position + usize::from(token.text == "{");
                break;
            }
            _ => {}
        }
    }
    (length, fault.or_else(|| open.last().map(|opener| unclosed(opener))))
}

/// Whether the line that begins at `position` carries on the statement before it, outside brackets.
fn goes_on(tokens: &[Token], position: usize) -> bool {
    let before = &tokens[position - 1];
    let wants_more = matches!(before.text, "and" | "or" | "not" | "in" | "via" | "else")
        || before.text.chars().all(|mark| "+-*/@^<>=!~:,".contains(mark));
    wants_more || tokens[position].text == "{"
}

/// Whether these tokens cannot be the middle of a statement.
fn begins_statement(tokens: &[Token]) -> bool {
    let names_something = tokens.get(1).is_some_and(|next| next.is_name() && !next.begins_line);
    let first = text_at(tokens, 0);
    first == "return" || (names_something && DECLARING.contains(&first))
}

fn closer(opener: &Token) -> &'static str {
    if opener.text == "(" { ")" } else { "]" }
}

fn unclosed(opener: &Token) -> Problem {
    Problem::error(format!("this `{}` is never closed", opener.text))
        .label(opener.span(), "opened here")
        .with_help(format!("add the `{}` that ends it", closer(opener)))
}

fn unpaired(opener: Option<&Token>, found: &Token) -> Problem {
    match opener {
        Some(opener) => Problem::error(format!("expected `{}`, found `{}`", closer(opener), found.text))
            .label(found.span(), "this does not match")
            .label(opener.span(), "opened here"),
        None => Problem::error(format!("this `{}` closes nothing", found.text))
            .label(found.span(), "no bracket is open here")
            .with_help("remove it, or add the bracket that it should close"),
    }
}
