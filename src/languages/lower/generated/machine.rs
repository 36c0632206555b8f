//! Runs statements of a Stan program on numbers, one after another.

use rand::Rng;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::draws::{generator_of, invalid_draw};
use super::kernels::{Kernels, Made, Recipe};
use super::numbers::{Halt, Numbers, Part, Ran};
use crate::languages::library::distributions::{Distribution, Family, construct};
use crate::languages::lower::expressions::calls::apply_builtin;
use crate::languages::lower::loops::repetition::list;
use crate::languages::resolve::tree::{
    Assignment, CONDITIONAL, DistributionExpr, DistributionKind, Expr, ExprKind, FunctionDeclaration, Operator, Range,
    Statement, StatementKind, Subscript, Symbol,
};
use crate::languages::value::{Abort, Context, Outcome, Value, checked_size, limits, operate};
use crate::problem::{Problem, Span};

/// Calls within one another, which fit the stack of any thread.
const DEEPEST_CALL: usize = 64;

type Arguments = SmallVec<[Numbers; 4]>;

pub struct Machine<'r> {
    /// The value of each symbol.
    pub slots: Vec<Numbers>,
    functions: &'r FxHashMap<Symbol, FunctionDeclaration>,
    kernels: &'r mut Kernels,
    rng: &'r mut dyn Rng,
    /// The steps that `for` and `while` loops have taken.
    steps: [usize; 2],
    calls: Vec<Symbol>,
}

impl<'r> Machine<'r> {
    pub fn new(
        slots: Vec<Numbers>,
        functions: &'r FxHashMap<Symbol, FunctionDeclaration>,
        kernels: &'r mut Kernels,
        rng: &'r mut dyn Rng,
    ) -> Self {
        Self { slots, functions, kernels, rng, steps: [0; 2], calls: Vec::new() }
    }

    /// Gives what the statements return, if they do.
    pub fn block(&mut self, statements: &[Statement]) -> Ran<Option<Numbers>> {
        for statement in statements {
            if let Some(returned) = self.statement(statement)? {
                return Ok(Some(returned));
            }
        }
        Ok(None)
    }

    fn statement(&mut self, statement: &Statement) -> Ran<Option<Numbers>> {
        match &statement.kind {
            StatementKind::Let { name, value } | StatementKind::Var { name, ty: None, value: Some(value) } => {
                self.slots[name.symbol.0] = self.expression(value)?;
            }
            StatementKind::Var { name, ty: Some(ty), value: Some(value) } => {
                let shape = ty.sizes.axes.iter().map(|size| self.size(size)).collect::<Ran<SmallVec<[_; 4]>>>()?;
                checked_size(&shape, ty.sizes.span)?;
                let (mut variable, first) = (Numbers::new(&shape, vec![0.0], ty.integer), self.expression(value)?);
                variable.write(&Part::whole(&shape), &first, false, value.span)?;
                self.slots[name.symbol.0] = variable;
            }
            StatementKind::Assign(Assignment { name, subscripts, adds, value }) => {
                let (new, mut part) = (self.expression(value)?, Part::whole(self.slots[name.symbol.0].shape()));
                subscripts.iter().try_for_each(|list| self.narrow(&mut part, list))?;
                self.slots[name.symbol.0].write(&part, &new, *adds, value.span)?;
            }
            StatementKind::If { branches, otherwise } => {
                for (condition, body) in branches {
                    if self.number(condition)? != 0.0 {
                        return self.block(body);
                    }
                }
                return self.block(otherwise);
            }
            StatementKind::For { range, body } => return self.each(range, &mut |machine| machine.block(body)),
            StatementKind::While { condition, body } => {
                while self.number(condition)? != 0.0 {
                    self.steps[1] += 1;
                    if self.steps[1] > limits::WHILE_STEPS {
                        return Err(Halt::Fault(limits::endless(limits::WHILE_STEPS, condition.span)));
                    }
                    if let Some(returned) = self.block(body)? {
                        return Ok(Some(returned));
                    }
                }
            }
            StatementKind::Require { holds, message } => {
                let holds = holds.as_ref().map(|holds| self.expression(holds)).transpose()?;
                if holds.is_none_or(|holds| holds.values().contains(&0.0)) {
                    let problem = Problem::error(format!("the program rejects its data: {message}"));
                    return Err(Halt::Rejected(problem.label(statement.span, "this is reached")));
                }
            }
            StatementKind::Draw { name, distribution, extent } => {
                self.slots[name.symbol.0] = self.draw(distribution, extent.as_ref())?;
            }
            StatementKind::Return(value) => return self.expression(value).map(Some),
            _ => return Err(unsupported(statement.span)),
        }
        Ok(None)
    }

