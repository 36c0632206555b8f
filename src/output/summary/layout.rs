//! The room that a summary has, which decides what its tables leave out.

/// How much there is room for.
#[derive(Clone, Copy)]
pub struct Layout {
    /// In letters. Tables drop columns to fit.
    pub width: usize,
    pub mode_rows: usize,
    pub parameter_rows: usize,
    pub colour: bool,
    /// How to see what was cut.
    pub way_to_all: &'static str,
}

impl Default for Layout {
    fn default() -> Self {
        Self { width: 120, mode_rows: 12, parameter_rows: 30, colour: false, way_to_all: "`summary()` has all" }
    }
}

impl Layout {
    pub fn uncut(self) -> Self {
        Self { width: usize::MAX, mode_rows: usize::MAX, parameter_rows: usize::MAX, ..self }
    }

    pub fn is_uncut(&self) -> bool {
        self.mode_rows == usize::MAX
    }
}
