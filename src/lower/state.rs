//! What the compiler knows as it goes through a model, and the checks that every part of it uses.

use std::rc::Rc;

use rustc_hash::FxHashSet;

use super::built::Built;
use super::lanes::Lanes;
use super::limits::Usage;
use super::scope::{Scope, Space};
use super::value::{Cells, FEW, Outcome, Stop, Value, shown};
use super::variable::Variable;
use crate::data::Inputs;
use crate::graph::{Graph, NodeId, Term};
use crate::problem::{Problem, Source, Span};
use crate::syntax::tree::{Name, Statement};
use crate::target::element_name;

#[derive(Clone)]
pub enum Binding<'g> {
    Value(Value<'g>),
    /// A place in [`Compiler::variables`].
    Variable(usize),
    /// A `var` as it was when a function was defined.
    Snapshot(Rc<Variable<'g>>),
    Function(Rc<Function<'g>>),
    /// Its declaration failed.
    Poisoned,
}

pub struct Function<'g> {
    pub parameters: &'g [Name],
    pub body: &'g [Statement],
    pub captured: Vec<((Space, &'g str), Binding<'g>)>,
}

pub struct Compiler<'g> {
    pub graph: &'g Graph,
    pub source: &'g Source,
    pub inputs: &'g Inputs,
    /// Whether absent data is passed over in silence, as `jamsc check` does when there is none.
    pub allows_missing_data: bool,
    /// Statements whose names or structure are at fault.
    pub faulty: &'g FxHashSet<Span>,
    pub scope: Scope<'g, Binding<'g>>,
    pub variables: Vec<Rc<Variable<'g>>>,
    pub lanes: Option<Lanes<'g>>,
    /// The loops that are being written out, and the step that each is at.
    pub steps: Vec<(&'g str, i64)>,
    /// The terms of the values whose rows sum to 1 by construction.
    simplexes: FxHashSet<Vec<NodeId>>,
    visited: usize,
    pub depth: usize,
    pub built: Built,
}

/// An element that fails a check.
pub struct Fault {
    pub position: usize,
    pub lane: usize,
}

impl Fault {
    /// The number that `value`, which is known, has there.
    pub fn number_in(&self, value: &Value) -> f64 {
        let values = value.element(self.position).values();
        values[self.lane.min(values.len() - 1)]
    }
}

impl<'g> Compiler<'g> {
    pub fn new(
        graph: &'g Graph,
        source: &'g Source,
        inputs: &'g Inputs,
        faulty: &'g FxHashSet<Span>,
        allows_missing_data: bool,
    ) -> Self {
        Self {
            graph,
            source,
            inputs,
            allows_missing_data,
            faulty,
            scope: Scope::default(),
            variables: Vec::new(),
            lanes: None,
            steps: Vec::new(),
            simplexes: FxHashSet::default(),
            visited: 0,
            depth: 0,
            built: Built::default(),
        }
    }

    pub fn into_built(self) -> Built {
        self.built
    }

    pub fn number(&self, value: f64, span: Span) -> Value<'g> {
        Value::scalar(self.graph.number(value), span)
    }

    pub fn integer(&self, value: i64, span: Span) -> Value<'g> {
        Value::scalar(self.graph.integers(vec![value]), span).with_integer(true)
    }

    /// The text of an expression, on one line and cut short, for messages.
    pub fn text(&self, span: Span) -> String {
        super::value::excerpt(self.source, span)
    }

    pub fn bind(&mut self, name: &'g Name, value: Value<'g>) {
        self.scope.declare((Space::Variable, &name.text), Binding::Value(value));
    }

    /// Gives a value its name in formulas.
    pub fn label(&self, name: &str, value: &Value<'g>) {
        let suffix: String = self.steps.iter().map(|(_, step)| format!("_{step}")).collect();
        match &value.cells {
            Cells::Packed(term) => term.name(&format!("{name}{suffix}"), &value.shape),
            Cells::Uniform(term) if value.size() == 1 => term.name(&format!("{name}{suffix}"), &[]),
            Cells::Uniform(_) => {}
            Cells::Apart(terms) => {
                let names = (0..).map(|position| element_name(&format!("{name}{suffix}"), &value.shape, position));
                terms.iter().zip(names).for_each(|(term, name)| term.name(&name, &[]));
            }
        }
    }

    /// Notes that each row sums to 1, which then needs no check at each point.
    pub fn note_simplex(&mut self, value: &Value<'g>) {
        let ids = |terms: &[Term]| terms.iter().map(|term| term.id).collect();
        if !value.is_known() && !matches!(value.cells, Cells::Uniform(_)) {
            self.simplexes.insert(ids(value.terms()));
            self.simplexes.extend((value.shape.len() == 1 && value.size() <= FEW).then(|| ids(&value.elements())));
        }
    }

    pub fn is_simplex(&self, terms: &[Term<'g>]) -> bool {
        self.simplexes.contains(&terms.iter().map(|term| term.id).collect::<Vec<_>>())
    }

    /// Counts one step of work against the limits.
    pub fn spend(&mut self, span: Span) -> Outcome<()> {
        self.visited += 1;
        self.usage().check(span).map_err(Stop::Fatal)
    }

    pub fn usage(&self) -> Usage {
        Usage([self.visited, self.graph.arena().size(), self.graph.volume(), self.depth])
    }

    /// The first element in which a known `condition` is 0, leaving out lanes that an `if` has switched off.
    pub fn first_fault(&self, condition: &Value<'g>) -> Option<Fault> {
        let packed = matches!(condition.cells, Cells::Packed(_));
        let mask = self.mask().filter(|_| !packed).map(Term::values);
        condition.terms().iter().enumerate().filter(|(_, term)| !term.always()).find_map(|(position, term)| {
            let holds = term.values();
            let rows = mask.as_ref().map_or(holds.len(), |mask| mask.len());
            let fails = |row: usize| {
                holds[row.min(holds.len() - 1)] == 0.0 && mask.as_ref().is_none_or(|mask| mask[row] != 0.0)
            };
            let row = (0..rows).find(|&row| fails(row))?;
            Some(if packed { Fault { position: row, lane: 0 } } else { Fault { position, lane: row } })
        })
    }

    /// " when i = 3", for the loops around a fault.
    pub fn when(&self, lane: usize) -> String {
        let mut steps = self.steps.clone();
        if let Some(lanes) = &self.lanes {
            steps.insert(lanes.outer_loops, (lanes.variable, lanes.first + lane as i64));
        }
        let steps: Vec<_> = steps.iter().map(|(name, step)| format!("{name} = {step}")).collect();
        if steps.is_empty() { String::new() } else { format!(" when {}", steps.join(" and ")) }
    }

    /// "`k[2]` is 19", for a label on a known value.
    pub fn witness(&self, value: &Value<'g>, fault: &Fault) -> String {
        let (text, number) = (self.text(value.span), shown(fault.number_in(value)));
        let subject = if value.is_scalar() && text.parse::<f64>().is_ok() {
            "this".to_owned()
        } else {
            super::value::subject(&text, &value.shape, fault.position)
        };
        format!("{subject} is {number}{}", self.when(fault.lane))
    }

    /// Refuses a value that depends on parameters. `what` is "an index", say.
    pub fn require_known(&self, value: &Value<'g>, what: &str, help: &str) -> Outcome<()> {
        if value.is_known() {
            return Ok(());
        }
        // A carried value may turn out to be known once the loop is written out.
        if self.lanes.as_ref().is_some_and(Lanes::has_open_reads) {
            return Err(Stop::Unroll);
        }
        let problem = Problem::error(format!("{what} must be known from the data"));
        Err(problem.label(value.span, "this depends on parameters").with_help(help).into())
    }

    pub fn require_scalar(&self, value: &Value<'g>, what: &str) -> Outcome<()> {
        if value.is_scalar() {
            return Ok(());
        }
        let problem = Problem::error(format!("{what} must be a single number"))
            .label(value.span, format!("this is {}", value.described()));
        Err(problem.with_help("pick one element, or reduce the array with `sum`, `min` or `max`").into())
    }

    pub fn require_integers(&self, value: &Value<'g>, what: &str) -> Outcome<()> {
        if value.integer || value.size() == 0 {
            return Ok(());
        }
        let help = "declare the data as `int`; `/`, `^` and `floor` give reals, while `div` and `mod` keep integers";
        Err(Problem::error(format!("{what} must be an integer"))
            .label(value.span, "this is real")
            .with_help(help)
            .into())
    }

    /// An integer that is known from the data, in each lane.
    pub fn known_integer(&self, value: &Value<'g>, what: &str) -> Outcome<Term<'g>> {
        self.require_scalar(value, what)?;
        self.require_known(
            value,
            what,
            "sum over the possibilities with `mixture` or `log_sum_exp`, or choose with `where`",
        )?;
        self.require_integers(value, what)?;
        Ok(value.element(0))
    }

    /// A size, which no lane may change.
    pub fn size(&self, value: &Value<'g>) -> Outcome<usize> {
        let term = self.known_integer(value, "a size")?;
        let sizes = term.integers();
        if sizes.iter().any(|&size| size != sizes[0]) {
            return Err(Stop::Unroll);
        }
        usize::try_from(sizes[0]).map_err(|_| {
            let label = self.witness(value, &Fault { position: 0, lane: 0 });
            Problem::error("a size cannot be negative")
                .label(value.span, label)
                .with_help("use `max(0, ...)` if the array may be empty")
                .into()
        })
    }
}
