//! Rows of text, for the terminal and the report alike.

use unicode_width::UnicodeWidthStr;

use super::style::{Style, printable};

const GAP: usize = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Align {
    Left,
    Right,
}

#[derive(Default)]
pub struct Table {
    pub columns: Vec<Column>,
    /// What was left out, and how to see it.
    pub note: Option<String>,
}

pub struct Column {
    pub heading: String,
    pub align: Align,
    pub cells: Vec<String>,
}

impl Column {
    fn width(&self) -> usize {
        self.cells.iter().chain([&self.heading]).map(|cell| cell.width()).max().unwrap_or(0)
    }
}

impl Table {
    pub fn push(&mut self, heading: &str, align: Align, cells: impl IntoIterator<Item = String>) {
        self.columns.push(Column {
            heading: printable(heading),
            align,
            cells: cells.into_iter().map(|cell| printable(&cell)).collect(),
        });
    }

    pub fn rows(&self) -> usize {
        self.columns.first().map_or(0, |column| column.cells.len())
    }

    /// The width of a line in a terminal.
    pub fn width(&self) -> usize {
        self.columns.iter().map(|column| column.width() + GAP).sum::<usize>().saturating_sub(GAP)
    }

    /// Aligned lines, without the note. The headings are muted if `colour` is wanted.
    pub fn render(&self, colour: bool) -> String {
        let widths: Vec<usize> = self.columns.iter().map(Column::width).collect();
        let line = |cell_of: &dyn Fn(&Column) -> &str| {
            let padded = self.columns.iter().zip(&widths).map(|(column, width)| {
                let cell = cell_of(column);
                let padding = " ".repeat(width - cell.width());
                if column.align == Align::Left { format!("{cell}{padding}") } else { format!("{padding}{cell}") }
            });
            padded.collect::<Vec<_>>().join(&" ".repeat(GAP)).trim_end().to_owned()
        };
        let mut lines = vec![Style::Muted.paint(&line(&|column| &column.heading), colour)];
        lines.extend((0..self.rows()).map(|row| line(&|column| &column.cells[row])));
        lines.join("\n") + "\n"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wide_letters_do_not_shift_the_columns() {
        let mut table = Table::default();
        table.push("name", Align::Left, ["平均値".to_owned(), "σ".to_owned()]);
        table.push("sd", Align::Right, ["1".to_owned(), "10.5".to_owned()]);
        assert_eq!(table.render(false), "name      sd\n平均値     1\nσ       10.5\n");
    }
}
