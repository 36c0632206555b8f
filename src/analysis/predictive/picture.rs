//! The figures behind the pictures of a fit: the data, beside what each explanation expects of them.
//!
//! Where the expected value follows one column of the data, it is traced along that column, between the rows too, since
//! that is where explanations that fit alike part; and folded on any period that the model seeks. Otherwise each row has its own interval, or, if all rows are expected
//! alike, the data are set beside replicates of them.

use jams_engine::math::statistics::mean_and_variance;
use jams_engine::random::stream;
use rayon::prelude::*;

use super::cycles::{Cycle, cycles};
use crate::graph::{NodeId, Op};
use crate::languages::lower::{Observation, RowGenerator};
use crate::languages::model::{Replay, RowValues, Rows};

const MOST_PICTURES: usize = 4;
/// Of more rows than this, an evenly spaced sample is shown.
const MOST_ROWS: usize = 600;
/// The points of a curve: one for every two pixels of a wide picture.
const GRID: usize = 480;
/// The draws behind a band, whose ends are then good to a sixth of a predictive sd; and those behind a mere look.
const DRAWS: usize = 160;
const FEW_DRAWS: usize = 8;
/// A curve is drawn if all else in the data moves the expected value by less than this share of what its column does.
const LESSER_EFFECT: f64 = 0.2;
/// The groups that get a panel each.
const MOST_PANELS: usize = 12;
/// A curve that turns more often than this has too few points to a wave, so a shorter stretch is shown.
const MOST_TURNS: usize = GRID / 10;

/// A normal's 5% and 95% points lie this many standard deviations apart.
const SDS_IN_BAND: f64 = 3.29;
/// The periods of one model that the data are folded on.
const MOST_FOLDS: usize = 3;
/// A curve repeats if a period later it differs by less than this share of its own spread.
const REPEATS: f64 = 1e-3;

pub enum Picture {
    /// Curves along a column, with a panel for each group. They may cover only a stretch of it.
    Curves { observed: String, column: String, panels: Vec<Panel>, groups: usize, is_stretch: bool },
    /// The data folded on one of the model's periods, as each explanation has it.
    Folded { observed: String, column: String, folds: Vec<Fold>, rows: usize },
    /// Where in all of a column the explanations differ most, and by how many standard deviations, if no curves show it.
    Parting { column: String, place: f64, gap: f64, span: f64 },
    /// An interval for each row, placed by a column, or else by the first explanation's fitted value.
    Intervals { observed: String, column: Option<String>, panel: Panel, rows: usize },
    /// The values, and for each explanation sets of as many that it simulates.
    Replicates { observed: String, values: Vec<f64>, replicates: Vec<Vec<Vec<f64>>>, is_discrete: bool, rows: usize },
}

pub struct Fold {
    pub period: f64,
    /// Its places are phases, from 0 to 1.
    pub panel: Panel,
    /// Whether what the model owes to anything but this period has been taken out of the data.
    pub is_adjusted: bool,
}

pub struct Panel {
    pub group: Option<String>,
    pub data: Vec<(f64, f64)>,
    /// Where the bands have their values.
    pub places: Vec<f64>,
    /// One for each explanation.
    pub bands: Vec<Band>,
}

/// The fitted value, and the 5% and 95% points of a new observation, at each place.
pub struct Band {
    pub low: Vec<f64>,
    pub fitted: Vec<f64>,
    pub high: Vec<f64>,
}

impl Panel {
    /// The gap and the place at which the first explanation is furthest from its nearest rival.
    pub fn parting(&self) -> Option<(f64, f64)> {
        let (first, rivals) = self.bands.split_first().filter(|(_, rivals)| !rivals.is_empty())?;
        let gap = |at: usize, rival: &Band| {
            let width = (first.high[at] - first.low[at]).midpoint(rival.high[at] - rival.low[at]);
            (first.fitted[at] - rival.fitted[at]).abs() * SDS_IN_BAND / width
        };
        let gaps =
            (0..self.places.len()).map(|at| rivals.iter().map(|rival| gap(at, rival)).fold(f64::INFINITY, f64::min));
        gaps.zip(self.places.iter().copied())
            .filter(|(gap, _)| gap.is_normal())
            .max_by(|one, other| one.0.total_cmp(&other.0))
    }
}

/// One statement's rows, ready to be drawn from.
#[derive(Clone)]
struct Subject<'a> {
    replay: &'a Replay,
    observation: &'a Observation,
    generator: &'a RowGenerator,
    roots: Vec<NodeId>,
    /// The draws of each explanation.
    explanations: &'a [Vec<&'a [f64]>],
    all_rows: Vec<u32>,
    /// The only nodes that see a column replaced, unless all do.
    within: Vec<NodeId>,
}

