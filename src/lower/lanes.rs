//! What a loop that is compiled for all steps at once does to the `var`s outside it.
//!
//! Reads and writes are only noted while the body is compiled. Since every index is known, the loop can then be
//! played through to see which write each read finds: none, one in the same step, or one a fixed number of steps back.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::indexing::{NOWHERE, Place};
use super::mentions::Mentions;
use super::scope::Space;
use super::state::{Binding, Compiler};
use super::value::{Outcome, Stop, Value};
use super::variable::Variable;
use crate::graph::{Carry, NodeId, Term};
use crate::problem::Span;

/// A read that finds more writes than this, or one further back, is no simple recurrence.
const MOST_ORIGINS: usize = 4;
const LONGEST_LAG: u32 = 400;

pub struct Lanes<'g> {
    pub variable: &'g str,
    pub first: i64,
    pub count: usize,
    pub mask: Option<Term<'g>>,
    /// How many loops that are being written out lie around this one.
    pub outer_loops: usize,
    /// Grows with each loop that is being written out within this one, so that deep nests give way.
    pub copies: usize,
    tracks: Vec<Track<'g>>,
    first_pending: Option<Term<'g>>,
}

/// An outer `var` that the loop changes.
struct Track<'g> {
    variable: usize,
    /// Whether the loop only adds to it, in which case the order of the steps does not matter.
    accumulates: bool,
    integer: bool,
    accesses: Vec<Access<'g>>,
    /// What places are known to hold, and under which mask.
    at_hand: FxHashMap<Place, (Term<'g>, Option<Term<'g>>)>,
}

struct Access<'g> {
    kind: Kind,
    place: Place,
    /// A read's pending node, or the value written or added.
    term: Term<'g>,
    mask: Option<Term<'g>>,
    span: Span,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    Read,
    /// The read by which a masked write keeps the other lanes as they are. It may find an element unset.
    Keep,
    Write,
    Add,
}

/// Where a read finds its value in one lane.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Unneeded,
    BeforeLoop,
    Write { access: u32, lag: u32 },
}

impl<'g> Lanes<'g> {
    pub fn new(compiler: &Compiler<'g>, variable: &'g str, first: i64, count: usize, mentions: &Mentions<'g>) -> Self {
        let track = |&name: &&'g str| {
            let &Binding::Variable(variable) = compiler.scope.get((Space::Variable, name))? else { return None };
            let accumulates = !mentions.read.contains(name) && !mentions.overwritten.contains(name);
            let integer = compiler.variables[variable].integer;
            Some(Track { variable, accumulates, integer, accesses: Vec::new(), at_hand: FxHashMap::default() })
        };
        let mut tracks: Vec<_> = mentions.changed.iter().filter_map(track).collect();
        tracks.sort_by_key(|track| track.variable);
        Self {
            variable,
            first,
            count,
            mask: None,
            outer_loops: compiler.steps.len(),
            copies: 1,
            tracks,
            first_pending: None,
        }
    }

    pub fn has_open_reads(&self) -> bool {
        self.first_pending.is_some()
    }

    fn track(&mut self, variable: usize) -> &mut Track<'g> {
        let place = self.tracks.partition_point(|track| track.variable < variable);
        &mut self.tracks[place]
    }

    pub fn accumulates(&mut self, variable: usize) -> bool {
        self.track(variable).accumulates
    }

    pub fn holds_integers(&mut self, variable: usize) -> bool {
        self.track(variable).integer
    }

    pub fn read(&mut self, variable: usize, place: &Place, like: &Value<'g>) -> Term<'g> {
        self.note_read(Kind::Read, variable, place, like)
    }

    fn note_read(&mut self, kind: Kind, variable: usize, place: &Place, like: &Value<'g>) -> Term<'g> {
        let mask = if kind == Kind::Keep { None } else { self.mask };
        if let Some(&(term, _)) =
            self.track(variable).at_hand.get(place).filter(|(_, valid)| valid.is_none() || *valid == mask)
        {
            return term;
        }
        let term = like.graph().pending(self.count);
        self.first_pending.get_or_insert(term);
        let track = self.track(variable);
        track.accesses.push(Access { kind, place: place.clone(), term, mask, span: like.span });
        track.at_hand.extend((kind == Kind::Read).then(|| (place.clone(), (term, mask))));
        term
    }

    /// `of` is the whole value of which `term` is one element.
    pub fn write(&mut self, variable: usize, place: &Place, term: Term<'g>, of: &Value<'g>) {
        let mask = self.mask;
        let merged = mask.map_or(term, |mask| mask.select(term, self.note_read(Kind::Keep, variable, place, of)));
        let track = self.track(variable);
        track.integer &= of.integer;
        track.accesses.push(Access { kind: Kind::Write, place: place.clone(), term: merged, mask, span: of.span });
        track.at_hand.retain(|other, _| matches!((place, other), (Place::Fixed(_), Place::Fixed(_))));
        track.at_hand.insert(place.clone(), (term, mask));
    }

    pub fn add(&mut self, variable: usize, place: &Place, term: Term<'g>, of: &Value<'g>) {
        let mask = self.mask;
        let track = self.track(variable);
        track.integer &= of.integer;
        track.accesses.push(Access { kind: Kind::Add, place: place.clone(), term, mask, span: of.span });
    }
}

/// The carried states of a loop, each made once.
#[derive(Default)]
struct Delays<'g> {
    carries: Vec<Carry<'g>>,
    made: FxHashMap<(NodeId, NodeId), Term<'g>>,
}

