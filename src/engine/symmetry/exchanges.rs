//! Components that can be exchanged.
//!
//! Coordinates start in one class, at one value, and classes are split by their slopes until none parts: the colour
//! refinement that finds a graph's automorphisms, with the gradient for the graph. What is left is a point at which all
//! components are alike. Moving one member of a class then singles out, in each other class, the coordinates of the
//! same component.

use super::trials::{SMALL, Trials};
use crate::target::{Exchange, Flip};

/// Bounds on the gradients spent, which keep the work linear in the size of the model.
const MOST_ROUNDS: usize = 8;
const MOST_ATTEMPTS: usize = 8;
/// Bringing a point to its nearest labelling costs the cube of this.
const MOST_COMPONENTS: usize = 64;
/// The value at which all coordinates start: of ordinary size, and special to no function.
const ALIKE: f64 = 0.37;
/// A step that breaks their ties and no more, and a change in slope that so short a step cannot make on smooth ground.
const HAIR: f64 = 1e-11;
const JUMP: f64 = 1e-3;

/// The exchanges, and the swaps of two components that negate the log odds of their weights.
pub fn exchanges(trials: &mut Trials<'_>) -> (Vec<Exchange>, Vec<Flip>) {
    let mut found = Found { exchanges: Vec::new(), swaps: Vec::new(), is_taken: vec![false; trials.dimension()] };
    let mut is_singular = false;
    // Only from 0 does a point stay fixed by a change of sign, and only away from it do signed components show.
    for start in [ALIKE, 0.0] {
        // At a poor probe, rounding may hide what ties a component together.
        for probe in 0..trials.probes.points.len() {
            match Classes::refined(trials, start, probe) {
                Some(classes) if found.among(&classes, trials) => break,
                Some(_) => {}
                None => is_singular |= start == ALIKE,
            }
        }
    }
    if trials.dimension() <= SMALL && (is_singular || has_kink_at_ties(trials)) {
        found.among_single_coordinates(trials);
    }
    (found.exchanges, found.swaps)
}

/// Whether slopes hang on the order of coordinates that are all but equal, as where they are sorted.
fn has_kink_at_ties(trials: &mut Trials<'_>) -> bool {
    let size = trials.dimension();
    let [rising, falling] =
        [HAIR, -HAIR].map(|step| trials.gradient(&(0..size).map(|at| ALIKE + step * at as f64).collect::<Vec<_>>()));
    let has_jumped = |(a, b): (&f64, f64)| (a - b).abs() > JUMP * a.abs().max(b.abs());
    rising.zip(falling).is_some_and(|(rising, falling)| rising.iter().zip(falling).any(has_jumped))
}

/// A point that every relabelling fixes, and the sets of coordinates that it cannot tell apart.
struct Classes {
    /// The probe that its values are from.
    probe: usize,
    point: Vec<f64>,
    gradient: Vec<f64>,
    /// Those of two or more coordinates, the smallest first.
    classes: Vec<Vec<usize>>,
    /// The coordinates that stayed at 0 with no slope.
    zeros: Vec<usize>,
}

impl Classes {
    /// `None` if the density has no value or no gradient on the way.
    fn refined(trials: &mut Trials<'_>, start: f64, probe: usize) -> Option<Self> {
        let (mut point, all) = (vec![start; trials.dimension()], (0..trials.dimension()).collect::<Vec<_>>());
        let (mut classes, mut zeros) = if start == 0.0 { (Vec::new(), all) } else { (vec![all], Vec::new()) };
        for round in 0..=MOST_ROUNDS {
            let gradient = trials.gradient(&point)?;
            let is_level = |&coordinate: &usize| trials.same(coordinate, gradient[coordinate], 0.0);
            let (level, sloping): (Vec<_>, Vec<_>) = zeros.iter().copied().partition(is_level);
            let parts: Vec<_> =
                classes.iter().cloned().chain([sloping]).flat_map(|class| trials.parted(class, &gradient)).collect();
            let is_parted = parts.iter().all(|part| part.len() == 1) && level.len() < 2;
            if is_parted || round == MOST_ROUNDS || (round > 0 && parts.len() == classes.len()) {
                classes.retain(|class| class.len() > 1 && !is_parted);
                classes.sort_by_key(|class| (class.len(), class[0]));
                return Some(Self { probe, point, gradient, classes, zeros });
            }
            for part in &parts {
                part.iter().for_each(|&coordinate| point[coordinate] = trials.probes.points[probe][part[0]]);
            }
            (classes, zeros) = (parts, level);
        }
        None
    }

