//! A frame with marks in it. The marks are SVG that stretches with the page, and the ticks are HTML that does not, so
//! that a picture is as legible on a phone as on a desk.

use std::fmt::Write;

use super::axis::Axis;
use super::markup::{Html, label};

/// The side of the square that marks are placed in, in whole units.
const UNITS: f64 = 2000.0;
/// The explanations that the style sheet has a colour for. The rest share a grey.
pub const COLOURS: usize = 6;

#[derive(Clone, Copy)]
pub enum Ink {
    Explanation(usize),
    Data,
    Guide,
}

impl Ink {
    pub fn class(self) -> String {
        match self {
            Self::Explanation(explanation) => format!("c{}", explanation.min(COLOURS)),
            Self::Data => "data".to_owned(),
            Self::Guide => "guide".to_owned(),
        }
    }
}

pub struct Plot {
    x: Axis,
    y: Axis,
    marks: String,
    ticks: String,
    /// The letters of the longest label on the left.
    margin: usize,
}

impl Plot {
    pub fn new(x: Axis, y: Axis) -> Self {
        Self { x, y, marks: String::new(), ticks: String::new(), margin: 0 }
    }

    /// `letters` is its width on a phone.
    pub fn with_x_ticks(mut self, letters: usize) -> Self {
        for (share, text) in self.x.ticks(7, letters) {
            write!(self.ticks, "<span class=\"x\" style=\"left:{:.1}%\">{text}</span>", 100.0 * share).ok();
        }
        self
    }

    pub fn with_y_ticks(self, most: usize) -> Self {
        let ticks = self.y.ticks(most, usize::MAX);
        self.with_left_labels(ticks)
    }

    /// A label at each of these heights.
    pub fn with_rows(self, rows: impl Iterator<Item = (f64, String)>) -> Self {
        let labels = rows.map(|(height, text)| (self.y.share(height), text)).collect();
        self.with_left_labels(labels)
    }

    fn with_left_labels(mut self, labels: Vec<(f64, String)>) -> Self {
        for (share, text) in labels {
            self.margin = self.margin.max(text.chars().count() + 1);
            write!(self.ticks, "<span class=\"y\" style=\"bottom:{:.1}%\">{}</span>", 100.0 * share, label(&text)).ok();
        }
        self
    }

    pub fn dots(&mut self, ink: Ink, points: impl IntoIterator<Item = (f64, f64)>) {
        let inside = points.into_iter().filter(|(x, y)| self.x.0.contains(x) && self.y.0.contains(y));
        let path: String = inside.filter_map(|point| Some(format!("M{}h0", self.place(point)?))).collect();
        self.add("dots", ink, &path);
    }

    /// `look` is a class of the style sheet.
    pub fn segments(&mut self, look: &'static str, ink: Ink, ends: impl IntoIterator<Item = [(f64, f64); 2]>) {
        let segment = |[from, to]: [(f64, f64); 2]| Some(format!("M{}L{}", self.place(from)?, self.place(to)?));
        let path: String = ends.into_iter().filter_map(segment).collect();
        self.add(look, ink, &path);
    }

    pub fn line(&mut self, ink: Ink, points: impl IntoIterator<Item = (f64, f64)>) {
        self.add("line", ink, &self.joined(points));
    }

    /// Fills an outline. `look` is `band` or `solid`.
    pub fn area(&mut self, look: &'static str, ink: Ink, outline: impl IntoIterator<Item = (f64, f64)>) {
        self.add(look, ink, &self.joined(outline));
    }

    pub fn vertical(&mut self, x: f64) {
        self.segments("dashed", Ink::Guide, [[(x, self.y.0.start), (x, self.y.0.end)]]);
    }

    /// `height` is in pixels.
    pub fn finish(self, height: usize) -> Html {
        let Self { marks, ticks, margin, .. } = self;
        Html(format!(
            "<div class=\"plot\" style=\"height:{height}px;--margin:{}ch\">\
             <svg viewBox=\"0 0 {UNITS} {UNITS}\" preserveAspectRatio=\"none\">{marks}</svg>{ticks}</div>",
            margin.min(18)
        ))
    }

    fn add(&mut self, look: &str, ink: Ink, path: &str) {
        if !path.is_empty() {
            write!(self.marks, "<path class=\"{look} {}\" d=\"{path}\"/>", ink.class()).ok();
        }
    }

    fn joined(&self, points: impl IntoIterator<Item = (f64, f64)>) -> String {
        let places: Vec<String> = points.into_iter().filter_map(|point| self.place(point)).collect();
        if places.is_empty() { String::new() } else { format!("M{}", places.join(" ")) }
    }

    /// What lies far outside is brought near, where the frame still hides it.
    fn place(&self, (x, y): (f64, f64)) -> Option<String> {
        let [across, down] = [self.x.share(x), 1.0 - self.y.share(y)].map(|share| UNITS * share.clamp(-0.4, 1.4));
        (!(across + down).is_nan()).then(|| format!("{},{}", across.round() as i32, down.round() as i32))
    }
}

/// The outline of a histogram with these heights over `axis`, from left to right.
pub fn steps<'a>(axis: &'a Axis, heights: &'a [f64]) -> impl DoubleEndedIterator<Item = (f64, f64)> + 'a {
    let edge = |bin: usize| axis.0.start + (axis.0.end - axis.0.start) * bin as f64 / heights.len() as f64;
    heights.iter().enumerate().flat_map(move |(bin, &height)| [(edge(bin), height), (edge(bin + 1), height)])
}
