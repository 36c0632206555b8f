//! Holds places in a plane in one orientation, where the density is the same in all.
//!
//! A weighted sum of the places is turned onto the first axis, and its angle is integrated out. The weights are the places'
//! positions along their longest axis at a peak, so that the sum is far from 0, where it would have no angle.

use std::f64::consts::TAU;

use jams_engine::math::slices::dot;
use jams_engine::symmetry::Probes;

use super::ascent::climb;
use super::form::Form;
use super::tapes::Formula;
use super::written::Written;
use crate::graph::Term;

/// The standard normal draws that give the way back its angle. They are the last of a form's noise.
pub const TURNING_NOISE: usize = 2;
/// One or two places on a ring are a posterior to be shown as it is.
const FEWEST_PLACES: usize = 3;
/// The sets of coordinates that are tried as places.
const MOST_TRIALS: usize = 8;
/// The share by which rounding may change the log density as the places turn.
const ROUNDING: f64 = 1e-11;
/// The steps of the climb that finds the weights, and the gain of one that ends it.
const CLIMB: (usize, f64) = (200, 1e-3);

/// The first and the second coordinates of some places.
type Places = [Vec<u32>; 2];

/// `starts` are points of the written form.
pub fn in_one_orientation<'g>(form: &Form<'g>, written: &Written<'_>, starts: &[Vec<f64>]) -> Option<Form<'g>> {
    let candidates = Some(candidates(form, written)).filter(|all| !all.is_empty())?;
    let probes = Probes::choose(&form.project(starts), |point| form.log_density(point))?;
    let can_turn = |[xs, ys]: &Places| {
        probes.points.iter().zip(1..).all(|(point, angle)| {
            let (mut image, (sin, cos), height) = (point.clone(), f64::from(angle).sin_cos(), form.log_density(point));
            for (x, y) in xs.iter().zip(ys).map(|(&x, &y)| (x as usize, y as usize)) {
                (image[x], image[y]) = (cos * point[x] - sin * point[y], sin * point[x] + cos * point[y]);
            }
            (form.log_density(&image) - height).abs() <= ROUNDING * (1.0 + height.abs())
        })
    };
    let places = candidates.into_iter().find(can_turn)?;
    let weights = longest_axis(form, &places, probes.best().to_vec())?;
    Some(turned(form, &places, weights))
}

/// The two columns or rows of a matrix, and two vectors of one length that are declared together.
fn candidates(form: &Form<'_>, written: &Written<'_>) -> Vec<Places> {
    let all = |at: usize| form.charts[at].range().map(|at| at as u32).collect::<Vec<_>>();
    let is_whole = |at: usize| form.charts[at].input.len() == written.parameters[at].range.len();
    let places = |at: usize| match (&written.parameters[at].shape[..], written.parameters.get(at + 1)) {
        ([_, 2], _) => Some([0, 1].map(|axis| all(at).into_iter().skip(axis).step_by(2).collect())),
        (&[2, count], _) => Some([all(at)[..count].to_vec(), all(at)[count..].to_vec()]),
        (shape @ [_], Some(next)) if next.shape == shape && is_whole(at + 1) => Some([all(at), all(at + 1)]),
        _ => None,
    };
    let each = (0..form.charts.len()).filter(|&at| is_whole(at)).filter_map(places);
    each.filter(|places: &Places| places[0].len() >= FEWEST_PLACES).take(MOST_TRIALS).collect()
}

/// A unit vector. `None` if the places are best all at 0, so that the posterior is no ring.
fn longest_axis(form: &Form<'_>, places: &Places, mut point: Vec<f64>) -> Option<Vec<f64>> {
    let tapes = Formula::new(form.density, &form.inputs(), 0).lay_out(&form.graph().arena());
    climb(&mut tapes.evaluator(Vec::new()), &vec![false; point.len()], &mut point, CLIMB)?;
    let height = form.log_density(&point);
    let [x, y] = places
        .each_ref()
        .map(|axis| axis.iter().map(|&at| std::mem::take(&mut point[at as usize])).collect::<Vec<_>>());
    (height > form.log_density(&point) + 1.0).then_some(())?;
    let (sin, cos) = (0.5 * (2.0 * dot(&x, &y)).atan2(dot(&x, &x) - dot(&y, &y))).sin_cos();
    unit(x.iter().zip(&y).map(|(x, y)| cos * x + sin * y).collect())
}

