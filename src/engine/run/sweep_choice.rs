//! When a run is by sweeps. Sampled whole numbers need them. Other models get them only
//! where their modes are seen to multiply, since a list of modes says more, and its search looks harder.

use super::failure::Failure;
use super::sweep_coordinates::Coordinates;
use super::sweeping::Sweeping;
use crate::sampler::sweeps::{Space, bimodal_coordinates, step_count, stick_count};
use crate::sampler::{Adaptation, Jumps, Sampler, Settings};
use crate::search::Search;
use crate::target::Structure;

/// From so many sticks, change points or bimodal coordinates on, the modes are too many to list with profit.
const MANY_STICKS: usize = 5;
const MANY_STEPS: usize = 3;
const MANY_BIMODAL: usize = 7;

/// The coordinates are looked at once a search has found this many modes.
const MANY_MODES: usize = 64;
/// So many of its heaviest modes join the walkers.
const KNOWN_MODES: usize = 4;

/// Sweeps have none of the paper's variants.
fn has_usual_sampler(settings: &Settings) -> bool {
    let is_usual = settings.sampler == Sampler::Jams && settings.jumps == Jumps::Auto && !settings.plain;
    is_usual && settings.has_trajectories() && settings.adaptation == Adaptation::Frozen
}

/// One who tunes the search wants a list of modes.
fn is_free_to_choose(settings: &Settings) -> bool {
    let has_usual_search = settings.search == Settings::default().search && !settings.keep_searching;
    has_usual_sampler(settings) && has_usual_search && settings.uses_structure()
}

/// Why a run of this form is by sweeps from its start, if it is.
fn reason_from_the_start(form: &dyn Structure, settings: &Settings) -> Option<(Coordinates, String)> {
    let space = Space::of(form.original())?;
    let sampled: Vec<_> = space.arrays.iter().filter(|array| array.is_whole()).map(|array| &array.name[..]).collect();
    if let [others @ .., last] = &sampled[..] {
        let names =
            if others.is_empty() { format!("{last} is") } else { format!("{} and {last} are", others.join(", ")) };
        return Some((Coordinates::Written, format!("{names} sampled, and not summed out")));
    } else if !is_free_to_choose(settings) {
        return None;
    } else if let Some(count) = stick_count(&space).filter(|count| *count >= MANY_STICKS) {
        return Some((Coordinates::Written, format!("{count} components along a broken stick change places")));
    }
    let count = step_count(&space).filter(|count| *count >= MANY_STEPS)?;
    Some((Coordinates::fewest(form, &space), format!("{count} change points jump past one another")))
}

/// That reason, as `check` gives it.
pub fn planned_sweeps(form: &dyn Structure, settings: &Settings) -> Option<String> {
    reason_from_the_start(form, settings).map(|(_, reason)| reason)
}

/// A run's sweeps, if it has them from its start. `has_search` says that it goes on from modes that were given.
pub(super) fn from_the_start(
    form: &dyn Structure,
    settings: &Settings,
    has_search: bool,
) -> Result<Option<Sweeping>, Failure> {
    let has_whole_numbers = Space::of(form.original()).is_some_and(|space| space.has_whole_numbers());
    if has_whole_numbers && (has_search || !has_usual_sampler(settings)) {
        return Err(Failure::Settings(
            "this model has discrete unknowns that are sampled, so it has no list of modes; leave out --modes, --preset, \
             --sampler, --local, --jumps and --air"
                .into(),
        ));
    }
    let reason = (!has_search).then(|| reason_from_the_start(form, settings)).flatten();
    Ok(reason.map(|reason| Sweeping::new(form, settings, reason, (&[], 0))))
}

/// Whether a search has come far enough to be looked at.
pub(super) fn has_many_modes(search: &Search) -> bool {
    search.mode_count() >= MANY_MODES
}

/// The sweeps that take over from a search whose modes are the combinations of many separate choices.
pub(super) fn after_search(form: &dyn Structure, settings: &Settings, search: &Search) -> Option<Sweeping> {
    let space = Space::of(form.original()).filter(|_| is_free_to_choose(settings) && form.symmetry().is_trivial())?;
    let (findings, mut converter) = (search.findings(), form.converter());
    findings.improper.is_empty().then_some(())?;
    let lift = |mode: &crate::search::Mode| {
        let mut point = vec![0.0; space.dimension()];
        converter.lift(&mode.point, None, &mut point);
        point
    };
    let known: Vec<Vec<f64>> = findings.modes.iter().take(KNOWN_MODES).map(lift).collect();
    let count = Some(bimodal_coordinates(&space, known.first()?)).filter(|count| *count >= MANY_BIMODAL)?;
    let reason = format!("{count} coordinates each have several modes given the rest, and jump one at a time");
    Some(Sweeping::new(form, settings, (Coordinates::Written, reason), (&known, search.evaluations())))
}