    /// Runs `work` for each step in turn, until it returns something.
    fn each(&mut self, range: &Range, work: &mut dyn FnMut(&mut Self) -> Ran<Option<Numbers>>) -> Ran<Option<Numbers>> {
        let (span, start) = (range.first.span, self.expression(&range.first)?);
        let (first, last) = match &range.last {
            Some(last) => (start.values()[0] as i64, self.number(last)? as i64),
            None => (1, start.shape()[0] as i64),
        };
        for index in (first..=last).map(|index| Numbers::scalar(index as f64, true)) {
            self.steps[0] += 1;
            if self.steps[0] > limits::LOOP_STEPS {
                return Err(Halt::Fault(limits::exceeded(
                    limits::LOOP_STEPS,
                    "steps of loops",
                    span,
                    "check the bounds",
                )));
            }
            self.slots[range.counter.symbol.0] = match range.last {
                Some(_) => index,
                None => {
                    let mut part = Part::whole(start.shape());
                    part.narrow(0, &index, span)?;
                    start.read(&part)
                }
            };
            if let Some(returned) = work(self)? {
                return Ok(Some(returned));
            }
        }
        Ok(None)
    }

    fn number(&mut self, expr: &Expr) -> Ran<f64> {
        Ok(self.expression(expr)?.values()[0])
    }

    fn size(&mut self, expr: &Expr) -> Ran<usize> {
        let negative = || Halt::Fault(Problem::error("a size cannot be negative").label(expr.span, "this one is"));
        usize::try_from(self.number(expr)? as i64).map_err(|_| negative())
    }

