//! Recognises the syntax of Stan, BUGS, R and Python in a statement that could not be read.

use super::tokens::{DECLARING, Token, TokenKind, text_at};
use crate::problem::{Problem, Span};

/// A mark of another language, and what to write instead.
const MARKS: &[(&[&str], &str)] = &[
    (&["**", ".^"], "write `^` for a power"),
    (&["%*%"], "write `@` for a matrix product"),
    (&[".*"], "write `*`, which works element by element; `@` is the matrix product"),
    (&["./"], "write `/`, which works element by element"),
    (&["&&", "&"], "write `and`"),
    (&["||"], "write `or`"),
    (&["!"], "write `not`"),
    (&["%", "%%"], "write `mod(a, b)` for a remainder; a comment begins with `#`"),
    (&["%/%"], "write `div(a, b)`"),
    (&["?"], "write `where(condition, a, b)` for `condition ? a : b`"),
    (&["\\"], "write `solve(A, b)` to solve a system; a line goes on by itself after an operator or inside brackets"),
    (&["-="], "write `x += -…`"),
    (&["*=", "/="], "write it out, as in `x = x * …`"),
    (&[":=", "->"], "write `let x = …` to name a value, and `weight => distribution` in a mixture"),
    (&[".."], "write a range as `1:N`; it includes both ends"),
    (&["$", "::"], "use the name alone; each column of the data is declared with `data`"),
    (&["²"], "write `^2`"),
];

const STAN_TYPES: [&str; 14] = [
    "real",
    "int",
    "vector",
    "row_vector",
    "matrix",
    "array",
    "simplex",
    "ordered",
    "positive_ordered",
    "cholesky_factor_corr",
    "cholesky_corr",
    "corr_matrix",
    "cov_matrix",
    "unit_vector",
];

/// `stop` is the first token that the grammar refused, if it got as far as trying.
pub fn recognise(tokens: &[Token], stop: Option<usize>) -> Option<Problem> {
    block(tokens)
        .or_else(|| statement(tokens))
        .or_else(|| stan_declaration(tokens))
        .or_else(|| (0..tokens.len()).find_map(|position| mark(tokens, position)))
        .or_else(|| misplaced(tokens, stop.filter(|stop| (1..tokens.len()).contains(stop))?))
}

/// The position of the innermost bracket that is open at `position`.
pub fn enclosing(tokens: &[Token], position: usize) -> Option<usize> {
    let mut closed = 0;
    tokens[..position].iter().rposition(|token| {
        closed += i32::from(matches!(token.text, ")" | "]")) - i32::from(matches!(token.text, "(" | "["));
        closed < 0
    })
}

fn habit(span: Span, message: impl Into<String>, help: impl Into<String>) -> Option<Problem> {
    Some(Problem::error(message).label(span, "").with_help(help))
}

fn block(tokens: &[Token]) -> Option<Problem> {
    let words: Vec<&str> = tokens.iter().take(4).map(|token| token.text).collect();
    let help = match words[..] {
        ["data", "{"] => "declare each input on a line of its own, as in `data y: real[N]`",
        ["parameters", "{"] => {
            "declare each unknown on a line of its own, as in `param sigma in (0, inf) ~ normal(0, 1)`"
        }
        ["transformed", _, "{"] => "name each value with `let`, or with `output` to have it in the summary",
        ["model", "{"] => "write its statements at the top level, after a `data` or `param` line for each name",
        ["generated", "quantities", "{"] => {
            "write `output x = …`, or `output x ~ normal(mu, sigma)` for predictive draws"
        }
        ["functions", "{"] => "write each as `fn f(a, b) { … return … }`",
        _ => return None,
    };
    let name = words[..words.len() - 1].join(" ");
    habit(tokens[0].span().to(tokens[words.len() - 2].span()), format!("a model has no `{name}` block"), help)
}

fn statement(tokens: &[Token]) -> Option<Problem> {
    let (first, second) = (&tokens[0], tokens.get(1)?);
    let has = |text| tokens.iter().find(|token| token.text == text);
    let loop_form = "write `for i in 1:N { … }`; indices start at 1, and a range includes both ends";
    match (first.text, second.text) {
        ("for", "(") => habit(second.span(), "a `for` loop has no parentheses", loop_form),
        ("for", _) if text_at(tokens, 4) == "(" && matches!(text_at(tokens, 3), "range" | "seq" | "seq_len") => {
            habit(tokens[3].span(), "a loop runs over `first:last`", loop_form)
        }
        ("while", _) if has("{").or(has(":")).is_some() => {
            habit(first.span(), "there is no `while` loop", "use `for i in 1:N { … }`, with bounds known from the data")
        }
        ("elif" | "elseif", _) if has("{").or(has(":")).is_some() => {
            habit(first.span(), format!("there is no `{}`", first.text), "write `else if`")
        }
        ("def" | "function" | "func", _) if second.is_name() => habit(
            first.span(),
            "a function is declared with `fn`",
            "write `fn f(a, b) = …` or `fn f(a, b) { … return … }`",
        ),
        ("import" | "from" | "with", _) if second.is_name() => habit(
            first.span(),
            format!("there is no `{}` statement", first.text),
            "all functions and distributions are built in, and the whole file is the model",
        ),
        ("param", _) if text_at(tokens, 2) == "=" => habit(
            tokens[2].span(),
            "a parameter is unknown, so it takes no value",
            "give it a prior with `~`, or name a value with `let x = …`",
        ),
        ("data", "from")
            if tokens.len() > 2 && tokens[2].kind != TokenKind::Text && !matches!(tokens[2].text, ":" | ",") =>
        {
            let path = tokens[2].span().to(tokens[tokens.len() - 1].span());
            habit(path, "a file's name goes in double quotes", "write `data from \"file.csv\"`")
        }
        _ => None,
    }
}

