//! The data of a model that is lowered again: those of its fit, or new ones that are read as the fit's were.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use crate::languages::data::{Array, Arrays, ElementType, Inputs, Levels, Values};
use crate::languages::lower::replay::Flow;
use crate::languages::resolve::tree::{DataDeclaration, Expr, ExprKind, Name, Statement, StatementKind, Symbol};
use crate::languages::value::checked_size;
use crate::problem::Problem;

/// For each `data` name that has any, the positions whose values are only fillers. An empty list means all.
pub type Gaps = FxHashMap<Symbol, Vec<usize>>;

pub fn declarations(statements: &[Statement]) -> Vec<(&Name, &DataDeclaration)> {
    let mut found = Vec::new();
    for statement in statements {
        if let StatementKind::Data(data) = &statement.kind {
            found.extend(data.names.iter().map(|name| (name, &**data)));
        }
        found.extend(statement.blocks().into_iter().flat_map(declarations));
    }
    found
}

/// Every array that the model reads from `inputs`, unless one is absent or faulty.
pub fn read_all(statements: &[Statement], inputs: &Inputs) -> Option<Arrays> {
    let mut arrays = Arrays::new();
    for (name, data) in declarations(statements) {
        match inputs.find(&data.request(name)).ok()? {
            Some(array) => drop(arrays.insert(name.text.clone(), array)),
            None if data.may_be_implied || data.default.is_some() || data.default_labels.is_some() => {}
            None => return None,
        }
    }
    Some(arrays)
}

/// Puts fillers in the gaps of the fit's data, so that lowering sees none.
pub fn as_fitted(statements: &[Statement], fitted: &Arc<Arrays>) -> (Inputs, Gaps) {
    let (mut inputs, mut filled, mut gaps) = (Inputs::default(), Arrays::new(), Gaps::default());
    for (name, _) in declarations(statements) {
        if let Some(mut array) = fitted.get(&name.text).filter(|array| !array.gaps.is_empty()).cloned() {
            gaps.insert(name.symbol, fill_gaps(&mut array));
            filled.insert(name.text.clone(), array);
        }
    }
    inputs.hold(fitted.clone());
    inputs.hold(Arc::new(filled));
    (inputs, gaps)
}

pub struct Supplied {
    pub arrays: Arc<Arrays>,
    pub gaps: Gaps,
    /// The numbers that were taken over from the fit.
    pub kept: Vec<(String, f64)>,
}

/// Makes `inputs` ready for observations to be simulated where they lack them. New data get the labels of the `fitted`
/// ones, and what they leave out of those: single numbers or, if there are no new files, everything.
pub fn for_simulation(
    statements: &[Statement],
    flow: &Flow,
    inputs: &mut Inputs,
    fitted: Option<&Arrays>,
) -> Result<Supplied, Problem> {
    let (declarations, has_files) = (declarations(statements), !inputs.describe_files().is_empty());
    let (mut arrays, mut gaps, mut kept, mut lacking) = (Arrays::new(), Gaps::default(), Vec::new(), Vec::new());
    for &(name, data) in &declarations {
        let (old, has_default) = (fitted.and_then(|fitted| fitted.get(&name.text)), data.default.is_some());
        let mut array = match (inputs.find_if_there(&data.request(name))?, old) {
            (Some(array), _) => array,
            (None, _) if flow.observes(name.symbol) && (fitted.is_some() || !has_default) => {
                gaps.insert(name.symbol, Vec::new());
                let has_new_size = data.sizes.axes.iter().any(|size| matches!(size.kind, ExprKind::Name(_)));
                lacking.extend((old.is_some() || !has_default || has_new_size).then_some((name, data, old)));
                continue;
            }
            (None, _) if data.may_be_implied && sizes_any(name.symbol, &declarations, inputs) => continue,
            (None, Some(old)) if old.shape.is_empty() || !has_files => {
                kept.extend((old.shape.is_empty() && has_files).then(|| (name.text.clone(), first_number(old))));
                old.clone()
            }
            (None, _) => continue,
        };
        if let (Some(fitted), Some(old)) = (fitted, old) {
            relabel(&mut array, old, fitted, name)?;
        }
        gaps.extend((!array.gaps.is_empty()).then(|| (name.symbol, fill_gaps(&mut array))));
        arrays.insert(name.text.clone(), array);
    }
    for (name, data, old) in lacking {
        let filler = shape_of(data, &declarations, &arrays, old).map(|shape| filler(shape, data, old));
        arrays.extend(filler.map(|filler| (name.text.clone(), filler)));
    }
    let arrays = Arc::new(arrays);
    inputs.hold(arrays.clone());
    Ok(Supplied { arrays, gaps, kept })
}