    fn expressions<'e>(&mut self, exprs: impl IntoIterator<Item = &'e Expr>) -> Ran<Arguments> {
        exprs.into_iter().map(|expr| self.expression(expr)).collect()
    }

    fn expression(&mut self, expr: &Expr) -> Ran<Numbers> {
        let span = expr.span;
        Ok(match &expr.kind {
            &ExprKind::Integer(value) => Numbers::scalar(value as f64, true),
            &ExprKind::Real(value) => Numbers::real(value),
            ExprKind::Name(symbol) => self.slots[symbol.0].clone(),
            ExprKind::Negate(inner) => self.expression(inner).map(|inner| inner.map(inner.integer, |x| -x))?,
            ExprKind::Not(inner) => self.expression(inner)?.map(true, |x| f64::from(x == 0.0)),
            ExprKind::Chain { first, rest } => {
                let first = self.expression(first)?;
                rest.iter().try_fold(first, |so_far, (operator, operand)| self.operate(so_far, *operator, operand))?
            }
            ExprKind::Builtin { function, arguments: parts } if function.name == CONDITIONAL => {
                let taken = if self.number(&parts[0])? != 0.0 { &parts[1] } else { &parts[2] };
                self.expression(taken)?
            }
            ExprKind::Index { array, subscripts } => {
                // A variable is read where it lies, as a copy would make the next write copy all of it.
                let (own, slot) = match array.kind {
                    ExprKind::Name(symbol) => (None, symbol.0),
                    _ => (Some(self.expression(array)?), 0),
                };
                let mut part = Part::whole(own.as_ref().unwrap_or(&self.slots[slot]).shape());
                self.narrow(&mut part, subscripts)?;
                own.as_ref().unwrap_or(&self.slots[slot]).read(&part)
            }
            ExprKind::Call { function, arguments } => self.call(function.symbol, arguments, span)?,
            ExprKind::Builtin { function, arguments } => {
                let arguments = self.expressions(arguments)?;
                self.kernel(expr, &arguments, &|context, values| {
                    apply_builtin(context, function, values, span).map(Made::Value)
                })?
            }
            ExprKind::List(entries) => self.expressions(entries).and_then(|entries| self.stack(expr, &entries))?,
            ExprKind::Comprehension { element, range } => {
                let mut entries = Vec::new();
                self.each(range, &mut |machine| {
                    machine.expression(element).map(|entry| entries.push(entry)).map(|()| None)
                })?;
                self.stack(expr, &entries)?
            }
            ExprKind::OfDistribution { rule, distribution, value } => {
                let arguments = self.expressions(arguments_of(distribution).iter().chain([&**value]))?;
                self.kernel(expr, &arguments, &|context, values| {
                    let (value, values) = (&values[values.len() - 1], &values[..values.len() - 1]);
                    let distribution = distribution_of(context, distribution, values)?;
                    (rule.each)(context, &distribution, value).map(|each| Made::Value(rule.of(each)))
                })?
            }
            _ => return Err(unsupported(span)),
        })
    }

    fn narrow(&mut self, part: &mut Part, subscripts: &[Subscript]) -> Ran<()> {
        let mut axis = 0;
        for subscript in subscripts {
            let (index, span) = match subscript {
                Subscript::At(index) => (self.expression(index)?, index.span),
                Subscript::Slice { first, last, span } => {
                    let size = part.shape[axis] as f64;
                    let first = first.as_ref().map_or(Ok(1.0), |first| self.number(first))?;
                    let last = last.as_ref().map_or(Ok(size), |last| self.number(last))?;
                    // One index past the end is enough to show the fault.
                    let count = (last - first + 1.0).clamp(0.0, size + 1.0) as usize;
                    (Numbers::new(&[count], (0..count).map(|at| first + at as f64).collect(), true), *span)
                }
            };
            part.narrow(axis, &index, span)?;
            axis += index.shape().len();
        }
        Ok(())
    }

    fn operate(&mut self, left: Numbers, operator: Operator, operand: &Expr) -> Ran<Numbers> {
        let right = match (operator, left.as_scalar()) {
            (Operator::And, Some(0.0)) => return Ok(Numbers::scalar(0.0, true)),
            (Operator::Or, Some(a)) if a != 0.0 => return Ok(Numbers::scalar(1.0, true)),
            _ => self.expression(operand)?,
        };
        let (Some(a), Some(b)) = (left.as_scalar(), right.as_scalar()) else {
            let recipe: Recipe = &|context, values| operate(context, operator, &values[0], &values[1]).map(Made::Value);
            // The operand has an address of its own already.
            return self.kernels.call((address(operand) + 1, operand.span), &[left, right], recipe, self.rng);
        };
        let (whole, truth) = (left.integer && right.integer, |holds: bool| Numbers::scalar(holds.into(), true));
        Ok(match operator {
            Operator::Add => Numbers::scalar(a + b, whole),
            Operator::Subtract => Numbers::scalar(a - b, whole),
            Operator::Multiply | Operator::MatrixMultiply => Numbers::scalar(a * b, whole),
            Operator::Divide => Numbers::real(a / b),
            Operator::Power => Numbers::real(a.powf(b)),
            Operator::And | Operator::Or => truth(b != 0.0),
            Operator::Less => truth(a < b),
            Operator::LessOrEqual => truth(a <= b),
            Operator::Greater => truth(a > b),
            Operator::GreaterOrEqual => truth(a >= b),
            Operator::Equal => truth(a == b),
            Operator::NotEqual => truth(a != b),
        })
    }

    fn call(&mut self, symbol: Symbol, arguments: &[Expr], span: Span) -> Ran<Numbers> {
        let (function, arguments) =
            (self.functions.get(&symbol).ok_or_else(|| unsupported(span))?, self.expressions(arguments)?);
        if self.calls.len() >= DEEPEST_CALL {
            let help = "write the recursion as a loop";
            return Err(Halt::Fault(limits::exceeded(DEEPEST_CALL, "calls within one another", span, help)));
        }
        let own = if self.calls.contains(&symbol) { function.own_symbols() } else { Vec::new() };
        let of_caller: Vec<_> = own.iter().map(|symbol| self.slots[symbol.0].clone()).collect();
        function.parameters.iter().zip(arguments).for_each(|(name, value)| self.slots[name.symbol.0] = value);
        self.calls.push(symbol);
        let returned = self.block(&function.body)?;
        self.calls.pop();
        function.parameters.iter().for_each(|name| self.slots[name.symbol.0] = Numbers::real(f64::NAN));
        own.iter().zip(of_caller).for_each(|(symbol, value)| self.slots[symbol.0] = value);
        let message = || format!("`{}` ends without returning a value", function.name.text);
        returned.ok_or_else(|| Halt::Fault(Problem::error(message()).label(span, "in this call")))
    }

    fn stack(&mut self, expr: &Expr, entries: &[Numbers]) -> Ran<Numbers> {
        self.kernel(expr, entries, &|context, values| list(context, values, expr.span).map(Made::Value))
    }

    fn draw(&mut self, distribution: &DistributionExpr, extent: Option<&Expr>) -> Ran<Numbers> {
        let count = arguments_of(distribution).len();
        let arguments = self.expressions(arguments_of(distribution).iter().chain(extent))?;
        let scalars: Option<SmallVec<[f64; 4]>> = arguments.iter().map(Numbers::as_scalar).collect();
        let drawn = match (&distribution.kind, scalars) {
            (DistributionKind::Family { family, .. }, Some(scalars)) => self.draw_number(family, &scalars),
            _ => self.kernels.call(
                (address(distribution), distribution.span),
                &arguments,
                &|context, values| {
                    let distribution = distribution_of(context, distribution, &values[..count])?;
                    let integer = distribution.is_discrete();
                    let (shape, generator) = generator_of(context, distribution, values.get(count))?;
                    Ok(Made::Draws { shape, generator, integer })
                },
                self.rng,
            )?,
        };
        if drawn.values().iter().any(|value| value.is_nan()) {
            Err(Halt::Rejected(invalid_draw(distribution.span)))
        } else {
            Ok(drawn)
        }
    }

    fn draw_number(&mut self, family: &Family, arguments: &[f64]) -> Numbers {
        let is_valid = arguments.iter().zip(family.parameters).all(|(&value, (_, domain))| domain.holds(value));
        Numbers::scalar(if is_valid { (family.draw)(arguments, self.rng) } else { f64::NAN }, family.discrete)
    }

    fn kernel(&mut self, expr: &Expr, arguments: &[Numbers], recipe: Recipe) -> Ran<Numbers> {
        self.kernels.call((address(expr), expr.span), arguments, recipe, self.rng)
    }
}

