//! The coordinates in which a run is swept.

use serde::{Deserialize, Serialize};

use crate::sampler::sweeps::Space;
use crate::target::{Array, Kind, Structure, coordinate_names};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Coordinates {
    Written,
    /// Those of the working form, in which the levels between change points are integrated out.
    Working(Vec<Array>),
}

impl Coordinates {
    pub fn space<'a>(&self, form: &'a dyn Structure) -> Space<'a> {
        match self {
            Self::Written => Space::of(form.original()).expect("only a target with blocks is swept"),
            Self::Working(arrays) => Space::new(form, None, arrays.clone()),
        }
    }

    /// The working form's, if it has fewer and no others repeat. Its cuts are known by their names.
    pub fn fewest(form: &dyn Structure, written: &Space) -> Self {
        let names = coordinate_names(form);
        if form.dimension() >= written.dimension() || !form.symmetry().is_trivial() || names.is_empty() {
            return Self::Written;
        }
        let mut arrays: Vec<Array> = Vec::new();
        for own in names.chunk_by(|one, other| one.split('[').next() == other.split('[').next()) {
            let (name, start) =
                (own[0].split('[').next().unwrap_or_default(), arrays.last().map_or(0, |last| last.range.end));
            let whole = written.arrays.iter().find(|array| array.name == name && array.range.len() == own.len());
            let (shape, kind) = whole.map_or((vec![own.len()], Kind::Other), |array| (array.shape.clone(), array.kind));
            arrays.push(Array { name: name.to_owned(), range: start..start + own.len(), shape, kind });
        }
        Self::Working(arrays)
    }
}
