//! The named arrays that a target reports for each draw.

/// A named array among the values that a [`Target`] reports for each draw.
#[derive(Clone, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub struct Variable {
    /// The name, without indices.
    pub name: String,
    /// The size of each axis; empty for a scalar. Elements are stored with the last index fastest.
    pub shape: Vec<usize>,
    /// True for an unknown of the model, false for a value derived from the unknowns.
    pub is_parameter: bool,
}

impl Variable {
    /// An unknown of the model.
    pub fn parameter(name: impl Into<String>, shape: &[usize]) -> Self {
        Self { name: name.into(), shape: shape.to_vec(), is_parameter: true }
    }

    /// A value derived from the unknowns.
    pub fn output(name: impl Into<String>, shape: &[usize]) -> Self {
        Self { is_parameter: false, ..Self::parameter(name, shape) }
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
pub(crate) fn element_name(name: &str, shape: &[usize], mut position: usize) -> String {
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
