//! Says in plain words what was found.

use std::collections::{BTreeMap, BTreeSet};

use jams_engine::target::{Flip, Mixture, Symmetry, element_name};

use super::form::{Chart, Form};
use super::written::Written;

/// A longer list of names is cut short.
const MOST_NAMES: usize = 8;
/// Of a parameter that is meant in part, up to this many elements are named.
const MOST_ELEMENTS: usize = 3;

/// The name of each of a form's coordinates.
pub fn coordinate_names(form: &Form<'_>, written: &Written<'_>) -> Vec<String> {
    let names = form.roles().map(|(parameter, role)| {
        let parameter = &written.parameters[parameter];
        match parameter.shape.split_last().filter(|_| role.is_log_share) {
            Some((free, rows)) => element_name(parameter.name, &[rows, &[free + 1]].concat(), role.position),
            None => parameter.coordinate_name(role.position),
        }
    });
    names.collect()
}

/// `None` if there are no `members`.
pub fn of_singular_field(members: &[usize], written: &Written<'_>) -> Option<String> {
    members.first()?;
    let (arena, members) = (written.arena, members.iter().map(|&at| &written.parameters[at]));
    let reads_a_member = |&at: &usize| {
        let nodes = arena.order(&[written.statements[at]], |id| arena[id].known);
        members.clone().any(|member| nodes.contains(&member.input))
    };
    let mut statements: Vec<_> =
        (0..written.statements.len()).filter(reads_a_member).map(|at| written.source.quote(at)).collect();
    statements.dedup();
    let names = members.map(|member| member.name.to_owned()).collect();
    let [names, statements] = [names, statements].map(|names| Subject { names, is_plural: true }.list());
    Some(format!("the precision of {names} is singular or indefinite under {statements}"))
}

/// A list of parameters or of their elements, as it stands in a sentence.
struct Subject {
    names: Vec<String>,
    is_plural: bool,
}

impl Subject {
    /// `elements` has the name of each, with its parameter; `size_of` says how many a parameter has in all.
    fn new(
        written: &Written<'_>,
        elements: impl Iterator<Item = (usize, String)>,
        size_of: impl Fn(usize) -> usize,
    ) -> Self {
        let mut by_parameter = BTreeMap::<usize, Vec<String>>::new();
        elements.for_each(|(parameter, name)| by_parameter.entry(parameter).or_default().push(name));
        let mut names = Vec::new();
        for (parameter, elements) in by_parameter {
            let name = written.parameters[parameter].name;
            match elements.len() {
                count if count == size_of(parameter) => names.push(name.to_owned()),
                ..=MOST_ELEMENTS => names.extend(elements),
                _ => names.push(format!("part of {name}")),
            }
        }
        Self { is_plural: names.len() > 1, names }
    }

    fn list(&self) -> String {
        match &self.names[..] {
            [] => String::new(),
            [only] => only.clone(),
            names if names.len() > MOST_NAMES => {
                format!("{} and {} more", names[..MOST_NAMES - 1].join(", "), names.len() + 1 - MOST_NAMES)
            }
            [most @ .., last] => format!("{} and {last}", most.join(", ")),
        }
    }

    /// `None` if the list is empty.
    fn says(&self, of_one: &str, of_several: &str) -> Option<String> {
        let predicate = if self.is_plural { of_several } else { of_one };
        (!self.names.is_empty()).then(|| format!("{} {predicate}", self.list()))
    }
}

