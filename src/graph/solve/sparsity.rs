//! Which derivatives of a function of several numbers are not 0 by its very form.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Entry {
    pub row: u32,
    pub column: u32,
}

impl Entry {
    #[inline(always)]
    pub fn place(self) -> (usize, usize) {
        (self.row as usize, self.column as usize)
    }
}

/// The layout of [`Part::Derivatives`](super::Part::Derivatives): the function's elements, and then these two lists.
#[derive(Clone, Debug, Default)]
pub struct Sparsity {
    /// In the state, row by row.
    pub jacobian: Vec<Entry>,
    /// In what the function reads that varies, column by column.
    pub direct: Vec<Entry>,
    /// Where each row of the Jacobian starts, and where the last ends.
    pub starts: Vec<usize>,
}

impl Sparsity {
    pub fn new(rows: usize, jacobian: Vec<Entry>, direct: Vec<Entry>) -> Self {
        let starts = (0..=rows as u32).map(|row| jacobian.partition_point(|entry| entry.row < row)).collect();
        Self { jacobian, direct, starts }
    }

    pub fn rows(&self) -> usize {
        self.starts.len() - 1
    }

    /// Of the elements and their derivatives together.
    pub fn len(&self) -> usize {
        self.rows() + self.jacobian.len() + self.direct.len()
    }

    /// The elements, the Jacobian and the direct derivatives.
    #[inline(always)]
    pub fn split<'a, T>(&self, derivatives: &'a [T]) -> [&'a [T]; 3] {
        let (values, rest) = derivatives.split_at(self.rows());
        let (jacobian, direct) = rest.split_at(self.jacobian.len());
        [values, jacobian, direct]
    }
}
