//! Random formulas that respect units, as real models do, so that the rewrites meet in ways that nobody listed.

use rand::RngExt;

use crate::formula::Formula;
use crate::problem::{Problem, audit};

/// Something on the scale of the measurements, offset included.
fn location(p: &mut Problem, depth: u32) -> Formula {
    match p.rng.random_range(0..if depth == 0 { 4 } else { 6 }) {
        0 => p.stamps(0.0),
        1 => p.located(1),
        2 => p.located(3).at(&p.integers(|row| row % 3 + 1)),
        3 => p.located(4).at(&p.integers(|row| row / 2 % 3 + 1)),
        4 => location(p, depth - 1) + length(p, depth - 1),
        _ => location(p, depth - 1) - length(p, depth - 1),
    }
}

/// Something of about one unit, of either sign.
fn length(p: &mut Problem, depth: u32) -> Formula {
    match p.rng.random_range(0..if depth == 0 { 3 } else { 8 }) {
        0 => p.sized(1),
        1 => p.times_from_zero(),
        2 => p.matrix(2, |x, _, _| x - 1.0).times(&p.sized(2)),
        3 | 4 => location(p, depth - 1) - location(p, depth - 1),
        5 => length(p, depth - 1) + length(p, depth - 1),
        6 => -&length(p, depth - 1),
        _ => ratio(p, depth - 1) * length(p, depth - 1),
    }
}

/// Something without units, of moderate size.
fn ratio(p: &mut Problem, depth: u32) -> Formula {
    match p.rng.random_range(0..if depth == 0 { 3 } else { 11 }) {
        0 => p.plain(1),
        1 => p.column(|x, _| x),
        2 => (p.times_from_zero() / p.sized(1)).pow(0.5 * p.plain(1)),
        3 | 4 => length(p, depth - 1) / p.sized(1),
        5 => ratio(p, depth - 1) - ratio(p, depth - 1),
        6 => ratio(p, depth - 1) * ratio(p, depth - 1),
        7 => (1.0 - ratio(p, depth - 1).inv_logit()).ln(),
        8 => (1.0 + ratio(p, depth - 1).square()).sqrt().ln(),
        9 => ((-&ratio(p, depth - 1).square()).exp() + 0.5 * p.plain(1).exp()).ln(),
        _ => {
            let undefined = (p.times_from_zero() / p.sized(1)).ln() * ratio(p, depth - 1);
            p.integers(|row| row % 3).select(undefined, ratio(p, depth - 1))
        }
    }
}

fn statement(p: &mut Problem) -> Formula {
    match p.rng.random_range(0..4) {
        0 => (ratio(p, 3) + p.column(|x, _| x)).sum(),
        1 => (length(p, 3) - p.times_from_zero()).sum() / p.sized(1),
        2 => p.stamps(0.0).normal(location(p, 2), p.sized(1)),
        _ => p.times_from_zero().normal(length(p, 2), p.sized(1)),
    }
}

#[test]
fn random_formulas_are_as_accurate_as_they_are_written() {
    for round in 0..4 {
        audit(|p| {
            (0..round).for_each(|_| p.rng.jump());
            statement(p) + statement(p) + p.plain(1)
        });
    }
}
