//! Rebuilds a term with a value in each of its slots, which leaves the formula that one would write for that case.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::dependence::{Dependence, Dependences, Link};
use super::unknowns::Element;
use crate::graph::{Binary, MatrixOp, NodeId, Op, Term, Unary};

/// What the elements in a slot are, counted from their lowest value.
#[derive(Clone)]
enum Setting {
    Same(usize),
    Each(Rc<FxHashMap<Element, usize>>),
}

impl Setting {
    fn of(&self, element: Element) -> usize {
        match self {
            Setting::Same(value) => *value,
            Setting::Each(values) => values.get(&element).copied().unwrap_or(0),
        }
    }
}

/// A table is known by its address, so what is remembered under a key also keeps the settings alive.
type Key = (NodeId, SmallVec<[(bool, usize); 2]>);

fn key(id: NodeId, settings: &[Setting]) -> Key {
    let mark = |setting: &Setting| match setting {
        Setting::Same(value) => (false, *value),
        Setting::Each(values) => (true, Rc::as_ptr(values).addr()),
    };
    (id, settings.iter().map(mark).collect())
}

#[derive(Clone, Copy)]
struct Case<'g> {
    term: Term<'g>,
    /// Whether these values may make it NaN where others do not.
    may_be_invalid: bool,
}

pub struct Specialiser<'a, 'g> {
    dependences: &'a Dependences<'a>,
    done: FxHashMap<Key, (Case<'g>, Vec<Setting>)>,
}

impl<'a, 'g> Specialiser<'a, 'g> {
    pub fn new(dependences: &'a Dependences<'a>) -> Self {
        Self { dependences, done: FxHashMap::default() }
    }