/// `vector<lower=0>[N] x`, `real x` and `array[N] int x`, with or without a keyword before them.
fn stan_declaration(tokens: &[Token]) -> Option<Problem> {
    let keyword = Some(tokens[0].text).filter(|word| DECLARING.contains(word));
    let tokens = &tokens[usize::from(keyword.is_some())..];
    let kind = tokens.first().filter(|token| STAN_TYPES.contains(&token.text))?;
    let mut depth = 0;
    let name = tokens.iter().position(|token| {
        depth += i32::from(matches!(token.text, "[" | "<")) - i32::from(matches!(token.text, "]" | ">"));
        depth == 0 && !matches!(token.text, "]" | ">") && !STAN_TYPES.contains(&token.text)
    });
    let name = name.filter(|position| tokens[*position].is_name())?;
    let joined = |tokens: &[Token]| tokens.iter().take(20).map(|token| token.text).collect::<String>();
    let until = |from: usize, ends: [&str; 2]| {
        let rest = &tokens[from.min(tokens.len())..];
        joined(&rest[..rest.iter().take(20).take_while(|token| !ends.contains(&token.text)).count()])
    };
    let declared = &tokens[..if text_at(tokens, name + 1) == "[" { name + 2 } else { name }];
    let sizes = (0..declared.len()).filter(|at| declared[*at].text == "[").take(4).map(|at| until(at + 1, ["]", "]"]));
    let sizes = sizes.collect::<Vec<_>>().join(",").replace(',', ", ");
    let bound = |side| declared.iter().position(|token| token.text == side).map(|at| until(at + 2, [",", ">"]));
    let element = declared.iter().find_map(|token| match token.text {
        "int" | "simplex" | "ordered" | "positive_ordered" | "corr_matrix" | "cov_matrix" => Some(token.text),
        "cholesky_factor_corr" | "cholesky_corr" => Some("cholesky_corr"),
        _ => None,
    });
    let mut line = format!("{}: {}", tokens[name].text, element.unwrap_or("real"));
    if !sizes.is_empty() {
        line += &format!("[{sizes}]");
    }
    if let bounds @ ((Some(_), _) | (_, Some(_))) = (bound("lower"), bound("upper")) {
        line += &format!(" in ({}, {})", bounds.0.as_deref().unwrap_or("-inf"), bounds.1.as_deref().unwrap_or("inf"));
    }
    let help = match keyword {
        Some("data" | "param" | "var") => format!("write `{} {line}`", keyword.unwrap_or_default()),
        _ if text_at(tokens, name + 1) == "=" => format!("write `let {} = …`", tokens[name].text),
        _ if element == Some("int") => format!("write `data {line}`"),
        _ => format!("write `param {line}` for an unknown, or begin with `data` for an input"),
    };
    habit(kind.span().to(tokens[name].span()), "a type comes after its name", help)
}

/// A mark that is foreign wherever it stands.
fn mark(tokens: &[Token], position: usize) -> Option<Problem> {
    let token = &tokens[position];
    let before = position.checked_sub(1).map(|before| &tokens[before]);
    let touches_value = before.is_some_and(|before| before.ends_value() && before.span().end == token.start);
    let help = match token.text {
        // `a<-1` is a good comparison, but not at the start of a statement.
        "<-" if tokens[0].is_name() && is_assigned(&tokens[..position]) => {
            "write `let x = …` to name a value, or `x = …` to change a `var`"
        }
        "|" => "write `y ~ normal(mu, sigma)` or `logpdf(normal(mu, sigma), y)` for a density, and `or` for a choice",
        "'" if touches_value => "write `transpose(X)`; a vector needs no transposing for `@`",
        "'" | "`" => "text goes in double quotes",
        "\"" => return habit(token.span(), "this quote is never closed", "end the text with `\"` on the same line"),
        "." if touches_value && tokens.get(position + 1).is_some_and(Token::is_name) => {
            let span = before?.span().to(tokens[position + 1].span());
            let help =
                "use `_` in a name; functions need no prefix, so `np.exp(x)` is `exp(x)` and `x.sum()` is `sum(x)`";
            return habit(span, "a name cannot hold a `.`", help);
        }
        "{" if before.is_some_and(|before| matches!(before.text, "=" | "(" | "," | "[")) => {
            return habit(token.span(), "braces hold statements, not values", "write an array as `[1, 2, 3]`");
        }
        comment if comment.starts_with("/*") => {
            let span = Span::new(token.start, token.start + 2);
            return habit(span, "there are no `/* */` comments", "begin each line of a comment with `#` or `//`");
        }
        text => MARKS.iter().find(|(marks, _)| marks.contains(&text))?.1,
    };
    habit(token.span(), format!("there is no `{}` in this language", token.text), help)
}

