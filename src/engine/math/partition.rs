//! Sets that can be joined (union-find).

/// A partition of the numbers below some count.
pub struct Partition {
    /// Each number's parent is no greater than itself.
    parents: Vec<usize>,
}

impl Partition {
    /// Each number starts alone.
    pub fn new(count: usize) -> Self {
        Self { parents: (0..count).collect() }
    }

    /// The least number in the part that holds `member`.
    pub fn least(&mut self, mut member: usize) -> usize {
        while self.parents[member] != member {
            self.parents[member] = self.parents[self.parents[member]];
            member = self.parents[member];
        }
        member
    }

    pub fn join(&mut self, one: usize, other: usize) {
        let (one, other) = (self.least(one), self.least(other));
        self.parents[one.max(other)] = one.min(other);
    }

    /// The parts, each in rising order, by their least members.
    pub fn parts(&mut self) -> Vec<Vec<usize>> {
        let mut parts = vec![Vec::new(); self.parents.len()];
        (0..parts.len()).for_each(|member| parts[self.least(member)].push(member));
        parts.retain(|part| !part.is_empty());
        parts
    }
}
