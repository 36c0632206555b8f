//! Finds which reported numbers lie on a circle: those that go once round, evenly, as an angle of the form does.

use rand::RngExt;

use crate::random::{normals, stream};
use crate::search::Mode;
use crate::target::{Structure, Turn, Variable};

/// Two shares of a turn, well inside it, at which the line through a number's values is taken.
const PLACES: [f64; 2] = [0.25, 0.75];
/// The line is then tried at so many points, where each angle is drawn by itself and all else has moved too.
const TRIALS: usize = 2;
/// The share of a turn by which rounding may set a value off the line.
const ON_THE_LINE: f64 = 1e-8;

/// The form's variables, with the circles that they show around `mode`.
pub fn variables_with_circles(form: &dyn Structure, mode: Option<&Mode>) -> Vec<Variable> {
    let (mut variables, angles) = (form.variables(), form.angles());
    let Some(mode) = mode.filter(|_| !angles.is_empty()) else { return variables };
    let (mut evaluator, mut rng) = (form.evaluator(), stream(0, "angles", 0));
    let width = variables.iter().map(Variable::size).sum();
    let mut report = |place: Option<f64>| {
        let (mut point, mut values) = (mode.point.clone(), vec![0.0; width]);
        mode.shape.colour(&normals(&mut rng, point.len()), &mut point);
        point.iter_mut().zip(&mode.point).for_each(|(offset, centre)| *offset += centre);
        let mut shares: Vec<f64> = angles.iter().map(|_| place.unwrap_or_else(|| rng.random())).collect();
        angles.iter().zip(&shares).for_each(|(angle, share)| point[angle.coordinate] = share * angle.period);
        evaluator.report(&point, &mut rng, &mut values);
        shares.sort_by(f64::total_cmp);
        (shares, values)
    };
    let [(_, early), (_, late)] = PLACES.map(|place| report(Some(place)));
    let trials = [None; TRIALS].map(report);
    let turn_of = |element: usize| {
        let length = (late[element] - early[element]) / (PLACES[1] - PLACES[0]);
        let start = early[element] - PLACES[0] * length;
        let follows_an_angle = |(shares, values): &(Vec<f64>, Vec<f64>)| {
            let share = (values[element] - start) / length;
            let nearest = shares.get(shares.partition_point(|own| *own < share - ON_THE_LINE));
            nearest.is_some_and(|own| (own - share).abs() <= ON_THE_LINE)
        };
        Turn::new(start.min(start + length), length.abs()).filter(|_| trials.iter().all(follows_an_angle))
    };
    let mut first = 0;
    for variable in &mut variables {
        let turns: Vec<_> = (0..variable.size()).map(|at| variable.turn(at).or_else(|| turn_of(first + at))).collect();
        first += turns.len();
        if turns.iter().any(Option::is_some) {
            variable.turns = turns;
        }
    }
    variables
}
