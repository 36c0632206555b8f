//! Who is grouped with whom: for each pair in an array of labels, the chance that they share one. No relabelling changes that.

use std::ops::Range;

use jams_engine::target::Variable;

use super::axis::Axis;
use super::markup::Html;
use super::page::Page;
use super::plot::{Ink, Plot};
use crate::analysis::output::Posterior;
use crate::analysis::output::summary::indicators::{aligned_draws, discrete_arrays};

/// Labels run from 1 to this at most.
const MOST_LABELS: f64 = 64.0;
/// A picture has so many members at most, evenly spaced, and names them if they are few. It reads so many draws.
const MOST_MEMBERS: usize = 60;
const MOST_NAMED: usize = 40;
const DRAWS: usize = 500;
const MOST_PICTURES: usize = 4;
/// A square is shaded once more for each of these that its chance exceeds.
const SHADES: [f64; 5] = [0.1, 0.3, 0.5, 0.7, 0.9];
const HEIGHT: usize = 480;

pub fn section(page: &mut Page, fit: &Posterior) {
    let all = aligned_draws(fit);
    let draws: Vec<&[f64]> = all.iter().copied().step_by(all.len().div_ceil(DRAWS).max(1)).collect();
    let are_labels = |places: &Range<usize>| {
        let mut values = draws.iter().flat_map(|draw| &draw[places.clone()]);
        values.clone().all(|value| (1.0..=MOST_LABELS).contains(value)) && values.any(|&value| value > 1.0)
    };
    let arrays = discrete_arrays(fit).filter(|(_, places)| are_labels(places)).take(MOST_PICTURES);
    let figures: Vec<_> =
        arrays.map(|(variable, places)| (variable.name.clone(), picture(variable, places, &draws))).collect();
    if !figures.is_empty() {
        let note = "The darker a square, the likelier its row and its column have the same value. Both are in the same \
                    order, from the top left, by likeliest value.";
        page.section("Who is grouped with whom", note);
        page.figures("wide", figures);
    }
}

fn picture(variable: &Variable, places: Range<usize>, draws: &[&[f64]]) -> Html {
    let usual = |place: usize| {
        let mut counts = [0_usize; MOST_LABELS as usize + 1];
        draws.iter().for_each(|draw| counts[draw[place] as usize] += 1);
        (0..counts.len()).map(|label| (label, std::cmp::Reverse(counts[label]))).min_by_key(|(_, count)| *count)
    };
    let mut members: Vec<usize> = places.clone().step_by(places.len().div_ceil(MOST_MEMBERS)).collect();
    members.sort_by_cached_key(|&place| usual(place));
    let side = members.len() as f64;
    let together =
        |a: usize, b: usize| draws.iter().filter(|draw| draw[a] == draw[b]).count() as f64 / draws.len() as f64;
    let chances: Vec<Vec<f64>> = members.iter().map(|&a| members.iter().map(|&b| together(a, b)).collect()).collect();
    let names = members.iter().zip(0..).filter(|_| members.len() <= MOST_NAMED);
    let names = names.map(|(place, row)| (side - f64::from(row) - 0.5, variable.element_caption(place - places.start)));
    let mut plot = Plot::new(Axis(0.0..side), Axis(0.0..side)).with_rows(names);
    for shade in SHADES {
        // One outline goes along each row and back to its start, and encloses only the runs of squares that are shaded.
        let mut outline = Vec::new();
        for (row, top) in chances.iter().zip((0..).map(|row| side - f64::from(row))) {
            let mut left = 0.0;
            outline.push((0.0, top));
            for run in row.chunk_by(|a, b| (*a > shade) == (*b > shade)) {
                let right = left + run.len() as f64;
                let corners = [(left, top), (left, top - 1.0), (right, top - 1.0), (right, top)];
                outline.extend(corners.into_iter().filter(|_| run[0] > shade));
                left = right;
            }
            outline.push((0.0, top));
        }
        plot.area("band", Ink::Data, outline);
    }
    plot.finish(HEIGHT)
}
