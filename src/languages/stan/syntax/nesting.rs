//! The limit on nesting, which lets the parser and every later stage recurse.

use super::tokens::tokens;
use crate::problem::{Problem, Span};

/// How deep brackets and statements may nest, and operators within one expression.
pub const MAX_NESTING: usize = 256;

pub fn too_deep(span: Span) -> Problem {
    Problem::error(format!("this is nested more than {MAX_NESTING} deep, which is the limit"))
        .label(span, "too deep")
        .with_help("give the inner parts variables of their own, or build the value in a loop")
}

/// The first place at which the grammar would recurse past the limit.
pub fn first_too_deep(text: &str) -> Option<Span> {
    // For each open bracket, the statements and choices in it that have begun without one of their own.
    let (mut unbracketed, mut depth, mut before) = (vec![0], 0, "");
    for (token, span) in tokens(text) {
        let innermost = unbracketed.len() - 1;
        if matches!(before, ";" | "}") && token != "else" && token.starts_with(|letter: char| letter.is_alphabetic()) {
            depth -= std::mem::take(&mut unbracketed[innermost]);
        }
        match token {
            "(" | "[" | "{" => {
                unbracketed.push(0);
                depth += 1;
            }
            ")" | "]" | "}" if innermost > 0 => depth -= 1 + unbracketed.pop().unwrap_or(0),
            "if" if before == "else" => {}
            "if" | "for" | "while" | "?" => {
                unbracketed[innermost] += 1;
                depth += 1;
            }
            _ => {}
        }
        if depth > MAX_NESTING {
            return Some(span);
        }
        before = token;
    }
    None
}