    /// The gradient once these coordinates have moved, each by the step of its model, which is of its class.
    fn after_moving(&self, trials: &mut Trials<'_>, moved: &[usize], models: &[usize]) -> Option<Vec<f64>> {
        let mut point = self.point.clone();
        moved
            .iter()
            .zip(models)
            .for_each(|(&coordinate, &model)| point[coordinate] += trials.probes.steps[self.probe][model]);
        trials.gradient(&point)
    }

    /// The exchange that has one member of `seed` in each component, and for two components what it negates.
    fn grow(&self, trials: &mut Trials<'_>, seed: &[usize]) -> Option<(Exchange, Vec<usize>)> {
        let mut exchange =
            Exchange { components: seed.iter().map(|&member| vec![member]).collect(), ..Exchange::default() };
        let (mut left, mut negated): (Vec<_>, _) =
            (self.classes.iter().filter(|class| *class != seed).collect(), Vec::new());
        for _ in 0..MOST_ROUNDS {
            let moving = |component: &Vec<usize>| self.after_moving(trials, component, &exchange.components[0]);
            let gradients = exchange.components.iter().map(moving).collect::<Option<Vec<_>>>()?;
            let is_odd = |&at: &usize| {
                trials.same(at, gradients[0][at], -gradients[1][at]) && !trials.same(at, gradients[0][at], 0.0)
            };
            negated = self.zeros.iter().copied().filter(|at| seed.len() == 2 && is_odd(at)).collect();
            let before = left.len();
            left.retain(|class| !join(&mut exchange, class, trials, &gradients));
            if left.len() == before {
                break;
            }
        }
        Some((exchange, negated))
    }
}

/// The components whose move gave `coordinate` a slope that no other's did, by that slope: its own, or the two that an
/// entry of a table belongs to. Where the others are too few to be told apart so, the last is dropped.
fn owners(trials: &Trials<'_>, gradients: &[Vec<f64>], coordinate: usize) -> Vec<usize> {
    let (slope, all) = (|k: usize| gradients[k][coordinate], 0..gradients.len());
    let is_alone = |&k: &usize| all.clone().all(|l| l == k || !trials.same(coordinate, slope(k), slope(l)));
    let mut owners: Vec<_> = all.clone().filter(is_alone).collect();
    owners.sort_by(|&k, &l| slope(k).total_cmp(&slope(l)));
    owners.truncate(gradients.len() - 1);
    owners
}

/// Adds `class` to the components, or as a table, or both, if its members are spread evenly over them.
fn join(exchange: &mut Exchange, class: &[usize], trials: &Trials<'_>, gradients: &[Vec<f64>]) -> bool {
    let count = exchange.components.len();
    if !class.len().is_multiple_of(count) {
        return false;
    }
    let (mut own, mut table, mut entries) = (vec![Vec::new(); count], vec![vec![None; count]; count], 0);
    for &coordinate in class {
        match owners(trials, gradients, coordinate)[..] {
            [k] => own[k].push(coordinate),
            [k, l] if table[k][l].replace(coordinate).is_none() => entries += 1,
            _ => return false,
        }
    }
    if own.iter().any(|members| members.len() != own[0].len()) || ![0, count * (count - 1)].contains(&entries) {
        return false;
    }
    for (members, gradient) in own.iter_mut().zip(gradients) {
        *members = trials.parted(members.clone(), gradient).concat();
    }
    // Of two, either may be called the first; arrays and names put it first.
    if count == 2 {
        own.sort();
    }
    exchange.components.iter_mut().zip(own).for_each(|(component, members)| component.extend(members));
    let filled = |row: Vec<Option<usize>>| row.into_iter().map(|entry| entry.unwrap_or(class[0])).collect();
    exchange.tables.extend((entries > 0).then(|| table.into_iter().map(filled).collect()));
    true
}

