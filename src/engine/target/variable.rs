//! The named arrays that a target reports for each draw.

use super::turn::Turn;

/// A named array among the values that a [`Target`](crate::Target) reports for each draw.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Variable {
    /// The name, without indices.
    pub name: String,
    /// The size of each axis; empty for a scalar. Elements are stored with the last index fastest.
    pub shape: Vec<usize>,
    /// True for an unknown of the model, false for a value derived from the unknowns.
    pub is_parameter: bool,
    /// True for an unknown with whole values that is summed out of the density, and drawn afresh for each point. It is
    /// no parameter, since a point does not fix it.
    pub is_discrete: bool,
    /// For each axis, the labels of its positions if it has any. Empty if no axis has.
    pub labels: Vec<Option<Vec<String>>>,
    /// For each element, its circle if it lies on one. Empty if none does.
    #[serde(default)]
    pub turns: Vec<Option<Turn>>,
}

impl Variable {
    /// An unknown of the model.
    pub fn parameter(name: impl Into<String>, shape: &[usize]) -> Self {
        let (name, shape) = (name.into(), shape.to_vec());
        Self { name, shape, is_parameter: true, is_discrete: false, labels: Vec::new(), turns: Vec::new() }
    }

    /// A value derived from the unknowns.
    pub fn output(name: impl Into<String>, shape: &[usize]) -> Self {
        Self { is_parameter: false, ..Self::parameter(name, shape) }
    }

    /// An unknown with whole values, drawn given the point.
    pub fn discrete(name: impl Into<String>, shape: &[usize]) -> Self {
        Self { is_discrete: true, ..Self::output(name, shape) }
    }

    /// The same variable with labels on its axes. Those that do not fit the shape are left off.
    #[must_use]
    pub fn with_labels(self, mut labels: Vec<Option<Vec<String>>>) -> Self {
        labels.resize(self.shape.len(), None);
        for (axis, size) in labels.iter_mut().zip(&self.shape) {
            axis.take_if(|axis| axis.len() != *size);
        }
        Self { labels: if labels.iter().any(Option::is_some) { labels } else { Vec::new() }, ..self }
    }

    /// The same variable with every element on a circle, on which `low` and `high` are one point. Its summaries then
    /// have circular figures too. Ends that are not finite, or not in rising order, are ignored.
    #[must_use]
    pub fn on_circle(self, low: f64, high: f64) -> Self {
        Self { turns: Turn::new(low, high - low).map_or(Vec::new(), |turn| vec![Some(turn); self.size()]), ..self }
    }

    /// The circle of the element stored at `position`, if it lies on one.
    pub fn turn(&self, position: usize) -> Option<Turn> {
        self.turns.get(position).copied().flatten()
    }

    /// The name of the element stored at `position` with labels for indices, such as `a[North]`, if an axis has them.
    pub fn element_label(&self, mut position: usize) -> Option<String> {
        let mut indices = Vec::new();
        for (labels, size) in self.labels.iter().zip(&self.shape).rev() {
            let (index, label) = (position % size, labels.as_ref().and_then(|labels| labels.get(position % size)));
            indices.insert(0, label.cloned().unwrap_or_else(|| (index + 1).to_string()));
            position /= size;
        }
        (!indices.is_empty()).then(|| format!("{}[{}]", self.name, indices.join(",")))
    }

    /// What a reader should call that element: its label, on one line, or else its name.
    pub fn element_caption(&self, position: usize) -> String {
        let label = self.element_label(position).map(|label| label.replace(char::is_control, " "));
        label.unwrap_or_else(|| element_name(&self.name, &self.shape, position))
    }

    /// The number of elements.
    pub fn size(&self) -> usize {
        self.shape.iter().product()
    }

    /// The elements' names in storage order, such as `X[2,3]`.
    pub fn element_names(&self) -> impl Iterator<Item = String> + '_ {
        (0..self.size()).map(|position| element_name(&self.name, &self.shape, position))
    }
}

/// The name of the element stored at `position`, with indices from 1.
pub fn element_name(name: &str, shape: &[usize], mut position: usize) -> String {
    if shape.is_empty() {
        return name.to_owned();
    }
    let mut indices = vec![String::new(); shape.len()];
    for (index, size) in indices.iter_mut().zip(shape).rev() {
        *index = (position % size + 1).to_string();
        position /= size;
    }
    format!("{name}[{}]", indices.join(","))
}
