//! Autoregressions on a graph whose edges join `a[k]` and `b[k]`: the intrinsic one of Besag, and the proper one.

use std::f64::consts::TAU;
use std::rc::Rc;

use jams_engine::math::partition::Partition;
use rand::RngExt;
use rand_distr::StandardNormal;

use super::drawing::{Drawing, Generator};
use super::law::{Arguments, Definition, Law};
use crate::graph::{Allowance, Pattern, SparseOp, Term};
use crate::languages::value::{Context, Outcome, Shape, Value, mismatch, wrong_shape};
use crate::problem::{Problem, Span};

/// A factor that would fill more than a gigabyte, or take a minute, is no use to a sampler.
const ALLOWANCE: Allowance = Allowance { entries: 100_000_000, multiplications: 1e11 };

pub const ICAR: Definition = Definition {
    name: "icar",
    parameters: &["first ends", "second ends", "scale"],
    discrete: false,
    law: |arguments| Autoregression::law(arguments, None),
};

pub const CAR: Definition = Definition {
    name: "car",
    parameters: &["first ends", "second ends", "correlation", "scale"],
    discrete: false,
    law: |arguments| {
        let correlation = &arguments.values[2];
        arguments.context.require_scalar(correlation, "the correlation of `car`")?;
        let is_inside = correlation.map(|rho| rho.greater(-1.0).unless_certain() * rho.less(1.0).unless_certain());
        arguments.require(&is_inside, correlation, "the correlation of `car` must be between -1 and 1")?;
        Autoregression::law(arguments, Some(correlation.clone()))
    },
};

/// Its precision is (D - ρ W) / σ², where W marks neighbours and D counts them. An intrinsic one has ρ = 1.
struct Autoregression<'g> {
    ends: [Vec<u32>; 2],
    counts: Vec<f64>,
    correlation: Option<Value<'g>>,
    scale: Value<'g>,
    /// The factor of D - ρ W. An intrinsic one's has 1 added at the first region, which holds the level and leaves the
    /// differences as they are.
    pattern: u32,
    factor: Term<'g>,
}

impl<'g> Autoregression<'g> {
    fn law(arguments: &mut Arguments<'_, 'g>, correlation: Option<Value<'g>>) -> Outcome<Rc<dyn Law<'g> + 'g>> {
        let (values, graph) = (arguments.values, arguments.context.graph);
        let scale = arguments.positive_scalar(&values[values.len() - 1], "scale")?;
        let (edges, span) = (edges(arguments)?, values[0].span.to(values[1].span));
        let counts =
            neighbour_counts(&edges, correlation.is_none()).map_err(|problem| problem.label(span, "these edges"))?;
        let too_dense = || Problem::error(format!("the graph of `{}` is too dense to factorise", arguments.name));
        let pattern =
            Pattern::new(counts.len(), &edges, ALLOWANCE).ok_or_else(|| too_dense().label(span, "these edges"))?;
        let [mut diagonal, mut adjacent] = [0; 2].map(|_| vec![0.0; pattern.entries()]);
        (0..).zip(&counts).for_each(|(at, &count)| diagonal[pattern.place((at, at)) as usize] = count);
        edges.iter().for_each(|&edge| adjacent[pattern.place(edge) as usize] = 1.0);
        diagonal[pattern.place((0, 0)) as usize] += f64::from(correlation.is_none());
        let rho = correlation.as_ref().map_or(Ok(graph.number(1.0)), Value::whole)?;
        let pattern = graph.add_pattern(pattern);
        let factor = Term::sparse(SparseOp::Factor, pattern, &[graph.table(diagonal) - rho * graph.table(adjacent)]);
        let ends = <(Vec<_>, Vec<_>)>::from_iter(edges).into();
        Ok(Rc::new(Self { ends, counts, correlation, scale, pattern, factor }))
    }
}

/// Regions count from 0 here. An edge counts once, however often and whichever way round it is listed.
fn edges(arguments: &Arguments<'_, '_>) -> Outcome<Vec<(u32, u32)>> {
    let (Arguments { context, name, values, .. }, mut ends) = (arguments, Vec::new());
    for list in &values[..2] {
        let what = format!("the ends of the edges of `{name}`");
        context.require_known(list, &what, "give the graph as data")?;
        context.require_integers(list, &what)?;
        if !matches!(list.shape[..], [(1..)]) {
            return Err(wrong_shape(list, name, "a vector with one end of each edge"));
        } else if list.shape != values[0].shape {
            return Err(mismatch(&values[0], list).with_help("edge k joins the kth elements of the two").into());
        }
        let regions = list.whole()?.spread(list.size()).integers();
        // With more regions than this, some would have no neighbour.
        if let Some(region) = regions.iter().find(|region| !(1..=2 * list.size() as i64).contains(region)) {
            let problem = Problem::error(format!("the regions of `{name}` are numbered from 1, with none left out"));
            return Err(problem.label(list.span, format!("this has {region}")).into());
        }
        ends.push(regions);
    }
    let ordered = |(&a, &b): (&i64, &i64)| (a.min(b) as u32 - 1, a.max(b) as u32 - 1);
    let mut edges: Vec<_> = ends[0].iter().zip(ends[1].iter()).map(ordered).collect();
    edges.sort_unstable();
    edges.dedup();
    Ok(edges)
}

