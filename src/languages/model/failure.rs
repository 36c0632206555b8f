//! Tells a point where the arithmetic failed from one where the density is zero, and says where it failed.

use jams_engine::random::stream;
use jams_engine::target::Target;
use num_dual::Dual64;
use rustc_hash::FxHashMap;

use crate::graph::eval::Workspace;
use crate::graph::{Arena, NodeId, Point, Unsolved, evaluate};
use crate::languages::lower::Built;
use crate::problem::{Source, Span};

/// Below this log density a gradient may overflow in earnest, and the point has no mass to speak of.
const LOWEST_RELEVANT: f64 = -1e30;

/// What failed, and where the model asks for it.
pub struct Failure {
    pub what: &'static str,
    pub span: Span,
}

impl Failure {
    /// As in "a matrix was singular to rounding in line 6 (`solve(A, b)`)".
    pub fn clause(&self, source: &Source) -> String {
        const LONGEST: usize = 60;
        let line = 1 + source.text()[..self.span.start].matches('\n').count();
        let words = source.at(self.span).split_whitespace().take(LONGEST).collect::<Vec<_>>().join(" ");
        let text: String = words.chars().take(LONGEST).collect();
        format!("{} in line {line} (`{text}{}`)", self.what, if text == words { "" } else { "…" })
    }
}

/// Finds failures, and remembers their places, since finding one takes a walk through the graph.
#[derive(Default)]
pub struct Diagnosis {
    places: FxHashMap<NodeId, Span>,
}

impl Diagnosis {
    /// Of a workspace's last run, whose roots are the density and perhaps its gradient.
    pub fn failure(&mut self, arena: &Arena, built: &Built, workspace: &Workspace) -> Option<Failure> {
        let density = workspace.result(0)[0];
        if !density.is_finite() {
            let (node, what) = workspace.failure()?;
            let span = *self.places.entry(node).or_insert_with(|| place_of(arena, built, node));
            return Some(Failure { what, span });
        }
        let mut slopes = built.parameters.iter().zip((1..workspace.roots()).map(|root| workspace.result(root)));
        let (parameter, element) =
            slopes.find_map(|(parameter, slopes)| Some((parameter, slopes.iter().position(|x| !x.is_finite())?)))?;
        let find = || {
            steepest_statement(arena, built, workspace.inputs(built.dimension), parameter.offset + element)
                .unwrap_or(parameter.span)
        };
        (density > LOWEST_RELEVANT).then(|| Failure {
            what: "a derivative was not finite",
            span: *self.places.entry(parameter.input).or_insert_with(find),
        })
    }
}

/// What failed, if a solver reaches the bound on its work at many of a model's starts. Unlike a solution that blows up,
/// that says nothing of the density there.
pub fn blind_spot(model: &dyn Target, arena: &Arena, density: NodeId) -> Option<String> {
    const STARTS: usize = 100;
    /// Vague priors have a few absurd starts, which are no reason for doubt.
    const TOO_MANY: usize = 5;
    arena.order(&[density], |id| arena[id].known).into_iter().find_map(|id| arena.equation_of(id))?;
    let (mut evaluator, mut rng, mut point) =
        (model.evaluator(), stream(0, "blind spot", 0), vec![0.0; model.dimension()]);
    let exhaustion = |_| {
        evaluator.draw_start(&mut rng, &mut point);
        let has_failed = !evaluator.log_density(&point).is_finite();
        has_failed.then(|| evaluator.failure())?.filter(|clause| Unsolved::is_exhaustion(clause))
    };
    (0..STARTS).filter_map(exhaustion).nth(TOO_MANY - 1)
}

/// The call that made `node`, or else the first statement that needs it.
fn place_of(arena: &Arena, built: &Built, node: NodeId) -> Span {
    let statements = built.sites.iter().map(|site| (site.total, site.span));
    let mut roots = statements.chain(built.parameters.iter().map(|parameter| (parameter.value, parameter.span)));
    let needs_node = |&(root, _): &(NodeId, Span)| arena.order(&[root], |id| arena[id].known).contains(&node);
    arena.origin(node).or_else(|| Some(roots.find(needs_node)?.1)).unwrap_or_default()
}

/// The statement whose own derivative in `coordinate` is largest, or not finite.
fn steepest_statement(arena: &Arena, built: &Built, point: &[f64], coordinate: usize) -> Option<Span> {
    let inputs: Vec<_> = point.iter().enumerate().map(|(at, &x)| Dual64::new(x, f64::from(at == coordinate))).collect();
    let totals: Vec<_> = built.sites.iter().map(|site| site.total).collect();
    let slopes =
        evaluate(arena, &totals, Point { inputs: &inputs, given: &[] }).into_iter().map(|total| total[0].eps.abs());
    Some(built.sites.iter().zip(slopes).max_by(|(_, a), (_, b)| a.total_cmp(b))?.0.span)
}
