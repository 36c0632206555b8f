//! Notes what a vectorised loop does to the `var`s outside it. What each read finds is settled when the loop ends.

use rustc_hash::FxHashMap;

use super::bindings::Bindings;
use super::selection::Place;
use crate::graph::Term;
use crate::languages::resolve::Mentions;
use crate::languages::resolve::tree::Symbol;
use crate::languages::value::{Value, VectorLoop};
use crate::problem::Span;

#[derive(Default)]
pub struct Tracks<'g>(pub Vec<Track<'g>>);

/// An outer `var` that the loop changes.
pub struct Track<'g> {
    pub symbol: Symbol,
    /// Whether the loop only adds to it, in which case the order of the steps does not matter.
    pub accumulates: bool,
    pub integer: bool,
    pub accesses: Vec<Access<'g>>,
    /// What places are known to hold, and under which mask.
    at_hand: FxHashMap<Place, (Term<'g>, Option<Term<'g>>)>,
}

pub struct Access<'g> {
    pub action: Action,
    pub place: Place,
    /// A read's pending node, or the value written or added.
    pub term: Term<'g>,
    pub mask: Option<Term<'g>>,
    pub span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Action {
    Read,
    /// The read by which a masked write keeps the other steps as they are. It may find an element unset.
    Keep,
    /// The same for a write under a condition on discrete unknowns. It finds NaN in an element that is unset.
    Peek,
    Write,
    Add,
}

impl<'g> Tracks<'g> {
    /// For a loop whose body has these mentions.
    pub fn new(bindings: &Bindings<'g>, mentions: &Mentions) -> Self {
        let track = |&symbol: &Symbol| {
            let accumulates = !mentions.read.contains(&symbol) && !mentions.overwritten.contains(&symbol);
            let integer = bindings.variable(symbol).ok()?.integer;
            Some(Track { symbol, accumulates, integer, accesses: Vec::new(), at_hand: FxHashMap::default() })
        };
        let mut tracks: Vec<_> = mentions.changed.iter().filter_map(track).collect();
        tracks.sort_by_key(|track| track.symbol);
        Self(tracks)
    }

    pub fn has(&self, symbol: Symbol) -> bool {
        self.0.iter().any(|track| track.symbol == symbol)
    }

    pub fn get(&mut self, symbol: Symbol) -> Option<&mut Track<'g>> {
        self.0.iter_mut().find(|track| track.symbol == symbol)
    }
}

impl<'g> Track<'g> {
    pub fn read(&mut self, vector_loop: &mut VectorLoop<'g>, place: &Place, like: &Value<'g>) -> Term<'g> {
        self.note_read(Action::Read, vector_loop, place, like)
    }

    pub fn peek(&mut self, vector_loop: &mut VectorLoop<'g>, place: &Place, like: &Value<'g>) -> Term<'g> {
        self.note_read(Action::Peek, vector_loop, place, like)
    }

    fn note_read(
        &mut self,
        action: Action,
        vector_loop: &mut VectorLoop<'g>,
        place: &Place,
        like: &Value<'g>,
    ) -> Term<'g> {
        let mask = if action == Action::Keep { None } else { vector_loop.mask };
        if let Some(&(term, _)) = self.at_hand.get(place).filter(|(_, valid)| valid.is_none() || *valid == mask) {
            return term;
        }
        let term = like.graph().pending(vector_loop.count);
        vector_loop.first_pending.get_or_insert(term);
        self.accesses.push(Access { action, place: place.clone(), term, mask, span: like.span });
        self.at_hand.extend((action == Action::Read).then(|| (place.clone(), (term, mask))));
        term
    }

    /// `of` is the whole value of which `term` is one element.
    pub fn write(&mut self, vector_loop: &mut VectorLoop<'g>, place: &Place, term: Term<'g>, of: &Value<'g>) {
        let mask = vector_loop.mask;
        let merged = mask.map_or(term, |mask| mask.select(term, self.note_read(Action::Keep, vector_loop, place, of)));
        self.integer &= of.integer;
        self.accesses.push(Access { action: Action::Write, place: place.clone(), term: merged, mask, span: of.span });
        self.at_hand.retain(|other, _| matches!((place, other), (Place::Fixed(_), Place::Fixed(_))));
        self.at_hand.insert(place.clone(), (term, mask));
    }

    pub fn add(&mut self, vector_loop: &VectorLoop<'g>, place: &Place, term: Term<'g>, of: &Value<'g>) {
        let mask = vector_loop.mask;
        self.integer &= of.integer;
        self.accesses.push(Access { action: Action::Add, place: place.clone(), term, mask, span: of.span });
    }
}
