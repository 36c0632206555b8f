//! What a reader hands back, in the same form whatever the file's format.

use std::collections::{BTreeMap, BTreeSet};

use jams_engine::target::element_name;

use super::levels::Levels;
use super::request::Request;
use super::text::typography::composed;
use crate::problem::Problem;

/// Arrays by the names that a model declares them with.
pub type Arrays = BTreeMap<String, Array>;

#[derive(Clone, Debug)]
pub struct Array {
    /// As many sizes as the rank that was asked for.
    pub shape: Vec<usize>,
    pub values: Values,
    /// A factor's labels, which its values count from 1.
    pub levels: Option<Levels>,
    /// The positions of missing values, rising. Each holds NaN among reals and 0 among integers.
    pub gaps: Vec<usize>,
    /// The file's name, or `--set`.
    pub origin: String,
    /// Things about the file that the user should look at.
    pub lints: Vec<Problem>,
}

impl Array {
    /// The factor that a model gives as a default.
    pub fn of_labels(labels: &[String]) -> Self {
        let labels: Vec<String> = labels.iter().map(|label| composed(label.trim()).into()).collect();
        let levels = Levels::sorted(labels.iter().cloned());
        let values = Values::Ints(levels.find(&labels).into_iter().flatten().collect());
        let (shape, origin) = (vec![labels.len()], "the model".into());
        Self { shape, values, levels: Some(levels), gaps: Vec::new(), origin, lints: Vec::new() }
    }

    /// Renumbers a factor for a set of levels that holds its own.
    pub fn widen_levels(&mut self, wider: &Levels) {
        if let Some(own) = &self.levels {
            self.renumber(&wider.find(own.labels()), wider);
        }
    }

    /// Gives a factor these levels, whether or not all occur. Fails at the first element that has another label.
    pub fn put_in_order(&mut self, order: &Levels, request: &Request) -> Result<(), Problem> {
        let (Some(own), Values::Ints(values)) = (&self.levels, &self.values) else { return Ok(()) };
        let found = order.find_by_value(own.labels());
        let Some(position) = values.iter().position(|&level| level > 0 && found[level as usize - 1].is_none()) else {
            self.renumber(&found, order);
            return Ok(());
        };
        let (element, label) =
            (element_name(request.name, &self.shape, position), own.shown(values[position] as usize));
        Err(Problem::error(format!("`{element}` is `{label}` in `{}`, which is not among its levels", self.origin))
            .label(request.span, "declared here")
            .with_help(format!("{}; correct the data, or add the label to the list", order.offer(&label))))
    }

    /// Leaves a factor the labels that occur in it, sorted.
    pub fn forget_order(&mut self) {
        let (Some(own), Values::Ints(values)) = (&self.levels, &self.values) else { return };
        if own.declared_count() > 0 {
            let levels: BTreeSet<_> = values.iter().filter(|&&level| level > 0).collect();
            let sorted = Levels::sorted(levels.into_iter().map(|&level| own.labels()[level as usize - 1].clone()));
            self.widen_levels(&sorted);
        }
    }

    fn renumber(&mut self, found: &[Option<i64>], levels: &Levels) {
        if let Values::Ints(values) = &mut self.values {
            for value in values.iter_mut().filter(|value| **value > 0) {
                *value = found[*value as usize - 1].unwrap_or(0);
            }
        }
        self.levels = Some(levels.clone());
    }

    pub fn has_declared_order(&self) -> bool {
        self.levels.as_ref().is_some_and(|levels| levels.declared_count() > 0)
    }

    /// Whether the two hold the same data, wherever they came from. One may declare an order that the other lacks.
    pub fn agrees_with(&self, other: &Array) -> bool {
        if self.has_declared_order() != other.has_declared_order() {
            let mut both = [self.clone(), other.clone()];
            both.iter_mut().for_each(Array::forget_order);
            return both[0].agrees_with(&both[1]);
        }
        let values_agree = match (&self.values, &other.values) {
            (Values::Reals(a), Values::Reals(b)) => a.iter().zip(b).all(|(a, b)| a == b || (a.is_nan() && b.is_nan())),
            (a, b) => a == b,
        };
        values_agree && (&self.shape, &self.levels, &self.gaps) == (&other.shape, &other.levels, &other.gaps)
    }
}

/// Elements, last index fastest.
#[derive(Clone, Debug, PartialEq)]
pub enum Values {
    Reals(Vec<f64>),
    Ints(Vec<i64>),
}

/// The order of a factor whose columns have these orders, if each declares one.
pub fn common_order(orders: impl Iterator<Item = Option<Levels>>) -> Option<Levels> {
    orders.collect::<Option<Vec<_>>>().map(|orders| Levels::union(&orders))
}

/// Writers disagree on whether one value is an array or one column a matrix, and `[]` has no way to show its rank.
pub fn with_rank(mut array: Array, request: &Request) -> Result<Array, Problem> {
    let (rank, shape) = (request.rank, &mut array.shape);
    if shape.iter().all(|size| *size == 1) {
        shape.resize(rank, 1);
    } else if shape.len() < rank && shape.last() == Some(&0) {
        shape.resize(rank, 0);
    } else if rank == 1 && shape.len() == 2 && shape[1] == 1 {
        shape.pop();
    } else if rank == 2 && shape.len() == 1 && request.columns.len() == 1 {
        shape.push(1);
    }
    if shape.len() == rank {
        return Ok(array);
    }
    let describe = |rank| match rank {
        0 => "a single value".to_string(),
        1 => "a vector".into(),
        2 => "a matrix".into(),
        _ => format!("an array with {rank} axes"),
    };
    let sizes = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(", ");
    let (name, element) = (request.name, request.element.name());
    let mut help = format!("declare it as `{element}[{sizes}]`, or with names for the sizes");
    if rank == 2 && shape.len() == 1 {
        help += "; a matrix is made of columns with `= columns(\"a\", \"b\")`";
    }
    Err(Problem::error(format!("`{name}` is {} in `{}`, not {}", describe(shape.len()), array.origin, describe(rank)))
        .label(request.span, format!("declared as {}", describe(rank)))
        .with_help(help))
}