fn address<T>(node: &T) -> usize {
    std::ptr::from_ref(node).addr()
}

fn arguments_of(distribution: &DistributionExpr) -> &[Expr] {
    match &distribution.kind {
        DistributionKind::Family { arguments, .. } | DistributionKind::Defined { arguments, .. } => arguments,
        _ => &[],
    }
}

fn distribution_of<'g>(
    context: &mut Context<'g>,
    written: &DistributionExpr,
    values: &[Value<'g>],
) -> Outcome<Distribution<'g>> {
    match written.kind {
        DistributionKind::Family { family, .. } => {
            let mut valid = Vec::new();
            let checked = values.iter().zip(family.parameters);
            let checked = checked
                .map(|(value, &(name, domain))| context.within(value.clone(), domain, name, family.name, &mut valid));
            let arguments = checked.collect::<Outcome<_>>()?;
            construct::of_family(context, family, arguments, valid, written.span)
        }
        DistributionKind::Defined { definition, .. } => {
            construct::of_definition(context, definition, values, written.span)
        }
        _ => Err(Abort::Poisoned),
    }
}

/// The translator lets nothing else into a routine.
fn unsupported(span: Span) -> Halt {
    let problem = Problem::error("a solver is not supported in a block that is run one draw at a time");
    let help = "solve it in `transformed parameters`; this block loops on a draw, or has a long loop that cannot be vectorised";
    Halt::Fault(problem.label(span, "solved here").with_help(help))
}
