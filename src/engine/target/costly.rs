//! A likelihood that has values only, and is best asked for many of them at once.

/// The values at a batch of points.
#[derive(Clone, Debug, Default, serde::Serialize, serde::Deserialize)]
pub struct Values {
    /// Minus infinity for a likelihood of zero, and NaN for a failure.
    pub log_likelihoods: Vec<f64>,
    /// What else each call gave, one call after another.
    pub blobs: Vec<f64>,
}

/// What a target offers if its prior is uniform on its circles, which are all 2π long, and standard normal in
/// every other coordinate.
pub trait Costly: Sync {
    /// At points that lie one after another.
    fn values(&self, points: &[f64]) -> Values;

    /// The log density of the prior.
    fn log_prior(&self, point: &[f64]) -> f64;

    /// What is reported at a point, up to its blob. It takes no call of the likelihood.
    fn parameters(&self, point: &[f64]) -> Vec<f64>;

    /// How many of the reported numbers, the last ones, come from the likelihood.
    fn blob_size(&self) -> usize;

    /// The most points to ask for before the run looks at the clock again.
    fn points_at_once(&self) -> usize;

    /// The user's own places to climb from.
    fn starts(&self) -> Vec<Vec<f64>>;

    /// The calls that have been made so far.
    fn calls(&self) -> u64;

    /// How many may be made.
    fn max_calls(&self) -> Option<u64>;

    /// A clause for each claim of the user's that was dropped.
    fn refutations(&self) -> Vec<String>;

    /// What the user has said of it that makes no sense, if anything.
    fn fault(&self) -> Option<String>;
}
