//! Works out how a sum would go, and whether it can be afforded, before any of it is built.

use super::dependence::Dependences;
use super::factors::{Factor, Scope, factors};
use super::order::{Order, order};
use super::stages::{Stage, stages};
use super::unknowns::{MOST_SUMMANDS, TooLarge, joint_values};
use crate::graph::Term;

/// Tables whose rows were written out one by one each cost nodes, and so count as this many summands an entry.
const SUMMANDS_PER_NODE: usize = 400;

pub struct Plan<'g> {
    /// Which of the terms read a discrete unknown.
    pub absorbed: Vec<bool>,
    pub factors: Vec<Factor<'g>>,
    pub order: Order,
    pub stages: Vec<Stage>,
}

/// `most` gives the most entries of a table with so many axes.
pub fn plan<'g>(
    dependences: &mut Dependences,
    terms: &[(Term<'g>, usize)],
    most: &dyn Fn(usize) -> usize,
) -> Result<Plan<'g>, TooLarge> {
    let (unknowns, mut all, mut absorbed) = (dependences.unknowns, Vec::new(), Vec::new());
    for (origin, &(term, rows)) in terms.iter().enumerate() {
        absorbed.push(dependences.analyse(term).is_some());
        if absorbed[origin] {
            let fit =
                |own: &Vec<Factor>| own.iter().all(|factor| factor.scope.entries() <= most(factor.scope.sizes.len()));
            all.extend(factors(dependences, term, rows, origin).filter(fit).ok_or(TooLarge { terms: vec![origin] })?);
        }
    }
    let blame = |is_culprit: &dyn Fn(&Scope) -> bool| TooLarge {
        terms: all.iter().filter(|factor| is_culprit(&factor.scope)).map(|factor| factor.origin).collect(),
    };
    let order = order(unknowns, all.iter().map(|factor| &factor.scope), most).map_err(|clique| {
        blame(&|scope| scope.sizes.len() > 1 && scope.elements.iter().any(|element| clique.contains(element)))
    })?;
    let stages = stages(unknowns, &order);
    let of_factors = all.iter().map(|factor| (factor.scope.entries(), factor.scope.rows.len()));
    let of_stages = stages.iter().map(|stage| (joint_values(stage.sizes.iter().copied()), stage.elements.len()));
    if of_factors.chain(of_stages).map(|(entries, rows)| entries * rows.max(SUMMANDS_PER_NODE)).sum::<usize>()
        > MOST_SUMMANDS
    {
        let widest = all.iter().map(|factor| factor.scope.entries()).max();
        return Err(blame(&|scope| Some(scope.entries()) == widest));
    }
    Ok(Plan { absorbed, factors: all, order, stages })
}
