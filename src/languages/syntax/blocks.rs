//! Nests statements into blocks, and gathers the errors of a whole model.

use pest::Parser;

use super::expressions::Builder;
use super::grammar::{Grammar, Rule};
use super::layout::{self, Piece};
use super::nesting::{MAX_NESTING, too_deep};
use super::statements::Head;
use super::tokens::{self, Token};
use super::tree::{Program, Statement, StatementKind};
use super::{habits, mistakes};
use crate::problem::{Problem, Span};

/// More errors than this are of no use to a reader, who probably gave the wrong file.
const MAX_ERRORS: usize = 20;

pub fn program(text: &str) -> Result<Program, Vec<Problem>> {
    let tokens = tokens::scan(text);
    let mut reader = Reader { text, ..Reader::default() };
    for piece in layout::pieces(&tokens) {
        reader.read(piece);
        if reader.problems.len() == MAX_ERRORS {
            return Err(reader.problems);
        }
    }
    if let Some(block) = reader.open.last()
        && !reader.blocks_in_doubt
    {
        let problem = Problem::error("this block is never closed").label(block.span, "opened here");
        reader.problems.push(problem.with_help("add the `}` that ends it"));
    }
    if reader.problems.is_empty() { Ok(Program { statements: reader.statements }) } else { Err(reader.problems) }
}

struct Block {
    /// Nothing when the head could not be read.
    head: Option<Head>,
    span: Span,
    /// The statements before this block, in the one around it.
    outer: Vec<Statement>,
}

#[derive(Default)]
struct Reader<'a> {
    text: &'a str,
    statements: Vec<Statement>,
    open: Vec<Block>,
    problems: Vec<Problem>,
    /// How many braces are open in a block of another language, whose statements would all be errors.
    skipped: usize,
    /// A head was unreadable, so unpaired braces are probably not a second mistake.
    blocks_in_doubt: bool,
    /// The statement just read was an `if` that has no `else` yet.
    else_may_follow: bool,
    /// The end of the line of the last error. One error a line is enough.
    quiet_until: usize,
}

impl Reader<'_> {
    fn read(&mut self, piece: Piece) {
        let tokens = piece.tokens;
        let (first, last) = (&tokens[0], &tokens[tokens.len() - 1]);
        let span = first.span().to(last.span());
        let opens = last.text == "{";
        let else_may_follow = std::mem::take(&mut self.else_may_follow);
        if self.skipped > 0 {
            self.skipped = self.skipped + usize::from(opens) - usize::from(first.text == "}");
            return;
        }
        if first.text == "}" {
            return self.close(span);
        }
        if opens && self.open.len() == MAX_NESTING {
            self.skipped = 1;
            return self.report(too_deep(span), span);
        }
        let mut head = None;
        match self.parse(piece, span, opens) {
            Ok(Parsed::Statement(kind)) => self.statements.push(Statement { kind, span }),
            Ok(Parsed::Head(Head::Else(_))) if !else_may_follow => self.misplaced(orphan_else(first), span),
            Ok(Parsed::Head(parsed)) => head = Some(parsed),
            Err(problem) => {
                self.report(problem, span);
                let is_head = first.is_head() || first.text == "fn";
                self.blocks_in_doubt |= is_head || opens;
                self.skipped = usize::from(opens && !is_head);
            }
        }
        if opens && self.skipped == 0 {
            self.open.push(Block { head, span, outer: std::mem::take(&mut self.statements) });
        }
    }

    fn parse(&self, piece: Piece, span: Span, opens: bool) -> Result<Parsed, Problem> {
        let tokens = piece.tokens;
        if let Some(fault) = piece.fault {
            return Err(habits::recognise(tokens, None).unwrap_or(fault));
        }
        let is_head = opens || tokens[0].is_head();
        let rule = if is_head { Rule::head } else { Rule::statement };
        let mut pairs = Grammar::parse(rule, &self.text[span.start..span.end])
            .map_err(|error| mistakes::explain(tokens, &error))?;
        let pair = pairs.next().expect("the grammar gives a statement or a head");
        let mut builder = Builder::new(span.start, self.open.len());
        if is_head { builder.head(pair).map(Parsed::Head) } else { builder.statement(pair).map(Parsed::Statement) }
    }

    fn close(&mut self, brace: Span) {
        let Some(block) = self.open.pop() else {
            let problem = Problem::error("this `}` closes nothing").label(brace, "no block is open here");
            return self.misplaced(problem.with_help("remove it, or add the `{` that it should close"), brace);
        };
        let body = std::mem::replace(&mut self.statements, block.outer);
        self.else_may_follow = matches!(block.head, Some(Head::If(_) | Head::Else(Some(_))));
        let kind = match block.head {
            None => return,
            Some(Head::For(range)) => StatementKind::For { range, body },
            Some(Head::Function(name, parameters)) => StatementKind::Function { name, parameters, body },
            Some(Head::If(condition)) => StatementKind::If { branches: vec![(condition, body)], otherwise: Vec::new() },
            Some(Head::Else(condition)) => {
                if let Some(Statement { kind: StatementKind::If { branches, otherwise }, span }) =
                    self.statements.last_mut()
                {
                    *span = span.to(brace);
                    match condition {
                        Some(condition) => branches.push((condition, body)),
                        None => *otherwise = body,
                    }
                }
                return;
            }
        };
        self.statements.push(Statement { kind, span: block.span.to(brace) });
    }

    fn misplaced(&mut self, problem: Problem, piece: Span) {
        if !self.blocks_in_doubt {
            self.report(problem, piece);
        }
    }

    fn report(&mut self, problem: Problem, piece: Span) {
        if piece.start >= self.quiet_until {
            self.problems.push(problem);
            self.quiet_until = self.text[piece.end..].find('\n').map_or(self.text.len(), |end| piece.end + end);
        }
    }
}

enum Parsed {
    Statement(StatementKind),
    Head(Head),
}

fn orphan_else(word: &Token) -> Problem {
    Problem::error("this `else` has no `if`")
        .label(word.span(), "no `if` block ends just before this")
        .with_help("write `if condition { … } else { … }`")
}
