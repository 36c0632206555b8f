//! Finds what a call means: a function of the program's, one of the library's, or one of a distribution.

use super::nodes::{Typed, builtin, call, exprs, types};
use super::operators::AS_FUNCTIONS;
use super::translator::{Checked, Function, Translator};
use crate::languages::resolve::tree::{Expr, Name};
use crate::languages::stan::library::{distributions, functions, signature};
use crate::languages::stan::syntax::tree::{self as syntax, Block};
use crate::languages::stan::types::{Type, listed};
use crate::problem::{Problem, Span, closest};

impl Translator<'_> {
    /// The type is `None` for a function that gives no value.
    pub fn call(&mut self, name: &syntax::Name, written: &[syntax::Expr], span: Span) -> Checked<(Expr, Option<Type>)> {
        self.check_place(name)?;
        if let Some(solved) = self.solver(name, written, span) {
            return solved.map(|value| (value.expr, Some(value.ty)));
        }
        if ["_lpdf", "_lupdf", "_lpmf", "_lupmf", "_log"].iter().any(|suffix| name.text.ends_with(suffix)) {
            written.first().into_iter().for_each(|value| self.note_prior(value));
        }
        let arguments = self.expressions(written)?;
        self.load(&name.text, name.span);
        let value = match self.overload(&name.text, &types(&arguments), name.span)? {
            Some(function) => return Ok((call_own(&function, arguments, span), function.gives)),
            None => self.library_call(name, arguments, span)?,
        };
        Ok((value.expr, Some(value.ty)))
    }

    fn check_place(&self, syntax::Name { text, span }: &syntax::Name) -> Checked<()> {
        match text.rsplit_once('_').map(|(_, suffix)| suffix) {
            Some("rng") => {
                self.require_place(text, *span, &[Block::TransformedData, Block::GeneratedQuantities], "_rng")
            }
            suffix if suffix == Some("lp") || text == "target" => {
                self.require_place(text, *span, &[Block::TransformedParameters, Block::Model], "_lp")
            }
            _ => Ok(()),
        }
    }

    /// The program's function of this name that takes these types with the fewest promotions.
    pub fn overload(&self, name: &str, given: &[Type], span: Span) -> Checked<Option<Function>> {
        let promotions = |function: &Function| {
            let pairs = || given.iter().zip(&function.takes);
            (given.len() == function.takes.len() && pairs().all(|(given, &wanted)| given.serves_as(wanted)))
                .then(|| pairs().filter(|(given, wanted)| given != wanted).count())
        };
        let own = self.overloads(name).iter();
        let mut fitting: Vec<_> = own.filter_map(|function| Some((promotions(function)?, function))).collect();
        fitting.sort_by_key(|(promotions, _)| *promotions);
        match fitting[..] {
            [(best, first), (next, second), ..] if best == next => {
                Err(Problem::error(format!("two functions `{name}` take {} equally well", listed(given)))
                    .label(span, "called here")
                    .label(first.name.span, "this one")
                    .label(second.name.span, "and this one")
                    .with_help("write the integers among the arguments as reals"))
            }
            _ => Ok(fitting
                .first()
                .map(|&(_, function)| Function { name: Name { span, ..function.name.clone() }, ..function.clone() })),
        }
    }

    /// An unnormalised density is the normalised one, whose constants are always kept.
    pub fn overloads(&self, name: &str) -> &[Function] {
        let name = name.replace("_lupdf", "_lpdf").replace("_lupmf", "_lpmf");
        self.functions.get(name.as_str()).map_or(&[], Vec::as_slice)
    }

    pub fn library_call(&mut self, name: &syntax::Name, arguments: Vec<Typed>, span: Span) -> Checked<Typed> {
        let (text, given) = (name.text.as_str(), types(&arguments));
        let fitting = functions::rows_of(text).find_map(|row| Some((row.2, signature::result(row.1, &given)?)));
        if let Some((formula, ty)) = fitting {
            let expr = match formula {
                "" => builtin(text, exprs(arguments), span),
                _ => self.formula(formula, exprs(arguments), span),
            };
            let expr = if ty.holds_integers() { builtin("int", vec![expr], span) } else { expr };
            return Ok(Typed { expr, ty });
        }
        if let (Some(&(_, operator)), [left, right]) = (AS_FUNCTIONS.iter().find(|own| own.0 == text), &arguments[..]) {
            return self.operate(left.clone(), operator, right.clone());
        }
        match self.of_distribution(name, &arguments, span) {
            Some(value) if value.is_ok() || self.overloads(text).is_empty() => value,
            _ => Err(self.no_function(name, &arguments)),
        }
    }

    pub fn no_function(&self, syntax::Name { text, span }: &syntax::Name, arguments: &[Typed]) -> Problem {
        let own = self.overloads(text).iter().map(|function| listed(&function.takes));
        let takes: Vec<_> = own.chain(functions::rows_of(text).map(|row| signature::described(row.1))).collect();
        if !takes.is_empty() {
            return wrong_arguments(text, *span, arguments, &takes);
        }
        if functions::LACKING.split_whitespace().any(|lacking| lacking == text) {
            return unsupported(&format!("the function `{text}`"), *span);
        }
        let library = functions::rows().flat_map(|row| row.0.split(' '));
        let help = match closest(text, self.functions.keys().map(String::as_str).chain(library)) {
            _ if distributions::names().any(|known| known == text) => {
                format!("write `y ~ {text}(...)`, or call it with `_lpdf`, `_lpmf` or `_rng` after its name")
            }
            _ if self.variable(text, *span).is_ok() => format!("index with square brackets: `{text}[...]`"),
            Some(near) => format!("did you mean `{near}`?"),
            None => "define it in the `functions` block".to_owned(),
        };
        Problem::error(format!("there is no function `{text}`")).label(*span, "").with_help(help)
    }
}

pub fn call_own(function: &Function, arguments: Vec<Typed>, span: Span) -> Expr {
    let arguments = arguments.into_iter().zip(&function.takes).map(|(argument, &wanted)| argument.promoted(wanted));
    call(&function.name, arguments.collect(), span)
}

pub fn wrong_arguments(name: &str, span: Span, arguments: &[Typed], takes: &[String]) -> Problem {
    let problem = Problem::error(format!("`{name}` cannot take {}", listed(types(arguments)))).label(span, "");
    let problem = arguments.iter().take(8).fold(problem, |problem, argument| argument.shown_in(problem));
    problem.with_help(format!("it takes {}", takes.join(" or ")))
}

/// For a part of Stan that jamsc lacks.
pub fn unsupported(what: &str, span: Span) -> Problem {
    Problem::error(format!("{what} is not supported"))
        .label(span, "used here")
        .with_help("write it out in other terms, such as a function of your own in the `functions` block")
}
