//! Translates a program block by block.

use super::nodes::{read, statement};
use super::translator::Translator;
use crate::languages::resolve::MOST_PROBLEMS;
use crate::languages::resolve::tree::{Language, Program, Statement, StatementKind};
use crate::languages::stan::syntax::tree::{self as syntax, Block, StatementKind as Written};
use crate::problem::{Problem, Span};

pub fn translate(text: &str, program: &syntax::Program) -> Result<Program, Vec<Problem>> {
    let mut translator = Translator::new(text);
    translator.functions(&program.functions);
    let blocks: Vec<_> = program.blocks.iter().flat_map(|(block, written)| translator.block(*block, written)).collect();
    let Translator { mut definitions, mut problems, symbols, with_priors, .. } = translator;
    if problems.is_empty() {
        definitions.extend(blocks);
        return Ok(Program { statements: definitions, symbols, language: Language::Stan, with_priors });
    }
    // An unknown name is reported once.
    let mut seen = rustc_hash::FxHashSet::default();
    problems.retain(|problem| seen.insert(problem.message().to_owned()));
    problems.truncate(MOST_PROBLEMS);
    Err(problems)
}

impl Translator<'_> {
    fn block(&mut self, block: Block, written: &[syntax::Statement]) -> Vec<Statement> {
        self.block = block;
        if block == Block::Model {
            return self.in_scope(|this| this.statements(written));
        }
        let (mut statements, mut variables, is_input) =
            (Vec::new(), Vec::new(), matches!(block, Block::Data | Block::Parameters));
        for one in written {
            let translated = match &one.kind {
                Written::Declaration(declaration) => {
                    self.problems.extend(integer_parameter(block, declaration));
                    match is_input {
                        true => self.input(declaration, one.span),
                        false => self.variables(declaration, None).map(|own| {
                            let declared = own.iter().flat_map(|variable| variable.declared()).collect();
                            variables.extend(own);
                            declared
                        }),
                    }
                }
                _ if is_input => Err(Problem::error(format!("`{}` holds only declarations", block.name()))
                    .label(one.span, "")
                    .with_help(format!("statements belong in `transformed {}` or `model`", block.name()))),
                _ => self.statement(one),
            };
            match translated {
                Ok(own) => statements.extend(own),
                Err(problem) => self.problems.push(problem),
            }
        }
        statements.extend(variables.iter().flat_map(|variable| self.checks(variable)).collect::<Vec<_>>());
        let names = variables.into_iter().map(|variable| variable.name);
        let span = written.iter().map(|one| one.span).reduce(Span::to).unwrap_or_default();
        if block == Block::GeneratedQuantities {
            return vec![statement(StatementKind::Generated { body: statements, outputs: names.collect() }, span)];
        }
        // Later blocks see each variable as a value that no longer changes.
        let end = Span::new(span.end, span.end);
        statements.extend(names.map(|old| {
            let (name, value) = (self.renew(&old), read(&old));
            match block {
                Block::TransformedData => statement(StatementKind::Let { name, value }, end),
                _ => statement(StatementKind::Output { name, value }, end),
            }
        }));
        statements
    }
}

fn integer_parameter(block: Block, declaration: &syntax::Declaration) -> Option<Problem> {
    let is_parameter = matches!(block, Block::Parameters | Block::TransformedParameters);
    (is_parameter && declaration.ty.text == "int").then(|| {
        Problem::error(format!("a variable of `{}` cannot be an integer", block.name()))
            .label(declaration.ty.span, "")
            .with_help("sum over its values with `log_sum_exp`; a `.jams` model can declare it, as `param k: int`")
    })
}
