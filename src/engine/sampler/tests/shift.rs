//! The test of invariance: walkers start from exact draws, and after a few moves no moment may have shifted.

use crate::math::statistics::mean_and_variance;
use crate::random::{Stream, stream};
use crate::sampler::Settings;
use crate::sampler::augmented::{AugmentedTarget, Position};
use crate::sampler::chains::attribution::{Attribution, Credits};
use crate::sampler::chains::iteration::{ChainState, Rules};
use crate::sampler::chains::plan::Plan;
use crate::sampler::kernels::{Mover, Walker};
use crate::search::{Mode, ModeKind};
use crate::target::Structure;

const WALKERS: usize = 20_000;

/// A sound move exceeds this in one of a hundred moments with a chance of about 1 in 1,500.
pub const LARGEST_Z: f64 = 4.5;

/// An augmented target, and how to draw from it exactly.
pub struct Bench<'a> {
    pub form: &'a dyn Structure,
    pub augmented: AugmentedTarget,
    pub exact_draw: &'a dyn Fn(&mut Mover, &AugmentedTarget, &mut Stream) -> Position,
    /// What is compared within each region.
    pub moments: fn(&Position) -> Vec<f64>,
}

impl Bench<'_> {
    /// The largest shift of any moment under three applications of `kernel`, in standard errors.
    pub fn largest_shift(&self, mut kernel: impl FnMut(&mut Mover, &AugmentedTarget, &mut Walker)) -> f64 {
        let (mut mover, mut rng) = (Mover::new(self.form, self.form.evaluator()), stream(1, "exact", 0));
        let moments = |position: &Position| {
            let (values, own) = ((self.moments)(position), position.region);
            let within =
                move |region| values.clone().into_iter().map(move |value| if region == own { value } else { 0.0 });
            (0..self.augmented.regions().len()).flat_map(within).collect::<Vec<f64>>()
        };
        let (mut shifts, mut moved) = (Vec::new(), 0);
        for index in 0..WALKERS {
            let start = (self.exact_draw)(&mut mover, &self.augmented, &mut rng);
            let mut walker = Walker::new(start.clone(), stream(1, "walker", index as u64));
            (0..3).for_each(|_| kernel(&mut mover, &self.augmented, &mut walker));
            moved += usize::from(walker.position.point != start.point || walker.position.region != start.region);
            let (before, after) = (moments(&start), moments(&walker.position));
            shifts.resize(before.len(), Vec::new());
            shifts
                .iter_mut()
                .zip(after.iter().zip(before))
                .for_each(|(shifts, (after, before))| shifts.push(after - before));
        }
        assert!(moved > WALKERS / 5, "only {moved} walkers moved");
        let z_score = |shifts: &Vec<f64>| {
            let (mean, variance) = mean_and_variance(shifts);
            (mean / (variance / WALKERS as f64).sqrt()).abs()
        };
        shifts.iter().map(z_score).fold(0.0, f64::max)
    }

    /// The same for whole iterations.
    pub fn largest_shift_of_iterations(&self, settings: &Settings, plan: &Plan) -> f64 {
        let regions = self.augmented.regions();
        let modes: Vec<Mode> = regions
            .iter()
            .map(|region| Mode::new(region.centre.clone(), 0.0, region.shape.clone(), ModeKind::Smooth))
            .collect();
        let members: Vec<Vec<usize>> = (0..modes.len()).map(|mode| vec![mode]).collect();
        let attribution = Attribution::new(&self.augmented, &members, &modes, settings);
        let (rules, mut credits) = (Rules::new(settings, &self.augmented, &attribution, plan, &[]), Credits::default());
        self.largest_shift(|mover, _, walker| {
            let mut chain = ChainState::new(walker.clone(), &attribution, 1, 0);
            chain.work_out_credits(mover, &rules, &mut credits);
            chain.iterate(mover, &rules, &mut credits);
            *walker = chain.walker;
        })
    }
}