/// Data with an element for each row.
struct Column<'a> {
    name: &'a str,
    node: NodeId,
    labels: Option<&'a [String]>,
}

pub fn pictures(replay: &Replay, explanations: &[Vec<&[f64]>]) -> Vec<Picture> {
    let subjects = replay.built.observations.iter().filter_map(|observation| {
        let generator = observation.row_generator.as_ref()?;
        let roots = generator.arguments.iter().map(|(node, _)| *node).collect();
        let all_rows = observation.rows(&replay.arena);
        (all_rows.len() > 1).then_some(Subject {
            replay,
            observation,
            generator,
            roots,
            explanations,
            all_rows,
            within: Vec::new(),
        })
    });
    subjects
        .take(if explanations.is_empty() { 0 } else { MOST_PICTURES })
        .flat_map(|subject| subject.pictures())
        .collect()
}

impl Subject<'_> {
    fn pictures(&self) -> Vec<Picture> {
        let (rows, observed) = (spaced(&self.all_rows, MOST_ROWS), self.observation.text.clone());
        if self.roots.iter().all(|&root| self.replay.arena[root].len == 1) {
            let replicates =
                self.explanations.iter().map(|draws| self.simulate(&rows, None, &spaced(draws, DRAWS), false));
            let (values, is_discrete) = (self.pick(self.observation.value, &rows), self.observation.is_discrete);
            return vec![Picture::Replicates {
                observed,
                values,
                replicates: replicates.collect(),
                is_discrete,
                rows: self.all_rows.len(),
            }];
        }
        let (columns, factor) = self.columns(&rows);
        let look = self.look(&rows, None);
        let effect = |column: &&Column| {
            spread(&self.look(&vec![rows[0]; rows.len()], Some((column.node, &self.pick(column.node, &rows)))))
        };
        let by_row = columns.iter().filter(|column| Rows::reads_by_row(&self.replay.arena, &self.roots, column.node));
        let folded: Vec<_> = by_row.clone().flat_map(|column| self.folded(column, &rows)).take(MOST_FOLDS).collect();
        let best = by_row.map(|column| (effect(&column), column)).max_by(|one, other| one.0.total_cmp(&other.0));
        let best = best.filter(|(effect, _)| *effect > 0.0).map(|(_, column)| column);
        let mut pictures = match best.and_then(|column| Some((column, self.curves(column, factor.as_ref())?))) {
            Some((_, whole @ Picture::Curves { is_stretch: false, .. })) => {
                return [whole].into_iter().chain(folded).collect();
            }
            Some((column, stretch)) => {
                let shown = if folded.is_empty() { vec![stretch] } else { folded };
                shown.into_iter().chain(self.parting(column, &rows)).collect()
            }
            None => folded,
        };
        let is_alone =
            |column: &&Column| pictures.is_empty() && columns.len() == 1 && factor.is_none() && column.labels.is_none();
        let column = columns.first().filter(is_alone);
        let bands = self.bands(&rows, None);
        let is_sequence = column.is_none() && (best.is_none() || spread(&look) == 0.0);
        let (column, places) = match column {
            Some(column) => (Some(column.name.to_owned()), self.pick(column.node, &rows)),
            None if is_sequence && !self.has_many_predictors() => {
                (Some("row".to_owned()), rows.iter().map(|&row| f64::from(row + 1)).collect())
            }
            None => (None, bands[0].fitted.clone()),
        };
        let data = places.iter().copied().zip(self.pick(self.observation.value, &rows)).collect();
        pictures.push(Picture::Intervals {
            observed,
            column,
            panel: Panel { group: None, data, places, bands },
            rows: self.all_rows.len(),
        });
        pictures
    }

    fn has_many_predictors(&self) -> bool {
        let (arena, count) = (&self.replay.arena, self.observation.count);
        let read = arena.order(&self.roots, |_| false);
        self.replay
            .replayed
            .data
            .iter()
            .any(|(_, data, node)| data.shape.len() > 1 && data.shape[0] == count && read.contains(node))
    }

    /// The columns that the distribution reads, and the one with the fewest groups that it picks effects by.
    fn columns(&self, rows: &[u32]) -> (Vec<Column<'_>>, Option<Column<'_>>) {
        let (arena, count) = (&self.replay.arena, self.observation.count);
        let read = arena.order(&self.roots, |node| arena[node].len == 1 && arena[node].known);
        let data = self
            .replay
            .replayed
            .data
            .iter()
            .filter(|(symbol, data, _)| data.shape == [count] && Some(*symbol) != self.observation.source);
        let columns = data.map(|(_, data, node)| {
            let levels = self.replay.data.get(&data.name).and_then(|array| array.levels.as_ref());
            Column { name: &data.name, node: *node, labels: levels.map(|levels| levels.labels()) }
        });
        let is_subscript = |column: &Column| {
            let values = arena.values(column.node);
            read.iter().any(|&node| match arena[node].op {
                Op::Gather(index) if arena[node].len == count && 2 * arena[arena[node].arguments[0]].len <= count => {
                    rows.iter().all(|&row| (arena.position(index, row as usize) + 1) as f64 == values[row as usize])
                }
                _ => false,
            })
        };
        let columns = columns.filter(|column| read.contains(&column.node) || is_subscript(column));
        let (factors, numbers): (Vec<_>, Vec<_>) =
            columns.partition(|column| column.labels.is_some() || is_subscript(column));
        (
            numbers,
            factors.into_iter().min_by_key(|factor| arena.values(factor.node).iter().map(|&level| level as u64).max()),
        )
    }

    /// Gives nothing if other data matter too much for a curve to be what each row expects.
    fn curves(&self, column: &Column, factor: Option<&Column>) -> Option<Picture> {
        let mut groups = std::collections::BTreeMap::<usize, Vec<u32>>::new();
        let levels = factor.map(|factor| self.replay.arena.values(factor.node));
        let level = |row: u32| levels.as_ref().map_or(0, |levels| levels[row as usize] as usize);
        self.all_rows.iter().for_each(|&row| groups.entry(level(row)).or_default().push(row));
        let shown = groups.len().min(MOST_PANELS);
        let places = self.pick(column.node, &spaced(&self.all_rows, MOST_ROWS));
        let (mut range, mut is_stretch) = (ends(&places), false);
        let (first, points) = (groups.values().next()?[0], (GRID / shown.min(4)).max(2));
        let turns_too_often = |range, draws: &[&[f64]]| {
            // Discrete values jump about in any one draw, so only the mean of many shows the curve.
            let draws = spaced(draws, if self.observation.is_discrete { DRAWS } else { 1 });
            let band = self.band(&vec![first; GRID], Some((column.node, &grid(range, GRID))), &draws);
            turns(&band.fitted) > MOST_TURNS / shown.min(4)
        };
        while self.explanations.iter().any(|draws| turns_too_often(range, draws)) {
            (range, is_stretch) = (fullest_half(&places, range)?, true);
        }
        let panel = |(&level, rows): (&usize, &Vec<u32>)| {
            let rows = spaced(rows, 2 * MOST_ROWS / shown.max(2));
            let (along, typical) = (self.pick(column.node, &rows), vec![self.typical(&rows); rows.len()]);
            let (own, traced) = (self.look(&rows, None), self.look(&typical, Some((column.node, &along))));
            let data = along
                .into_iter()
                .zip(self.pick(self.observation.value, &rows))
                .filter(|(x, _)| (range.0..=range.1).contains(x));
            let places = grid(range, points);
            let bands = self.bands(&vec![typical[0]; points], Some((column.node, &places)));
            let width =
                if self.observation.is_discrete { 0.0 } else { bands[0].high[points / 2] - bands[0].low[points / 2] };
            let others = spread(&own.iter().zip(&traced).map(|(own, traced)| own - traced).collect::<Vec<_>>());
            let group = factor.map(|factor| match factor.labels {
                Some(labels) => labels[level - 1].clone(),
                None => format!("{} = {level}", factor.name),
            });
            (others <= LESSER_EFFECT * spread(&traced).max(width)).then(|| Panel {
                group,
                data: data.collect(),
                places,
                bands,
            })
        };
        let mut panels: Vec<Panel> = groups.iter().take(shown).map(panel).collect::<Option<_>>()?;
        panels.retain(|panel| !panel.data.is_empty());
        Some(Picture::Curves {
            observed: self.observation.text.clone(),
            column: column.name.to_owned(),
            panels,
            groups: groups.len(),
            is_stretch,
        })
    }

    fn parting(&self, column: &Column, rows: &[u32]) -> Option<Picture> {
        let (low, high) = Some(ends(&self.pick(column.node, rows))).filter(|_| self.explanations.len() > 1)?;
        let places = grid((low, high), GRID);
        let bands = self.bands(&vec![self.typical(rows); GRID], Some((column.node, &places)));
        let (gap, place) = Panel { group: None, data: Vec::new(), places, bands }.parting()?;
        Some(Picture::Parting { column: column.name.to_owned(), place, gap, span: high - low })
    }

    /// A picture for each period along the column.
    fn folded(&self, column: &Column, rows: &[u32]) -> Vec<Picture> {
        let (draws, along) = (&self.explanations[0], self.pick(column.node, rows));
        let found =
            cycles(self.replay, &self.roots, (column.node, ends(&along), rows[0]), [draws[0], draws[draws.len() / 2]]);
        let picture = |cycle: &Cycle| {
            // If the whole model does not repeat, as with a trend or a second planet, this wave alone is moved.
            let mut ways = [self.clone(), Self { within: cycle.arguments.clone(), ..self.clone() }].into_iter();
            let subject = ways.find(|subject| subject.repeats(column, cycle, rows[0], along[0]))?;
            let folds = self.explanations.iter().map(|draws| subject.fold(column, cycle, rows, draws));
            let (observed, column) = (self.observation.text.clone(), column.name.to_owned());
            Some(Picture::Folded { observed, column, folds: folds.collect::<Option<_>>()?, rows: self.all_rows.len() })
        };
        found.iter().filter_map(picture).take(MOST_FOLDS).collect()
    }

    /// Whether the arguments of the distribution come round again after the cycle's period.
    fn repeats(&self, column: &Column, cycle: &Cycle, row: u32, start: f64) -> bool {
        let (draw, points) = (self.explanations[0][0], GRID / 2);
        let Some(period) = cycle.period(self.replay, draw) else { return false };
        let places: Vec<f64> =
            (0..2 * points).map(|point| start + period * (point as f64 + 0.5) / points as f64).collect();
        let (plan, mut values) =
            (self.plan(&vec![row; places.len()], Some((column.node, &places))), RowValues::default());
        plan.evaluate(&self.replay.at(&plan.wholes, draw, &mut self.replay.given()), &mut values);
        (0..self.roots.len()).all(|root| {
            let curve: Vec<f64> = (0..places.len()).map(|place| plan.get(&values, root, place)).collect();
            (0..points).all(|point| (curve[point] - curve[point + points]).abs() <= REPEATS * spread(&curve))
        })
    }

    /// The curve is that of a cycle amid the data, where the draws agree best on its phase.
    fn fold(&self, column: &Column, cycle: &Cycle, rows: &[u32], draws: &[&[f64]]) -> Option<Fold> {
        let (draws, along, typical) = (spaced(draws, DRAWS), self.pick(column.node, rows), self.typical(rows));
        let period = median(draws.iter().filter_map(|draw| cycle.period(self.replay, draw)).collect())?;
        let start = median(along.clone())? - period / 2.0;
        let traced = |places: &[f64]| self.band(&vec![typical; places.len()], Some((column.node, places)), &draws);
        let band = traced(&grid((start, start + period), GRID / 2));
        let rest = self
            .band(rows, None, &draws)
            .fitted
            .into_iter()
            .zip(traced(&along).fitted)
            .map(|(own, traced)| own - traced);
        let (rest, width) = (rest.collect::<Vec<_>>(), band.high[0] - band.low[0]);
        let is_adjusted = !self.observation.is_discrete && rest.iter().any(|rest| rest.abs() > LESSER_EFFECT * width);
        let values = self.pick(self.observation.value, rows).into_iter().zip(rest);
        let values = values.map(|(value, rest)| if is_adjusted { value - rest } else { value });
        let data = along.iter().map(|place| ((place - start) / period).rem_euclid(1.0)).zip(values).collect();
        Some(Fold {
            period,
            panel: Panel { group: None, data, places: grid((0.0, 1.0), GRID / 2), bands: vec![band] },
            is_adjusted,
        })
    }

    fn plan(&self, rows: &[u32], replaced: Option<(NodeId, &[f64])>) -> Rows {
        Rows::replaced_within(&self.replay.arena, &self.roots, rows, replaced, &self.within)
    }

    /// The row whose interval is of middling width, so that a band is not that of the best or worst measurement.
    fn typical(&self, rows: &[u32]) -> u32 {
        let band = self.band(rows, None, &spaced(&self.explanations[0], FEW_DRAWS));
        let mut order: Vec<usize> = (0..rows.len()).collect();
        order.sort_by(|&one, &other| (band.high[one] - band.low[one]).total_cmp(&(band.high[other] - band.low[other])));
        rows[order[rows.len() / 2]]
    }

    /// Rough fitted values of the first explanation.
    fn look(&self, rows: &[u32], replaced: Option<(NodeId, &[f64])>) -> Vec<f64> {
        let draws = if self.observation.is_discrete { DRAWS } else { FEW_DRAWS };
        self.band(rows, replaced, &spaced(&self.explanations[0], draws)).fitted
    }

    fn bands(&self, rows: &[u32], replaced: Option<(NodeId, &[f64])>) -> Vec<Band> {
        self.explanations.iter().map(|draws| self.band(rows, replaced, &spaced(draws, DRAWS))).collect()
    }

    /// The fitted value is the mean of counts, whose median moves in steps, and otherwise the median, which any tail has.
    fn band(&self, rows: &[u32], replaced: Option<(NodeId, &[f64])>, draws: &[&[f64]]) -> Band {
        let simulated = self.simulate(rows, replaced, draws, true);
        let mut band = Band { low: Vec::new(), fitted: Vec::new(), high: Vec::new() };
        for row in 0..rows.len() {
            let mut values: Vec<f64> = simulated.iter().map(|draw| draw[row]).filter(|value| !value.is_nan()).collect();
            values.sort_unstable_by(f64::total_cmp);
            let at = |share: f64| values.get((share * values.len() as f64) as usize).copied().unwrap_or(f64::NAN);
            band.low.push(at(0.05));
            band.high.push(at(0.95));
            band.fitted.push(if self.observation.is_discrete {
                values.iter().sum::<f64>() / values.len() as f64
            } else {
                at(0.5)
            });
        }
        band
    }

    /// A value for each row at each draw. With `shares_noise` all rows use the same random numbers, so a band is smooth.
    fn simulate(
        &self,
        rows: &[u32],
        replaced: Option<(NodeId, &[f64])>,
        draws: &[&[f64]],
        shares_noise: bool,
    ) -> Vec<Vec<f64>> {
        let (replay, plan) = (self.replay, self.plan(rows, replaced));
        let one_draw = |(given, values): &mut (Vec<f64>, RowValues), (number, draw): (usize, &&[f64])| {
            plan.evaluate(&replay.at(&plan.wholes, draw, given), values);
            let first = stream(0, "picture", number as u64);
            let mut rng = first.clone();
            let one_row = |row: usize| {
                let slots = self.generator.arguments.iter().enumerate();
                slots.for_each(|(root, &(_, slot))| given[slot] = plan.get(values, root, row));
                if shares_noise {
                    rng = first.clone();
                }
                replay.drawing(given, &mut rng).draw(&self.generator.generator, 1)[0]
            };
            (0..rows.len()).map(one_row).collect()
        };
        draws.par_iter().enumerate().map_init(|| (replay.given(), RowValues::default()), one_draw).collect()
    }

    fn pick(&self, node: NodeId, rows: &[u32]) -> Vec<f64> {
        let values = self.replay.arena.values(node);
        rows.iter().map(|&row| values[row as usize % values.len()]).collect()
    }
}

