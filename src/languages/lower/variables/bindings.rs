//! What each declaration stands for at this point of lowering. A function that calls itself puts its own aside.

use std::rc::Rc;

use super::variable::Var;
use crate::languages::resolve::tree::{FunctionDeclaration, Symbol};
use crate::languages::value::{Abort, Outcome, Value};

#[derive(Clone, Default)]
pub enum Binding<'g> {
    #[default]
    Unbound,
    Value(Value<'g>),
    Variable(Rc<Var<'g>>),
    /// A `var` as it was when the function that is being called was defined.
    Snapshot(Rc<Var<'g>>),
    Function(Rc<Closure<'g>>),
    /// Its declaration failed.
    Poisoned,
}

/// A function, with the outer `var`s that it reads as they were when it was defined.
pub struct Closure<'g> {
    pub declaration: &'g FunctionDeclaration,
    pub captured: Vec<(Symbol, Binding<'g>)>,
}

pub struct Bindings<'g>(Vec<Binding<'g>>);

impl<'g> Bindings<'g> {
    pub fn new(symbols: usize) -> Self {
        Self(vec![Binding::Unbound; symbols])
    }

    pub fn get(&self, symbol: Symbol) -> &Binding<'g> {
        &self.0[symbol.0]
    }

    /// Gives back what it meant before.
    pub fn set(&mut self, symbol: Symbol, binding: Binding<'g>) -> Binding<'g> {
        std::mem::replace(&mut self.0[symbol.0], binding)
    }

    pub fn variable(&self, symbol: Symbol) -> Outcome<Rc<Var<'g>>> {
        match self.get(symbol) {
            Binding::Variable(variable) => Ok(variable.clone()),
            _ => Err(Abort::Poisoned),
        }
    }

    pub fn variable_mut(&mut self, symbol: Symbol) -> Outcome<&mut Var<'g>> {
        match &mut self.0[symbol.0] {
            Binding::Variable(variable) => Ok(Rc::make_mut(variable)),
            _ => Err(Abort::Poisoned),
        }
    }
}
