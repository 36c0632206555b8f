//! Which numbers a table or a page shows when there is no room for all.

use jams_engine::posterior::Explanation;
use jams_engine::target::Variable;

/// At most `limit` positions, in order. Parameters come first, and outputs have the room that is left.
pub fn leading_elements(variables: &[Variable], limit: usize) -> Vec<usize> {
    leading_among(variables, limit, |_| true)
}

pub fn leading_among(variables: &[Variable], limit: usize, is_wanted: impl Fn(&Variable) -> bool) -> Vec<usize> {
    let offsets = variables.iter().scan(0, |end, variable| Some(std::mem::replace(end, *end + variable.size())));
    let (parameters, outputs): (Vec<_>, Vec<_>) =
        offsets.zip(variables).filter(|(_, one)| is_wanted(one)).partition(|(_, one)| one.is_parameter);
    let mut chosen = shared_fairly(&parameters, limit);
    chosen.extend(shared_fairly(&outputs, limit - chosen.len()));
    chosen.sort_unstable();
    chosen
}

/// The first few elements of every variable, so that a long one hides no other.
fn shared_fairly(variables: &[(usize, &Variable)], limit: usize) -> Vec<usize> {
    // Each missing value is a variable of its own, such as `y[7]`, and those of one array have one share between them.
    let array = |variable: &Variable| variable.name.split('[').next().map(str::to_owned);
    let arrays: Vec<_> = variables.chunk_by(|(_, one), (_, other)| array(one) == array(other)).collect();
    let size = |array: &[(usize, &Variable)]| array.iter().map(|(_, variable)| variable.size()).sum::<usize>();
    let sizes: Vec<usize> = arrays.iter().map(|array| size(array)).collect();
    let rows = |each: usize| sizes.iter().map(|size| each.min(*size)).sum::<usize>();
    let each = if rows(usize::MAX) <= limit {
        usize::MAX
    } else {
        (2..=limit).take_while(|&each| rows(each) <= limit).last().unwrap_or(1)
    };
    let elements = |&(offset, variable): &(usize, &Variable)| offset..offset + variable.size();
    arrays.iter().flat_map(|array| array.iter().flat_map(elements).take(each)).take(limit).collect()
}

/// All positions: parameters before outputs, and among each those first that best tell these explanations apart.
pub fn most_telling(variables: &[Variable], explanations: &[Explanation]) -> Vec<usize> {
    let places = variables.iter().flat_map(|variable| (0..variable.size()).map(|at| (!variable.is_parameter, at)));
    let places: Vec<(bool, usize)> = places.collect();
    let grades = grades(&(0..places.len()).map(|element| separation(explanations, element)).collect::<Vec<_>>());
    let mut order: Vec<usize> = (0..places.len()).collect();
    order.sort_by_key(|&element| (places[element].0, grades[element], places[element].1));
    order
}

/// How far the explanations lie apart in one number, in units of the mean width of their intervals.
pub fn separation(explanations: &[Explanation], element: usize) -> f64 {
    let rows = || explanations.iter().filter_map(|explanation| explanation.parameters.get(element));
    let rows = || rows().map(|row| row.shown_quantiles());
    let width = rows().map(|[low, _, high]| high - low).sum::<f64>() / rows().count() as f64;
    let ratio = extent(rows().map(|[_, median, _]| median)) / width;
    if ratio.is_nan() { 0.0 } else { ratio }
}

/// The greatest value less the least.
pub fn extent(values: impl Iterator<Item = f64>) -> f64 {
    let (least, greatest) =
        values.fold((f64::NAN, f64::NAN), |(least, greatest), value| (least.min(value), greatest.max(value)));
    greatest - least
}

/// The halvings from the best score to each, so that noise does not pick among likes.
pub fn grades(scores: &[f64]) -> Vec<u32> {
    let best = scores.iter().copied().filter(|score| score.is_finite()).fold(f64::MIN_POSITIVE, f64::max);
    scores.iter().map(|score| (best / score).log2() as u32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_long_parameter_hides_no_other_and_outputs_come_last() {
        let variables =
            [Variable::output("y", &[9]), Variable::parameter("z", &[1000]), Variable::parameter("tau", &[])];
        assert_eq!(leading_elements(&variables, 4), [9, 10, 11, 1009]);
        assert_eq!(leading_elements(&variables, 1003)[..3], [0, 1, 9]);
        assert_eq!(leading_elements(&variables, usize::MAX).len(), 1010);
    }
}
