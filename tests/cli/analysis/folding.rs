//! The report folds the data on each period that a model seeks.

use std::f64::consts::TAU;

use crate::support::Desk;

/// The periods in a report's captions, and how far the dots of each picture are from its line, as a share of its height.
fn folds(report: &str) -> Vec<(f64, f64)> {
    let fold = |figure: &str| {
        let period = figure.strip_prefix("period ")?.split('<').next()?.parse().ok()?;
        let points = |class: &str| {
            let path = figure.split(&format!("class=\"{class}\" d=\"")).nth(1)?.split('"').next()?;
            let pairs = path.split(['M', ' ']).filter_map(|point| point.trim_end_matches("h0").split_once(','));
            pairs.map(|(x, y)| Some((x.parse::<i32>().ok()?, y.parse::<f64>().ok()?))).collect::<Option<Vec<_>>>()
        };
        let (line, dots) = (points("line c0")?, points("dots data")?);
        let miss =
            |&(x, y): &(i32, f64)| (y - line.iter().min_by_key(|(at, _)| at.abs_diff(x)).unwrap().1).abs() / 2000.0;
        Some((period, dots.iter().map(miss).sum::<f64>() / dots.len() as f64))
    };
    report.split("<figcaption>").filter_map(fold).collect()
}

#[test]
fn each_period_is_shown_without_the_other_and_without_the_trend() {
    let desk = Desk::new();
    let row = |i: i32| {
        let t = 5.0 * f64::from(i) + 2.0 * f64::from(i * i).sin();
        format!(
            "{t},{}\n",
            (TAU * t / 3.1).sin() + (TAU * t / 11.3).cos() + 0.02 * t + 0.03 * f64::from(i * i * i).sin()
        )
    };
    desk.write("d.csv", "t,y\n".to_owned() + &(0..40).map(row).collect::<String>());
    let model = "data from \"d.csv\"\ndata t, y: real[N]\nparam short ~ uniform(3.09, 3.11)\nparam long ~ uniform(11.2, 11.4)
        param a, b, slope ~ normal(0, 1)\ny ~ normal(a * sin(2 * pi * t / short) + b * cos(2 * pi * t / long) + slope * t, 0.03)";
    desk.write("m.jams", model);
    desk.jamsc("m.jams --seed 1 --starts 8 --iterations 50 --output run").succeeds();
    let found = folds(&desk.read("run/report.html"));
    assert_eq!(found.len(), 2, "{found:?}");
    // The noise is a fiftieth of a picture's height, and the other wave would be a third.
    for ((period, miss), truth) in found.into_iter().zip([11.3, 3.1]) {
        assert!((period / truth - 1.0).abs() < 1e-3 && miss < 0.02, "{period}: {miss}");
    }
}
