//! The room that a summary has, which decides what its tables leave out.

use jams_engine::Terms;

/// How much there is room for.
#[derive(Clone, Copy)]
pub struct Room {
    /// In letters. Tables drop columns to fit.
    pub width: usize,
    pub explanation_rows: usize,
    /// The explanations that get intervals, and the numbers that each gets them for.
    pub interval_columns: usize,
    pub interval_rows: usize,
    pub parameter_rows: usize,
    pub discrete_rows: usize,
    pub colour: bool,
    /// How to see what was cut.
    pub way_to_all: &'static str,
}

impl Default for Room {
    fn default() -> Self {
        Self {
            width: 100,
            explanation_rows: 12,
            interval_columns: 6,
            interval_rows: 16,
            parameter_rows: 30,
            discrete_rows: 10,
            colour: false,
            way_to_all: "`summary()` has all",
        }
    }
}

impl Room {
    /// That of a program's string, and not of a terminal.
    pub fn for_reader(terms: Terms) -> Self {
        match terms {
            Terms::Keywords => Self { way_to_all: "`fit.summary` has all", ..Self::default() },
            _ => Self::default(),
        }
    }

    pub fn uncut(self) -> Self {
        let all = usize::MAX;
        Self {
            width: all,
            explanation_rows: all,
            interval_columns: all,
            interval_rows: all,
            parameter_rows: all,
            discrete_rows: all,
            ..self
        }
    }

    pub fn is_uncut(&self) -> bool {
        self.explanation_rows == usize::MAX
    }

    /// The width of a sentence, which reads badly beyond 80 letters however wide the terminal is.
    pub fn prose_width(&self) -> usize {
        self.width.min(80)
    }

    /// What goes under a table that left these things out.
    pub fn note_of_cuts(&self, cuts: &[String]) -> Option<String> {
        (!cuts.is_empty()).then(|| format!("... and {}; {}", cuts.join(", and "), self.way_to_all))
    }
}
