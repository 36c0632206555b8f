//! Where the entries of a sparse symmetric matrix's factor lie, in an order that keeps them few.

use std::ops::Range;

/// The lower triangle of L D Lᵀ by columns: each has its pivot, and then L's entries in rising rows.
pub struct Pattern {
    /// The matrix's row that is eliminated at each step, and the step at which each row is.
    pub order: Vec<u32>,
    pub steps: Vec<u32>,
    pub(super) starts: Vec<u32>,
    pub(super) rows: Vec<u32>,
    /// Runs of columns that have the same rows below the run, which are its *tail*.
    pub(super) supernodes: Vec<Range<usize>>,
    /// For one supernode after another, where each pair of its tail's rows lies, by columns.
    pub(super) targets: Vec<u32>,
    pub(super) tallest: usize,
    pub(super) multiplications: f64,
}

/// What a factor may take.
#[derive(Clone, Copy)]
pub struct Allowance {
    pub entries: usize,
    pub multiplications: f64,
}

impl Pattern {
    /// `pairs` are the places of the entries in either triangle. `None` if the factor would exceed the allowance.
    pub fn new(size: usize, pairs: &[(u32, u32)], allowance: Allowance) -> Option<Self> {
        let (starts, rows) = by_columns(size, pairs.iter().copied());
        let wide = |list: &[u32]| list.iter().map(|&at| at as usize).collect::<Vec<_>>();
        let (order, steps, fill) = amd::order(size, &wide(&starts), &wide(&rows), &amd::Control::default()).ok()?;
        if fill.lnz > allowance.entries || fill.n_mult_subs_ldl as f64 > allowance.multiplications {
            return None;
        }
        let narrow = |list: Vec<usize>| list.into_iter().map(|at| at as u32).collect::<Vec<_>>();
        let (order, steps) = (narrow(order), narrow(steps));
        let permuted = pairs.iter().map(|&(a, b)| (steps[a as usize], steps[b as usize]));
        let (starts, rows) = filled(by_columns(size, permuted));
        let (supernodes, targets) = Default::default();
        let mut pattern = Self { order, steps, starts, rows, supernodes, targets, tallest: 0, multiplications: 0.0 };
        pattern.find_supernodes();
        Some(pattern)
    }

    pub fn size(&self) -> usize {
        self.order.len()
    }

    pub fn entries(&self) -> usize {
        self.rows.len()
    }

    /// The places of the pivots.
    pub fn diagonal(&self) -> &[u32] {
        &self.starts[..self.size()]
    }

    /// The place of one of the pairs that it was made from.
    pub fn place(&self, (a, b): (u32, u32)) -> u32 {
        let (a, b) = (self.steps[a as usize], self.steps[b as usize]);
        let column = self.column(a.min(b) as usize);
        (column.start + self.rows[column].partition_point(|&row| row < a.max(b))) as u32
    }

    #[inline(always)]
    pub(super) fn column(&self, step: usize) -> Range<usize> {
        self.starts[step] as usize..self.starts[step + 1] as usize
    }

    #[inline(always)]
    pub(super) fn tail(&self, supernode: &Range<usize>) -> &[u32] {
        &self.rows[self.column(supernode.end - 1)][1..]
    }

    fn find_supernodes(&mut self) {
        let (mut first, mut targets) = (0, Vec::new());
        for step in 0..self.size() {
            let column = &self.rows[self.column(step)];
            self.tallest = self.tallest.max(column.len());
            self.multiplications += 0.5 * (column.len() as f64).powi(2);
            if column.get(1) == Some(&(step as u32 + 1)) && self.column(step + 1).len() + 1 == column.len() {
                continue;
            }
            for (at, &later) in column.iter().enumerate().skip(1) {
                let mut left = self.column(later as usize);
                for row in &column[at..] {
                    if self.rows[left.start] != *row {
                        left.start += self.rows[left.clone()].partition_point(|other| other < row);
                    }
                    targets.push(left.start as u32);
                    left.start += 1;
                }
            }
            self.supernodes.push(std::mem::replace(&mut first, step + 1)..step + 1);
        }
        self.targets = targets;
    }
}

/// The lower triangle with the whole diagonal: where each column starts, and its rising rows.
fn by_columns(size: usize, pairs: impl Iterator<Item = (u32, u32)>) -> (Vec<u32>, Vec<u32>) {
    let mut pairs: Vec<_> =
        pairs.map(|(a, b)| (a.min(b), a.max(b))).chain((0..size as u32).map(|at| (at, at))).collect();
    pairs.sort_unstable();
    pairs.dedup();
    let starts = (0..=size as u32).map(|column| pairs.partition_point(|pair| pair.0 < column) as u32).collect();
    (starts, pairs.into_iter().map(|(_, row)| row).collect())
}

/// Eliminating a column hands its rows on to the first of them, its parent in the elimination tree.
fn filled((own_starts, own_rows): (Vec<u32>, Vec<u32>)) -> (Vec<u32>, Vec<u32>) {
    let size = own_starts.len() - 1;
    let (mut starts, mut rows, mut column) = (vec![0_u32], Vec::<u32>::new(), Vec::new());
    let mut children = vec![Vec::<usize>::new(); size];
    for step in 0..size {
        own_rows[own_starts[step] as usize..own_starts[step + 1] as usize].clone_into(&mut column);
        for child in std::mem::take(&mut children[step]) {
            column.extend(&rows[starts[child] as usize + 1..starts[child + 1] as usize]);
        }
        column.sort();
        column.dedup();
        if let Some(&parent) = column.get(1) {
            children[parent as usize].push(step);
        }
        rows.extend(&column);
        starts.push(rows.len() as u32);
    }
    (starts, rows)
}