impl<'g> Delays<'g> {
    /// `next` a step later, with `initial` in the first of the `count` lanes.
    fn delayed(&mut self, next: Term<'g>, initial: Term<'g>, count: usize) -> Term<'g> {
        *self.made.entry((next.id, initial.id)).or_insert_with(|| {
            let state = next.graph.pending(count);
            self.carries.push(Carry { state, initial, next });
            state
        })
    }
}

/// Whether an `f64` may have lost digits of these integers.
fn is_inexact(term: Term) -> bool {
    term.is_known() && term.range().high.max(-term.range().low) >= 2_f64.powi(53)
}

impl<'g> Compiler<'g> {
    pub fn is_tracked(&self, variable: usize) -> bool {
        self.lanes.as_ref().is_some_and(|lanes| lanes.tracks.iter().any(|track| track.variable == variable))
    }

    /// Defines every read, and then leaves the variables as the last step does.
    pub fn close_lanes(&mut self) -> Outcome<()> {
        let Some(lanes) = &mut self.lanes else { return Ok(()) };
        let (tracks, count, first_pending) = (std::mem::take(&mut lanes.tracks), lanes.count, lanes.first_pending);
        let mut delays = Delays::default();
        for track in &tracks {
            for (read, origins) in track.accesses.iter().zip(self.play_through(track, count)?) {
                if !origins.is_empty() {
                    self.graph.define(read.term, self.found_value(track, read, &origins, &mut delays)?);
                }
            }
        }
        let on_data = first_pending.map_or(Vec::new(), |first| self.graph.close_loop(first, &delays.carries));
        if tracks.iter().any(|track| track.integer) && on_data.into_iter().any(is_inexact) {
            return Err(Stop::Unroll);
        }
        let sums_lose_digits = |access: &Access| access.kind == Kind::Add && is_inexact(count as f64 * access.term);
        if tracks.iter().any(|track| track.integer && track.accesses.iter().any(sums_lose_digits)) {
            return Err(Stop::Unroll);
        }
        tracks.iter().try_for_each(|track| self.apply(track, count))
    }

    /// Each read's origin in every lane; nothing for the other accesses.
    fn play_through(&self, track: &Track<'g>, count: usize) -> Outcome<Vec<Vec<Origin>>> {
        let mut origins = vec![Vec::new(); track.accesses.len()];
        if !track.accesses.iter().any(|access| matches!(access.kind, Kind::Read | Kind::Keep)) {
            return Ok(origins);
        }
        let variable = &self.variables[track.variable];
        let masks: Vec<_> = track.accesses.iter().map(|access| access.mask.map(Term::values)).collect();
        // For each position: the last write to it, that write's lane, and whether it has a value yet.
        let mut latest = FxHashMap::<u32, (u32, u32, bool)>::default();
        for lane in 0..count {
            for (which, access) in track.accesses.iter().enumerate() {
                let (position, active) =
                    (access.place.at(lane), masks[which].as_ref().is_none_or(|mask| mask[lane] != 0.0));
                let found = latest.get(&position).copied();
                let is_set =
                    position != NOWHERE && found.map_or_else(|| variable.is_set(position), |(_, _, is_set)| is_set);
                match (access.kind, found) {
                    (Kind::Write, _) => drop(latest.insert(position, (which as u32, lane as u32, is_set || active))),
                    (Kind::Read, _) if active && !is_set => {
                        return Err(variable.unset(position, access.span, &self.when(lane)));
                    }
                    _ if !active || !is_set => origins[which].push(Origin::Unneeded),
                    (_, None) => origins[which].push(Origin::BeforeLoop),
                    (_, Some((access, then, _))) => {
                        origins[which].push(Origin::Write { access, lag: lane as u32 - then })
                    }
                }
            }
        }
        Ok(origins)
    }