fn unit(vector: Vec<f64>) -> Option<Vec<f64>> {
    let size = Some(dot(&vector, &vector).sqrt()).filter(|size| size.is_normal())?;
    Some(vector.into_iter().map(|entry| entry / size).collect())
}

/// A Householder reflection makes the weighted sum the first place. The log of its distance from 0 is its one coordinate.
fn turned<'g>(form: &Form<'g>, places: &Places, mut weights: Vec<f64>) -> Form<'g> {
    let (graph, count, dimension) = (form.graph(), weights.len(), form.dimension() as u32);
    weights[0] += weights[0].signum();
    let (stretch, normal) = (2.0 / dot(&weights, &weights), graph.table(weights));
    let reflected = |x: Term<'g>| x - normal * (stretch * (normal * x).sum_of(count));
    let rotated = |[x, y]: [Term<'g>; 2], [along, across]: [Term<'g>; 2]| {
        let size = (along.square() + across.square()).sqrt();
        [(along / size) * x - (across / size) * y, (across / size) * x + (along / size) * y]
    };
    let with_first = |first: Term<'g>, all: Term<'g>| graph.concat(&[first, all.slice(1, count - 1)]);
    let mut sources: Vec<u32> = (0..dimension).collect();
    places.iter().flatten().zip(dimension..).for_each(|(&at, source)| sources[at as usize] = source);
    let with_places = |all: Term<'g>, [x, y]: [Term<'g>; 2]| graph.concat(&[all, x, y]).gather(&sources);

    let gone = places[1][0];
    let kept: Vec<Vec<u32>> =
        form.charts.iter().map(|chart| chart.range().map(|at| at as u32).filter(|&at| at != gone).collect()).collect();
    let inputs = form.new_inputs(kept.iter().map(Vec::len));
    let padded = graph.concat(&[&inputs[..], &[graph.number(0.0)]].concat());
    let own = |at: u32| if at == gone { dimension - 1 } else { at - u32::from(at > gone) };
    let all = padded.gather(&(0..dimension).map(own).collect::<Vec<_>>());
    let [x, y] = places.each_ref().map(|axis| all.gather(axis));
    let upright = [with_first(x.element(0).exp(), x), y].map(reflected);
    let noise = graph.given(form.noise, TURNING_NOISE);
    // Without noise the places stay upright.
    let heading = [noise.element(0) + f64::MIN_POSITIVE.sqrt(), noise.element(1)];
    let [at_rest, old] = [upright, rotated(upright, heading)].map(|places| {
        let whole = with_places(all, places);
        let part = |(at, input): (usize, &Term<'g>)| match kept[at].iter().any(|&own| sources[own as usize] != own) {
            true => whole.slice(form.charts[at].range().start, form.charts[at].input.len()),
            false => *input,
        };
        inputs.iter().enumerate().map(part).collect::<Vec<_>>()
    });
    let log_jacobian = 2.0 * x.element(0) + TAU.ln();
    let density = graph.total(&[form.at(&[form.density], &at_rest)[0], log_jacobian]);

    let all = graph.concat(&form.inputs());
    let [x, y] = places.each_ref().map(|axis| reflected(all.gather(axis)));
    let [x, y] = rotated([x, y], [x.element(0), -y.element(0)]);
    let whole = with_places(all, [with_first(x.element(0).ln(), x), y]);
    let new: Vec<_> = kept.iter().map(|kept| whole.gather(kept)).collect();
    let changed = form.changed([density, log_jacobian], &inputs, &old, &new);
    let mut turned = Form { noise: form.noise + TURNING_NOISE, ..changed };
    for ((chart, kept), before) in turned.charts.iter_mut().zip(&kept).zip(&form.charts) {
        chart.roles = kept.iter().map(|&at| before.roles[at as usize - before.range().start]).collect();
        chart.roles.iter_mut().zip(kept).for_each(|(role, &at)| role.is_turned = sources[at as usize] != at);
    }
    turned
}
