//! Names in nested blocks.

use rustc_hash::FxHashMap;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Space {
    Variable,
    Function,
}

pub type Key<'a> = (Space, &'a str);

pub struct Scope<'a, T> {
    /// For each name, what it has meant from the outermost block in, with its place in `declared`.
    meanings: FxHashMap<Key<'a>, Vec<(usize, T)>>,
    declared: Vec<Key<'a>>,
}

impl<T> Default for Scope<'_, T> {
    fn default() -> Self {
        Self { meanings: FxHashMap::default(), declared: Vec::new() }
    }
}

impl<'a, T> Scope<'a, T> {
    pub fn declare(&mut self, key: Key<'a>, meaning: T) {
        self.meanings.entry(key).or_default().push((self.declared.len(), meaning));
        self.declared.push(key);
    }

    pub fn get(&self, key: Key<'a>) -> Option<&T> {
        self.since(0, key)
    }

    /// What `key` means, if it was declared after `mark`.
    pub fn since(&self, mark: usize, key: Key<'a>) -> Option<&T> {
        self.meanings.get(&key)?.last().filter(|(place, _)| *place >= mark).map(|(_, meaning)| meaning)
    }

    /// Opens a block, which [`close`](Self::close) ends.
    pub fn mark(&self) -> usize {
        self.declared.len()
    }

    pub fn close(&mut self, mark: usize) {
        for key in self.declared.drain(mark..) {
            self.meanings.get_mut(&key).and_then(Vec::pop);
        }
    }

    pub fn names(&self, space: Space) -> impl Iterator<Item = &'a str> {
        self.declared.iter().filter(move |key| key.0 == space).map(|key| key.1)
    }
}
