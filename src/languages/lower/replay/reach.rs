//! How a value depends on the rows of the data, from how its parts do and from the shapes of all.
//!
//! No function is known by its name: one whose result has lost the axis of the rows has summed them up.

use std::rc::Rc;

use super::flow::Axis;
use super::kept::{Address, Kept};
use crate::languages::value::Shape;

/// Stands for the loop that a statement about one row would be a step of.
pub const ONE_ROW: Address = Address::NONE;

#[derive(Clone, Default)]
pub struct Reach {
    pub shape: Shape,
    /// A bit for each axis that runs over rows.
    pub row_axes: u32,
    /// Which rows those are, if they are the records that the model observes.
    pub record: Option<Axis>,
    /// The loops in whose steps it differs, and those of them that bring it to a row of its own in each step.
    pub loops: Vec<Address>,
    pub follows: Vec<Address>,
    /// Its value, if it is an integer that only the number of rows fixes.
    pub count: Option<i64>,
    pub is_summary: bool,
    /// Whether it reads a single number of the data, which `--set` may change.
    pub reads_setting: bool,
    /// A bit for each `data` array that it reads.
    pub sources: u64,
    /// The whole columns that one row is being set against, as in `g == g[i]`.
    pub columns: Vec<Rc<Kept>>,
}

/// One subscript: an index, or a slice with its ends.
pub enum Pick {
    At(Reach),
    Slice,
}

impl Reach {
    /// Of something with no rows of its own that is made from these parts.
    pub fn joined<'a>(shape: &[usize], parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let mut whole = Self { shape: shape.into(), ..Self::default() };
        for part in parts {
            whole.record = whole.record.or(part.record);
            whole.loops.extend(&part.loops);
            whole.follows.extend(&part.follows);
            whole.is_summary |= part.is_summary;
            whole.reads_setting |= part.reads_setting;
            whole.sources |= part.sources;
            whole.columns.extend(part.columns.iter().cloned());
        }
        for loops in [&mut whole.loops, &mut whole.follows] {
            loops.sort_unstable();
            loops.dedup();
        }
        whole.columns.sort_by_key(Rc::as_ptr);
        whole.columns.dedup_by_key(|column| Rc::as_ptr(column));
        whole
    }

    pub fn has_rows(&self) -> bool {
        self.row_axes != 0
    }

    /// Whether it is the same for every row.
    pub fn is_common(&self) -> bool {
        !self.has_rows() && self.follows.is_empty()
    }

    pub fn is_row_axis(&self, axis: usize) -> bool {
        self.row_axes & bit(axis) != 0
    }

    fn row_counts(&self) -> impl Iterator<Item = usize> {
        self.shape.iter().enumerate().filter(|&(axis, _)| self.is_row_axis(axis)).map(|(_, &size)| size)
    }

    /// Finds the axes of rows in the result of an operation on `parts`. A product of matrices keeps the lengths of the
    /// axes that it keeps; other operations may change them, as `which` and `concat` do, and take counts as sizes.
    pub fn with_axes_from(mut self, parts: &[&Self], is_product: bool) -> Self {
        let axes_where = |is_rows: &dyn Fn(usize) -> bool| {
            self.shape.iter().enumerate().filter(|&(_, &size)| is_rows(size)).map(|(axis, _)| bit(axis)).sum::<u32>()
        };
        let alike = parts.iter().filter(|part| part.shape == self.shape).fold(0, |axes, part| axes | part.row_axes);
        let as_long = axes_where(&|size| {
            parts.iter().any(|part| part.row_counts().any(|rows| rows == size) || part.count == Some(size as i64))
        });
        let is_rearranged = |part: &&Self| {
            let size = |shape: &Shape| shape.iter().product::<usize>();
            part.has_rows() && (self.shape.len() >= part.shape.len() || size(&self.shape) >= size(&part.shape))
        };
        self.row_axes = match (alike, as_long) {
            (0, 0) if !is_product && !self.shape.is_empty() && parts.iter().any(is_rearranged) => {
                let changed = axes_where(&|size| parts.iter().all(|part| !part.shape.contains(&size)));
                changed.max(1)
            }
            (0, _) => as_long,
            _ => alike,
        };
        self
    }

    /// Finds them in what these subscripts leave of `array`. Gives the subscripts that pick one of its rows.
    pub fn with_axes_picked(mut self, array: &Self, lists: &[Vec<Pick>]) -> (Self, Vec<Self>) {
        let (mut axes, mut picks): (Vec<bool>, _) =
            ((0..array.shape.len()).map(|axis| array.is_row_axis(axis)).collect(), Vec::new());
        for list in lists {
            let mut left = Vec::new();
            for (pick, &is_rows) in list.iter().zip(&axes) {
                let Pick::At(index) = pick else {
                    left.push(is_rows);
                    continue;
                };
                // A summary names rows of the fit, and what it picks is one too.
                let is_of_fit = index.is_summary && index.is_common();
                left.extend((0..index.shape.len()).map(|axis| index.is_row_axis(axis) || is_rows && !is_of_fit));
                picks.extend((is_rows && index.shape.is_empty() && !is_of_fit).then(|| index.clone()));
            }
            axes = left.into_iter().chain(axes.into_iter().skip(list.len())).collect();
        }
        self.row_axes = axes.iter().enumerate().filter(|(_, is_rows)| **is_rows).map(|(axis, _)| bit(axis)).sum();
        (self, picks)
    }

    /// Gives whether it followed the rows through this loop, which has ended.
    pub fn leave(&mut self, ended: Address) -> bool {
        let followed = self.follows.contains(&ended);
        self.loops.retain(|&other| other != ended);
        self.follows.retain(|&other| other != ended);
        self.columns.clear();
        followed
    }
}

pub fn bit(axis: usize) -> u32 {
    1_u32.checked_shl(axis as u32).unwrap_or(0)
}