/// Whether these tokens could be the left side of an assignment, such as `let x` or BUGS's `logit(p[i])`.
fn is_assigned(left: &[Token]) -> bool {
    let mut depth = 0;
    left.len() < 40
        && left.iter().all(|token| {
            depth += i32::from(matches!(token.text, "(" | "[")) - i32::from(matches!(token.text, ")" | "]"));
            depth > 0 || token.ends_value()
        })
        && depth == 0
}

/// A token that is foreign at the place where the grammar stopped.
fn misplaced(tokens: &[Token], stop: usize) -> Option<Problem> {
    let (before, found) = (&tokens[stop - 1], &tokens[stop]);
    let opener = enclosing(tokens, stop);
    let bracket = opener.map(|position| tokens[position].text);
    let is_call = bracket == Some("(") && opener.is_some_and(|position| position > 0 && tokens[position - 1].is_name());
    let keyword = tokens[0].text;
    let has = |text| tokens[..stop].iter().any(|token| token.text == text);
    let (message, help) = match found.text {
        "=" if is_call && keyword != "fn" => {
            let help = "give the arguments in their order, as in `normal(0, 1)`; to compare, write `==`";
            return habit(before.span().to(found.span()), "arguments have no names", help);
        }
        "=" if matches!(keyword, "if" | "else") || bracket.is_some() => ("`=` does not compare", "write `==`"),
        "=" if before.text == ")" && !DECLARING.contains(&keyword) => {
            ("only a `var` or a part of one can be assigned to", "write `fn f(a) = …` for a function")
        }
        "T" | "I" if has("~") && matches!(text_at(tokens, stop + 1), "[" | "(") => (
            "truncation is written around the distribution",
            "write `truncated(normal(mu, sigma), low, high)`, or bound a parameter with `in (low, high)`",
        ),
        "<" if matches!(keyword, "data" | "param") && !has("~") => {
            ("bounds are written with `in`", "write `param sigma in (0, inf)` or `data y: real[N] in (0, 1)`")
        }
        "[" if before.text == "in" && keyword != "for" => ("bounds go in parentheses", "write `in (low, high)`"),
        "[" if stop == 2 && matches!(keyword, "data" | "param" | "var") => {
            let help = format!("write `{keyword} {}: real[N]`", before.text);
            return habit(found.span(), "a size belongs to the type, not to the name", help);
        }
        "[" if stop == 2 && matches!(keyword, "let" | "output") => (
            "a value is named whole, not by element",
            "write `x = [… for i in 1:N]` after the keyword, or declare `var x: real[N]` and assign to `x[i]`",
        ),
        "," | "]" if bracket == Some("[") && matches!(before.text, "[" | ",") && is_subscript(tokens, opener?) => (
            "a subscript is missing",
            "write `:` for a whole axis, as in `X[:, j]`, or the name alone for the whole array",
        ),
        "if" | "else" if before.ends_value() && !tokens[0].is_head() => {
            ("`if` is a statement, not a value", "write `where(condition, a, b)`")
        }
        "if" if matches!(before.text, "=" | "(" | ",") && bracket.is_none_or(|_| keyword != "fn") => {
            ("`if` is a statement, not a value", "write `where(condition, a, b)`")
        }
        "for" if is_call => ("a `for` inside a call needs brackets", "write `sum([x[i] for i in 1:N])`"),
        "for" if bracket == Some("[") => {
            ("a list takes one value and one `for`", "nest the brackets: `[[… for j in 1:M] for i in 1:N]`")
        }
        ":" if tokens[0].is_head() && bracket.is_none() && tokens.get(stop + 1).is_none_or(|next| next.begins_line) => {
            ("a block is written in braces", "write `{` here, and `}` after its last statement")
        }
        ":" if has("for") => ("a range has no step", "count with `1:N`, and compute the index from the counter"),
        ":" if bracket == Some("[") && is_subscript(tokens, opener?) => {
            ("a slice has no step", "write `[x[2 * i] for i in 1:N]` for every second element")
        }
        ":" if (has("=") || has("~") || is_call) && !matches!(keyword, "fn" | "param") => {
            ("a range is not a value", "write `[i for i in 1:N]` for the integers from 1 to N")
        }
        _ => return None,
    };
    habit(found.span(), message, help)
}

fn is_subscript(tokens: &[Token], opener: usize) -> bool {
    opener > 0 && tokens[opener - 1].ends_value()
}
