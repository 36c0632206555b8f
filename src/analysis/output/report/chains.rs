//! Pictures of how well the run went: rank plots, traces, jumps, and the course of the search.

use jams_engine::posterior::ChainView;

use super::axis::Axis;
use super::markup::Html;
use super::page::Page;
use super::plot::{COLOURS, Ink, Plot, steps};
use crate::analysis::output::Posterior;
use crate::analysis::output::histogram::{bulk, counts};
use crate::analysis::output::numbers::{UNDEFINED, decimals};
use crate::analysis::output::summary::parameters::around_mean;
use crate::analysis::output::summary::sentences;
use crate::analysis::output::table::{Align, Table};

/// The numbers that get a rank plot and a trace, and the chains and draws in each.
const NUMBERS: usize = 4;
const MOST_CHAINS: usize = 8;
const DOTS: usize = 900;
const RANK_BINS: usize = 20;
const JUMP_ROWS: usize = 12;

pub fn mixing(page: &mut Page, fit: &Posterior) {
    let rows = &fit.summary.parameters;
    let mut slowest: Vec<(f64, usize)> =
        rows.iter().zip(0..).filter_map(|(row, element)| Some((row.ess_bulk?, element))).collect();
    slowest.sort_by(|one, other| one.0.total_cmp(&other.0));
    let lengths: Vec<usize> = fit.record.chains().iter().map(ChainView::len).collect();
    let (explanations, mut figures) = (fit.explanations_of_draws(), Vec::new());
    for &(_, element) in slowest.iter().take(NUMBERS) {
        let heaviest = fit.summary.explanations.first().and_then(|explanation| explanation.parameters.get(element));
        let values = around_mean(fit, element, heaviest.and_then(|row| row.circular), fit.aligned_column(element));
        let name = fit.caption(element);
        figures.extend((lengths.len() > 1).then(|| (format!("{name}: ranks"), ranks(&values, &lengths))));
        figures.extend(trace(&values, &explanations, &lengths).map(|plot| (format!("{name}: trace"), plot)));
    }
    if !figures.is_empty() {
        page.section(
            "Rank plots and traces",
            "For the numbers with the least effective sample size. Each chain's ranks among all draws should be level, \
             and the chains' traces, side by side, should look alike.",
        );
        page.figures("wide", figures);
    }
}

/// A histogram for each chain (Vehtari et al. 2021). Equal values are spread over the ranks that they share.
fn ranks(values: &[f64], lengths: &[usize]) -> Html {
    let mut sorted = values.to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let rank = |(draw, value): (usize, &f64)| {
        let (below, up_to) = (sorted.partition_point(|one| one < value), sorted.partition_point(|one| one <= value));
        // Multiples of the golden ratio fill an interval evenly.
        below as f64 + (up_to - below) as f64 * (draw as f64 * 0.618_033_988_749_895).fract()
    };
    let (x, shown) = (Axis(0.0..values.len() as f64), lengths.len().min(MOST_CHAINS));
    let (mut plot, mut ranks) = (Plot::new(x.clone(), Axis(0.0..shown as f64)), values.iter().enumerate().map(rank));
    for (chain, &length) in lengths[..shown].iter().enumerate() {
        let floor = (shown - 1 - chain) as f64;
        let heights = counts(ranks.by_ref().take(length), &x.0, RANK_BINS);
        let tops: Vec<f64> =
            heights.iter().map(|count| floor + (0.5 * count * RANK_BINS as f64 / length as f64).min(0.97)).collect();
        plot.area("solid", Ink::Guide, [(0.0, floor)].into_iter().chain(steps(&x, &tops)).chain([(x.0.end, floor)]));
        plot.segments("dashed", Ink::Data, [[(0.0, floor + 0.5), (x.0.end, floor + 0.5)]]);
    }
    plot.with_rows((0..shown).map(|chain| ((shown - chain) as f64 - 0.6, format!("chain {}", chain + 1)))).finish(110)
}

fn trace(values: &[f64], explanations: &[usize], lengths: &[usize]) -> Option<Html> {
    let range = bulk(values)?;
    let mut plot = Plot::new(Axis(0.0..values.len() as f64), Axis::around([range.start, range.end])?).with_y_ticks(4);
    (1..lengths.len().min(4 * MOST_CHAINS))
        .for_each(|chain| plot.vertical(lengths[..chain].iter().sum::<usize>() as f64));
    for colour in 0..=COLOURS {
        // An odd stride cannot fall in step with a chain that alternates between two modes.
        let draws = (0..values.len()).step_by(values.len().div_ceil(DOTS) | 1);
        let own = draws.filter(|&draw| explanations[draw].min(COLOURS) == colour);
        plot.dots(Ink::Explanation(colour), own.map(|draw| (draw as f64, values[draw])));
    }
    Some(plot.finish(110))
}

/// Jumps between the explanations that have weight.
pub fn jumps(page: &mut Page, fit: &Posterior) {
    let shown = &fit.weighty()[..fit.weighty().len().min(JUMP_ROWS)];
    let mut explanation_of = vec![None; fit.summary.modes.len()];
    shown
        .iter()
        .enumerate()
        .for_each(|(number, one)| one.modes.iter().for_each(|&mode| explanation_of[mode] = Some(number)));
    let mut counts = vec![vec![(0, 0); shown.len()]; shown.len()];
    for jumps in &fit.summary.jumps {
        if let Some((from, to)) =
            explanation_of[jumps.from].zip(explanation_of[jumps.to]).filter(|(from, to)| from != to)
        {
            counts[from][to] = (counts[from][to].0 + jumps.tried, counts[from][to].1 + jumps.accepted);
        }
    }
    if counts.iter().flatten().all(|(tried, _)| *tried == 0) {
        return;
    }
    let share = |from: usize, to: usize| {
        Some(counts[from][to]).filter(|(tried, _)| *tried > 0).map(|(tried, accepted)| accepted as f64 / tried as f64)
    };
    let mut table = Table::default();
    table.push("from", Align::Right, (1..=shown.len()).map(|number| number.to_string()));
    for to in 0..shown.len() {
        let cells =
            (0..shown.len()).map(|from| share(from, to).map_or(UNDEFINED.to_owned(), |share| decimals(share, 2)));
        table.push(&format!("to {}", to + 1), Align::Right, cells);
    }
    page.section("Jumps", "The share of jumps from one explanation to another that were accepted.");
    page.table(&table, &[], |row, column| share(row, column.checked_sub(1)?));
}

/// The count of modes against the count of starts, if it ever rose above one.
pub fn search(page: &mut Page, fit: &Posterior) {
    let search = &fit.summary.search;
    page.section("Search", sentences::search_of(&fit.summary).trim_start_matches("search: "));
    let Some(most) = search.history.iter().map(|&(_, count)| count).max().filter(|&most| most > 1) else { return };
    let mut line = vec![(0.0, 0.0)];
    for &(start, count) in &search.history {
        line.extend([(start as f64, line[line.len() - 1].1), (start as f64, count as f64)]);
    }
    line.push((search.starts as f64, line[line.len() - 1].1));
    let mut plot = Plot::new(Axis(0.0..search.starts.max(1) as f64), Axis(0.0..1.1 * most as f64));
    plot.line(Ink::Data, line);
    page.figures(
        "wide",
        [(
            "modes found, by optimiser starts".to_owned(),
            plot.with_x_ticks(40).with_y_ticks((most + 1).min(5)).finish(100),
        )],
    );
}
