//! What the whole model says about each missing value: whether the density needs it, and where it may lie.

use std::f64::consts::{PI, TAU};

use jams_engine::target::element_name;

use super::liveness::readers;
use crate::graph::Graph;
use crate::languages::lower::built::{Built, GapStatement, GappedData, Tie};
use crate::problem::{Problem, Span};

const LINE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
const NOWHERE: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

pub struct Standing<'a> {
    pub data: &'a GappedData,
    /// Which of that name's gaps it is.
    pub rank: usize,
    /// The statements that have it on their left, each with its row there.
    pub uses: Vec<(&'a GapStatement, usize)>,
    pub tie: Option<&'a Tie>,
    /// Whether it has to stay in the density.
    pub is_unknown: bool,
}

impl Standing<'_> {
    pub fn name(&self) -> String {
        element_name(&self.data.name, &self.data.shape, self.data.positions[self.rank])
    }

    pub fn is_discrete(&self) -> bool {
        let is_whole = self.uses.iter().all(|(statement, _)| statement.is_discrete);
        self.tie.is_none() && (is_whole || (self.data.integer && self.is_unknown))
    }

    /// Its support. Each distribution that always applies cuts it, and of those in branches any may be the one.
    pub fn ends(&self) -> [f64; 2] {
        let (mut certain, mut possible) = (None, NOWHERE);
        for (statement, row) in &self.uses {
            let ends = statement.ends[row % statement.ends.len()];
            if statement.branches.is_empty() && !statement.has_angles {
                certain = Some(overlap(certain.unwrap_or(LINE), ends));
            } else {
                possible = hull(possible, ends);
            }
        }
        if certain.is_none() && self.uses.iter().any(|(statement, _)| statement.has_angles) {
            return one_turn(self.data.ends, self.data.examples.iter().fold(possible, |held, &x| hull(held, [x, x])));
        }
        overlap(certain.unwrap_or(possible), self.data.ends)
    }

    /// The ends of its circle, if it is an angle that may go all the way round.
    pub fn turn(&self) -> Option<[f64; 2]> {
        let [low, high] = self.uses.iter().all(|(statement, _)| statement.has_angles).then(|| self.ends())?;
        ((high - low) as f32 == TAU as f32).then_some([low, high])
    }
}

fn overlap(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].max(b[0]), a[1].min(b[1])]
}

fn hull(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].min(b[0]), a[1].max(b[1])]
}

/// One turn of the circle within `bounds`, or all of those if they are less. It holds `seen` if it can, so that the gaps
/// are on the scale of the known angles.
fn one_turn(bounds: [f64; 2], seen: [f64; 2]) -> [f64; 2] {
    if bounds[1] - bounds[0] <= TAU {
        return bounds;
    }
    let holds = |outer: [f64; 2], inner: [f64; 2]| outer[0] <= inner[0] && inner[1] <= outer[1];
    let middle = Some(seen[0].midpoint(seen[1])).filter(|middle| middle.is_finite()).unwrap_or(0.0);
    let start = (middle - PI).min(bounds[1] - TAU).max(bounds[0]);
    let customary = [[-PI, PI], [0.0, TAU]].into_iter().find(|&turn| holds(bounds, turn) && holds(turn, seen));
    customary.unwrap_or([start, start + TAU])
}

/// One for each gap, through all data in turn.
pub fn standings<'a>(
    graph: &Graph,
    built: &Built,
    all_data: &'a [GappedData],
    statements: &'a [GapStatement],
) -> Result<Vec<Standing<'a>>, Problem> {
    let leaves: Vec<_> = all_data.iter().map(|data| data.leaf).collect();
    let arguments =
        statements.iter().flat_map(|one| one.own.iter().flat_map(|own| &own.reads).map(|&id| (id, one.span)));
    let roots: Vec<_> = built.sites.iter().map(|site| (site.total, site.span)).chain(arguments).collect();
    let by_density = readers(graph, &roots, &leaves);
    let outputs = built.reported.iter().map(|(_, node, span)| (*node, *span));
    let by_outputs =
        readers(graph, &outputs.chain(built.latent.read_by_predictions.iter().copied()).collect::<Vec<_>>(), &leaves);

    let cells = all_data.iter().flat_map(|data| (0..data.positions.len()).map(move |rank| (data, rank)));
    let mut standings: Vec<_> = cells
        .zip(&by_density)
        .map(|((data, rank), reader)| Standing {
            data,
            rank,
            uses: Vec::new(),
            tie: None,
            is_unknown: reader.is_some(),
        })
        .collect();
    for statement in statements {
        for (row, at) in statement.gaps.iter().enumerate() {
            let standing = &mut standings[at.gap as usize];
            // Two densities of one value do not integrate to 1, unless an `if` keeps them apart.
            standing.is_unknown = standing.is_unknown
                || statement.own.is_none()
                || !standing.uses.iter().all(|&other| exclude_each_other(graph, (statement, row), other));
            standing.uses.push((statement, row));
        }
        statement.ties.iter().try_for_each(|tie| bind(&mut standings, tie, statement.span))?;
    }
    for (standing, (in_density, in_outputs)) in standings.iter().zip(by_density.into_iter().zip(by_outputs)) {
        if let Some(reader) = in_density.or(in_outputs).filter(|_| standing.uses.is_empty()) {
            return Err(no_distribution(standing, reader));
        }
    }
    Ok(standings)
}

/// Whether two rows lie in opposite branches of one `if`. In a loop, each step may have a condition of its own.
fn exclude_each_other(graph: &Graph, (a, row): (&GapStatement, usize), (b, other_row): (&GapStatement, usize)) -> bool {
    let is_one_step = a.gaps[row].step == b.gaps[other_row].step;
    a.branches
        .iter()
        .any(|&(holds, taken)| b.branches.contains(&(holds, !taken)) && (is_one_step || graph.term(holds).len() == 1))
}

fn bind<'a>(standings: &mut [Standing<'a>], tie: &'a Tie, statement: Span) -> Result<(), Problem> {
    let gaps = match tie {
        Tie::Fixed(gap, _) | Tie::Mirror(gap, _) => std::slice::from_ref(gap),
        Tie::Shares(gaps, _) => gaps,
    };
    for (at, &gap) in gaps.iter().enumerate() {
        let standing = &mut standings[gap as usize];
        if standing.tie.replace(tie).is_some_and(|earlier| earlier != tie) || gaps[..at].last() == Some(&gap) {
            return Err(Problem::error(format!("`{}` is missing, and has to complete two records", standing.name()))
                .label(statement, "this is one of them")
                .with_help("make the missing values parameters of your own, and build each record from those"));
        }
    }
    Ok(())
}

fn no_distribution(standing: &Standing, reader: Span) -> Problem {
    let data = standing.data;
    let example = if data.integer { "categorical(...)" } else { "normal(...)" };
    Problem::error(format!("`{}` is missing, and has no distribution", standing.name()))
        .label(reader, "it is read here")
        .label(data.span, "declared here")
        .with_help(format!(
            "give it one with `{} ~ {example}`, or pass over it with `if not is_missing(...)`",
            data.name
        ))
}