    fn found_value(
        &self,
        track: &Track<'g>,
        read: &Access<'g>,
        origins: &[Origin],
        delays: &mut Delays<'g>,
    ) -> Outcome<Term<'g>> {
        let (variable, count, zero) = (&self.variables[track.variable], origins.len(), self.graph.number(0.0));
        let mut writes = Vec::new();
        for &origin in origins {
            if let Origin::Write { access, lag } = origin
                && !writes.contains(&(access, lag))
            {
                writes.push((access, lag));
                if writes.len() > MOST_ORIGINS || lag > LONGEST_LAG {
                    return Err(Stop::Unroll);
                }
            }
        }
        let old_position = |lane: usize| (origins[lane] == Origin::BeforeLoop).then(|| read.place.at(lane));
        let last_old = (0..count).rev().find(|&lane| old_position(lane).is_some());
        // The usual recurrence: the steps that reach back before the loop give the states their initial values.
        if let [(access, lag)] = writes[..]
            && last_old.is_none_or(|lane| lane < lag as usize)
        {
            let initial = |lane| old_position(lane).map_or(zero, |position| variable.gather(&[position]));
            let written = track.accesses[access as usize].term;
            return Ok((0..lag as usize).rev().fold(written, |next, lane| delays.delayed(next, initial(lane), count)));
        }
        let mut value = last_old.map_or(zero, |any| {
            variable
                .gather(&(0..count).map(|lane| old_position(lane).unwrap_or(read.place.at(any))).collect::<Vec<_>>())
        });
        for (access, lag) in writes {
            let written =
                (0..lag).fold(track.accesses[access as usize].term, |next, _| delays.delayed(next, zero, count));
            let here = origins.iter().map(|&origin| f64::from(origin == Origin::Write { access, lag }));
            value = self.graph.table(here.collect()).select(written, value);
        }
        Ok(value)
    }

    fn apply(&mut self, track: &Track<'g>, count: usize) -> Outcome<()> {
        let masks: Vec<_> = track.accesses.iter().map(|access| access.mask.map(Term::values)).collect();
        let is_active = |which: usize, lane: usize| masks[which].as_ref().is_none_or(|mask| mask[lane] != 0.0);
        let variable = Rc::make_mut(&mut self.variables[track.variable]);
        variable.integer = track.integer;
        let of_kind = |kind| track.accesses.iter().enumerate().filter(move |(_, access)| access.kind == kind);
        let writes: Vec<_> = of_kind(Kind::Write).collect();
        for lane in 0..count {
            for (_, write) in writes.iter().filter(|(which, _)| is_active(*which, lane)) {
                variable.set_from(write.place.at(lane), write.term, lane);
            }
        }
        of_kind(Kind::Add)
            .try_for_each(|(which, add)| accumulate(variable, add, (0..count).filter(|&lane| is_active(which, lane))))
    }
}

fn accumulate<'g>(variable: &mut Variable<'g>, add: &Access<'g>, active: impl Iterator<Item = usize>) -> Outcome<()> {
    let lanes: Vec<_> = active.map(|lane| lane as u32).collect();
    let mut touched: Vec<_> = lanes.iter().map(|&lane| add.place.at(lane as usize)).collect();
    touched.sort_unstable();
    touched.dedup();
    if let Some(&position) = touched.iter().find(|&&position| !variable.is_set(position)) {
        return Err(variable.unset(position, add.span, ""));
    }
    let rank = |&lane: &u32| touched.partition_point(|&position| position < add.place.at(lane as usize)) as u32;
    let totals = variable.gather(&touched)
        + add.term.gather(&lanes).scatter(&lanes.iter().map(rank).collect::<Vec<_>>(), touched.len());
    touched.iter().enumerate().for_each(|(row, &position)| variable.set_from(position, totals, row));
    Ok(())
}
