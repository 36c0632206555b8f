//! Ends a vectorised loop. Since every index is known, the loop can be played through to see which write each read of an
//! outer `var` finds: none, one in the same step, or one a fixed number of steps back.

use rustc_hash::FxHashMap;

use crate::graph::{Carry, NodeId, Term};
use crate::languages::lower::state::Lowering;
use crate::languages::lower::variables::selection::NOWHERE;
use crate::languages::lower::variables::tracks::{Access, Action, Track, Tracks};
use crate::languages::lower::variables::variable::Var;
use crate::languages::value::{Abort, Outcome, Value, VectorLoop};
use crate::problem::Span;

/// A read that finds more writes than this, or one further back, is no simple recurrence.
const MOST_ORIGINS: usize = 4;
const LONGEST_LAG: u32 = 400;
/// Writes of the same step are only chosen among, so there may be more of them.
const MOST_CHOICES: usize = 64;

/// Where a read finds its value in one step.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Origin {
    Unneeded,
    BeforeLoop,
    Write { access: u32, lag: u32 },
}

/// The carried states of a loop, each made once.
#[derive(Default)]
struct Delays<'g> {
    carries: Vec<Carry<'g>>,
    made: FxHashMap<(NodeId, NodeId), Term<'g>>,
}

impl<'g> Delays<'g> {
    /// `next` a step later, with `initial` in the first of the `count` steps.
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

/// Defines every read, and then leaves the variables as the last step does.
pub fn close_loop<'g>(lower: &mut Lowering<'g>) -> Outcome<()> {
    let Some(VectorLoop { count, first_pending, .. }) = lower.context.vector_loop else { return Ok(()) };
    let Tracks(tracks) = std::mem::take(&mut lower.tracks);
    let mut delays = Delays::default();
    for track in &tracks {
        // A `var` that serves each step as scratch space carries nothing, whatever masked steps leave in it.
        let is_masked = track.accesses.iter().any(|access| access.action == Action::Keep);
        let mut origins = play_through(lower, track, count, is_masked)?;
        if is_masked && origins.iter().flatten().any(|origin| matches!(origin, Origin::Write { lag: 1.., .. })) {
            origins = play_through(lower, track, count, false)?;
        }
        for (read, origins) in track.accesses.iter().zip(origins) {
            if !origins.is_empty() {
                let mut value = found_value(lower, track, read, &origins, &mut delays)?;
                if read.action == Action::Peek {
                    let is_set = origins.iter().map(|&origin| f64::from(origin != Origin::Unneeded));
                    value = lower.context.graph.table(is_set.collect()).select(value, f64::NAN);
                }
                lower.context.graph.define(read.term, value);
            }
        }
    }
    let on_data =
        first_pending.map_or(Some(Vec::new()), |first| lower.context.graph.close_loop(first, &delays.carries));
    let on_data = on_data.ok_or(Abort::Unroll)?;
    // Which steps read a gap does not show through an equation that has them all.
    let reads_gap = |term| lower.context.gaps.are_read_by(&Value::scalar(term, Span::default()));
    if first_pending.is_some_and(|first| lower.context.graph.equations_since(first).into_iter().any(reads_gap)) {
        return Err(Abort::Unroll);
    }
    if tracks.iter().any(|track| track.integer) && on_data.into_iter().any(is_inexact) {
        return Err(Abort::Unroll);
    }
    let sums_lose_digits = |access: &Access| access.action == Action::Add && is_inexact(count as f64 * access.term);
    if tracks.iter().any(|track| track.integer && track.accesses.iter().any(sums_lose_digits)) {
        return Err(Abort::Unroll);
    }
    tracks.iter().try_for_each(|track| write_back(lower, track, count))
}

/// Each read's origin in every step; nothing for the other accesses. Unless it is `as_scratch`, a write in a masked step
/// counts as one of what was there, which keeps the lags of a recurrence regular.
fn play_through<'g>(
    lower: &Lowering<'g>,
    track: &Track<'g>,
    count: usize,
    as_scratch: bool,
) -> Outcome<Vec<Vec<Origin>>> {
    let mut origins = vec![Vec::new(); track.accesses.len()];
    if !track.accesses.iter().any(|access| matches!(access.action, Action::Read | Action::Keep | Action::Peek)) {
        return Ok(origins);
    }
    let variable = lower.bindings.variable(track.symbol)?;
    let masks: Vec<_> = track.accesses.iter().map(|access| access.mask.map(Term::values)).collect();
    // For each position: the last write to it, that write's step, and whether it has a value yet.
    let mut latest = FxHashMap::<u32, (u32, u32, bool)>::default();
    for step in 0..count {
        for (which, access) in track.accesses.iter().enumerate() {
            let (position, active) =
                (access.place.at(step), masks[which].as_ref().is_none_or(|mask| mask[step] != 0.0));
            let active = active && !(as_scratch && access.action == Action::Keep);
            if as_scratch && !active {
                origins[which].extend((access.action != Action::Write).then_some(Origin::Unneeded));
                continue;
            }
            let found = latest.get(&position).copied();
            let is_set =
                position != NOWHERE && found.map_or_else(|| variable.is_set(position), |(_, _, is_set)| is_set);
            match (access.action, found) {
                (Action::Write, _) => drop(latest.insert(position, (which as u32, step as u32, is_set || active))),
                (Action::Read, _) if active && !is_set => {
                    return Err(variable.unset(position, access.span, &lower.context.when(step)));
                }
                _ if !active || !is_set => origins[which].push(Origin::Unneeded),
                (_, None) => origins[which].push(Origin::BeforeLoop),
                (_, Some((access, then, _))) => origins[which].push(Origin::Write { access, lag: step as u32 - then }),
            }
        }
    }
    Ok(origins)
}

