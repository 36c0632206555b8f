//! Says why the grammar stopped.

use pest::error::{Error, ErrorVariant, InputLocation};

use super::grammar::Rule;
use super::includes::Spliced;
use super::tokens::tokens;
use crate::problem::{Problem, Span};

/// What may be lacking, with the likeliest first.
const WANTED: [(Rule, &str); 15] = [
    (Rule::close_round, "`)`"),
    (Rule::close_square, "`]`"),
    (Rule::semicolon, "`;`"),
    (Rule::close_angle, "`>`"),
    (Rule::colon, "`:`"),
    (Rule::in_word, "`in`"),
    (Rule::limit_name, "`lower`, `upper`, `offset` or `multiplier`"),
    (Rule::equals, "`=`"),
    (Rule::comma, "`,`"),
    (Rule::open_curly, "`{`"),
    (Rule::open_round, "`(`"),
    (Rule::declared, "a name"),
    (Rule::bare_type, "a type"),
    (Rule::formal, "a type"),
    (Rule::name, "a name"),
];

pub fn explain(error: &Error<Rule>, spliced: &Spliced) -> Problem {
    let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
    let expected = if let ErrorVariant::ParsingError { positives, .. } = &error.variant { &positives[..] } else { &[] };
    let place = |span| spliced.in_source(span);
    if let Some((what, span)) = unsupported(&spliced.text, at) {
        return Problem::error(format!("{what} are not supported"))
            .label(place(span), "used here")
            .with_help("keep the parts in variables of their own");
    }
    let before = tokens(&spliced.text).take_while(|(_, span)| span.end <= at).last();
    let Some((found, span)) = tokens(&spliced.text).find(|(_, span)| span.end > at) else {
        return Problem::error("the program ends too soon")
            .label(place(before.map_or(Span::default(), |(_, span)| span)), "after this")
            .with_help("look for a `{` that has no `}`");
    };
    if found.starts_with("/*") {
        return Problem::error("this comment never ends")
            .label(place(Span::new(span.start, span.start + 2)), "it starts here")
            .with_help("end it with `*/`");
    }
    let has = |rule| expected.contains(&rule);
    let wanted = match WANTED.iter().find(|(rule, _)| has(*rule)) {
        _ if has(Rule::EOI) || has(Rule::program) => "a block, such as `parameters {` or `model {`",
        _ if has(Rule::empty) => "a statement or `}`",
        _ if has(Rule::prefix) || has(Rule::expression) || has(Rule::bound) => "a value",
        Some((_, words)) => words,
        None if has(Rule::close_curly) => "`}`",
        None => "something else",
    };
    let shown: String = found.trim_end().chars().take(40).collect();
    let problem = Problem::error(format!("expected {wanted}, but found `{}`", shown.escape_debug()));
    match before {
        Some(("(" | "[" | "{" | ";" | "}" | ",", _)) | None => problem.label(place(span), "here"),
        Some((_, end)) if wanted == "`;`" && spliced.text[end.end..span.start].contains('\n') => {
            problem.label(place(end), "add `;` after this").with_help("each statement ends with `;`")
        }
        Some((_, end)) => problem.label(place(span), "here").label(place(end), "after this"),
    }
}

/// A part of the language that the grammar leaves out, if the statement that fails at `at` has one.
fn unsupported(text: &str, at: usize) -> Option<(&'static str, Span)> {
    let mut found = None;
    for (token, span) in tokens(text).take_while(|(_, span)| span.start <= at) {
        let is_imaginary = || token.strip_suffix('i').is_some_and(|digits| digits.parse::<u64>().is_ok());
        match token {
            "tuple" => found = Some(("tuples", span)),
            "complex" | "complex_vector" | "complex_row_vector" | "complex_matrix" => {
                found = Some(("complex numbers", span));
            }
            ";" | "{" | "}" if span.end <= at => found = None,
            _ if is_imaginary() => found = Some(("complex numbers", span)),
            _ => {}
        }
    }
    found
}
