//! Puts modes, which are found and sampled in working coordinates and in one labelling, in the model's own terms.

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::posterior::{Mass, ModeRecord, masses};
use crate::random::stream;
use crate::sampler::{Ensemble, Orbit, Settings, standardise};
use crate::search::{Mode, ModeKind};
use crate::symmetry::symmetry_of;
use crate::target::{Converter, Evaluator, Opaque, Structure, Symmetry, Target, Variable};

/// A mode's widths in the model's coordinates only serve to match it in another run, so a few draws give them.
const DRAWS_FOR_WIDTHS: usize = 16;

/// Enough to give a variance to a quarter.
const DRAWS_AROUND: usize = 32;

/// The form of `target` that a run with these settings works in. Finding it takes some work, so keep it.
pub fn working_form<'a>(target: &'a dyn Target, settings: &Settings) -> Box<dyn Structure + 'a> {
    if !settings.uses_structure() {
        return Box::new(Opaque::new(target));
    }
    target.structure().unwrap_or_else(|| Box::new(Opaque::probed(target, symmetry_of(target))))
}

/// The working point for each of the model's points.
pub fn in_working_terms(form: &dyn Structure, points: &[(Vec<f64>, usize)]) -> Vec<(Vec<f64>, usize)> {
    let mut converter = form.converter();
    let project = |(point, starts): &(Vec<f64>, usize)| {
        let mut working = vec![0.0; form.dimension()];
        converter.project(point, &mut working);
        (working, *starts)
    };
    points.iter().map(project).collect()
}

/// The modes at the model's own points and log densities: every image, if there are at most `limit` in all.
/// Their shapes stay the working ones.
pub fn in_model_terms(form: &dyn Structure, modes: &[Mode], limit: usize) -> Vec<Mode> {
    let mut modes = modes.to_vec();
    standardise(form.symmetry(), &mut modes);
    let orbits = Orbit::of_each(form.symmetry(), &modes.iter().collect::<Vec<_>>(), limit);
    let (mut lifter, mut listed) = (Lifter::new(form), Vec::new());
    for (mode, Orbit { images, .. }) in modes.iter().zip(orbits) {
        let log_mass = mode.log_mass + form.symmetry().log_order() - (images.len() as f64).ln();
        for (index, image) in images.iter().enumerate() {
            let (point, log_density) = lifter.peak(&image.point, mode);
            let starts = mode.starts / images.len() + usize::from(index < mode.starts % images.len());
            listed.push(Mode { point, log_density, log_mass, starts, ..mode.clone() });
        }
    }
    listed
}

/// The modes that the chains report or, before there are chains, all that were `found`.
pub(super) fn mode_records(
    form: &dyn Structure,
    symmetry: &Symmetry,
    found: &[Mode],
    ensemble: Option<&Ensemble>,
    limit: usize,
) -> Vec<ModeRecord> {
    let attribution = ensemble.map(Ensemble::attribution);
    let modes: Vec<&Mode> = attribution
        .map_or_else(|| found.iter().collect(), |chosen| chosen.modes.iter().map(|mode| &found[*mode]).collect());
    let orbits = attribution.map_or_else(|| Orbit::of_each(symmetry, &modes, limit), |chosen| chosen.orbits.clone());
    let (masses, mut lifter) = (ensemble.map(masses), Lifter::new(form));
    let record = |(index, (mode, orbit)): (usize, (&&Mode, Orbit))| {
        let mut images = orbit.images.iter().map(|image| lifter.describe(&image.point, mode)).collect::<Vec<_>>();
        let (log_density, values) = images.remove(0);
        let has_maximum = matches!(mode.kind, ModeKind::Smooth | ModeKind::Kink);
        let (centre, variances) =
            ensemble.and_then(|chains| chains.extent(index)).unwrap_or((&mode.point, mode.shape.variances()));
        let (point, variances) = lifter.extent(if has_maximum { &mode.point } else { centre }, variances);
        let mass = masses.as_ref().map_or(Mass { log: mode.log_mass, error: None }, |masses| masses[index]);
        ModeRecord {
            point,
            variances,
            kind: mode.kind,
            log_density,
            values,
            starts: mode.starts,
            group: mode.group,
            hill: attribution.map(|attribution| attribution.hills[index]),
            copies: orbit.copies,
            other_images: images,
            mass: Mass { log: mass.log + symmetry.log_order(), ..mass },
        }
    };
    modes.iter().zip(orbits).enumerate().map(record).collect()
}

/// What the model reports at a maximum, and then at draws from the normal that has its curvature.
pub(super) fn values_around(form: &dyn Structure, mode: &Mode) -> Vec<Vec<f64>> {
    let (mut lifter, mut rng) = (Lifter::new(form), stream(0, "around", 0));
    let mut all = vec![lifter.describe(&mode.point, mode).1];
    let (mut nearby, mut point) = (mode.point.clone(), vec![0.0; lifter.dimension]);
    for _ in 0..DRAWS_AROUND {
        let white: Vec<f64> = mode.point.iter().map(|_| rng.sample(StandardNormal)).collect();
        mode.shape.colour(&white, &mut nearby);
        nearby.iter_mut().zip(&mode.point).for_each(|(offset, centre)| *offset += centre);
        lifter.converter.lift(&nearby, Some(&mut rng), &mut point);
        let mut values = vec![0.0; lifter.width];
        lifter.evaluator.report(&point, &mut rng, &mut values);
        all.push(values);
    }
    all
}

struct Lifter<'a> {
    converter: Box<dyn Converter + 'a>,
    evaluator: Box<dyn Evaluator + 'a>,
    dimension: usize,
    width: usize,
}

impl<'a> Lifter<'a> {
    fn new(form: &'a dyn Structure) -> Self {
        let (original, width) = (form.original(), form.variables().iter().map(Variable::size).sum());
        Self { converter: form.converter(), evaluator: original.evaluator(), dimension: original.dimension(), width }
    }

    fn lift(&mut self, working: &[f64]) -> Vec<f64> {
        let mut point = vec![0.0; self.dimension];
        self.converter.lift(working, None, &mut point);
        point
    }

    /// The model's point and log density at an image of `mode`.
    fn peak(&mut self, image: &[f64], mode: &Mode) -> (Vec<f64>, f64) {
        let point = self.lift(image);
        let log_density = if point == image { mode.log_density } else { self.evaluator.log_density(&point) };
        (point, log_density)
    }

    /// The model's log density and reported values there.
    fn describe(&mut self, image: &[f64], mode: &Mode) -> (f64, Vec<f64>) {
        let ((point, log_density), mut values) = (self.peak(image, mode), vec![0.0; self.width]);
        self.evaluator.report(&point, &mut stream(0, "location", 0), &mut values);
        (log_density, values)
    }

    /// A centre and marginal variances in the model's coordinates.
    fn extent(&mut self, centre: &[f64], variances: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (point, mut rng) = (self.lift(centre), stream(0, "widths", 0));
        if point == centre {
            return (point, variances.to_vec());
        }
        let (mut lifted, mut squares) = (point.clone(), vec![0.0; self.dimension]);
        for _ in 0..DRAWS_FOR_WIDTHS {
            let nearby = centre.iter().zip(variances).map(|(x, v)| x + v.sqrt() * rng.sample::<f64, _>(StandardNormal));
            self.converter.lift(&nearby.collect::<Vec<_>>(), Some(&mut rng), &mut lifted);
            for ((square, value), centre) in squares.iter_mut().zip(&lifted).zip(&point) {
                *square += (value - centre).powi(2) / DRAWS_FOR_WIDTHS as f64;
            }
        }
        (point, squares)
    }
}