struct Found {
    exchanges: Vec<Exchange>,
    swaps: Vec<Flip>,
    is_taken: Vec<bool>,
}

impl Found {
    /// Returns whether every class that looks like a set of labels has been accounted for.
    fn among(&mut self, classes: &Classes, trials: &mut Trials<'_>) -> bool {
        // Effects that merely have the same data do not interact, and have no labels to switch.
        let firsts: Vec<_> = classes.classes.iter().map(|class| class[0]).collect();
        let Some(moved) = classes.after_moving(trials, &firsts, &firsts) else { return false };
        let is_seed = |class: &&Vec<usize>| {
            class.len() <= MOST_COMPONENTS && !trials.same(class[1], classes.gradient[class[1]], moved[class[1]])
        };
        let seeds: Vec<_> = classes.classes.iter().filter(is_seed).collect();
        let mut failures = 0;
        for seed in seeds {
            if failures < MOST_ATTEMPTS && !self.is_taken[seed[0]] {
                let is_kept =
                    classes.grow(trials, seed).is_some_and(|(exchange, negated)| self.keep(trials, exchange, negated));
                failures += usize::from(!is_kept);
            }
        }
        failures == 0
    }

    fn among_single_coordinates(&mut self, trials: &mut Trials<'_>) {
        for first in 0..trials.dimension() {
            let mut members = vec![first];
            for other in (first + 1..trials.dimension()).filter(|&other| !self.is_taken[first] && !self.is_taken[other])
            {
                members.extend(trials.holds(&|point| point.swap(first, other)).then_some(other));
            }
            let Some(&second) = members.get(1) else { continue };
            let mut point = trials.probes.best().to_vec();
            // Past the second, since sorted coordinates interact only by their order.
            point[first] = point[second] + trials.probes.steps[0][first].copysign(point[second] - point[first]);
            if trials.gradient(&point).is_some_and(|moved| !trials.same(second, moved[second], trials.usual[second])) {
                let components = members.iter().map(|&member| vec![member]).collect();
                self.keep(trials, Exchange { components, ..Exchange::default() }, Vec::new());
            }
            members.iter().for_each(|&member| self.is_taken[member] = true);
        }
    }

    /// Checks a swap and a cycle of the components, which together make every order.
    fn keep(&mut self, trials: &mut Trials<'_>, exchange: Exchange, negated: Vec<usize>) -> bool {
        let moved: Vec<_> = exchange.coordinates().chain(negated.iter().copied()).collect();
        let count = exchange.components.len();
        let orders: [Vec<usize>; 2] = [[1, 0].into_iter().chain(2..count).collect(), (1..count).chain([0]).collect()];
        let mut holds = |order: &Vec<usize>| {
            trials.holds(&|point| {
                exchange.permute(order, point);
                negated.iter().for_each(|&coordinate| point[coordinate] = -point[coordinate]);
            })
        };
        if moved.iter().any(|&coordinate| self.is_taken[coordinate])
            || !orders[..count.min(3) - 1].iter().all(&mut holds)
        {
            return false;
        }
        moved.iter().for_each(|&coordinate| self.is_taken[coordinate] = true);
        if negated.is_empty() {
            self.exchanges.push(exchange);
        } else {
            let swapped = exchange.components[0].iter().copied().zip(exchange.components[1].iter().copied()).collect();
            self.swaps.push(Flip { negated, swapped, ..Flip::default() });
        }
        true
    }
}
