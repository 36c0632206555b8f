//! The part of R's syntax that `dump`, `dput` and `stan_rdump` write: assignments of constants, ranges and calls.

use std::borrow::Cow;
use std::ops::Range;

/// Calls may nest this deep.
const MAX_DEPTH: usize = 64;

#[derive(Debug)]
pub struct Expression {
    pub place: Range<usize>,
    pub form: Form,
}

#[derive(Debug)]
pub enum Form {
    /// A number, or a word such as `NA` or `TRUE`.
    Word,
    String,
    /// Both ends are included.
    Sequence(i32, i32),
    /// Its place is that of the function's name.
    Call(Vec<Argument>),
}

/// An argument of a call, or a statement.
#[derive(Debug)]
pub struct Argument {
    pub name: Option<Box<str>>,
    pub value: Expression,
}

/// What the syntax wanted, and where.
pub struct Expected(pub &'static str, pub usize);

pub fn statements(text: &str) -> Result<Vec<Argument>, Expected> {
    let (mut parser, mut statements) = (Parser { text, position: 0 }, Vec::new());
    while !parser.rest().is_empty() {
        let statement = parser.argument(0)?;
        if statement.name.is_none() && !["list", "structure"].contains(&&text[statement.value.place.clone()]) {
            return Err(Expected("an assignment, like `y <- c(1, 2)`", statement.value.place.start));
        }
        statements.push(statement);
        parser.take(";");
    }
    Ok(statements)
}

/// Whether the text begins with `name <-`, as nothing but R does.
pub fn begins_with_arrow(text: &str) -> bool {
    let mut parser = Parser { text, position: 0 };
    parser.token().is_ok() && parser.take("<-") && !parser.text[parser.position..].starts_with('-')
}

/// The contents of a word or a string.
pub fn unquoted(token: &str) -> Cow<'_, str> {
    let Some(inner) = token.strip_prefix(['"', '\'', '`']).and_then(|rest| rest.get(..rest.len().checked_sub(1)?))
    else {
        return token.into();
    };
    // R's common escapes are JSON's too.
    let unescaped = inner.contains('\\').then(|| serde_json::from_str::<String>(token).ok()).flatten();
    unescaped.map_or(inner.into(), Cow::Owned)
}

struct Parser<'a> {
    text: &'a str,
    position: usize,
}

impl<'a> Parser<'a> {
    /// The text from the next token on.
    fn rest(&mut self) -> &'a str {
        let mut rest = self.text[self.position..].trim_start();
        while rest.starts_with('#') {
            rest = rest.trim_start_matches(|letter| !matches!(letter, '\n' | '\r')).trim_start();
        }
        self.position = self.text.len() - rest.len();
        rest
    }

    fn take(&mut self, mark: &str) -> bool {
        let is_next = self.rest().starts_with(mark);
        self.position += if is_next { mark.len() } else { 0 };
        is_next
    }

    fn token(&mut self) -> Result<Expression, Expected> {
        let rest = self.rest();
        let (form, length) = if let Some(quote) = rest.chars().next().filter(|first| "\"'`".contains(*first)) {
            let mut is_escaped = true;
            let closes = |letter: char| {
                let was_escaped = is_escaped;
                is_escaped = !was_escaped && letter == '\\';
                !was_escaped && letter == quote
            };
            (Form::String, rest.find(closes).ok_or(Expected("a quote that is closed", self.position))? + 1)
        } else {
            let ends_word = |letter: char| !(letter.is_alphanumeric() || "._+-−".contains(letter));
            (Form::Word, rest.find(ends_word).unwrap_or(rest.len()))
        };
        if length == 0 {
            return Err(Expected("a value", self.position));
        }
        self.position += length;
        Ok(Expression { place: self.position - length..self.position, form })
    }

    fn argument(&mut self, depth: usize) -> Result<Argument, Expected> {
        let first = self.token()?;
        if !(self.take("<-") || self.take("=")) {
            return Ok(Argument { name: None, value: self.continued(first, depth)? });
        }
        let token = self.token()?;
        Ok(Argument { name: Some(unquoted(&self.text[first.place]).into()), value: self.continued(token, depth)? })
    }

    /// The expression that begins with `token`.
    fn continued(&mut self, token: Expression, depth: usize) -> Result<Expression, Expected> {
        if self.take(":") {
            let last = self.token()?.place;
            let end = |place: &Range<usize>| {
                self.text[place.clone()]
                    .trim_end_matches('L')
                    .parse()
                    .map_err(|_| Expected("a whole number", place.start))
            };
            return Ok(Expression {
                form: Form::Sequence(end(&token.place)?, end(&last)?),
                place: token.place.start..last.end,
            });
        }
        if !self.take("(") {
            return Ok(token);
        }
        if depth == MAX_DEPTH {
            return Err(Expected("calls that are less deeply nested", self.position));
        }
        let mut arguments = Vec::new();
        while !self.take(")") {
            arguments.push(self.argument(depth + 1)?);
            if !self.take(",") && !self.rest().starts_with(')') {
                return Err(Expected("`,` or `)`", self.position));
            }
        }
        Ok(Expression { form: Form::Call(arguments), ..token })
    }
}
