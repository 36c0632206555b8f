//! Sorts the steps of a loop by the sizes in them. A loop over items with three or four answers each has no one graph for
//! all its steps, but it has one for those with three and another for those with four.

use crate::graph::{Graph, Term};

/// Each class costs a pass over all steps, so beyond this many the loop is no slower written out.
const MOST_CLASSES: usize = 12;

/// With fewer steps to a class than this, writing them out makes no more nodes.
const FEWEST_STEPS: usize = 8;

/// The class of each step, if there is more than one.
#[derive(Default)]
pub struct Classes(Vec<usize>);

impl Classes {
    /// Parts the steps that differ in `size`, which is known. Gives nothing if that gains nothing, or makes too many.
    pub fn parted_by(&self, size: Term) -> Option<Self> {
        let (sizes, mut kinds) = (size.values(), Vec::new());
        let class = |(step, &size): (usize, &f64)| {
            let kind = (self.0.get(step).copied().unwrap_or(0), size);
            let class = kinds.iter().position(|&known| known == kind).unwrap_or(kinds.len());
            kinds.extend((class == kinds.len()).then_some(kind));
            (class < MOST_CLASSES.min(sizes.len() / FEWEST_STEPS)).then_some(class)
        };
        let parted = Self(sizes.iter().enumerate().map(class).collect::<Option<_>>()?);
        (parted.count() > self.count()).then_some(parted)
    }

    fn count(&self) -> usize {
        self.0.iter().max().map_or(1, |last| last + 1)
    }

    /// The steps of each class.
    pub fn masks<'g>(&self, graph: &'g Graph) -> Vec<Term<'g>> {
        let mask = |class| graph.table(self.0.iter().map(|&own| f64::from(own == class)).collect());
        if self.0.is_empty() { vec![graph.number(1.0)] } else { (0..self.count()).map(mask).collect() }
    }
}
