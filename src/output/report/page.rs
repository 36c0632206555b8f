//! An HTML page that is built from text, so that nothing a user wrote can become markup.

use super::plots::css_colour;
use crate::output::table::{Align, Table};

/// The version of the report.
const FORMAT: u32 = 1;
/// Nothing may be fetched or run, whatever the page holds.
const POLICY: &str = "default-src 'none'; style-src 'unsafe-inline'";
/// The length, in pixels, of the bar of a weight of 1.
const FULL_BAR: f64 = 90.0;

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let (title, style, format) = (escape(title), include_str!("style.css"), FORMAT);
        Self(format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta http-equiv=\"Content-Security-Policy\" content=\"{POLICY}\">\n\
             <meta name=\"viewport\" content=\"width=device-width\">\n<meta name=\"jamsc-format\" content=\"{format}\">\n\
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
        self.0 += &format!("<p class=\"note\">{}</p>\n", escape(text));
    }

    /// A coloured box, whose `class` is one of the style sheet's.
    pub fn notice(&mut self, class: &'static str, lead: &str, text: &str) {
        self.0 += &format!("<p class=\"box {class}\"><strong>{}</strong> {}</p>\n", escape(lead), escape(text));
    }

    pub fn code(&mut self, text: &str) {
        self.0 += &format!("<pre class=\"scroll\">\n{}</pre>\n", escape(text));
    }

    /// Pictures from `plots`, each under its caption.
    pub fn figures(&mut self, figures: impl Iterator<Item = (String, Option<String>)>) {
        self.0 += "<div class=\"plots\">\n";
        for (caption, svg) in figures.filter_map(|(caption, svg)| Some((caption, svg?))) {
            self.0 += &format!("<figure><figcaption>{}</figcaption>{svg}</figure>\n", escape(&caption));
        }
        self.0 += "</div>\n";
    }

    /// A table. Each row may start with a bar of that row's colour, and each cell may be shaded, both from 0 to 1.
    pub fn table(&mut self, table: &Table, bars: &[f64], shade: impl Fn(usize, usize) -> Option<f64>) {
        let class = |align| if align == Align::Left { " class=\"left\"" } else { "" };
        self.0 += if bars.is_empty() {
            "<div class=\"scroll\"><table>\n<tr>"
        } else {
            "<div class=\"scroll\"><table>\n<tr><th></th>"
        };
        for column in &table.columns {
            self.0 += &format!("<th{}>{}</th>", class(column.align), escape(&column.heading));
        }
        for row in 0..table.rows() {
            self.0 += "</tr>\n<tr>";
            if let Some(weight) = bars.get(row) {
                let style = format!("width:{:.0}px;background:{}", 4.0 + FULL_BAR * weight, css_colour(row));
                self.0 += &format!("<td class=\"left\"><span class=\"bar\" style=\"{style}\"></span></td>");
            }
            for (position, column) in table.columns.iter().enumerate() {
                let style = shade(row, position)
                    .map(|level| format!(" style=\"background:rgba(0,158,115,{:.2})\"", 0.6 * level));
                self.0 += &format!(
                    "<td{}{}>{}</td>",
                    class(column.align),
                    style.unwrap_or_default(),
                    escape(&column.cells[row])
                );
            }
        }
        self.0 += "</tr>\n</table></div>\n";
        table.note.iter().for_each(|note| self.note(note));
    }
}

fn escape(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}
