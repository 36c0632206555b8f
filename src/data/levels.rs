//! The labels of a factor, in the order that numbers them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::cells::number::{self, Reading};
use super::text::excerpt::printable;
use super::text::typography::folded;
use crate::problem::{Problem, Span};

/// Distinct labels. Level 1 is the first.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Levels(Arc<[String]>);

impl Levels {
    /// Sorts by value if all the labels are numbers, and else by character code.
    pub fn sorted(labels: impl IntoIterator<Item = String>) -> Self {
        let mut keyed: Vec<_> = labels.into_iter().map(|label| (value(&label), label)).collect();
        let are_numbers = keyed.iter().all(|(value, _)| value.is_some());
        let key = |value: &Option<f64>| value.filter(|_| are_numbers).unwrap_or_default();
        keyed.sort_by(|a, b| key(&a.0).total_cmp(&key(&b.0)).then_with(|| a.1.cmp(&b.1)));
        keyed.dedup();
        Self(keyed.into_iter().map(|(_, label)| label).collect())
    }

    pub fn labels(&self) -> &[String] {
        &self.0
    }

    /// The level that each of `labels` has here, if it has one.
    pub fn find<'a>(&self, labels: impl IntoIterator<Item = &'a String>) -> Vec<Option<i64>> {
        let levels: FxHashMap<&String, i64> = self.0.iter().zip(1..).collect();
        labels.into_iter().map(|label| levels.get(label).copied()).collect()
    }

    /// Warns of two labels that a person would read as one.
    pub fn look_alikes(&self, name: &str, span: Span) -> Option<Problem> {
        let mut seen = FxHashMap::default();
        let (first, second) = self.0.iter().find_map(|label| Some((seen.insert(folded(label), label)?, label)))?;
        let how = if first.to_lowercase() == second.to_lowercase() { "case" } else { "case, spaces or typography" };
        let (first, second) = (printable(first), printable(second));
        let lint =
            Problem::lint(format!("`{name}` has the labels `{first}` and `{second}`, which differ only in {how}"));
        Some(lint.label(span, "these are two levels").with_help("if they are one group, spell them alike in the data"))
    }
}

fn value(label: &str) -> Option<f64> {
    match number::read(label) {
        Reading::Number(plain, _) => plain.parse().ok(),
        Reading::Ambiguous(text, written) => number::resolve(text, written, written).parse().ok(),
        Reading::Missing | Reading::Other => None,
    }
}
