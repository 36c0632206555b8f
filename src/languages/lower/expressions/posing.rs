//! Hands an equation to the graph: once, or for all the steps of a vectorised loop together.

use crate::graph::{Method, Term, Unsolved};
use crate::languages::value::{Abort, Context, Outcome, Value, afford};
use crate::problem::{Problem, Span};

pub struct Posed<'a, 'g> {
    pub method: Method,
    /// The pending nodes that `function` was made from.
    pub variables: Vec<Term<'g>>,
    pub function: Value<'g>,
    /// The method's own arguments.
    pub own: &'a [&'a Value<'g>],
    /// Of the solution.
    pub shape: &'a [usize],
    pub span: Span,
}

impl<'g> Posed<'_, 'g> {
    pub fn solve(&self, context: &Context<'g>) -> Outcome<Value<'g>> {
        let &Self { method, own, shape, span, .. } = self;
        let (values, len) = ([&[&self.function], own].concat(), shape.iter().product());
        if let Some(steps) = values.iter().find_map(|value| value.steps()) {
            return self.solve_in_each_step(context, &values, steps);
        }
        let whole = |value: &&Value<'g>| -> Outcome<Term<'g>> { Ok(value.whole()?.spread(value.size())) };
        let terms = values.iter().map(whole).collect::<Outcome<Vec<_>>>()?;
        let solution = context.graph.equation(method, &self.variables, terms[0], &terms[1..], len);
        let solution = solution.map_err(|unsolved| refuse(context, method, unsolved, 1, span))?;
        Ok(Value::packed(shape, solution.written_at(span), span))
    }

    /// `values` are the function and the method's own arguments.
    fn solve_in_each_step(&self, context: &Context<'g>, values: &[&Value<'g>], steps: usize) -> Outcome<Value<'g>> {
        let &Self { method, shape, span, .. } = self;
        let len = shape.iter().product();
        afford(len, steps)?;
        // Which steps read a discrete unknown or a gap would not show through one node.
        let is_opaque = |value: &&Value<'g>| !context.gaps.is_empty() && context.gaps.are_read_by(value);
        if context.discrete.has_leaves() || values.iter().any(is_opaque) {
            return Err(Abort::Unroll);
        }
        let mut own: Vec<_> = self.own.iter().flat_map(|value| value.elements()).collect();
        // The solver passes over a step that starts from NaN.
        own[0] = context.masked(own[0], f64::NAN);
        let terms = [&self.variables[..], &self.function.elements(), &own];
        let all = context.graph.for_each_row(steps, terms, &|read| read, &|graph, variables, function, mut own| {
            let joined = |value: &&Value| Some(graph.concat(own.split_off(..value.size())?));
            let own: Vec<_> = self.own.iter().map(joined).collect::<Option<_>>()?;
            graph.equation(method, variables, graph.concat(function), &own, len).ok()
        });
        // The loop is written out to say why an equation of data alone has no solution.
        let is_solved = |all: &Term| !all.is_known() || !all.values().iter().any(|x| x.is_nan());
        let all = all.filter(is_solved).ok_or(Abort::Unroll)?.written_at(span);
        let solutions = (0..len).map(|which| all.slice(which * steps, steps)).collect();
        Ok(Value::of_elements(context.graph, shape, solutions, span))
    }
}

/// An equation of data alone, with `len` elements, has no solution.
pub fn refuse(context: &Context, method: Method, unsolved: Unsolved, len: usize, span: Span) -> Abort {
    let place = match context.vector_loop {
        None if len > 1 => format!(" in element {}{}", unsolved.element + 1, context.when(0)),
        _ => context.when(unsolved.element),
    };
    let problem = Problem::error(unsolved.what).label(span, format!("this has no solution{place}"));
    context.unless_masked(problem.with_help(method.advice()))
}
