//! Calls of built-in functions and of the model's own. Each call of the latter lowers its body afresh.

use std::rc::Rc;

use super::operands::needed_if;
use crate::graph::Term;
use crate::languages::library::functions::{Builtin, Call, Rule};
use crate::languages::lower::control::conditional;
use crate::languages::lower::loops::branches::either;
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::bindings::{Binding, Closure};
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::{CONDITIONAL, Expr, FunctionDeclaration, Language, Name, Symbol};
use crate::languages::value::{Abort, Context, Outcome, Value, choose};
use crate::problem::{Problem, Span};

pub fn call_builtin<'g>(
    lower: &mut Lowering<'g>,
    function: &'static Builtin,
    arguments: &'g [Expr],
    span: Span,
) -> Outcome<Value<'g>> {
    if let (Rule::Choice, [condition, then, otherwise]) = (function.rule, arguments) {
        if function.name == CONDITIONAL {
            return conditional(lower, [condition, then, otherwise]);
        }
        let condition = lower.expression(condition)?;
        let (then, otherwise) =
            (needed_if(lower, &condition, true, then)?, needed_if(lower, &condition, false, otherwise)?);
        return choose(&lower.context, &condition, &then, &otherwise);
    }
    let values = lower.expressions(arguments)?;
    apply_builtin(&mut lower.context, function, &values, span)
}

pub fn apply_builtin<'g>(
    context: &mut Context<'g>,
    function: &Builtin,
    values: &[Value<'g>],
    span: Span,
) -> Outcome<Value<'g>> {
    let operands: Vec<_> = values.iter().collect();
    match function.rule {
        Rule::Choice => choose(context, &values[0], &values[1], &values[2]),
        Rule::Elementwise(formula) => Value::combine(&operands, formula),
        Rule::Special(special) => Value::combine(&operands, |terms| Term::special(special, terms)),
        Rule::OfValues(rule) => rule(context, &Call { name: function.name, arguments: values, span }),
        // The resolver gives these other forms.
        Rule::OfDistribution(_) | Rule::Equation(_) => Err(Abort::Poisoned),
    }
}

pub fn define<'g>(lower: &mut Lowering<'g>, declaration: &'g FunctionDeclaration) -> Outcome<()> {
    let mut captured = Vec::new();
    for symbol in Mentions::of(&declaration.body).read {
        match lower.bindings.get(symbol) {
            Binding::Variable(_) if lower.tracks.has(symbol) => return Err(Abort::Unroll),
            Binding::Variable(variable) => captured.push((symbol, Binding::Snapshot(variable.clone()))),
            _ => {}
        }
    }
    lower.bindings.set(declaration.name.symbol, Binding::Function(Rc::new(Closure { declaration, captured })));
    Ok(())
}

pub fn call_function<'g>(lower: &mut Lowering<'g>, function: &Name, arguments: &'g [Expr]) -> Outcome<Value<'g>> {
    let Binding::Function(closure) = lower.bindings.get(function.symbol).clone() else { return Err(Abort::Poisoned) };
    let arguments = lower.expressions(arguments)?;
    apply(lower, &closure, arguments, function)
}

/// What the function gives for these arguments. `call` is its name where it is called.
pub fn apply<'g>(
    lower: &mut Lowering<'g>,
    closure: &Closure<'g>,
    arguments: Vec<Value<'g>>,
    call: &Name,
) -> Outcome<Value<'g>> {
    let swap = |lower: &mut Lowering<'g>, bindings: Vec<(Symbol, Binding<'g>)>| -> Vec<_> {
        bindings.into_iter().map(|(symbol, binding)| (symbol, lower.bindings.set(symbol, binding))).collect()
    };
    let (function, was_in_call) = (closure.declaration, !lower.calls.is_empty());
    let overwritten = if lower.calls.contains(&function.name.symbol) { function.own_symbols() } else { Vec::new() };
    let overwritten = overwritten.into_iter().map(|symbol| (symbol, Binding::Unbound));
    let present = swap(lower, closure.captured.iter().cloned().chain(overwritten).collect());
    lower.calls.push(function.name.symbol);
    function.parameters.iter().zip(arguments).for_each(|(name, value)| lower.bind(name, value));
    let of_callers = lower.early_returns.len();
    let mut returned = lower.block(&function.body);
    for (holds, early) in lower.early_returns.split_off(of_callers).into_iter().rev() {
        returned = match &returned {
            Ok(Some(later)) => either(lower, &Value::scalar(holds, call.span), &early, later).map(Some),
            // Any other way through a function of Stan's ends in `reject`.
            Ok(None) if lower.program.language == Language::Stan => Ok(Some(early)),
            _ => continue,
        };
    }
    lower.calls.pop();
    swap(lower, present);
    match returned {
        Ok(Some(value)) => Ok(value),
        Ok(None) => {
            Err(Problem::error(format!("`{}` ends without returning a value{}", call.text, lower.context.when(0)))
                .label(call.span, "in this call")
                .with_help("end every path through the function with `return`")
                .into())
        }
        Err(Abort::Problem(problem)) if !was_in_call => Err(problem.label(call.span, "in this call").into()),
        Err(stop) => Err(stop),
    }
}
