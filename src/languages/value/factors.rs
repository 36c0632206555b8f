//! What a value does with its labels: keeps them, hands them on, and renumbers a factor to meet another's.

use jams_engine::target::Variable;

use super::array::Value;
use super::labels::{Axes, Labels, Role};
use crate::graph::{MatrixOp, Term};
use crate::languages::data::Levels;

impl<'g> Value<'g> {
    pub fn axes(&self) -> Axes {
        self.labels.axes(self.shape.len())
    }

    /// An output of this shape, with these labels.
    pub fn as_variable(&self, name: &str) -> Variable {
        let labels = self.axes().into_iter().map(|levels| levels.map(|levels| levels.labels().to_vec()));
        Variable::output(name, &self.shape).with_labels(labels.collect())
    }

    pub fn with_axes(self, axes: Axes) -> Self {
        Self { labels: Labels::new(axes, self.labels.role()), ..self }
    }

    pub fn with_role(self, role: Role) -> Self {
        Self { labels: Labels::new(self.axes(), role), ..self }
    }

    /// With the labels of the first axes of `other`, whose rows it sums up or whose shape it has.
    pub fn with_axes_of(self, other: &Self) -> Self {
        if other.labels.is_empty() {
            return self;
        }
        let mut axes = other.axes();
        axes.resize(self.shape.len(), None);
        self.with_axes(axes)
    }

    /// With the role of `source`, from whose elements its own were picked.
    pub fn picked_from(self, source: &Self) -> Self {
        if source.labels.is_empty() { self } else { self.with_role(source.labels.of_some_elements().role()) }
    }

    /// The levels that its elements count, if they count any.
    pub fn levels(&self) -> Option<Levels> {
        match self.labels.role() {
            Role::Factor(levels) | Role::Levels(levels) | Role::Text(levels) => Some(levels),
            Role::Plain | Role::Count(_) => None,
        }
    }

    /// The labels of an axis that has this value as its size.
    pub fn counted_levels(&self) -> Option<Levels> {
        if let Role::Count(levels) = self.labels.role() { Some(levels) } else { None }
    }

    /// The same labels as levels of `wanted`, with 0 for one that is not among them.
    pub fn renumbered(&self, wanted: &Levels) -> Self {
        let Some(own) = self.levels().filter(|own| own != wanted) else { return self.clone() };
        let found = wanted.find(own.labels()).into_iter().map(|level| level.unwrap_or(0) as f64);
        let table: Vec<f64> = [0.0].into_iter().chain(found).collect();
        let renumber = |term: Term<'g>| {
            if term.is_known() {
                return term.graph.table(
                    term.values().iter().map(|&level| table.get(level as usize).map_or(0.0, |to| *to)).collect(),
                );
            }
            let op = MatrixOp::Pick { len: table.len() as u32, count: term.len() as u32 };
            Term::matrix(op, &[term.graph.table(table.clone()), term])
        };
        self.map(renumber).with_integer(true).with_role(Role::Levels(wanted.clone()))
    }

    /// If all are factors, the same labels as levels of their union.
    pub fn on_common_levels(values: &[&Self]) -> Option<Vec<Self>> {
        let mut all: Vec<Levels> = values.iter().map(|value| value.levels()).collect::<Option<_>>()?;
        all.dedup();
        let union = if let [only] = &all[..] { only.clone() } else { Levels::union(&all) };
        Some(values.iter().map(|value| value.renumbered(&union)).collect())
    }
}
