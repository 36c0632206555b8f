//! Says in plain words why the grammar stopped.

use pest::error::{Error, ErrorVariant, InputLocation};

use super::grammar::Rule;
use super::habits;
use super::nesting::too_deep;
use super::tokens::{DECLARING, Token, TokenKind, text_at};
use crate::problem::{Problem, closest};

/// The error for a statement of these tokens, whose brackets pair up.
pub fn explain(tokens: &[Token], error: &Error<Rule>) -> Problem {
    let ErrorVariant::ParsingError { positives: expected, .. } = &error.variant else {
        return too_deep(tokens[0].span());
    };
    let (InputLocation::Pos(offset) | InputLocation::Span((offset, _))) = error.location;
    let stop = tokens.partition_point(|token| token.span().end <= tokens[0].start + offset);
    habits::recognise(tokens, Some(stop))
        .or_else(|| unknown_statement(tokens, stop))
        .unwrap_or_else(|| Mismatch { tokens, stop, expected }.problem())
}

/// `parameter mu ~ …` and other statements that begin with two names.
fn unknown_statement(tokens: &[Token], stop: usize) -> Option<Problem> {
    let [first, second, ..] = tokens else { return None };
    if stop > 1 || !first.is_name() || !second.is_name() || DECLARING.contains(&first.text) {
        return None;
    }
    let word = first.text.to_lowercase();
    let meant = match word.as_str() {
        "const" | "val" => Some("let"),
        _ => closest(&word, DECLARING.into_iter().chain(["for", "if", "return"]))
            .or_else(|| DECLARING.into_iter().find(|keyword| word.starts_with(keyword) || keyword.starts_with(&word))),
    };
    let help = match meant {
        Some(keyword) => format!("did you mean `{keyword}`?"),
        None => "a declaration begins with `data`, `param`, `let`, `var`, `output` or `fn`".into(),
    };
    Some(
        Problem::error(format!("no statement begins with `{}` and a name", first.text))
            .label(first.span(), "not a keyword")
            .with_help(help),
    )
}

struct Mismatch<'a> {
    tokens: &'a [Token<'a>],
    /// The first token that does not fit; one past the end when the statement is cut short.
    stop: usize,
    expected: &'a [Rule],
}

