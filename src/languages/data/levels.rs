//! The labels of a factor, in the order that numbers them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::cells::number::{self, Reading};
use super::text::excerpt::{listed, printable};
use super::text::typography::{composed, folded};
use crate::problem::{Problem, Span, closest};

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

    /// One label as a model writes it.
    pub fn of_text(label: &str) -> Self {
        Self([composed(label.trim()).into_owned()].into())
    }

    pub fn union(all: &[Levels]) -> Self {
        Self::sorted(all.iter().flat_map(|levels| levels.labels().iter().cloned()))
    }

    /// `count` of them, after the first `skipped`.
    pub fn part(&self, skipped: usize, count: usize) -> Self {
        if count == self.0.len() {
            self.clone()
        } else {
            Self(self.0.iter().skip(skipped).take(count).cloned().collect())
        }
    }

    /// The label of a level, for a message.
    pub fn shown(&self, level: usize) -> String {
        self.0.get(level.wrapping_sub(1)).map_or_else(String::new, |label| printable(label))
    }

    /// What to tell one who asked for a label that is not here.
    pub fn offer(&self, absent: &str) -> String {
        match closest(absent, self.0.iter().map(String::as_str)) {
            Some(near) => format!("the nearest is `{}`", printable(near)),
            None => format!(
                "its labels are {}",
                listed(&self.0.iter().take(20).map(|label| printable(label)).collect::<Vec<_>>())
            ),
        }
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
        let key = |label: &str| folded(label.trim_end_matches(['.', ',', ';']));
        let mut seen = FxHashMap::default();
        let (first, second) = self.0.iter().find_map(|label| Some((seen.insert(key(label), label)?, label)))?;
        let how = if first.to_lowercase() == second.to_lowercase() { "case" } else { "case, spaces or punctuation" };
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
