//! The data beside what each explanation expects, and where one more observation would tell the explanations apart.

use super::axis::Axis;
use super::markup::Html;
use super::page::Page;
use super::plot::{Ink, Plot, steps};
use crate::analysis::output::histogram::{bulk, counts};
use crate::analysis::output::numbers::{count, on_scale, significant};
use crate::analysis::predictive::{Band, Fold, Panel, Picture};

/// Curves that cross more often than this are a tangle in one frame, and get one each.
const MOST_CROSSINGS: usize = 8;
const LETTERS: usize = 40;
/// Enough to tell a period from its aliases a year apart.
const PERIOD_DIGITS: i32 = 6;

pub fn section(page: &mut Page, pictures: &[Picture], explanations: usize) {
    if !pictures.is_empty() {
        page.section("The fit", "");
        page.key(explanations);
    }
    for picture in pictures {
        match picture {
            Picture::Curves { observed, column, panels, groups, is_stretch } => {
                let stretch =
                    if *is_stretch { " The curves turn too often to show more than this stretch." } else { "" };
                page.note(&format!(
                    "`{observed}` against `{column}`. Dots are data. A line is the fitted value, and its band should \
                     hold 90% of new observations.{stretch}{}",
                    sample(panels.len(), *groups, "groups")
                ));
                curves(page, column, panels, !is_stretch);
            }
            Picture::Folded { observed, column, folds, rows } => {
                let is_adjusted = folds.iter().any(|fold| fold.is_adjusted);
                page.note(&format!(
                    "`{observed}` against its phase, with `{column}` folded on {} period. Dots are data{}. A line is the \
                     fitted value, and its band should hold 90% of new observations.{}",
                    if folds.len() > 1 { "each explanation's" } else { "the" },
                    if is_adjusted { ", less what the model owes to anything but this period" } else { "" },
                    sample(folds[0].panel.data.len(), *rows, "rows")
                ));
                folded(page, folds);
            }
            Picture::Parting { column, place, gap, span } => {
                page.note(&parting_note(column, "", (*gap, *place), *span, ""));
            }
            Picture::Intervals { observed, column, panel, rows } => {
                let along = column.as_ref().map_or("its fitted value".to_owned(), |column| format!("`{column}`"));
                page.note(&format!(
                    "`{observed}` against {along}. Dots are data; about 90% should lie on their own rows' intervals.{}",
                    sample(panel.data.len(), *rows, "rows")
                ));
                // Fitted values are those of the first explanation, and would be a poor axis for any other.
                let shown = if column.is_some() { panel.bands.len() } else { 1 };
                let plots = (0..shown).filter_map(|one| Some((caption(one, explanations), intervals(panel, one)?)));
                page.figures("whole", plots);
            }
            Picture::Replicates { observed, values, replicates, is_discrete, rows } => {
                page.note(&format!(
                    "`{observed}`, in grey, against data sets that the fit simulates. A line is their mean count, and its \
                     band holds 90% of their counts.{}",
                    sample(values.len(), *rows, "rows")
                ));
                replicated(page, values, replicates, *is_discrete);
            }
        }
    }
}

fn sample(shown: usize, all: usize, things: &str) -> String {
    if shown < all {
        format!(" Shown: {} of {} {things}.", count(shown as u64), count(all as u64))
    } else {
        String::new()
    }
}

fn caption(explanation: usize, explanations: usize) -> String {
    if explanations > 1 { format!("explanation {}", explanation + 1) } else { String::new() }
}