    /// A term of the log density with these values in its slots. Values that make it invalid are only impossible.
    pub fn log_density(&mut self, term: Term<'g>, values: impl Iterator<Item = usize>) -> Term<'g> {
        let Case { term, may_be_invalid } = self.case(term, values.map(Setting::Same).collect());
        if may_be_invalid { term.equals(term).select(term, f64::NEG_INFINITY) } else { term }
    }

    fn case(&mut self, term: Term<'g>, settings: Vec<Setting>) -> Case<'g> {
        let Some(dependence) = self.dependences.get(term) else { return Case { term, may_be_invalid: false } };
        if let Some(&(case, _)) = self.done.get(&key(term.id, &settings)) {
            return case;
        }
        let case = match (dependence.alias, term.op()) {
            (Some(alias), _) => self.case(term.graph.term(alias), settings.clone()),
            (_, Op::Given(_)) => Case { term: self.leaf(term, dependence, &settings[0]), may_be_invalid: false },
            (_, Op::State(which)) => self.states(term.argument(0), &settings)[which as usize],
            _ => self.operation(term, dependence, &settings),
        };
        self.done.insert(key(term.id, &settings), (case, settings));
        case
    }

    fn leaf(&self, term: Term<'g>, dependence: &Dependence, setting: &Setting) -> Term<'g> {
        let slot = &dependence.slots[0];
        let low = self.dependences.unknowns.all[slot.unknown].low as f64;
        match setting {
            Setting::Same(value) => term.number(low + *value as f64),
            each => term.graph.table(slot.elements.iter().map(|&element| low + each.of(element) as f64).collect()),
        }
    }

    fn argument(&mut self, term: Term<'g>, which: usize, dependence: &Dependence, settings: &[Setting]) -> Case<'g> {
        let setting = |link: &Link| match link {
            Link::Idle => Setting::Same(0),
            Link::Slot(slot) => settings[*slot].clone(),
            Link::ByElement(slots) => Setting::Each(Rc::new(
                slots.iter().map(|(&element, &slot)| (element, settings[slot].of(element))).collect(),
            )),
        };
        self.case(term.argument(which), dependence.links[which].iter().map(setting).collect())
    }

    fn operation(&mut self, term: Term<'g>, dependence: &Dependence, settings: &[Setting]) -> Case<'g> {
        if term.op() == Op::Select {
            let condition = self.argument(term, 0, dependence, settings).term.unless_certain();
            if condition.always() || condition.never() {
                let taken = self.argument(term, if condition.always() { 1 } else { 2 }, dependence, settings);
                return Case { may_be_invalid: taken.may_be_invalid || has_nan(taken.term), ..taken };
            }
        }
        let parts: Vec<_> =
            (0..dependence.links.len()).map(|which| self.argument(term, which, dependence, settings)).collect();
        let arguments: Vec<_> = parts.iter().map(|part| part.term).collect();
        let rebuilt = rebuild(term, &arguments);
        let is_at_risk = match term.op() {
            _ if rebuilt.is_known() => has_nan(rebuilt),
            Op::Select => !dependence.links[0].is_empty() && arguments[1..].iter().any(|&branch| has_nan(branch)),
            Op::Unary(Unary::Log | Unary::Sqrt) | Op::Binary(Binary::Power) => arguments[0].range().low < 0.0,
            Op::Unary(Unary::Log1p) => arguments[0].range().low < -1.0,
            Op::Matrix(MatrixOp::Cholesky { .. } | MatrixOp::Pick { .. }) => rebuilt.op() == term.op(),
            _ => false,
        };
        Case { term: rebuilt, may_be_invalid: is_at_risk || parts.iter().any(|part| part.may_be_invalid) }
    }

    /// All states of a scan, which are rebuilt together. They have the scan's slots.
    fn states(&mut self, scan: Term<'g>, settings: &[Setting]) -> Vec<Case<'g>> {
        let (graph, Op::Scan(which), Some(dependence)) = (scan.graph, scan.op(), self.dependences.get(scan)) else {
            unreachable!("a state reads only its scan")
        };
        let parts: Vec<_> =
            (0..dependence.links.len()).map(|which| self.argument(scan, which, dependence, settings)).collect();
        let pairs: Vec<_> = scan.arguments().into_iter().zip(parts.iter().map(|part| part.term)).collect();
        let states: Vec<_> = graph.arena().scan(which).states.iter().map(|&id| graph.term(id)).collect();
        let may_be_invalid = parts.iter().any(|part| part.may_be_invalid);
        let cases: Vec<_> =
            graph.replaced(&states, &pairs).into_iter().map(|term| Case { term, may_be_invalid }).collect();
        for (state, &case) in states.iter().zip(&cases) {
            if self.dependences.get(*state).is_some_and(|dependence| dependence.alias.is_none()) {
                self.done.insert(key(state.id, settings), (case, settings.to_vec()));
            }
        }
        cases
    }
}

fn has_nan(term: Term) -> bool {
    term.is_known() && term.range().low == f64::NEG_INFINITY && term.values().iter().any(|value| value.is_nan())
}

/// `old` on new arguments. Where a whole array now repeats a few numbers, the work is done on those.
pub fn rebuild<'g>(old: Term<'g>, arguments: &[Term<'g>]) -> Term<'g> {
    if let Op::Matrix(MatrixOp::Pick { len, .. }) = old.op()
        && arguments[1].is_known()
    {
        let positions = arguments[1].values();
        let is_inside = |at: f64| at >= 0.0 && at < f64::from(len);
        let rows: Vec<_> = positions.iter().map(|&at| if is_inside(at) { at as u32 } else { 0 }).collect();
        let inside = old.graph.table(positions.iter().map(|&at| f64::from(is_inside(at))).collect());
        let picked = arguments[0].gather(&rows);
        return inside.select(picked, f64::NAN);
    }
    let mut arrays = arguments.iter().enumerate().filter(|(_, argument)| argument.len() > 1);
    if let (Some((which, array)), None) = (arrays.next(), arrays.next())
        && old.op().is_elementwise()
        && !array.is_known()
    {
        let on = |part: Term<'g>| old.with_arguments(&[&arguments[..which], &[part], &arguments[which + 1..]].concat());
        match array.op() {
            Op::Gather(_) if array.argument(0).len() < array.len() => {
                return array.with_arguments(&[on(array.argument(0))]);
            }
            Op::Select
                if array.argument(0).is_known() && array.argument(1).len() == 1 && array.argument(2).len() == 1 =>
            {
                return array.argument(0).select(on(array.argument(1)), on(array.argument(2)));
            }
            _ => {}
        }
    }
    match old.op() {
        Op::Binary(Binary::Less | Binary::LessOrEqual) => old.with_arguments(arguments).unless_certain(),
        _ => old.with_arguments(arguments),
    }
}
