//! Builds blocks, functions and statements.

use pest::iterators::Pair;

use super::expressions::{Read, Reader};
use super::grammar::{Parts, Rule};
use super::tree::{Block, Declaration, Declared, Function, Name, Operator, Program, Statement, StatementKind, Unsized};
use crate::problem::{Problem, Span};

impl Reader<'_> {
    pub fn program(self, pair: Pair<Rule>) -> Read<Program> {
        let (mut program, mut latest) = (Program::default(), None);
        for part in Parts::of(pair) {
            let whole = self.span(&part);
            let (is_functions, mut parts) = (part.as_rule() == Rule::functions, Parts::of(part));
            let name = match is_functions {
                true => Name {
                    text: "functions".to_owned(),
                    span: Span::new(whole.start, whole.end.min(whole.start + "functions".len())),
                },
                false => self.name(&parts.required()),
            };
            let is_named = |block: &Block| block.name().split(' ').all(|word| name.text.contains(word));
            let block = Block::ALL.into_iter().rfind(is_named).unwrap_or(Block::Model);
            if let Some(earlier) = latest.replace(block).filter(|&earlier| earlier >= block) {
                let order = Block::ALL.map(Block::name).join(", ");
                return Err(Problem::error(format!("`{}` cannot come after `{}`", block.name(), earlier.name()))
                    .label(name.span, "this block")
                    .with_help(format!("each block comes at most once, in the order {order}")));
            }
            if is_functions {
                program.functions = parts.map(|pair| self.function(pair)).collect::<Read<_>>()?;
            } else {
                program.blocks.push((block, self.statements(parts)?));
            }
        }
        Ok(program)
    }

    fn function(self, pair: Pair<Rule>) -> Read<Function> {
        let typed_name = |parts: &mut Parts| (self.unsized_type(parts.required()), self.name(&parts.required()));
        let mut parts = Parts::of(pair);
        let (result, name) = typed_name(&mut parts);
        let formals = std::iter::from_fn(|| parts.optional(Rule::formal));
        let formals = formals.map(|formal| typed_name(&mut Parts::of(formal))).collect();
        Ok(Function { name, result, formals, body: parts.next().map(|body| self.statement(body)).transpose()? })
    }

    fn unsized_type(self, pair: Pair<Rule>) -> Unsized {
        let (commas, names): (Vec<_>, Vec<_>) = Parts::of(pair).partition(|part| part.as_rule() == Rule::commas);
        let dimensions = commas.into_iter().map(|list| list.into_inner().len() - 1).sum();
        Unsized { name: self.name(&names[0]), dimensions }
    }

    fn statements(self, parts: Parts) -> Read<Vec<Statement>> {
        let written = parts.filter(|part| !matches!(part.as_rule(), Rule::text | Rule::empty));
        written.map(|part| self.statement(part)).collect()
    }

    fn statement(self, pair: Pair<Rule>) -> Read<Statement> {
        let (span, rule, mut parts) = (self.span(&pair), pair.as_rule(), Parts::of(pair));
        let kind = match rule {
            Rule::declaration => StatementKind::Declaration(Box::new(self.declaration(parts, span)?)),
            Rule::simple => self.simple(parts)?,
            Rule::if_else => {
                let branch = |pair| {
                    let mut parts = Parts::of(pair);
                    Ok((self.expression(parts.required())?, self.statement(parts.required())?))
                };
                let branches = std::iter::from_fn(|| parts.optional(Rule::branch)).map(branch).collect::<Read<_>>()?;
                let otherwise = parts.next().map(|pair| self.statement(pair)).transpose()?;
                StatementKind::If { branches, otherwise: otherwise.map(Box::new) }
            }
            Rule::for_loop => StatementKind::For {
                counter: self.name(&parts.required()),
                first: self.expression(parts.required())?,
                last: parts.optional(Rule::colon).map(|_| self.expression(parts.required())).transpose()?,
                body: Box::new(self.statement(parts.required())?),
            },
            Rule::while_loop => StatementKind::While {
                condition: self.expression(parts.required())?,
                body: Box::new(self.statement(parts.required())?),
            },
            Rule::leave => StatementKind::Break,
            Rule::skip => StatementKind::Continue,
            Rule::give_back => StatementKind::Return(self.optional(&mut parts)?),
            _ => StatementKind::Nested(self.statements(parts)?),
        };
        Ok(Statement { kind, span })
    }

    fn simple(self, mut parts: Parts) -> Read<StatementKind> {
        let left = self.expression(parts.required())?;
        let Some(sign) = parts.next() else { return Ok(StatementKind::Call(left)) };
        if sign.as_rule() == Rule::assign {
            let operator = Operator::spelt(sign.as_str().trim_end_matches('='));
            return Ok(StatementKind::Assign { target: left, operator, value: self.expression(parts.required())? });
        }
        let mut parts = Parts::of(sign);
        let (name, arguments) = (self.name(&parts.required()), self.expressions(parts.next())?);
        let mut truncation = None;
        if let Some(written) = parts.next() {
            let (mut ends, mut side) = ([None, None], 0);
            for part in written.into_inner() {
                match part.as_rule() {
                    Rule::comma => side = 1,
                    Rule::expression => ends[side] = Some(self.expression(part)?),
                    _ => {}
                }
            }
            truncation = Some(Box::new(ends));
        }
        Ok(StatementKind::Tilde { value: left, name, arguments, truncation })
    }

    fn declaration(self, mut parts: Parts, whole: Span) -> Read<Declaration> {
        let dimensions = self.expressions(parts.optional(Rule::sizes))?;
        let (ty, limits, sizes) = (parts.required(), parts.optional(Rule::limits), parts.optional(Rule::sizes));
        let end = self.span(sizes.as_ref().or(limits.as_ref()).unwrap_or(&ty));
        let limit = |pair| {
            let mut parts = Parts::of(pair);
            Ok((self.name(&parts.required()), self.expression(parts.required())?))
        };
        let declared = |pair| {
            let mut parts = Parts::of(pair);
            Ok(Declared {
                name: self.name(&parts.required()),
                dimensions: self.expressions(parts.optional(Rule::sizes))?,
                value: self.optional(&mut parts)?,
            })
        };
        Ok(Declaration {
            ty: self.name(&ty),
            dimensions,
            sizes: self.expressions(sizes)?,
            limits: limits.into_iter().flat_map(Parts::of).map(limit).collect::<Read<_>>()?,
            names: parts.map(declared).collect::<Read<_>>()?,
            span: Span::new(whole.start, whole.start).to(end),
        })
    }
}
