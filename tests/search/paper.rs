//! Facts about the paper's examples. Those on its published data, which may not be shipped, are skipped by default.

use std::path::{Path, PathBuf};

use serde_json::Value;

use super::{bundled, jamsc, modes, number};

fn published(files: &[&str]) -> Vec<PathBuf> {
    let folder = std::env::var_os("JAMS_DATA").expect("JAMS_DATA should name the folder of the published tables");
    files.iter().map(|file| Path::new(&folder).join(file)).collect()
}

/// The expected values come from 60-digit arithmetic.
#[test]
#[ignore = "needs the published tables, in the folder JAMS_DATA"]
fn published_loh_has_exactly_two_modes() {
    let data = published(&["loh.csv"]);
    let expected =
        [(-94.976873, [0.857711, 0.227904, 0.606399, 3.79003]), (-97.652074, [0.094456, 0.812529, 0.230405, -6.39943])];
    for options in ["", "--preset paper --starts 500"] {
        let result = jamsc(&format!("modes --seed 1 {options}"), &bundled("loh"), &data);
        assert_eq!(modes(&result).len(), 2);
        for (mode, (log_density, location)) in modes(&result).iter().zip(expected) {
            assert!((number(&mode["log_density"]) - log_density).abs() < 1e-6);
            for (name, value) in ["eta", "pi1", "pi2", "gamma"].into_iter().zip(location) {
                assert!(
                    (number(&mode["location"][name]) - value).abs() < 1e-6 * (1.0 + value.abs()),
                    "{name} in {mode}"
                );
            }
        }
    }
}

#[test]
#[ignore = "needs the published tables, in the folder JAMS_DATA"]
fn published_sensor_network_shows_fourteen_maxima_to_ten_thousand_starts() {
    let data = published(&["sensors11_pairs.csv", "sensors11_anchors.csv"]);
    let result = jamsc("modes --preset paper --starts 10000 --seed 1", &bundled("sensors"), &data);
    assert_eq!(modes(&result).len(), 14);
    assert!((number(&modes(&result)[0]["log_density"]) + 23.69996).abs() < 1e-5);
}

/// The root mean square error of the means of `x`, whose true values repeat `truth`.
fn error(result: &Value, dimension: usize, truth: [f64; 2]) -> f64 {
    let squares = (0..dimension).map(|axis| (number(&result["parameters"][axis]["mean"]) - truth[axis % 2]).powi(2));
    (squares.sum::<f64>() / dimension as f64).sqrt()
}

/// One run of tempering can be lucky, so errors are summed over seeds.
fn assert_jams_beats_tempering(model: &str, truth: [f64; 2], starts: usize, iterations: usize) {
    for dimension in [10, 20] {
        let mut errors = [0.0; 2];
        for seed in 1..=3 {
            let common = format!("--preset paper --set d={dimension} --seed {seed}");
            let jams = jamsc(&format!("{common} --starts {starts}"), &bundled(model), &[]);
            let tempering = format!("{common} --starts 1 --sampler tempering --iterations {iterations}");
            let tempering = jamsc(&tempering, &bundled(model), &[]);
            assert!(number(&jams["evaluations"]["total"]) < number(&tempering["evaluations"]["total"]));
            errors[0] += error(&jams, dimension, truth);
            errors[1] += error(&tempering, dimension, truth);
        }
        assert!(errors[0] < errors[1], "d = {dimension}: {errors:?}");
    }
}

#[test]
#[ignore = "about half a minute"]
fn jams_beats_tempering_on_the_gaussians_with_fewer_evaluations() {
    assert_jams_beats_tempering("two_gaussians", [0.0; 2], 1500, 500_000);
}

#[test]
#[ignore = "a few minutes"]
fn jams_beats_tempering_on_the_bananas_with_fewer_evaluations() {
    assert_jams_beats_tempering("bananas", [4.478, 4.905], 40_000, 1_500_000);
}
