//! Pictures of the draws of the explanations that matter, in one labelling, and each at its own scale where one axis
//! would squeeze it to a spike.

use jams_engine::posterior::Explanation;

use super::axis::Axis;
use super::markup::Html;
use super::page::Page;
use super::plot::{Ink, Plot, steps};
use crate::analysis::output::Posterior;
use crate::analysis::output::histogram::{bulk, counts};
use crate::analysis::output::numbers::count;
use crate::analysis::output::summary::parameters::around_mean;
use crate::analysis::output::summary::selection::{extent, leading_elements, most_telling};

const MARGINALS: usize = 24;
/// A corner plot is of at most this many numbers, and shows this many draws.
const CORNER_SIZE: usize = 4;
const DOTS: usize = 700;
const BINS: usize = 30;
/// Explanations share an axis unless together they span more than this many of the narrowest one's intervals.
const SHARED_SPAN: f64 = 12.0;
/// An array this long, or one with labels, is a forest plot and not a histogram for each element.
const FOREST_FROM: usize = 6;
const MOST_FORESTS: usize = 6;
const FOREST_ROWS: usize = 60;

struct Shown<'a> {
    fit: &'a Posterior,
    explanations: &'a [Explanation],
    /// With no explanation that stands out, all draws count as one.
    draws: &'a [Vec<&'a [f64]>],
}

pub fn sections(page: &mut Page, fit: &Posterior, draws: &[Vec<&[f64]>]) {
    let shown = Shown { fit, explanations: fit.detailed(draws.len()), draws };
    let forests = shown.forests();
    shown.marginals(page, &forests);
    if !forests.is_empty() {
        page.section("Arrays", "The median and the 90% interval of each element.");
        page.key(draws.len());
        page.figures("wide", forests.into_iter().filter_map(|(name, elements)| shown.forest(name, elements)));
    }
    shown.corners(page);
}

type Array<'a> = (&'a str, std::ops::Range<usize>);

impl<'a> Shown<'a> {
    fn column(&self, explanation: usize, element: usize) -> Vec<f64> {
        let own = self.explanations.get(explanation).and_then(|explanation| explanation.parameters.get(element));
        let circular = own.map_or(self.fit.summary.parameters[element].circular, |row| row.circular);
        around_mean(self.fit, element, circular, self.draws[explanation].iter().map(|draw| draw[element]).collect())
    }

    fn is_apart(&self, element: usize) -> bool {
        let rows = || self.explanations.iter().filter_map(|explanation| explanation.parameters.get(element));
        let ends = || rows().map(|row| row.shown_quantiles()).map(|[low, _, high]| [low, high]);
        let narrowest = ends().map(|[low, high]| high - low).filter(|&width| width > 0.0).fold(f64::INFINITY, f64::min);
        extent(ends().flatten()) > SHARED_SPAN * narrowest
    }

    fn axis(&self, explanations: &[usize], element: usize) -> Option<Axis> {
        let ends = |&one: &usize| {
            let values = self.column(one, element);
            bulk(&values).map_or([values[0]; 2], |range| [range.start, range.end])
        };
        Axis::around(explanations.iter().flat_map(ends))
    }

    /// Each explanation's bars have the same area, so that a light one shows too.
    fn histogram(&self, explanations: &[usize], element: usize) -> Option<Plot> {
        let x = self.axis(explanations, element)?;
        let density = |&one: &usize| {
            let counts = counts(self.column(one, element), &x.0, BINS);
            counts.iter().map(|count| count / self.draws[one].len() as f64).collect::<Vec<_>>()
        };
        let densities: Vec<_> = explanations.iter().map(density).collect();
        let mut plot =
            Plot::new(x.clone(), Axis::new(0.0..1.04 * densities.iter().flatten().copied().fold(0.0, f64::max))?);
        for (&one, heights) in explanations.iter().zip(&densities).rev() {
            let outline = || [(x.0.start, 0.0)].into_iter().chain(steps(&x, heights)).chain([(x.0.end, 0.0)]);
            plot.area("band", Ink::Explanation(one), outline());
            plot.line(Ink::Explanation(one), outline());
        }
        Some(plot)
    }

    /// The sets of explanations that share a frame.
    fn frames(&self, is_apart: bool) -> Vec<Vec<usize>> {
        let all = 0..self.draws.len();
        if is_apart { all.map(|one| vec![one]).collect() } else { vec![all.collect()] }
    }

    fn marginals(&self, page: &mut Page, forests: &[Array]) {
        let is_free = |element: &usize| forests.iter().all(|(_, elements)| !elements.contains(element));
        let elements: Vec<usize> = leading_elements(
            self.fit.record.variables(),
            MARGINALS + forests.iter().map(|(_, elements)| elements.len().min(FOREST_FROM)).sum::<usize>(),
        );
        let elements: Vec<usize> = elements.into_iter().filter(is_free).take(MARGINALS).collect();
        let mut figures = Vec::new();
        for &element in &elements {
            let is_apart = self.is_apart(element);
            for frame in self.frames(is_apart) {
                let which = if is_apart { format!(", explanation {}", frame[0] + 1) } else { String::new() };
                let plot = self.histogram(&frame, element).map(|plot| plot.with_x_ticks(22).finish(90));
                figures.extend(plot.map(|plot| (self.fit.caption(element) + &which, plot)));
            }
        }
        if !figures.is_empty() {
            let all = (0..self.fit.summary.parameters.len()).filter(is_free).count();
            let choice = format!("Shown: {} of {} numbers.", elements.len(), count(all as u64));
            page.section("Marginal densities", if elements.len() < all { &choice } else { "" });
            page.key(self.draws.len());
            page.figures("small", figures);
        }
    }

