//! Labels travel with values, so that a factor finds its group by name and not by its number.
//!
//! A factor's elements stand for levels, `levels(g)` stands for their count, and an axis of that size has their labels.
//! None of this reaches the graph: where two sets of labels meet, one factor is renumbered while the model compiles.

use std::rc::Rc;

use crate::languages::data::Levels;

/// The labels along each axis that has them.
pub type Axes = Vec<Option<Levels>>;

/// What a value's integers stand for.
#[derive(Clone, Default, PartialEq)]
pub enum Role {
    #[default]
    Plain,
    /// A whole factor, which has all these levels even if some do not occur in it.
    Factor(Levels),
    /// Some elements of a factor.
    Levels(Levels),
    /// A label written in the model.
    Text(Levels),
    /// The number of these levels.
    Count(Levels),
}

/// Most values have none, and pay for one pointer.
#[derive(Clone, Default)]
pub struct Labels(Option<Rc<(Axes, Role)>>);

impl Labels {
    pub fn new(axes: Axes, role: Role) -> Self {
        Self((role != Role::Plain || axes.iter().any(Option::is_some)).then(|| Rc::new((axes, role))))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Those of an array of this rank. Axes that were added in front have none.
    pub fn axes(&self, rank: usize) -> Axes {
        let own = self.0.as_ref().map_or(&[][..], |labels| &labels.0);
        let mut axes = vec![None; rank.saturating_sub(own.len())];
        axes.extend_from_slice(&own[own.len().saturating_sub(rank)..]);
        axes
    }

    pub fn role(&self) -> Role {
        self.0.as_ref().map(|labels| labels.1.clone()).unwrap_or_default()
    }

    /// Those of some of the elements, in any shape.
    pub fn of_some_elements(&self) -> Self {
        match self.role() {
            Role::Factor(levels) | Role::Levels(levels) | Role::Text(levels) => {
                Self::new(Vec::new(), Role::Levels(levels))
            }
            Role::Plain | Role::Count(_) => Self::default(),
        }
    }

    /// An operand and an axis on which it has the labels of an earlier one in another order. Also gives the earlier order,
    /// and where the operand has each of its labels.
    pub fn misordered<'a>(
        operands: impl Iterator<Item = &'a Labels>,
        rank: usize,
    ) -> Option<(usize, usize, Levels, Vec<usize>)> {
        let labelled = operands.enumerate().filter(|(_, labels)| !labels.is_empty());
        let all: Vec<_> = labelled.map(|(which, labels)| (which, labels.axes(rank))).collect();
        (0..rank).find_map(|axis| {
            let mut offered = all.iter().filter_map(|(which, axes)| Some((*which, axes[axis].as_ref()?)));
            let (_, first) = offered.next()?;
            offered.filter(|(_, own)| *own != first).find_map(|(which, own)| {
                let sources = own.find(first.labels()).into_iter().map(|level| Some(level? as usize - 1));
                Some((which, axis, first.clone(), sources.collect::<Option<_>>()?))
            })
        })
    }

    /// The axes of a result of `rank` that pairs values with these labels. An axis on which they disagree has no labels.
    pub fn paired<'a>(operands: impl Iterator<Item = &'a Labels>, rank: usize) -> Self {
        let labelled = operands.filter(|labels| !labels.is_empty());
        let all: Vec<Axes> = labelled.map(|labels| labels.axes(rank)).collect();
        if all.is_empty() {
            return Self::default();
        }
        let agreed = |axis: usize| {
            let mut offered = all.iter().filter_map(|axes| axes[axis].as_ref());
            offered.next().filter(|first| offered.all(|other| other == *first)).cloned()
        };
        Self::new((0..rank).map(agreed).collect(), Role::Plain)
    }
}