/// At most `most` items, evenly spaced.
fn spaced<T: Copy>(items: &[T], most: usize) -> Vec<T> {
    let count = items.len().min(most);
    (0..count).map(|place| items[place * items.len() / count]).collect()
}

fn spread(values: &[f64]) -> f64 {
    if values.iter().all(|value| *value == values[0]) { 0.0 } else { mean_and_variance(values).1.sqrt().max(0.0) }
}

fn median(mut values: Vec<f64>) -> Option<f64> {
    values.sort_unstable_by(f64::total_cmp);
    values.get(values.len() / 2).copied()
}

fn ends(values: &[f64]) -> (f64, f64) {
    values.iter().fold((f64::NAN, f64::NAN), |(least, greatest), &value| (least.min(value), greatest.max(value)))
}

fn grid((low, high): (f64, f64), points: usize) -> Vec<f64> {
    (0..points).map(|point| low + (high - low) * point as f64 / (points - 1) as f64).collect()
}

/// How often a curve crosses the middle of its range, and so about how often it turns.
fn turns(values: &[f64]) -> usize {
    let (least, greatest) = ends(values);
    values
        .windows(2)
        .filter(|pair| (pair[0] < least.midpoint(greatest)) != (pair[1] < least.midpoint(greatest)))
        .count()
}

/// The half of a range that holds the most places, if that is more than a few.
fn fullest_half(places: &[f64], (low, high): (f64, f64)) -> Option<(f64, f64)> {
    let half = (high - low) / 2.0;
    let starts = places.iter().filter(|place| (low..=high).contains(place)).map(|place| place.min(high - half));
    let count = |start: &f64| places.iter().filter(|place| (*start..=start + half).contains(place)).count();
    starts.max_by_key(count).filter(|start| count(start) > 3).map(|start| (start, start + half))
}