/// Whether it is the size of an array that `inputs` have.
fn sizes_any(size: Symbol, all: &[(&Name, &DataDeclaration)], inputs: &Inputs) -> bool {
    let has_it = |data: &DataDeclaration| {
        data.sizes.axes.iter().any(|axis| matches!(axis.kind, ExprKind::Name(own) if own == size))
    };
    all.iter().any(|(name, data)| has_it(data) && matches!(inputs.find_if_there(&data.request(name)), Ok(Some(_))))
}

fn first_number(array: &Array) -> f64 {
    match &array.values {
        Values::Reals(reals) => reals[0],
        Values::Ints(integers) => integers[0] as f64,
    }
}

/// A label is known if any factor of the fit had it, since factors are matched with one another by label.
fn relabel(array: &mut Array, old: &Array, fitted: &Arrays, name: &Name) -> Result<(), Problem> {
    let (Some(levels), Some(old_levels)) = (&array.levels, &old.levels) else { return Ok(()) };
    let known = Levels::union(&fitted.values().filter_map(|array| array.levels.clone()).collect::<Vec<_>>());
    if let Some(level) = known.find(levels.labels()).iter().position(Option::is_none) {
        let label = &levels.labels()[level];
        let message = format!(
            "`{}` has the label `{}` in `{}`, which the fit never saw",
            name.text,
            label.escape_debug(),
            array.origin
        );
        return Err(Problem::error(message).label(name.span, "declared here").with_help(old_levels.offer(label)));
    }
    array.widen_levels(&Levels::union(&[levels.clone(), old_levels.clone()]));
    Ok(())
}

/// Gives each gap a value that the array has elsewhere, and so one that passes its checks.
fn fill_gaps(array: &mut Array) -> Vec<usize> {
    let gaps = std::mem::take(&mut array.gaps);
    let at_hand = (0..).find(|position| gaps.binary_search(position).is_err()).unwrap_or(0);
    match &mut array.values {
        Values::Reals(reals) => gaps.iter().for_each(|&gap| reals[gap] = reals.get(at_hand).copied().unwrap_or(1.0)),
        Values::Ints(integers) => {
            gaps.iter().for_each(|&gap| integers[gap] = integers.get(at_hand).copied().unwrap_or(1))
        }
    }
    gaps
}

/// The shape of an array that is lacking: each size as the other data have it, or else as it was in the fit.
fn shape_of(
    data: &DataDeclaration,
    all: &[(&Name, &DataDeclaration)],
    arrays: &Arrays,
    old: Option<&Array>,
) -> Option<Vec<usize>> {
    let size_named = |size: Symbol| {
        all.iter().find_map(|(name, other)| {
            let array = arrays.get(&name.text)?;
            let axis =
                other.sizes.axes.iter().position(|axis| matches!(axis.kind, ExprKind::Name(named) if named == size));
            axis.map(|axis| array.shape[axis])
                .or((name.symbol == size && array.shape.is_empty()).then(|| first_number(array) as usize))
        })
    };
    let size = |(axis, expr): (usize, &Expr)| {
        let declared = match expr.kind {
            ExprKind::Name(size) => size_named(size),
            ExprKind::Integer(size) => usize::try_from(size).ok(),
            _ => None,
        };
        declared.or(old.map(|old| old.shape[axis]))
    };
    let shape: Vec<usize> = data.sizes.axes.iter().enumerate().map(size).collect::<Option<_>>()?;
    checked_size(&shape, data.sizes.span).ok().map(|_| shape)
}

/// The least value of the fit is within the declared bounds even where the upper one is new data, as a count's total is.
fn filler(shape: Vec<usize>, data: &DataDeclaration, old: Option<&Array>) -> Array {
    let size = shape.iter().product();
    let values = match old.map(|old| &old.values) {
        Some(Values::Reals(reals)) => Values::Reals(vec![reals.iter().copied().reduce(f64::min).unwrap_or(1.0); size]),
        Some(Values::Ints(integers)) => {
            let is_at_hand = |&position: &usize| old.is_some_and(|old| old.gaps.binary_search(&position).is_err());
            Values::Ints(vec![
                (0..integers.len())
                    .filter(is_at_hand)
                    .map(|position| integers[position])
                    .min()
                    .unwrap_or(1);
                size
            ])
        }
        None if data.element == ElementType::Int => Values::Ints(vec![1; size]),
        None => Values::Reals(vec![1.0; size]),
    };
    let levels = old.and_then(|old| old.levels.clone());
    Array { shape, values, levels, gaps: Vec::new(), origin: "the simulation".to_owned(), lints: Vec::new() }
}
