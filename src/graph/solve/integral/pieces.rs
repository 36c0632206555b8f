//! Cuts the range of an integral at the function's switches.

use crate::graph::solve::switches::{Survey, movement};
use crate::graph::{Real, Unary};

const MOST_SWITCHES: usize = 20_000;

/// How far an infinite range is searched for switches, and for how many. A periodic function has no end of them, and is
/// then searched less far.
const REACHES: [f64; 3] = [1e100, 1e3, 30.0];
const MOST_SWITCHES_IN_REACH: usize = 500;

/// A switch within this share of the range from 0 needs no more digits for being so near.
const NEAR_ZERO: f64 = 1e-30;

/// What the place of an end depends on.
#[derive(Clone, Copy)]
pub enum Cause {
    Nothing,
    Limit,
    Switch(usize),
}

#[derive(Clone, Copy)]
pub struct End<T> {
    pub at: T,
    /// The nearest place at which the function is surely on this piece's side of a switch.
    pub inside: f64,
    pub cause: Cause,
}

impl<T: Real> End<T> {
    fn fixed(at: f64) -> Self {
        Self { at: at.into(), inside: at, cause: Cause::Nothing }
    }
}

/// Part of the range, in a coordinate u that rises from one end to the other.
#[derive(Clone, Copy)]
pub struct Piece<T> {
    pub ends: [End<T>; 2],
    /// The origin and scale of an infinite tail, which is `origin + scale / u` for u up to 1. Elsewhere u is the variable.
    tail: Option<(f64, f64)>,
}

impl<T: Real> Piece<T> {
    pub fn range(&self) -> [f64; 2] {
        self.ends.map(|end| end.at.real())
    }

    pub fn length(&self) -> f64 {
        (self.ends[1].at - self.ends[0].at).real()
    }

    /// The variable, and the weight that the change of variable gives it. A dual number moves along with the ends.
    #[inline(always)]
    pub fn at(&self, u: f64) -> (T, T) {
        match self.tail {
            Some((origin, scale)) => ((origin + scale / u).into(), (scale.abs() / u / u).into()),
            None if T::CARRIES_DERIVATIVE => {
                let [first, last] = self.ends.map(|end| movement(end.at));
                let stretch = (last - first) / self.length().into();
                (T::from(u) + first + stretch * (u - self.range()[0]).into(), stretch + 1.0.into())
            }
            None => (u.into(), 1.0.into()),
        }
    }
}

/// Lists the pieces between rising limits.
pub fn cover<T: Real>(survey: &mut Survey<T>, limits: [T; 2], pieces: &mut Vec<Piece<T>>) -> Result<(), &'static str> {
    let [low, high] = limits.map(T::real);
    let crossings = if (high - low).is_finite() {
        survey.crossings([low, high], NEAR_ZERO * (high - low), MOST_SWITCHES)?
    } else {
        let origin = 0.0_f64.clamp(low, high);
        let mut within = |reach: f64| {
            let range = [low.max(origin - reach), high.min(origin + reach)];
            survey.crossings(range, NEAR_ZERO, MOST_SWITCHES_IN_REACH)
        };
        REACHES[1..].iter().fold(within(REACHES[0]), |found, &reach| found.or_else(|_| within(reach)))?
    };
    let limit = |at: T| at.real().is_finite().then_some(End { at, inside: at.real(), cause: Cause::Limit });
    let (mut start, mut finish) = (limit(limits[0]), limit(limits[1]));
    pieces.clear();
    for crossing in crossings {
        let [before, after] = crossing.edges;
        if before <= low {
            start.iter_mut().for_each(|end| end.inside = after.min(high));
        } else if after >= high {
            finish.iter_mut().for_each(|end| end.inside = before);
        } else {
            let mut at = T::from(0.5 * before + 0.5 * after);
            if T::CARRIES_DERIVATIVE {
                let row = survey.gap(crossing.which, at);
                at += movement(T::unary(Unary::Finite, -row[0] / row[1]));
            }
            let [before, after] = crossing.edges.map(|inside| End { at, inside, cause: Cause::Switch(crossing.which) });
            join(start.replace(after), Some(before), pieces);
        }
    }
    join(start, finish, pieces);
    Ok(())
}

/// An end that is not there is infinite.
fn join<T: Real>(start: Option<End<T>>, finish: Option<End<T>>, pieces: &mut Vec<Piece<T>>) {
    let mut tail = |from: End<T>, direction: f64| {
        let origin = from.at.real();
        let scale = direction * origin.abs().max(1.0);
        pieces.push(Piece { ends: [0.0, 1.0].map(End::fixed), tail: Some((origin, scale)) });
        End::fixed(origin + scale)
    };
    let ends = match (start, finish) {
        (Some(start), Some(finish)) => [start, finish],
        (Some(start), None) => [start, tail(start, 1.0)],
        (None, Some(finish)) => [tail(finish, -1.0), finish],
        (None, None) => {
            join(None, Some(End::fixed(0.0)), pieces);
            return join(Some(End::fixed(0.0)), None, pieces);
        }
    };
    pieces.push(Piece { ends, tail: None });
}
