//! The labels of a factor, in the order that numbers them.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::cells::number::{self, LARGEST_EXACT, Reading};
use super::text::names::{listed, printable};
use super::text::typography::{composed, folded};
use crate::problem::{Problem, Span, closest};

/// How many labels a message shows of an order.
const MOST_RANKED: usize = 6;

/// Distinct labels. Level 1 is the first.
#[derive(Clone, Debug)]
pub struct Levels {
    labels: Arc<[String]>,
    /// How many of the first labels stand in an order that the data or the model declare. The rest are sorted.
    declared: usize,
}

/// Two are equal if they number the same labels alike, for whatever reason.
impl PartialEq for Levels {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.labels, &other.labels) || self.labels == other.labels
    }
}

impl Levels {
    /// Sorts by value if all the labels are numbers, and else by character code.
    pub fn sorted(labels: impl IntoIterator<Item = String>) -> Self {
        let mut keyed: Vec<_> = labels.into_iter().map(|label| (value(&label), label)).collect();
        let are_numbers = keyed.iter().all(|(value, _)| value.is_some());
        let key = |value: &Option<f64>| value.filter(|_| are_numbers).unwrap_or_default();
        keyed.sort_by(|a, b| key(&a.0).total_cmp(&key(&b.0)).then_with(|| a.1.cmp(&b.1)));
        keyed.dedup();
        Self { labels: keyed.into_iter().map(|(_, label)| label).collect(), declared: 0 }
    }

    /// Keeps their order. They are read as cells are, so an empty one is no label, and a repeated one counts once.
    pub fn declared<T: AsRef<str>>(labels: impl IntoIterator<Item = T>) -> Self {
        let mut seen = FxHashSet::default();
        let labels = labels.into_iter().map(|label| composed(label.as_ref().trim()).into_owned());
        let labels: Arc<[String]> = labels.filter(|label| !label.is_empty() && seen.insert(label.clone())).collect();
        Self { declared: labels.len(), labels }
    }

    /// Labels that were in order when they were saved, with what [`Levels::declared_count`] gave.
    pub fn restored(labels: Vec<String>, declared: usize) -> Self {
        Self { declared: declared.min(labels.len()), labels: labels.into() }
    }

    /// One label as a model writes it.
    pub fn of_text(label: &str) -> Self {
        Self { labels: [composed(label.trim()).into_owned()].into(), declared: 0 }
    }

    /// Declared orders are merged, and the earlier wins where two disagree. All other labels follow, sorted.
    pub fn union(all: &[Levels]) -> Self {
        let merged = all.iter().fold(Vec::new(), |so_far, levels| merge(so_far, &levels.labels[..levels.declared]));
        let placed: FxHashSet<&String> = merged.iter().copied().collect();
        let rest = Self::sorted(all.iter().flat_map(Self::labels).filter(|label| !placed.contains(label)).cloned());
        Self { declared: merged.len(), labels: merged.into_iter().chain(rest.labels()).cloned().collect() }
    }

    /// `count` of them, after the first `skipped`.
    pub fn part(&self, skipped: usize, count: usize) -> Self {
        if count == self.labels.len() {
            return self.clone();
        }
        let labels = self.labels.iter().skip(skipped).take(count).cloned().collect();
        Self::restored(labels, self.declared.saturating_sub(skipped))
    }

    pub fn declared_count(&self) -> usize {
        self.declared
    }

    /// Whether some owe their place to the alphabet, so that their numbers are no ranks.
    pub fn is_alphabetical(&self) -> bool {
        self.labels.len() > self.declared.max(1) && !self.labels.iter().all(|label| value(label).is_some())
    }

    /// Whether `wider`, which has all these labels, puts those of a declared order in another.
    pub fn is_reordered_by(&self, wider: &Levels) -> bool {
        !wider.find(&self.labels[..self.declared]).is_sorted()
    }

    /// The first few in order, for a message.
    pub fn ranking(&self) -> String {
        let shown = self.labels.iter().take(MOST_RANKED).map(|label| format!("`{}`", printable(label)));
        shown.chain((self.labels.len() > MOST_RANKED).then(|| "...".to_owned())).collect::<Vec<_>>().join(" < ")
    }

    /// The label of a level, for a message.
    pub fn shown(&self, level: usize) -> String {
        self.labels.get(level.wrapping_sub(1)).map_or_else(String::new, |label| printable(label))
    }

    /// What to tell one who asked for a label that is not here.
    pub fn offer(&self, absent: &str) -> String {
        match closest(absent, self.labels.iter().map(String::as_str)) {
            Some(near) => format!("the nearest is `{}`", printable(near)),
            None => format!(
                "its labels are {}",
                listed(&self.labels.iter().take(20).map(|label| printable(label)).collect::<Vec<_>>())
            ),
        }
    }

    pub fn labels(&self) -> &[String] {
        &self.labels
    }

    /// The level that each of `labels` has here, if it has one.
    pub fn find<'a>(&self, labels: impl IntoIterator<Item = &'a String>) -> Vec<Option<i64>> {
        let levels: FxHashMap<&String, i64> = self.labels.iter().zip(1..).collect();
        labels.into_iter().map(|label| levels.get(label).copied()).collect()
    }

    /// The same, where a number is also found by its value, as `2.0` is by `2`.
    pub fn find_by_value(&self, labels: &[String]) -> Vec<Option<i64>> {
        // Past 2^53 one value stands for several integers.
        let key = |label: &str| value(label).filter(|value| value.abs() < LARGEST_EXACT).map(f64::to_bits);
        let by_value: FxHashMap<u64, i64> =
            self.labels.iter().zip(1..).filter_map(|(label, level)| Some((key(label)?, level))).collect();
        let found = self.find(labels).into_iter().zip(labels);
        found.map(|(level, label)| level.or_else(|| by_value.get(&key(label)?).copied())).collect()
    }

    /// Warns of two labels that a person would read as one.
    pub fn look_alikes(&self, name: &str, span: Span) -> Option<Problem> {
        let key = |label: &str| folded(label.trim_end_matches(['.', ',', ';']));
        let mut seen = FxHashMap::default();
        let (first, second) = self.labels.iter().find_map(|label| Some((seen.insert(key(label), label)?, label)))?;
        let how = if first.to_lowercase() == second.to_lowercase() { "case" } else { "case, spaces or punctuation" };
        let (first, second) = (printable(first), printable(second));
        let lint =
            Problem::lint(format!("`{name}` has the labels `{first}` and `{second}`, which differ only in {how}"));
        Some(lint.label(span, "these are two levels").with_help("if they are one group, spell them alike in the data"))
    }
}

/// Adds the labels that `first` lacks, each just before the next label of `second` that it has, or else at the end.
fn merge<'a>(first: Vec<&'a String>, second: &'a [String]) -> Vec<&'a String> {
    let mut before: FxHashMap<&String, &[String]> = first.iter().map(|&label| (label, &[][..])).collect();
    let mut start = 0;
    for (at, label) in second.iter().enumerate() {
        if let Some(waiting) = before.get_mut(label) {
            (*waiting, start) = (&second[start..at], at + 1);
        }
    }
    first.into_iter().flat_map(|label| before[label].iter().chain([label])).chain(&second[start..]).collect()
}

fn value(label: &str) -> Option<f64> {
    match number::read(label) {
        Reading::Number(plain, _) => plain.parse().ok(),
        Reading::Ambiguous(text, written) => number::resolve(text, written, written).parse().ok(),
        Reading::Missing | Reading::Other => None,
    }
}
