//! A whole analysis from Rust: two runs with a time limit, pooled, cross-validated, saved, loaded and asked to predict.

use jams::{Analysis, Data, Fit, Options};

/// The data, which are made up, fix the square of `root` and say nothing of its sign.
const MODEL: &str = "
data x, y: real[N]
param root ~ normal(1, 2)
param noise ~ lognormal(-1, 0.5)
y ~ normal(root^2 * x, noise)
";

fn fit(seed: u64) -> Result<Fit, jams::Error> {
    let data = Data::new().array("x", &[5], [0.5, 1.0, 1.5, 2.0, 2.5]).array("y", &[5], [1.8, 4.4, 6.1, 7.7, 10.2]);
    let mut options = Options::default();
    options.seed = Some(seed);
    options.max_time = Some(10.0);
    Ok(Analysis::of_text(MODEL).data(data).options(options).run()?)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut pool = Fit::pool(&[fit(1)?, fit(2)?])?;
    pool.cross_validate()?;
    println!("{pool}");

    // The folder gets the draws as CSV, the summary as JSON, and `report.html`.
    let folder = tempfile::tempdir()?;
    pool.save(folder.path(), false)?;
    println!("{}", Fit::load(folder.path())?.predict(&Data::new().array("x", &[2], [3.0, 4.0]), Some(1))?);
    Ok(())
}
