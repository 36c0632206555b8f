//! What leave-one-out cross-validation finds, and how two models compare by it.

/// The expected log predictive density of a model's observations, each given all the others.
#[derive(Clone, Debug)]
pub struct Loo {
    pub elpd: f64,
    /// The error that comes from having finitely many observations.
    pub se: f64,
    /// The effective number of parameters.
    pub p: f64,
    pub observations: usize,
    /// The statements through which data come into the model other than as observations. The figure leaves those out.
    pub uncounted: Vec<String>,
    /// The discrete unknowns of single observations that could not be left out with them.
    pub held: Vec<String>,
    /// How many have a Pareto k above `k_limit`.
    pub unreliable: usize,
    pub k_limit: f64,
    pub relative_efficiency: f64,
    /// Those with the highest k, highest first.
    pub worst: Vec<Strain>,
    pub deciding: Vec<Deciding>,
    /// The elpd of each observation, in the order of the data. A saved run does not keep it.
    pub pointwise: Vec<f64>,
    /// Equal for models whose observations have the same values in the same order.
    pub observed_digest: u64,
}

/// A maximum that was too light to be sampled. One observation may be all that makes it so.
pub struct LighterMode {
    /// The log of its mass over that of the modes that were sampled.
    pub log_share: f64,
    /// What is reported at the maximum, and then at some draws around it.
    pub values: Vec<Vec<f64>>,
}

/// Where an observation came from.
#[derive(Clone, Debug)]
pub struct Place {
    pub name: String,
    pub file: Option<String>,
    /// Counted from 1, below any header.
    pub row: Option<usize>,
}

/// How hard it is to leave an observation out.
#[derive(Clone, Debug)]
pub struct Strain {
    pub place: Place,
    pub k: f64,
    pub elpd: f64,
}

/// An observation without which an explanation would weigh far more.
#[derive(Clone, Debug)]
pub struct Deciding {
    pub place: Place,
    /// `None` for a lighter mode, which is no explanation of the summary.
    pub explanation: Option<usize>,
    pub weight: f64,
    pub weight_without: f64,
}

#[derive(Clone, Copy, Debug)]
pub struct Difference {
    pub elpd: f64,
    pub se: f64,
}

impl Loo {
    pub fn is_safe(&self) -> bool {
        self.unreliable == 0 && self.deciding.is_empty() && self.held.is_empty()
    }

    /// Whether it covers all the data.
    pub fn is_complete(&self) -> bool {
        self.uncounted.is_empty()
    }

    /// This less `other`, if they have the same observations. Pairing those takes out the scatter that both share.
    pub fn less(&self, other: &Self) -> Option<Difference> {
        let is_paired = [self, other].iter().all(|loo| loo.pointwise.len() == self.observations);
        let differences = self.pointwise.iter().zip(&other.pointwise).map(|(own, other)| own - other);
        (is_paired && self.observed_digest == other.observed_digest).then(|| total_with_error(differences))
    }
}

/// The sum of terms that count as a sample, with its standard error.
pub fn total_with_error(terms: impl ExactSizeIterator<Item = f64> + Clone) -> Difference {
    let elpd: f64 = terms.clone().sum();
    let mean = elpd / terms.len() as f64;
    Difference { elpd, se: terms.map(|term| (term - mean).powi(2)).sum::<f64>().sqrt() }
}
