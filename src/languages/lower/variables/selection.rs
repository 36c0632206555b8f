//! The elements that subscripts pick, which may differ from step to step of a vectorised loop.

use std::rc::Rc;

use crate::languages::value::{Abort, Context, FEW, Outcome, Shape, Value, afford, checked_size};
use crate::problem::Span;

/// The position, in a masked step, of an index that is out of range.
pub const NOWHERE: u32 = u32::MAX;

/// The position of one element.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Place {
    Fixed(u32),
    PerStep(Rc<[u32]>),
}

impl Place {
    pub fn at(&self, step: usize) -> u32 {
        match self {
            Place::Fixed(position) => *position,
            Place::PerStep(positions) => positions[step],
        }
    }
}

pub enum Picks {
    Fixed(Vec<u32>),
    Moving(Vec<Place>),
}

/// The elements that subscripts pick, in the order of the result.
pub struct Selection {
    pub shape: Shape,
    pub picks: Picks,
}

impl Selection {
    pub fn of_positions(positions: Vec<u32>) -> Self {
        Self { shape: [positions.len()][..].into(), picks: Picks::Fixed(positions) }
    }

    pub fn everything(shape: &[usize]) -> Self {
        Self { shape: shape.into(), picks: Picks::Fixed((0..shape.iter().product::<usize>() as u32).collect()) }
    }

    /// The positions, if they are the same in every step.
    pub fn fixed(&self) -> Option<&[u32]> {
        match &self.picks {
            Picks::Fixed(positions) => Some(positions),
            Picks::Moving(_) => None,
        }
    }

    pub fn places(&self, steps: usize) -> Outcome<Vec<Place>> {
        afford(self.shape.iter().product(), steps)?;
        Ok(match &self.picks {
            Picks::Fixed(positions) => positions.iter().copied().map(Place::Fixed).collect(),
            Picks::Moving(places) => places.clone(),
        })
    }

    pub fn is_whole(&self, shape: &[usize]) -> bool {
        self.shape[..] == *shape
            && self.fixed().is_some_and(|positions| positions.iter().copied().eq(0..positions.len() as u32))
    }

    /// Whether it may pick an element twice.
    pub fn repeats(&self) -> bool {
        match &self.picks {
            Picks::Fixed(positions) => !positions.is_sorted_by(|a, b| a < b),
            Picks::Moving(places) => places.windows(2).any(|pair| match (&pair[0], &pair[1]) {
                (Place::PerStep(positions), _) | (_, Place::PerStep(positions)) => {
                    (0..positions.len()).any(|step| pair[0].at(step) >= pair[1].at(step) && pair[0].at(step) != NOWHERE)
                }
                (first, second) => first.at(0) >= second.at(0),
            }),
        }
    }

    /// Picks `inner` within each of these, where each stands for `size` elements.
    pub fn then(self, inner: Selection, size: usize, steps: usize, span: Span) -> Outcome<Selection> {
        let shape: Shape = self.shape.iter().chain(&inner.shape).copied().collect();
        let count = checked_size(&shape, span)?;
        let nest = |outer: u32, inner: u32| {
            if outer == NOWHERE || inner == NOWHERE { NOWHERE } else { outer * size as u32 + inner }
        };
        if let (Some(outer), Some(inner)) = (self.fixed(), inner.fixed()) {
            let positions = outer.iter().flat_map(|&outer| inner.iter().map(move |&inner| nest(outer, inner)));
            return Ok(Selection { shape, picks: Picks::Fixed(positions.collect()) });
        }
        afford(count, steps)?;
        let (outer, inner) = (self.places(steps)?, inner.places(steps)?);
        let place = |outer: &Place, inner: &Place| match (outer, inner) {
            (Place::Fixed(outer), Place::Fixed(inner)) => Place::Fixed(nest(*outer, *inner)),
            (Place::Fixed(0), _) => inner.clone(),
            _ => Place::PerStep((0..steps).map(|step| nest(outer.at(step), inner.at(step))).collect()),
        };
        let places = outer.iter().flat_map(|outer| inner.iter().map(move |inner| place(outer, inner)));
        Ok(Selection { shape, picks: Picks::Moving(places.collect()) })
    }
}

pub fn select<'g>(context: &Context<'g>, value: &Value<'g>, selection: &Selection) -> Outcome<Value<'g>> {
    let places = match &selection.picks {
        Picks::Fixed(positions) => return Ok(value.take(&selection.shape, positions)),
        Picks::Moving(places) => places,
    };
    let read = |place: &Place| match place {
        Place::Fixed(position) => Ok(value.element(*position as usize)),
        Place::PerStep(positions) if value.steps().is_none() => Ok(value
            .whole()?
            .gather(&positions.iter().map(|&at| if at == NOWHERE { 0 } else { at }).collect::<Vec<_>>())),
        Place::PerStep(_) if value.size() > FEW => Err(Abort::Unroll),
        Place::PerStep(positions) => {
            let choices = context.graph.table(positions.iter().map(|&at| at.into()).collect());
            Ok(value.flattened().pick(&Value::scalar(choices, value.span))?.element(0))
        }
    };
    let terms = places.iter().map(read).collect::<Outcome<_>>()?;
    Ok(Value::of_elements(context.graph, &selection.shape, terms, value.span)
        .with_integer(value.integer)
        .picked_from(value))
}