fn curves(page: &mut Page, column: &str, panels: &[Panel], marks_parting: bool) {
    let Some((x, y)) = axes(panels.iter()) else { return };
    let partings = panels.iter().enumerate().filter_map(|(index, panel)| Some((panel.parting()?, index)));
    let best = partings.max_by(|one, other| one.0.0.total_cmp(&other.0.0)).filter(|_| marks_parting);
    let draw = |index: usize, shown: std::ops::Range<usize>, height: usize| {
        let (panel, mut plot) = (&panels[index], Plot::new(x.clone(), y.clone()).with_x_ticks(LETTERS).with_y_ticks(5));
        let bands = panel.bands.iter().enumerate().filter(|(one, _)| shown.contains(one));
        bands.rev().for_each(|(one, band)| draw_band(&mut plot, one, &panel.places, band));
        best.iter().filter(|(_, parted)| *parted == index).for_each(|((_, place), _)| plot.vertical(*place));
        plot.dots(Ink::Data, panel.data.iter().copied());
        plot.finish(height)
    };
    match panels {
        [panel] if crossings(panel) > MOST_CROSSINGS => {
            let all = panel.bands.len();
            page.figures("whole", (0..all).map(|one| (caption(one, all), draw(0, one..one + 1, 130))));
        }
        _ => {
            let (class, height) = if panels.len() > 2 { ("small", 130) } else { ("whole", 240) };
            let plots = panels.iter().enumerate();
            page.figures(
                class,
                plots.map(|(index, panel)| {
                    (panel.group.clone().unwrap_or_default(), draw(index, 0..usize::MAX, height))
                }),
            );
        }
    }
    if let Some(((gap, place), index)) = best {
        let group = panels[index].group.as_ref().map(|group| format!(" of {group}")).unwrap_or_default();
        page.note(&parting_note(column, &group, (gap, place), x.0.end - x.0.start, ", the dashed line"));
    }
}

fn parting_note(column: &str, group: &str, (gap, place): (f64, f64), span: f64, mark: &str) -> String {
    format!(
        "One more observation{group} would best tell the explanations apart at `{column}` = {}{mark}. There they differ by \
         {} standard deviations of an observation.",
        on_scale(place, span / if mark.is_empty() { 200.0 } else { 20.0 }),
        significant(gap, 2)
    )
}

fn folded(page: &mut Page, folds: &[Fold]) {
    let Some((x, y)) = axes(folds.iter().map(|fold| &fold.panel)) else { return };
    let plot = |(one, Fold { period, panel, .. }): (usize, &Fold)| {
        let mut plot = Plot::new(x.clone(), y.clone()).with_x_ticks(LETTERS).with_y_ticks(5);
        draw_band(&mut plot, one, &panel.places, &panel.bands[0]);
        plot.dots(Ink::Data, panel.data.iter().copied());
        let name = Some(caption(one, folds.len())).filter(|name| !name.is_empty()).map(|name| name + ": ");
        (format!("{}period {}", name.unwrap_or_default(), significant(*period, PERIOD_DIGITS)), plot.finish(200))
    };
    page.figures("wide", folds.iter().enumerate().map(plot));
}

fn draw_band(plot: &mut Plot, explanation: usize, places: &[f64], Band { low, fitted, high }: &Band) {
    let along = |values: &[f64]| places.iter().copied().zip(values.to_vec());
    plot.area("band", Ink::Explanation(explanation), along(low).chain(along(high).rev()));
    plot.line(Ink::Explanation(explanation), along(fitted));
}

fn crossings(panel: &Panel) -> usize {
    let of_rival = |rival: &Band| {
        let is_above: Vec<bool> =
            panel.bands[0].fitted.iter().zip(&rival.fitted).map(|(first, other)| first > other).collect();
        is_above.windows(2).filter(|pair| pair[0] != pair[1]).count()
    };
    panel.bands.iter().map(of_rival).max().unwrap_or(0)
}

/// All the data show, and the bands as far as they do not dwarf those.
fn axes<'a>(panels: impl Iterator<Item = &'a Panel> + Clone) -> Option<(Axis, Axis)> {
    let data = || panels.clone().flat_map(|panel| &panel.data).map(|(_, y)| *y);
    let reach = Axis::around(data())
        .map_or(f64::MIN..f64::MAX, |Axis(own)| 2.0 * own.start - own.end..2.0 * own.end - own.start);
    let bands = panels.clone().flat_map(|panel| &panel.bands).flat_map(|band| band.low.iter().chain(&band.high));
    let y = Axis::around(data().chain(bands.map(|end| end.clamp(reach.start, reach.end))))?;
    Some((Axis::around(panels.flat_map(|panel| panel.places.clone()))?, y))
}

