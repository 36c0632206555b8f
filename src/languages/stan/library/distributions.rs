//! Stan's distributions.

use crate::languages::library::distributions::FAMILIES;
use crate::languages::value::Domain;

/// A distribution as Stan has it.
pub struct Entry {
    /// The words of a [signature](super::signature): for the value, and then for the arguments.
    pub takes: String,
    /// A built-in distribution of the arguments `b`, `c` and so on. With none, that of the same name.
    pub formula: &'static str,
    /// The signature of its generator, if that is not one of a number for each element of the arguments.
    pub draws: &'static str,
}

/// Built-in families that Stan lacks, or has under another name.
const OURS_ALONE: [&str; 6] = ["laplace", "half_normal", "half_cauchy", "log_uniform", "discrete_uniform", "geometric"];

/// Distributions of Stan's that have no entry, though some have a density among the functions.
pub const LACKING: &str = "wiener hypergeometric beta_neg_binomial yule_simon lkj_cov";

const NO_GENERATOR: &str = "none";

/// A name, and the parts of its [`Entry`]. A generator may take one more argument than the density: a total or a size.
const ROWS: &[(&str, &str, &str, &str)] = &[
    ("std_normal", "many", "normal(0, 1)", ""),
    ("double_exponential", "many many many", "laplace(b, c)", ""),
    ("discrete_range", "counts counts counts", "discrete_uniform(b, c)", ""),
    ("categorical", "counts vector", "", "vector > int"),
    ("categorical_logit", "counts vector", "", "vector > int"),
    ("ordered_logistic", "counts many vecs", "", "real vector > int"),
    ("ordered_probit", "counts many vecs", "", "real vector > int"),
    ("multinomial", "int[] vector", "", "vector int > int[]"),
    ("multinomial_logit", "int[] vector", "multinomial(softmax(b))", "vector int > int[]"),
    ("dirichlet_multinomial", "int[] vector", "", "vector int > int[]"),
    ("dirichlet", "vecs vecs", "", "vecs > a"),
    ("multi_normal", "vecs vecs matrix", "", "vecs matrix > a"),
    ("multi_normal_cholesky", "vecs vecs matrix", "", "vecs matrix > a"),
    ("multi_normal_prec", "vecs vecs matrix", "", "vecs matrix > a"),
    ("multi_student_t", "vecs real vecs matrix", "", "real vecs matrix > b"),
    (
        "multi_student_t_cholesky",
        "vecs real vecs matrix",
        "multi_student_t(b, c, lower(d) @ transpose(lower(d)))",
        "real vecs matrix > b",
    ),
    ("lkj_corr", "matrix real", "", "int real > matrix"),
    ("lkj_corr_cholesky", "matrix real", "", "int real > matrix"),
    ("wishart", "matrix real matrix", "", "real matrix > matrix"),
    ("inv_wishart", "matrix real matrix", "", "real matrix > matrix"),
    ("normal_id_glm", "many design many vector many", "normal(c + b @ d, e)", NO_GENERATOR),
    ("bernoulli_logit_glm", "counts design many vector", "bernoulli_logit(c + b @ d)", "matrix many vector > int[]"),
    ("binomial_logit_glm", "counts counts design many vector", "binomial_logit(b, d + c @ e)", NO_GENERATOR),
    ("poisson_log_glm", "counts design many vector", "poisson_log(c + b @ d)", NO_GENERATOR),
    ("neg_binomial_2_log_glm", "counts design many vector many", "neg_binomial_2_log(c + b @ d, e)", NO_GENERATOR),
    ("categorical_logit_glm", "counts design vector matrix", "categorical_logit(c + b @ d)", NO_GENERATOR),
    ("ordered_logistic_glm", "counts design vector vector", "ordered_logistic(b @ c, d)", NO_GENERATOR),
];

pub fn names() -> impl Iterator<Item = &'static str> {
    let families = FAMILIES.iter().map(|family| family.name).filter(|name| !OURS_ALONE.contains(name));
    families.chain(ROWS.iter().map(|row| row.0))
}

impl Entry {
    pub fn of(name: &str) -> Option<Self> {
        if let Some(&(_, takes, formula, draws)) = ROWS.iter().find(|row| row.0 == name) {
            return Some(Self { takes: takes.to_owned(), formula, draws });
        }
        let family = FAMILIES.iter().find(|family| family.name == name && !OURS_ALONE.contains(&name))?;
        let are_counts = family.parameters.iter().map(|&(_, domain)| domain == Domain::Count);
        let words =
            [family.discrete].into_iter().chain(are_counts).map(|counts| if counts { "counts" } else { "many" });
        Some(Self { takes: words.collect::<Vec<_>>().join(" "), formula: "", draws: "" })
    }

    pub fn is_discrete(&self) -> bool {
        self.takes.starts_with("counts") || self.takes.starts_with("int")
    }

    /// Whether it is one of a single number, and so has tails.
    pub fn is_scalar(&self) -> bool {
        self.draws.is_empty()
    }

    pub fn has_generator(&self) -> bool {
        self.draws != NO_GENERATOR
    }
}