fn neighbour_counts(edges: &[(u32, u32)], must_be_connected: bool) -> Result<Vec<f64>, Problem> {
    let size = edges.iter().map(|edge| edge.1 as usize + 1).max().unwrap_or(0);
    let (mut counts, mut parts) = (vec![0.0; size], Partition::new(size));
    for (a, b) in edges.iter().map(|&(a, b)| (a as usize, b as usize)) {
        if a == b {
            return Err(
                Problem::error(format!("region {} is its own neighbour", a + 1)).with_help("leave that edge out")
            );
        }
        counts[a] += 1.0;
        counts[b] += 1.0;
        parts.join(a, b);
    }
    if let Some(alone) = counts.iter().position(|&count| count == 0.0) {
        let problem = Problem::error(format!("region {} has no neighbour", alone + 1));
        return Err(problem.with_help("join an island to its nearest region, or give it an effect of its own"));
    } else if let Some(apart) = (0..size).find(|&at| must_be_connected && parts.least(at) > 0) {
        let problem = Problem::error(format!("no path leads from region 1 to region {}", apart + 1));
        return Err(
            problem.with_help("`icar` needs a connected graph: join its parts, give each a parameter, or use `car`")
        );
    }
    Ok(counts)
}

impl<'g> Law<'g> for Autoregression<'g> {
    fn rank(&self) -> usize {
        1
    }

    fn shape(&self) -> Shape {
        [self.counts.len()][..].into()
    }

    fn is_intrinsic(&self) -> bool {
        self.correlation.is_none()
    }

    fn log_density(&self, context: &Context<'g>, x: &Value<'g>) -> Outcome<Value<'g>> {
        let (graph, size, count) = (context.graph, self.counts.len(), self.ends[0].len());
        if x.width() != size {
            let problem = Problem::error(format!("the graph has {size} regions")).label(x.span, x.described());
            return Err(problem.with_help("each element is a region, and each region needs a neighbour").into());
        }
        let shape = [x.rows_shape(), &[count]].concat();
        let end = |ends: &[u32]| x.take_each(&shape, |at| at / count * size + ends[at % count] as usize);
        let mut squares = end(&self.ends[0])?.zip(&end(&self.ends[1])?, |a, b| (a - b).square())?.row_sums();
        let diagonal = graph.arena().pattern(self.pattern).diagonal().to_vec();
        let (mut log_root, mut rank) = (0.5 * self.factor.gather(&diagonal).ln().sum_of(size), size as f64);
        match &self.correlation {
            Some(rho) => {
                let counts = Value::packed(&[size], graph.table(self.counts.clone()), x.span);
                let own = x.zip(&counts, |x, count| count * x.square())?.row_sums();
                squares = Value::combine(&[&squares, &own, rho], |t| t[2] * t[0] + (1.0 - t[2]) * t[1])?;
            }
            // The factor counts the spanning trees. The density is over all but the last element, as `sum_to_zero` has it.
            None => (log_root, rank) = (log_root + rank.ln(), rank - 1.0),
        }
        squares.zip(&self.scale, |squares, scale| {
            log_root - 0.5 * squares / scale.square() - rank * (scale.ln() + 0.5 * TAU.ln())
        })
    }

    fn generator(&self, _: &[usize], _: Span) -> Outcome<Option<Generator>> {
        let (nodes, pattern, is_intrinsic) =
            ([self.factor.id, self.scale.whole()?.id], self.pattern, self.is_intrinsic());
        Ok(Some(Box::new(move |drawing: &mut Drawing, len| {
            let (values, pattern) = (drawing.values(&nodes), drawing.arena.pattern(pattern));
            let (factor, scale, mut draws) = (&values[0][..], values[1][0], Vec::with_capacity(len));
            let (solve, mut field) = (SparseOp::Solve { transposed: true }, vec![0.0; pattern.size()]);
            while draws.len() < len {
                let score = |&pivot: &u32| drawing.rng.sample::<f64, _>(StandardNormal) / factor[pivot as usize].sqrt();
                let white: Vec<_> = pattern.diagonal().iter().map(score).collect();
                solve.apply(pattern, [factor, &white], &mut field, &mut vec![0.0; solve.scratch_len(pattern)]);
                let level = if is_intrinsic { field.iter().sum::<f64>() / field.len() as f64 } else { 0.0 };
                draws.extend(pattern.steps.iter().map(|&step| scale * (field[step as usize] - level)));
            }
            draws
        })))
    }
}