fn intervals(panel: &Panel, explanation: usize) -> Option<Html> {
    let ((x, y), Band { low, fitted, high }) = (axes([panel].into_iter())?, &panel.bands[explanation]);
    let (mut plot, ink) = (Plot::new(x, y).with_x_ticks(LETTERS).with_y_ticks(5), Ink::Explanation(explanation));
    let places = || panel.places.iter().copied().enumerate();
    plot.segments("faint", ink, places().map(|(row, x)| [(x, low[row]), (x, high[row])]));
    plot.dots(ink, places().map(|(row, x)| (x, fitted[row])));
    plot.dots(Ink::Data, panel.data.iter().copied());
    Some(plot.finish(if panel.bands.len() > 1 { 160 } else { 240 }))
}

fn replicated(page: &mut Page, values: &[f64], replicates: &[Vec<Vec<f64>>], is_discrete: bool) -> Option<()> {
    let simulated: Vec<f64> = replicates.iter().flatten().flatten().copied().collect();
    let Axis(own) = Axis::around(
        values
            .iter()
            .copied()
            .chain(bulk(&simulated).filter(|_| values.len() < 10).into_iter().flat_map(|all| [all.start, all.end])),
    )?;
    let (mut range, mut bins) = (
        own.start - 0.1 * (own.end - own.start)..own.end + 0.1 * (own.end - own.start),
        (3 * values.len().isqrt()).clamp(8, 50),
    );
    if is_discrete {
        // Each bin holds as many whole numbers.
        let (first, width) = (range.start.ceil() - 0.5, ((range.end - range.start) / bins as f64).ceil());
        bins = ((range.end.floor() + 0.5 - first) / width).ceil() as usize;
        range = first..first + width * bins as f64;
    }
    let (x, observed) = (Axis::new(range)?, |x: &Axis| counts(values.iter().copied(), &x.0, bins));
    let band = |sets: &Vec<Vec<f64>>| {
        let sets: Vec<Vec<f64>> = sets.iter().map(|set| counts(set.iter().copied(), &x.0, bins)).collect();
        let mut band = Band { low: Vec::new(), fitted: Vec::new(), high: Vec::new() };
        for bin in 0..bins {
            let mut heights: Vec<f64> = sets.iter().map(|set| set[bin]).collect();
            heights.sort_unstable_by(f64::total_cmp);
            band.low.push(heights[heights.len() / 20]);
            band.high.push(heights[heights.len() * 19 / 20]);
            band.fitted.push(heights.iter().sum::<f64>() / heights.len() as f64);
        }
        band
    };
    let (bands, observed): (Vec<Band>, _) = (replicates.iter().map(band).collect(), observed(&x));
    let tallest = bands.iter().flat_map(|band| &band.high).chain(&observed).fold(1.0, |most: f64, &one| most.max(one));
    let plot = |(one, band): (usize, &Band)| {
        let mut plot = Plot::new(x.clone(), Axis(0.0..1.04 * tallest)).with_x_ticks(LETTERS).with_y_ticks(5);
        plot.area(
            "band",
            Ink::Data,
            [(x.0.start, 0.0)].into_iter().chain(steps(&x, &observed)).chain([(x.0.end, 0.0)]),
        );
        plot.area("band", Ink::Explanation(one), steps(&x, &band.low).chain(steps(&x, &band.high).rev()));
        plot.line(Ink::Explanation(one), steps(&x, &band.fitted));
        plot.dots(Ink::Data, values.iter().map(|&value| (value, 0.02 * tallest)));
        (caption(one, bands.len()), plot.finish(190))
    };
    page.figures("wide", bands.iter().enumerate().map(plot));
    let ratio = |bin: usize| {
        let nearest = bands[1..].iter().map(|rival| (rival.fitted[bin].sqrt() - bands[0].fitted[bin].sqrt()).abs());
        nearest.fold(f64::NAN, f64::min)
    };
    let bin = (0..bins).filter(|_| bands.len() > 1).max_by(|&one, &other| ratio(one).total_cmp(&ratio(other)))?;
    let width = (x.0.end - x.0.start) / bins as f64;
    let place = on_scale(x.0.start + (bin as f64 + 0.5) * width, 10.0 * width);
    page.note(&format!("The explanations differ most in how often they expect a value near {place}."));
    Some(())
}
