//! Gives factors that are declared `like` each other one set of levels, the union of their labels.
//!
//! The first of them may be used before the last is declared, so the labels of all are read before lowering begins.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::languages::data::{Array, Inputs, Levels};
use crate::languages::resolve::tree::{DataDeclaration, Name, Program, StatementKind, Symbol};
use crate::problem::Problem;

/// The array for one name of a `data` statement: from the inputs, or else from a default that is a list of labels.
pub fn find(inputs: &Inputs, name: &Name, data: &DataDeclaration) -> Result<Option<Array>, Problem> {
    let request = data.request(name);
    let Some(mut array) = inputs.find(&request)?.or_else(|| data.default_labels.as_deref().map(Array::of_labels))
    else {
        return Ok(None);
    };
    // A default has yet to be put in order, and the placeholder for a factor that is to be simulated has no labels.
    if let Some(order) = &data.order {
        array.put_in_order(order, &request)?;
        array.levels.get_or_insert_with(|| order.clone());
    }
    Ok(Some(array))
}

/// Gives a factor the levels that it shares with others.
pub fn share_levels(array: &mut Array, shared: &Levels, name: &Name) {
    if let Some(own) = array.levels.as_ref().filter(|own| own.is_reordered_by(shared)) {
        let lint = Problem::lint(format!("`{}` declares another order than the factor that it is like", name.text))
            .label(name.span, format!("{} becomes {}", own.ranking(), shared.ranking()))
            .with_help("give both one order in the data, or list it on the first: `factor[N] in [...]`");
        array.lints.push(lint);
    }
    array.widen_levels(shared);
}

/// The levels of each factor that shares them. Faults in the data are left for its own statement to report.
pub fn shared_levels(program: &Program, inputs: &Inputs) -> FxHashMap<Symbol, Levels> {
    let mut declarations = FxHashMap::default();
    // Each group is known by its first member.
    let mut first_of: BTreeMap<Symbol, Symbol> = BTreeMap::new();
    for statement in program.statements.iter().filter(|statement| !statement.is_faulty) {
        let StatementKind::Data(data) = &statement.kind else { continue };
        declarations.extend(data.names.iter().map(|name| (name.symbol, (name, &**data))));
        if let Some(other) = data.like {
            let first = *first_of.entry(other).or_insert(other);
            first_of.extend(data.names.iter().map(|name| (name.symbol, first)));
        }
    }
    let mut groups: FxHashMap<Symbol, Vec<Levels>> = FxHashMap::default();
    for (member, first) in &first_of {
        let array = declarations.get(member).and_then(|(name, data)| find(inputs, name, data).ok()?);
        groups.entry(*first).or_default().extend(array.and_then(|array| array.levels));
    }
    let unions: FxHashMap<Symbol, Levels> =
        groups.into_iter().map(|(first, all)| (first, Levels::union(&all))).collect();
    first_of.into_iter().map(|(member, first)| (member, unions[&first].clone())).collect()
}