    fn forests(&self) -> Vec<Array<'a>> {
        let mut end = 0;
        let arrays = self.fit.record.variables().iter().filter_map(|variable| {
            end += variable.size();
            let is_listed =
                variable.size() >= FOREST_FROM || variable.size() > 1 && variable.element_label(0).is_some();
            is_listed.then(|| (!variable.is_parameter, (&variable.name[..], end - variable.size()..end)))
        });
        let mut arrays: Vec<_> = arrays.collect();
        arrays.sort_by_key(|(is_output, _)| *is_output);
        arrays.into_iter().take(MOST_FORESTS).map(|(_, array)| array).collect()
    }

    fn forest(&self, name: &str, all: std::ops::Range<usize>) -> Option<(String, Html)> {
        let (elements, rivals) = (all.start..all.end.min(all.start + FOREST_ROWS), self.draws.len());
        let quantiles = |one: usize, element: usize| {
            let mut values = self.column(one, element);
            values.sort_unstable_by(f64::total_cmp);
            [1, 10, 19].map(|twentieths| values[values.len() * twentieths / 20])
        };
        let rows = |one| elements.clone().map(|element| quantiles(one, element)).collect::<Vec<_>>();
        let (intervals, count): (Vec<_>, _) = ((0..rivals).map(rows).collect(), elements.len() as f64);
        let mut plot = Plot::new(Axis::around(intervals.iter().flatten().flatten().copied())?, Axis(0.0..count));
        for (one, rows) in intervals.iter().enumerate() {
            let rows = || {
                rows.iter()
                    .zip(0..)
                    .map(|(row, place)| (row, count - f64::from(place) - (one + 1) as f64 / (rivals + 1) as f64))
            };
            plot.segments("line", Ink::Explanation(one), rows().map(|(&[low, _, high], y)| [(low, y), (high, y)]));
            plot.dots(Ink::Explanation(one), rows().map(|(&[_, median, _], y)| (median, y)));
        }
        let labels = elements
            .clone()
            .zip(0..)
            .map(|(element, place)| (count - f64::from(place) - 0.5, self.fit.caption(element)));
        let caption =
            if elements.len() < all.len() { format!("{name}: the first {FOREST_ROWS}") } else { name.to_owned() };
        Some((caption, plot.with_x_ticks(28).with_rows(labels).finish(elements.len() * (12 + 4 * rivals))))
    }

    fn corners(&self, page: &mut Page) {
        let varies = |&element: &usize| {
            let row = &self.fit.summary.parameters[element];
            row.q5 < row.q50 && row.q50 < row.q95
        };
        let order = most_telling(self.fit.record.variables(), self.explanations);
        let mut elements: Vec<usize> = order.into_iter().filter(varies).take(CORNER_SIZE).collect();
        elements.sort_unstable();
        if elements.len() < 2 {
            return;
        }
        let which = if self.draws.len() > 1 { ", of the numbers that best tell the explanations apart" } else { "" };
        page.section("Corner plot", &format!("A sample of the draws{which}."));
        let is_apart = elements.iter().any(|&element| self.is_apart(element));
        for frame in self.frames(is_apart).into_iter().take(3) {
            let cell = |row: usize, column: usize| {
                let (up, across) = (elements[row], elements[column]);
                let plot = if row == column { self.histogram(&frame, up)? } else { self.pair(&frame, across, up)? };
                let plot = if row + 1 == elements.len() { plot.with_x_ticks(11) } else { plot };
                Some(if column == 0 && row > 0 { plot.with_y_ticks(3) } else { plot }.finish(100))
            };
            let row = |row: usize| {
                (
                    self.fit.caption(elements[row]),
                    (0..=row).map(|column| cell(row, column).unwrap_or_default()).collect(),
                )
            };
            let caption = if is_apart { format!("explanation {}", frame[0] + 1) } else { String::new() };
            page.corner(&caption, (0..elements.len()).map(row).collect());
        }
    }

    fn pair(&self, explanations: &[usize], across: usize, up: usize) -> Option<Plot> {
        let mut plot = Plot::new(self.axis(explanations, across)?, self.axis(explanations, up)?);
        let all: usize = explanations.iter().map(|&one| self.draws[one].len()).sum();
        for &one in explanations {
            let sample = self.column(one, across).into_iter().zip(self.column(one, up)).step_by(all.div_ceil(DOTS));
            plot.dots(Ink::Explanation(one), sample);
        }
        Some(plot)
    }
}
