//! The assignment problem, by shortest augmenting paths (the Hungarian method), in O(n³).

/// For each row of the square matrix `costs`, its column, such that no column is used twice and the total is least.
/// A cost that is not finite counts as very large.
pub fn cheapest_assignment(size: usize, costs: &[f64]) -> Vec<usize> {
    let cost = |row: usize, column: usize| costs[row * size + column].min(1e300);
    let (mut row_prices, mut column_prices) = (vec![0.0; size], vec![0.0; size + 1]);
    // The extra column holds the row that is looking for a place.
    let mut holders: Vec<Option<usize>> = vec![None; size + 1];
    for newcomer in 0..size {
        holders[size] = Some(newcomer);
        let (mut slack, mut came_from) = (vec![f64::INFINITY; size], vec![size; size]);
        let (mut is_reached, mut column) = (vec![false; size + 1], size);
        while let Some(row) = holders[column] {
            is_reached[column] = true;
            let mut nearest: Option<usize> = None;
            for next in (0..size).filter(|&next| !is_reached[next]) {
                let reduced = cost(row, next) - row_prices[row] - column_prices[next];
                if reduced < slack[next] {
                    (slack[next], came_from[next]) = (reduced, column);
                }
                nearest = nearest.filter(|&best| slack[best] <= slack[next]).or(Some(next));
            }
            column = nearest.expect("fewer rows than columns are placed");
            let step = slack[column];
            for other in 0..=size {
                if let Some(row) = holders[other].filter(|_| is_reached[other]) {
                    row_prices[row] += step;
                    column_prices[other] -= step;
                } else {
                    slack[other] -= step;
                }
            }
        }
        while column != size {
            holders[column] = holders[came_from[column]];
            column = came_from[column];
        }
    }
    let mut columns = vec![0; size];
    holders[..size].iter().flatten().enumerate().for_each(|(column, &row)| columns[row] = column);
    columns
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::random::stream;

    fn least_total(size: usize, costs: &[f64], row: usize, taken: u32) -> f64 {
        let with = |column: usize| costs[row * size + column] + least_total(size, costs, row + 1, taken | 1 << column);
        (0..size).filter(|column| taken >> column & 1 == 0).map(with).reduce(f64::min).unwrap_or(0.0)
    }

    #[test]
    fn it_agrees_with_trying_every_order() {
        let mut rng = stream(1, "assignment", 0);
        for size in (1..=6).cycle().take(120) {
            let costs: Vec<f64> = (0..size * size).map(|_| f64::from(rng.random_range(0..9))).collect();
            let columns = cheapest_assignment(size, &costs);
            assert!((0..size).all(|column| columns.contains(&column)));
            let total: f64 = columns.iter().enumerate().map(|(row, column)| costs[row * size + column]).sum();
            assert_eq!(total, least_total(size, &costs, 0, 0));
        }
    }
}
