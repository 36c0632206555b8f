//! What a search has ruled out, and what it will scan, in plain words.

use super::assurance::Assurance;
use super::scan::Scans;

/// After n independent starts, a basin that holds over 3/n of them would have been seen, with 95% confidence.
const RULE_OF_THREE: f64 = 3.0;

/// A clause for each kind of search that was made. `names` are those of the coordinates, and may be empty.
pub(super) fn clauses(independent_starts: usize, branches: usize, scans: &Scans, names: &[String]) -> Vec<String> {
    let share = RULE_OF_THREE / independent_starts as f64;
    let basins = (share < 1.0).then(|| format!("a mode that draws {} of starts would have been seen", percent(share)));
    let branches = (branches > 0).then(|| format!("each of {branches} branches was climbed alone"));
    let scanned = scans.extents().filter(|(.., is_whole)| *is_whole).map(|(coordinates, points, _)| {
        let limit = if scans.are_exhaustive() { "" } else { " with the rest held" };
        format!("{} was scanned at {} points{limit}", name(coordinates, names), rounded(points))
    });
    basins.into_iter().chain(branches).chain(scanned).collect()
}

/// What a proof of concavity given these `scales` shows.
pub(super) fn proof(scales: &[usize], names: &[String]) -> String {
    let scales: Vec<String> = scales.iter().map(|&axis| name(&[axis], names)).collect();
    match &scales[..] {
        [] => "the density is log-concave, so it has one mode".into(),
        _ => format!(
            "the density is log-concave given {}, and climbs from larger and smaller values met one mode",
            scales.join(" and ")
        ),
    }
}

/// What the second opinion came to.
pub(super) fn opinion(&Assurance { populations, recaptures, .. }: &Assurance) -> String {
    match (populations, recaptures.min(populations)) {
        (0, _) => "no second opinion was affordable".into(),
        (_, 0) => "a second opinion from the prior found nothing heavier, but missed the heaviest mode too".into(),
        (1, _) => "a second opinion from the prior found the heaviest mode unaided".into(),
        (all, found) => {
            format!("a second opinion from the prior found the heaviest mode unaided in {found} of {all} tries")
        }
    }
}

/// A clause for each scan that is planned.
pub(super) fn planned_scans(scans: &Scans, names: &[String]) -> Vec<String> {
    let clause =
        |(coordinates, points, _)| format!("{} is scanned at {} points", name(coordinates, names), rounded(points));
    scans.extents().map(clause).collect()
}

/// Several coordinates of one array go by its name.
fn name(coordinates: &[usize], names: &[String]) -> String {
    let own = |&axis: &usize| names.get(axis).cloned().unwrap_or_else(|| format!("coordinate {}", axis + 1));
    let mut each: Vec<String> = coordinates.iter().map(own).collect();
    if each.len() > 1 {
        each.iter_mut().for_each(|name| name.truncate(name.find('[').unwrap_or(name.len())));
        each.dedup();
    }
    if each.len() > 1 { format!("each of {}", each.join(", ")) } else { each.concat() }
}

/// Rounded up to one digit.
fn percent(share: f64) -> String {
    let power = (100.0 * share).log10().floor();
    let unit = 10_f64.powf(power);
    let digit = (100.0 * share / unit - 1e-9).ceil();
    let decimals = -power - f64::from(digit == 10.0);
    format!("{:.*}%", decimals.max(0.0) as usize, digit * unit)
}

/// To two digits, with commas.
fn rounded(count: usize) -> String {
    let unit = 10_usize.pow(count.max(10).ilog10() - 1);
    let mut text = ((count + unit / 2) / unit * unit).to_string();
    (1..text.len()).rev().skip(2).step_by(3).for_each(|at| text.insert(at, ','));
    text
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn figures_are_rounded_for_reading() {
        assert_eq!([7, 512, 39_640, 1_260_000].map(rounded), ["7", "510", "40,000", "1,300,000"]);
        assert_eq!([0.375, 0.03, 0.0042, 0.0096].map(percent), ["40%", "3%", "0.5%", "1%"]);
    }
}
