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
    /// Declarations before this place are hidden, as a caller's are from a function.
    floor: Option<usize>,
}

impl<T> Default for Scope<'_, T> {
    fn default() -> Self {
        Self { meanings: FxHashMap::default(), declared: Vec::new(), floor: None }
    }
}

impl<'a, T> Scope<'a, T> {
    pub fn declare(&mut self, key: Key<'a>, meaning: T) {
        self.meanings.entry(key).or_default().push((self.declared.len(), meaning));
        self.declared.push(key);
    }

    pub fn get(&self, key: Key<'a>) -> Option<&T> {
        self.since(self.floor.unwrap_or(0), key)
    }

    pub fn get_mut(&mut self, key: Key<'a>) -> Option<&mut T> {
        self.meanings.get_mut(&key)?.last_mut().map(|(_, meaning)| meaning)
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

    /// Hides every name until [`reveal`](Self::reveal) is given the result.
    pub fn hide_all(&mut self) -> Option<usize> {
        self.floor.replace(self.declared.len())
    }

    pub fn reveal(&mut self, floor: Option<usize>) {
        self.floor = floor;
    }

    /// Whether nothing is hidden.
    pub fn is_outermost(&self) -> bool {
        self.floor.is_none()
    }

    pub fn names(&self, space: Space) -> impl Iterator<Item = &'a str> {
        self.declared.iter().filter(move |key| key.0 == space).map(|key| key.1)
    }
}
