//! Compiles a model, evaluates it at a point, and samples it.

use jams::{Data, Settings, Target};

/// The data fix the square of `root` and say nothing of its sign; the prior leans to the positive side.
const MODEL: &str = "
data y: real[N]
param root ~ normal(1, 2)
param noise ~ lognormal(-1, 0.5)
y ~ normal(root^2, noise)
output is_positive = root > 0
";

fn main() -> Result<(), jams::Error> {
    let model = jams::compile(MODEL, &Data::new().set("y", "[3.8, 4.4, 4.1, 3.7, 4.0]"))?;

    let mut gradient = vec![0.0; model.dimension()];
    let log_density = model.evaluator().log_density_and_gradient(&[2.0, -1.0], &mut gradient);
    println!(
        "at {:?} = [2, -1] the log density is {log_density:.3}, its gradient {gradient:.3?}\n",
        model.coordinate_names()
    );

    let mut settings = Settings::default();
    settings.seed = 7;
    let fit = jams::sample(&model, settings)?;
    println!("{fit}");

    let draws = fit.draws("root").unwrap_or_default();
    let far_out = draws.iter().filter(|root| root.abs() > 2.05).count();
    println!("P(|root| > 2.05) is about {:.2}", far_out as f64 / draws.len() as f64);
    Ok(())
}
