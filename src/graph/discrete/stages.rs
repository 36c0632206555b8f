//! Gathers the sums over single elements into stages, each of which is built once, with a row for each element.
//!
//! The sum over an element is handed to the next member of its clique, so the sums form a forest. Those at one height
//! with cliques of one shape make a stage. A sum that waits only for one of its own shape joins that one's stage, as
//! the next link of a chain; so a chain of any length is one stage.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::order::Order;
use super::unknowns::{Element, NONE, Unknowns, joint_values};

/// A chain this short is written out, which costs no more than a scan.
const SHORT_CHAIN: usize = 4;

/// This many chains are stepped through side by side, in SIMD, if that takes few enough entries in all.
const MANY_CHAINS: usize = 8;
const MOST_ENTRIES_SIDE_BY_SIDE: usize = 4096;

/// Where the axes of a table lie among those of a clique.
pub type Axes = SmallVec<[usize; 4]>;

pub struct Stage {
    /// How many values each member of a clique has.
    pub sizes: Vec<usize>,
    /// The elements that it sums out. A chain's follow each other.
    pub elements: Vec<Element>,
    pub chains: Option<Chains>,
}

pub struct Chains {
    /// Where the sum of the row before lies in a row's clique.
    pub axes: Axes,
    /// Whether each row begins a chain.
    pub begins: Vec<bool>,
}

pub fn axes_in(clique: &[Element], elements: &[Element]) -> Axes {
    elements.iter().filter_map(|element| clique.iter().position(|member| member == element)).collect()
}

/// A stage whose chains are known by their first elements.
struct Draft {
    height: usize,
    sizes: Vec<usize>,
    firsts: Vec<Element>,
    axes: Option<Axes>,
}

/// The sums that an element waits for: the greatest height among them, and the one of that height if it is alone.
#[derive(Clone, Copy)]
struct Awaited {
    height: usize,
    tallest: Element,
}

/// In an order in which each comes after all that it waits for.
pub fn stages(unknowns: &Unknowns, order: &Order) -> Vec<Stage> {
    let count = order.sequence.len();
    let (mut drafts, mut places) = (Vec::<Draft>::new(), FxHashMap::default());
    let (mut draft_of, mut next, mut awaited) = (vec![0; count], vec![NONE; count], vec![None::<Awaited>; count]);
    for &element in &order.sequence {
        let (at, clique) = (element as usize, &order.cliques[element as usize]);
        let sizes: SmallVec<[usize; 4]> = clique.iter().map(|&member| unknowns.values(member)).collect();
        let before = awaited[at].map(|awaited| awaited.tallest).filter(|&before| {
            before != NONE && {
                let draft = &mut drafts[draft_of[before as usize]];
                let axes = axes_in(clique, &order.cliques[before as usize][1..]);
                draft.sizes[..] == sizes[..] && *draft.axes.get_or_insert_with(|| axes.clone()) == axes
            }
        });
        if let Some(before) = before {
            (draft_of[at], next[before as usize]) = (draft_of[before as usize], element);
        } else {
            let height = awaited[at].map_or(0, |awaited| awaited.height + 1);
            draft_of[at] = *places.entry((height, unknowns.owner(element), sizes)).or_insert_with_key(|(.., sizes)| {
                drafts.push(Draft { height, sizes: sizes.to_vec(), firsts: Vec::new(), axes: None });
                drafts.len() - 1
            });
            drafts[draft_of[at]].firsts.push(element);
        }
        if let Some(&heir) = clique.get(1) {
            let height = drafts[draft_of[at]].height;
            awaited[heir as usize] = Some(match awaited[heir as usize] {
                Some(other) if other.height > height => other,
                Some(other) if other.height == height => Awaited { height, tallest: NONE },
                _ => Awaited { height, tallest: element },
            });
        }
    }
    drafts.sort_by_key(|draft| draft.height);
    drafts.into_iter().flat_map(|draft| finish(draft, &next)).collect()
}

/// One stage with a scan, or one for each step of the chains.
fn finish(Draft { sizes, mut firsts, axes, .. }: Draft, next: &[Element]) -> Vec<Stage> {
    firsts.sort_unstable();
    let after = |&element: &Element| Some(next[element as usize]).filter(|&next| next != NONE);
    let links: Vec<(usize, Element)> =
        firsts.iter().flat_map(|&first| std::iter::successors(Some(first), after).enumerate()).collect();
    let longest = links.iter().map(|(step, _)| step + 1).max().unwrap_or(0);
    let side_by_side =
        firsts.len() >= MANY_CHAINS && longest * joint_values(sizes.iter().copied()) <= MOST_ENTRIES_SIDE_BY_SIDE;
    if let Some(axes) = axes.filter(|_| longest > SHORT_CHAIN && !side_by_side) {
        let (begins, elements) = links.into_iter().map(|(step, element)| (step == 0, element)).unzip();
        return vec![Stage { sizes, elements, chains: Some(Chains { axes, begins }) }];
    }
    let mut steps = BTreeMap::<usize, Vec<Element>>::new();
    links.into_iter().for_each(|(step, element)| steps.entry(step).or_default().push(element));
    steps.into_values().map(|elements| Stage { sizes: sizes.clone(), elements, chains: None }).collect()
}
