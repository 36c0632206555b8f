//! Errors and lints: a place, a cause and a way out.

use std::fmt::{self, Display};
use std::sync::Arc;

use miette::{Diagnostic, GraphicalReportHandler, GraphicalTheme, LabeledSpan, NamedSource, Severity, SourceCode};

/// A range of bytes in a source text.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    /// The smallest span that holds both.
    pub fn to(self, other: Span) -> Span {
        Span::new(self.start.min(other.start), self.end.max(other.end))
    }
}

/// A decoded text and the name that messages call it by.
#[derive(Clone, Debug)]
pub struct Source(Arc<NamedSource<String>>);

impl Source {
    pub fn new(name: impl AsRef<str>, text: impl Into<String>) -> Self {
        Self(Arc::new(NamedSource::new(name, text.into())))
    }

    pub fn name(&self) -> &str {
        self.0.name()
    }

    pub fn text(&self) -> &str {
        self.0.inner()
    }

    pub fn at(&self, span: Span) -> &str {
        &self.text()[span.start..span.end]
    }
}

/// One error or lint. It is boxed, so that results stay small.
#[derive(Clone, Debug)]
pub struct Problem(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    is_error: bool,
    message: String,
    labels: Vec<(Span, String)>,
    help: Option<String>,
    source: Option<Source>,
}

impl Problem {
    pub fn error(message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details { is_error: true, message, labels: Vec::new(), help: None, source: None }))
    }

    pub fn lint(message: impl Into<String>) -> Self {
        let mut problem = Self::error(message);
        problem.0.is_error = false;
        problem
    }

    /// Marks a place. The first label is the primary one.
    pub fn label(mut self, span: Span, text: impl Into<String>) -> Self {
        self.0.labels.push((span, text.into()));
        self
    }

    pub fn with_help(mut self, help: impl Into<String>) -> Self {
        self.0.help = Some(help.into());
        self
    }

    pub fn without_help(mut self) -> Self {
        self.0.help = None;
        self
    }

    /// Points it into `source`, which is this `part` of its text. Labels outside that are dropped.
    pub fn moved_into(mut self, source: &Source, part: Span) -> Self {
        self.0.labels.retain(|(span, _)| (part.start..=part.end).contains(&span.start));
        for (span, _) in &mut self.0.labels {
            *span = Span::new(span.start - part.start, span.end.min(part.end) - part.start);
        }
        self.0.source = Some(source.clone());
        self
    }

    /// Says which text the labels point into, unless that is already known.
    pub fn within(mut self, source: &Source) -> Self {
        self.0.source.get_or_insert_with(|| source.clone());
        self
    }

    /// A copy with each of its own sentences changed. The source stays as it is.
    pub fn reworded(&self, reword: impl Fn(&str) -> String) -> Self {
        let mut copy = self.clone();
        let Details { message, labels, help, .. } = &mut *copy.0;
        let sentences = labels.iter_mut().map(|(_, label)| label).chain([message]).chain(help);
        sentences.for_each(|sentence| *sentence = reword(sentence));
        copy
    }

    pub fn is_error(&self) -> bool {
        self.0.is_error
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    /// The primary label's place.
    pub fn span(&self) -> Option<Span> {
        self.0.labels.first().map(|(span, _)| *span)
    }

    /// The primary label's file, line and column, the last two from 1.
    pub fn place(&self) -> Option<(&str, usize, usize)> {
        let source = self.0.source.as_ref()?;
        let before = source.text().get(..self.span()?.start)?;
        let column = before.chars().rev().take_while(|letter| *letter != '\n').count();
        Some((source.name(), before.matches('\n').count() + 1, column + 1))
    }

    /// The message with its source lines, as a terminal shows it.
    pub fn render(&self, colour: bool) -> String {
        let theme = if colour { GraphicalTheme::unicode() } else { GraphicalTheme::unicode_nocolor() };
        let handler = GraphicalReportHandler::new_themed(theme).with_width(110).with_break_words(false);
        let mut text = String::new();
        match handler.render_report(&mut text, &self.abridged()) {
            Ok(()) => text,
            Err(_) => format!("{self}\n"),
        }
    }

    /// A copy whose very long lines keep only the text around the ends of its labels.
    fn abridged(&self) -> Problem {
        const LONG_LINE: usize = 400;
        const MARGIN: usize = 40;
        let mut copy = self.clone();
        let Some(source) = &self.0.source else { return copy };
        let ends: Vec<usize> = self.0.labels.iter().flat_map(|(span, _)| [span.start, span.end]).collect();
        let (mut text, mut moved, mut line_start) = (String::new(), vec![None; ends.len()], 0);
        for line in source.text().split_inclusive('\n') {
            for (column, letter) in line.char_indices() {
                let offset = line_start + column;
                ends.iter()
                    .zip(&mut moved)
                    .filter(|(end, _)| **end == offset)
                    .for_each(|(_, to)| *to = Some(text.len()));
                if line.len() <= LONG_LINE || letter == '\n' || ends.iter().any(|end| end.abs_diff(offset) <= MARGIN) {
                    text.push(letter);
                } else if !text.ends_with('…') {
                    text.push('…');
                }
            }
            line_start += line.len();
        }
        for ((span, _), ends) in copy.0.labels.iter_mut().zip(moved.chunks(2)) {
            *span = Span::new(ends[0].unwrap_or(text.len()), ends[1].unwrap_or(text.len()));
        }
        copy.0.source = Some(Source::new(source.name(), text));
        copy
    }
}

impl Display for Problem {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0.message)
    }
}

impl std::error::Error for Problem {}

impl Diagnostic for Problem {
    fn severity(&self) -> Option<Severity> {
        Some(if self.0.is_error { Severity::Error } else { Severity::Warning })
    }

    fn help<'a>(&'a self) -> Option<Box<dyn Display + 'a>> {
        self.0.help.as_ref().map(|help| Box::new(help) as Box<dyn Display>)
    }

    fn source_code(&self) -> Option<&dyn SourceCode> {
        self.0.source.as_ref().map(|source| &*source.0 as &dyn SourceCode)
    }

    fn labels(&self) -> Option<Box<dyn Iterator<Item = LabeledSpan> + '_>> {
        Some(Box::new(self.0.labels.iter().enumerate().map(|(rank, (span, text))| {
            let text = (!text.is_empty()).then(|| text.clone());
            let place = span.start..span.end;
            if rank == 0 {
                LabeledSpan::new_primary_with_span(text, place)
            } else {
                LabeledSpan::new_with_span(text, place)
            }
        })))
    }
}

/// The candidate that `word` is most likely a misspelling of.
pub fn closest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let allowed = word.chars().count() / 3;
    let word = word.to_lowercase();
    let scored = candidates.into_iter().map(|name| (strsim::damerau_levenshtein(&word, &name.to_lowercase()), name));
    scored.filter(|(distance, _)| *distance <= allowed).min().map(|(_, name)| name)
}
