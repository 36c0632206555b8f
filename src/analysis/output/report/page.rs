//! An HTML page that is built from text and pictures, section by section.

use super::markup::{Html, escape, label, prose};
use super::plot::Ink;
use crate::analysis::output::table::{Align, Column, Table};

/// The version of the report.
const FORMAT: u32 = 1;
/// Nothing may be fetched or run, whatever the page holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";
/// The length, in pixels, of the bar of a weight of 1.
const FULL_BAR: f64 = 70.0;
/// The letters across a phone. There a wider table is set row by row, with its heading before each figure.
const PHONE_LETTERS: usize = 54;

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let (title, style) = (escape(title), include_str!("style.css"));
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n<meta name=\"jamsc-format\" content=\"{FORMAT}\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<h1>{title}</h1>\n"
        ))
    }

    pub fn finish(self, footer: &str) -> String {
        format!("{}<footer>{}</footer>\n</body>\n</html>\n", self.0, escape(footer))
    }

    pub fn section(&mut self, heading: &str, explanation: &str) {
        self.0 += &format!("<h2>{}</h2>\n", escape(heading));
        self.note(explanation);
    }

    pub fn note(&mut self, text: &str) {
        if !text.is_empty() {
            self.0 += &format!("<p class=\"note\">{}</p>\n", prose(text));
        }
    }

    /// A coloured box, whose `class` is one of the style sheet's.
    pub fn notice(&mut self, class: &'static str, lead: &str, text: &str) {
        self.0 += &format!("<p class=\"box {class}\"><strong>{}</strong> {}</p>\n", escape(lead), prose(text));
    }

    pub fn code(&mut self, text: &str) {
        self.0 += &format!("<pre class=\"scroll\">\n{}</pre>\n", escape(text));
    }

    /// Says which colour is which, if there are several.
    pub fn key(&mut self, explanations: usize) {
        if explanations > 1 {
            let entry = |one: usize| format!("<span>{} explanation {}</span>", bar(one, 0.1), one + 1);
            self.0 += &format!("<p class=\"note key\">{}</p>\n", (0..explanations).map(entry).collect::<String>());
        }
    }

    /// Pictures, each under its caption, in a grid whose `class` is one of the style sheet's.
    pub fn figures(&mut self, class: &'static str, figures: impl IntoIterator<Item = (String, Html)>) {
        let figure = |(caption, Html(plot)): (String, Html)| {
            format!("<figure><figcaption>{}</figcaption>{plot}</figure>\n", label(&caption))
        };
        self.0 +=
            &format!("<div class=\"plots {class}\">\n{}</div>\n", figures.into_iter().map(figure).collect::<String>());
    }

    /// A triangle of pictures, row by row, with a name over each column.
    pub fn corner(&mut self, caption: &str, rows: Vec<(String, Vec<Html>)>) {
        self.0 += &format!(
            "<figure class=\"corner\"><figcaption>{}</figcaption><div style=\"--size:{}\">",
            label(caption),
            rows.len()
        );
        for (row, (name, cells)) in (1..).zip(rows) {
            for (column, Html(cell)) in (1..).zip(cells) {
                let name = if column == row { format!("<b>{}</b>", label(&name)) } else { String::new() };
                self.0 += &format!("<div style=\"grid-area:{row}/{column}\">{name}{cell}</div>\n");
            }
        }
        self.0 += "</div></figure>\n";
    }

    /// A table. Each row may start with a bar of that row's colour, and each cell may be shaded, both from 0 to 1.
    pub fn table(&mut self, table: &Table, bars: &[f64], shade: impl Fn(usize, usize) -> Option<f64>) {
        let class = |align| if align == Align::Left { " class=\"left\"" } else { "" };
        let is_wide = table.width() + if bars.is_empty() { 0 } else { FULL_BAR as usize / 6 } > PHONE_LETTERS;
        let with_heading = |column: &Column| {
            column.heading.chars().count()
                + 1
                + column.cells.iter().map(|cell| cell.trim().chars().count()).max().unwrap_or(0)
        };
        let letters = table.columns.iter().skip(1).map(with_heading).max().unwrap_or(0).min(PHONE_LETTERS - 10);
        let look = if is_wide { format!(" class=\"rows\" style=\"--cell:{letters}ch\"") } else { String::new() };
        self.0 += &format!("<div class=\"scroll\"><table{look}>\n<tr>");
        self.0 += if bars.is_empty() { "" } else { "<th></th>" };
        for column in &table.columns {
            self.0 += &format!("<th{}>{}</th>", class(column.align), label(&column.heading));
        }
        for row in 0..table.rows() {
            self.0 += "</tr>\n<tr>";
            self.0.extend(bars.get(row).map(|&weight| format!("<td class=\"left\">{}</td>", bar(row, weight))));
            for (position, column) in table.columns.iter().enumerate() {
                let style = shade(row, position)
                    .map(|level| format!(" style=\"background:rgba(0,158,115,{:.2})\"", 0.6 * level));
                let heading =
                    Some(&column.heading).filter(|_| is_wide && (position > 0 || column.align == Align::Right));
                self.0 += &format!(
                    "<td{}{}{}>{}</td>",
                    heading.map(|heading| format!(" data-of=\"{}\"", label(heading))).unwrap_or_default(),
                    class(column.align),
                    style.unwrap_or_default(),
                    label(&column.cells[row])
                );
            }
        }
        self.0 += "</tr>\n</table></div>\n";
        table.note.iter().for_each(|note| self.note(note));
    }

    pub fn plain_table(&mut self, table: &Table) {
        self.table(table, &[], |_, _| None);
    }
}

fn bar(explanation: usize, weight: f64) -> String {
    format!(
        "<span class=\"bar {}\" style=\"width:{:.0}px\"></span>",
        Ink::Explanation(explanation).class(),
        4.0 + FULL_BAR * weight
    )
}