pub fn of_form(form: &Form<'_>, written: &Written<'_>, symmetry: &Symmetry) -> Vec<String> {
    let (names, roles) = (coordinate_names(form, written), form.roles().collect::<Vec<_>>());
    let subject = |coordinates: &mut dyn Iterator<Item = usize>| {
        let elements = coordinates.collect::<BTreeSet<_>>().into_iter().map(|at| (roles[at].0, names[at].clone()));
        Subject::new(written, elements, |at| form.charts[at].roles.len().max(written.parameters[at].range.len()))
    };
    let of_flip = |flip: &Flip| {
        let (negated, turned) = (
            subject(&mut flip.negated.iter().chain(&flip.followers).copied()),
            subject(&mut flip.half_turned.iter().copied()),
        );
        let turn = turned.says("goes on by half a turn", "go on by half a turn");
        match (turn, flip.negated.len() + flip.followers.len()) {
            (Some(turn), 0) => format!("nothing changes if {turn}"),
            (Some(turn), _) => format!("{} can change sign while {turn}", negated.list()),
            (None, 1) => format!("{} can change sign", negated.list()),
            (None, _) => format!("{} can change sign together", negated.list()),
        }
    };
    let exchanged =
        |count: usize, moved: Subject| format!("the {count} components of {} can be exchanged", moved.list());
    let mut notes = Vec::new();
    for exchange in &symmetry.exchanges {
        let note = exchanged(exchange.components.len(), subject(&mut exchange.coordinates()));
        notes.push(if exchange.is_sorted_away { note + " but for their order" } else { note });
        notes.extend(exchange.flips_of(0).map(|flip| of_flip(&flip) + ", and so in each component"));
    }
    let (swaps, flips): (Vec<_>, Vec<_>) = symmetry.flips.iter().partition(|flip| !flip.swapped.is_empty());
    notes.extend(swaps.iter().map(|swap| exchanged(2, subject(&mut swap.coordinates()))));
    let (alone, joint): (Vec<&Flip>, Vec<&Flip>) =
        flips.iter().partition(|flip| flip.negated.len() + flip.followers.len() == 1 && flip.half_turned.is_empty());
    let each = if alone.len() > 1 { "can change sign, element by element" } else { "can change sign" };
    notes.extend(subject(&mut alone.iter().flat_map(|flip| flip.coordinates())).says(each, "can each change sign"));
    notes.extend(joint.iter().take(MOST_NAMES).map(|flip| of_flip(flip)));
    let mut angles = symmetry.circles.iter().map(|circle| circle.coordinate);
    notes.extend(subject(&mut angles).says("is an angle", "are angles"));
    notes.extend(integrated(form, written).says("is integrated out", "are integrated out"));
    let places = written.parameters.iter().zip(&form.charts).filter(|(_, chart)| is_turned(chart));
    let places = Subject { names: places.map(|(parameter, _)| parameter.name.to_owned()).collect(), is_plural: true };
    let turned = "can turn about the origin, and draws show one orientation";
    notes.extend(places.says(turned, turned));
    let mut scores = (0..roles.len()).filter(|&coordinate| roles[coordinate].1.is_score);
    notes.extend(
        subject(&mut scores)
            .says("is a sparse field, whitened at every scale", "are a sparse field, whitened at every scale"),
    );
    let mut effects = (0..roles.len()).filter(|&coordinate| roles[coordinate].1.has_site);
    let fitted = "centred as far as the data call for";
    notes.extend(subject(&mut effects).says(&format!("is {fitted}"), &format!("are {fitted}")));
    notes
}

fn is_turned(chart: &Chart<'_>) -> bool {
    chart.roles.iter().any(|role| role.is_turned)
}

fn integrated(form: &Form<'_>, written: &Written<'_>) -> Subject {
    let gone = written.parameters.iter().zip(&form.charts).enumerate().flat_map(|(at, (parameter, chart))| {
        let is_gone = |position: &usize| chart.roles.binary_search_by_key(position, |role| role.position).is_err();
        (0..if is_turned(chart) { 0 } else { parameter.range.len() })
            .filter(is_gone)
            .map(move |position| (at, parameter.coordinate_name(position)))
    });
    Subject::new(written, gone, |parameter| written.parameters[parameter].range.len())
}

pub fn of_mixture(mixture: &dyn Mixture) -> String {
    match (mixture.rows(), mixture.branches()) {
        (1, branches) => format!("the density is a sum of {branches} branches"),
        (rows, branches) => format!("{rows} rows are each a mixture of {branches} branches"),
    }
}