impl Mismatch<'_> {
    fn problem(&self) -> Problem {
        let before = self.stop.checked_sub(1).map(|position| &self.tokens[position]);
        match (before, self.tokens.get(self.stop)) {
            (_, Some(found)) if found.kind == TokenKind::Mark && !found.text.is_ascii() => {
                let code = found.text.chars().next().map_or(0, u32::from);
                Problem::error(format!("the character `{}` (U+{code:04X}) has no meaning here", found.text))
                    .label(found.span(), "")
                    .with_help("names are made of letters, digits and `_`; operators are plain ASCII")
            }
            (Some(before), Some(found)) => self.unexpected(before, found),
            (Some(last), None) => self.cut_short(last),
            (None, _) => bad_start(&self.tokens[0]),
        }
    }

    fn unexpected(&self, before: &Token, found: &Token) -> Problem {
        let declares = self.stop == 1 && (DECLARING.contains(&before.text) || before.text == "for");
        if found.kind == TokenKind::Reserved && (declares || (self.expects(Rule::name) && !before.ends_value())) {
            return Problem::error(format!("`{}` is a reserved word, and cannot be a name", found.text))
                .label(found.span(), "reserved")
                .with_help("choose another name; only `and or not for in if else return via` are reserved");
        }
        let problem = Problem::error(format!("expected {}, found `{}`", self.wanted(), shortened(found.text)))
            .label(found.span(), "unexpected");
        let begins_value = matches!(found.kind, TokenKind::Name | TokenKind::Number) || found.text == "(";
        if !(self.expects(Rule::operator) && begins_value) || self.tokens[0].is_head() {
            self.with_form(problem)
        } else if DECLARING.contains(&found.text) && self.bracket().is_none() {
            problem.with_help("put each statement on a line of its own, or `;` between them")
        } else if self.bracket().is_some() {
            problem.with_help("is a comma or an operator missing? A product needs its `*`")
        } else {
            problem.with_help("is an operator missing? A product needs its `*`")
        }
    }

    fn cut_short(&self, last: &Token) -> Problem {
        let first = &self.tokens[0];
        if self.expects(Rule::follows) && self.expects(Rule::operator) && self.form().is_none() {
            let help = if matches!(first.text, "+" | "-") {
                CONTINUATION
            } else {
                "give it a distribution with `~`, name it with `let x = …`, or add it with `target += …`"
            };
            return Problem::error("this value is not a statement")
                .label(first.span().to(last.span()), "nothing is done with it")
                .with_help(help);
        }
        self.with_form(
            Problem::error(format!("expected {} after `{}`", self.wanted(), shortened(last.text)))
                .label(last.span(), "the statement ends here"),
        )
    }

    fn expects(&self, rule: Rule) -> bool {
        self.expected.contains(&rule)
    }

    /// The innermost bracket that is open where the grammar stopped.
    fn bracket(&self) -> Option<&str> {
        habits::enclosing(self.tokens, self.stop).map(|position| self.tokens[position].text)
    }

    fn wanted(&self) -> String {
        if self.stop == 1 && DECLARING.contains(&self.tokens[0].text) {
            return "a name".into();
        }
        if text_at(self.tokens, self.stop - 1) == "via" {
            return "a transform".into();
        }
        if self.expects(Rule::type_name) {
            return "a type".into();
        }
        if [Rule::expression, Rule::number, Rule::subscript].into_iter().any(|rule| self.expects(rule)) {
            return if text_at(self.tokens, self.stop - 1) == "~" { "a distribution" } else { "a value" }.into();
        }
        let mut options: Vec<&str> =
            WORDS.iter().filter(|(rule, _)| self.expects(*rule)).map(|(_, word)| *word).collect();
        if options.is_empty() || (options == ["`)`"] && self.tokens[0].text == "fn") {
            options = match self.bracket() {
                Some("(") => vec!["`,`", "`)`"],
                Some(_) => vec!["`,`", "`]`"],
                None => vec!["the end of the statement"],
            };
        }
        match options.split_last() {
            Some((last, others)) if !others.is_empty() => format!("{} or {last}", others.join(", ")),
            _ => options.concat(),
        }
    }

    /// An example of the statement that seems to be meant.
    fn form(&self) -> Option<&'static str> {
        Some(match (self.tokens[0].text, text_at(self.tokens, 1)) {
            ("data", "from") => "a file is named in double quotes: `data from \"file.csv\"`",
            ("data", _) => "data is declared with its type: `data y: real[N]`, or `data K: int = 3` with a default",
            ("param", _) => {
                "the parts come in this order, each optional: `param x: real[K] in (0, inf) ~ normal(0, 1) via log`"
            }
            ("start", _) => "write `start x ~ uniform(-2, 2)`",
            ("let", _) => "write `let x = …`; its type is that of its value",
            ("var", _) => "write `var x: real[N]` or `var x = 0`",
            ("output", _) => "write `output x = …`, or `output x ~ normal(mu, sigma)` for predictive draws",
            ("fn", _) => "write `fn f(a, b) = …` or `fn f(a, b) { … return … }`; arguments have no types",
            ("for", _) => "write `for i in 1:N { … }`",
            ("if" | "else", _) => "write `if condition { … } else { … }`",
            _ => return None,
        })
    }

    fn with_form(&self, problem: Problem) -> Problem {
        let in_value = self.tokens[..self.stop].iter().any(|token| matches!(token.text, "=" | "~"));
        let clause = matches!(text_at(self.tokens, self.stop), "in" | ":");
        match self.form() {
            Some(form) if !in_value || clause => problem.with_help(form),
            _ => problem,
        }
    }
}

const CONTINUATION: &str = "to carry on the line above, end that line with the operator, or wrap the value in `( )`";

const WORDS: [(Rule, &str); 16] = [
    (Rule::name, "a name"),
    (Rule::names, "a name"),
    (Rule::text, "text in quotes"),
    (Rule::colon, "`:`"),
    (Rule::comma, "`,`"),
    (Rule::open, "`(`"),
    (Rule::close, "`)`"),
    (Rule::in_word, "`in`"),
    (Rule::if_word, "`if`"),
    (Rule::follows, "`~`"),
    (Rule::equals, "`=`"),
    (Rule::adds, "`+=`"),
    (Rule::via_word, "`via`"),
    (Rule::brace, "`{`"),
    (Rule::parameters, "`(`"),
    (Rule::EOI, "the end of the statement"),
];

fn bad_start(first: &Token) -> Problem {
    let problem = Problem::error(format!("a statement cannot begin with `{}`", shortened(first.text).escape_debug()))
        .label(first.span(), "unexpected");
    match first.text {
        "*" | "/" | "@" | "^" | "~" | "=" | "and" | "or" => problem.with_help(CONTINUATION),
        "via" | "in" => problem.with_help("keep it on the line of its `param`"),
        _ => problem,
    }
}

fn shortened(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into(),
    }
}