fn found_value<'g>(
    lower: &Lowering<'g>,
    track: &Track<'g>,
    read: &Access<'g>,
    origins: &[Origin],
    delays: &mut Delays<'g>,
) -> Outcome<Term<'g>> {
    let (variable, count, zero) =
        (lower.bindings.variable(track.symbol)?, origins.len(), lower.context.graph.number(0.0));
    let mut writes = Vec::new();
    for &origin in origins {
        if let Origin::Write { access, lag } = origin
            && !writes.contains(&(access, lag))
        {
            writes.push((access, lag));
            let is_carried = writes.iter().any(|&(_, lag)| lag > 0);
            if writes.len() > if is_carried { MOST_ORIGINS } else { MOST_CHOICES } || lag > LONGEST_LAG {
                return Err(Abort::Unroll);
            }
        }
    }
    let old_position = |step: usize| (origins[step] == Origin::BeforeLoop).then(|| read.place.at(step));
    let last_old = (0..count).rev().find(|&step| old_position(step).is_some());
    // The usual recurrence: the steps that reach back before the loop give the states their initial values.
    if let [(access, lag)] = writes[..]
        && last_old.is_none_or(|step| step < lag as usize)
    {
        let initial = |step| old_position(step).map_or(zero, |position| variable.gather(&[position]));
        let written = track.accesses[access as usize].term;
        return Ok((0..lag as usize).rev().fold(written, |next, step| delays.delayed(next, initial(step), count)));
    }
    let mut value = last_old.map_or(zero, |any| {
        variable.gather(&(0..count).map(|step| old_position(step).unwrap_or(read.place.at(any))).collect::<Vec<_>>())
    });
    for (access, lag) in writes {
        let written = (0..lag).fold(track.accesses[access as usize].term, |next, _| delays.delayed(next, zero, count));
        let here = origins.iter().map(|&origin| f64::from(origin == Origin::Write { access, lag }));
        value = lower.context.graph.table(here.collect()).select(written, value);
    }
    Ok(value)
}

fn write_back<'g>(lower: &mut Lowering<'g>, track: &Track<'g>, count: usize) -> Outcome<()> {
    let masks: Vec<_> = track.accesses.iter().map(|access| access.mask.map(Term::values)).collect();
    let is_active = |which: usize, step: usize| masks[which].as_ref().is_none_or(|mask| mask[step] != 0.0);
    let variable = lower.bindings.variable_mut(track.symbol)?;
    variable.integer = track.integer;
    let doing = |action| track.accesses.iter().enumerate().filter(move |(_, access)| access.action == action);
    let writes: Vec<_> = doing(Action::Write).collect();
    for step in 0..count {
        for (_, write) in writes.iter().filter(|(which, _)| is_active(*which, step)) {
            variable.set_from(write.place.at(step), write.term, step);
        }
    }
    doing(Action::Add)
        .try_for_each(|(which, add)| accumulate(variable, add, (0..count).filter(|&step| is_active(which, step))))
}

fn accumulate<'g>(variable: &mut Var<'g>, add: &Access<'g>, active: impl Iterator<Item = usize>) -> Outcome<()> {
    let steps: Vec<_> = active.map(|step| step as u32).collect();
    let mut touched: Vec<_> = steps.iter().map(|&step| add.place.at(step as usize)).collect();
    touched.sort_unstable();
    touched.dedup();
    if let Some(&position) = touched.iter().find(|&&position| !variable.is_set(position)) {
        return Err(variable.unset(position, add.span, ""));
    }
    let rank = |&step: &u32| touched.partition_point(|&position| position < add.place.at(step as usize)) as u32;
    let totals = variable.gather(&touched)
        + add.term.gather(&steps).scatter(&steps.iter().map(rank).collect::<Vec<_>>(), touched.len());
    touched.iter().enumerate().for_each(|(row, &position)| variable.set_from(position, totals, row));
    Ok(())
}
