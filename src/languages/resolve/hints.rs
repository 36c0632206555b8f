//! Hints for names that come from Stan, BUGS, R and Python.

use crate::languages::library::distributions::{DEFINITIONS, FAMILIES};
use crate::problem::closest;

/// Other languages' names for our distributions, in lower case and without underscores.
const DISTRIBUTIONS: &[(&[&str], &str)] = &[
    (
        &["dnorm"],
        "write `normal(mean, sd)`; BUGS and JAGS give `dnorm` a precision, for which sd = 1 / sqrt(precision)",
    ),
    (&["norm", "gaussian", "n"], "write `normal(mean, sd)`"),
    (&["stdnormal"], "write `normal(0, 1)`"),
    (
        &["dlnorm"],
        "write `lognormal(mean, sd)`; BUGS and JAGS give `dlnorm` a precision, for which sd = 1 / sqrt(precision)",
    ),
    (&["dt", "t", "student"], "write `student_t(degrees of freedom, location, scale)`"),
    (&["dunif", "unif"], "write `uniform(low, high)`"),
    (&["dexp", "exp", "expon"], "write `exponential(rate)`"),
    (&["ddexp", "doubleexponential"], "write `laplace(location, scale)`"),
    (&["dbin", "dbinom", "binom"], "write `binomial(trials, probability)`, with the number of trials first"),
    (&["dbern"], "write `bernoulli(probability)`"),
    (&["dpois", "pois"], "write `poisson(rate)`"),
    (&["dcat"], "write `categorical(probabilities)`"),
    (&["dmulti"], "write `multinomial(probabilities)`; the total is that of the data"),
    (&["ddirch", "ddirich"], "write `dirichlet(concentration)`"),
    (&["dweib"], "write `weibull(shape, scale)`"),
    (&["dchisqr", "dchisq", "chisquared"], "write `chi_square(degrees of freedom)`"),
    (&["inversegamma"], "write `inv_gamma(shape, scale)`"),
    (&["dnegbin", "dnbinom", "negativebinomial"], "write `neg_binomial_2(mean, dispersion)`"),
    (
        &["dmnorm", "mvnormal", "multivariatenormal", "mvn"],
        "write `multi_normal(mean, covariance)`; for the precision that BUGS gives `dmnorm`, write `multi_normal_prec`",
    ),
    (&["lkj"], "declare `param R: corr_matrix[K] ~ lkj_corr(2)`"),
    (&["lkjcholesky"], "declare `param L: cholesky_corr[K] ~ lkj_corr_cholesky(2)`, and scale it with `diag(sd) @ L`"),
    (
        &["dwish"],
        "write `wishart(degrees of freedom, scale)`; BUGS and JAGS give `dwish` the inverse of the scale, first",
    ),
    (&["inversewishart"], "write `inv_wishart(degrees of freedom, scale)`"),
    (&["exgaussian", "exponnorm"], "write `exp_mod_normal(location, scale, rate)`"),
    (&["zerosumnormal"], "declare `param x: sum_to_zero[K] ~ normal(0, sd)`"),
    (&["truncatednormal"], "write `truncated(normal(mean, sd), low, high)`"),
    (&["halfstudentt"], "write `param x in (0, inf) ~ student_t(...)`, which is renormalised for you"),
    (&["flat", "dflat", "halfflat"], "leave the prior out for a flat one"),
    (&["normalmixture"], "write `mixture(w[k] => normal(mu[k], sigma[k]) for k in 1:K)`"),
    (&["zeroinflatedpoisson"], "write `mixture(p => poisson(0), 1 - p => poisson(rate))`"),
];

const FUNCTIONS: &[(&[&str], &str)] = &[
    (&["pow", "power"], "write `a^b`"),
    (&["ln"], "write `log(x)`"),
    (&["log2"], "write `log(x) / log(2)`"),
    (&["log1minvlogit"], "write `log_inv_logit(-x)`"),
    (&["ilogit", "expit", "sigmoid", "plogis"], "write `inv_logit(x)`"),
    (&["softplus"], "write `log1p_exp(x)`"),
    (&["pnorm", "phiapprox"], "write `Phi(x)`"),
    (&["fabs"], "write `abs(x)`"),
    (&["fmin", "fmax", "pmin", "pmax", "minimum", "maximum"], "write `min(a, b)` or `max(a, b)`"),
    (&["ceil", "ceiling"], "write `-floor(-x)`"),
    (&["round"], "write `floor(x + 0.5)`"),
    (&["c", "appendrow", "rbind", "concatenate"], "write `[a, b]` for a list, or `concat(a, b)` to join arrays"),
    (&["rep", "repvector", "repmatrix", "reparray", "zeros", "ones"], "write `fill(value, sizes...)`"),
    (
        &["len", "size", "numelements", "rows", "nrow", "cols", "ncol"],
        "write `length(x)`, or name the size in the `data` statement",
    ),
    (&["ifelse", "switch", "step"], "write `where(condition, a, b)`"),
    (&["dotproduct", "inprod", "matmul"], "write `a @ b`"),
    (&["t"], "write `transpose(X)`"),
    (&["inv", "inversespd"], "write `inverse(A)` or `solve(A, b)`, or `1 / x` for a number"),
    (&["expm"], "write `matrix_exp(A)`, or `expm1(x)` for `exp(x) - 1`"),
    (
        &["eigen", "eigh", "eigvalsh", "eigenvalues", "eigenvectors"],
        "write `eigenvalues_sym(A)` or `eigenvectors_sym(A)`",
    ),
    (&["rowsums", "rowmeans", "colsums", "colmeans", "apply"], "write `row_sum(X)`, `col_mean(X)` and so on"),
    (&["qnorm", "probit", "ndtri"], "write `inv_Phi(p)`"),
    (&["besseli", "iv", "i0", "i1", "besseli0", "besseli1"], "write `modified_bessel_first_kind(order, x)`"),
    (&["approx", "interpolate", "interp1d", "interplin"], "write `interp(x, table_x, table_y)`"),
    (&["covexpquad"], "write `gp_exp_quad_cov(x, sigma, length)`"),
    (
        &["flatten", "ravel"],
        "write `reshape(X, length(X))` for row after row, or `to_vector(X)` for column after column",
    ),
    (&["chol", "choleskydecompose"], "write `cholesky(A)`"),
    (&["diagmatrix", "diagonal"], "write `diag(x)`"),
    (&["cumulativesum"], "write `cumsum(x)`"),
    (&["bs", "spline", "splinedesign"], "write `bspline(x, knots(x, 10))`"),
    (&["ns", "rcs"], "write `natural_spline(x, quantile_knots(x, 5))`"),
    (&["var", "variance"], "write `sd(x)^2`"),
    (&["std"], "write `sd(x)`"),
    (&["eye"], "write `identity(n)`"),
    (&["column", "columns"], "this belongs in a `data` statement: `data x: real[N] = column(\"Header\")`"),
];

/// Every distribution but `mixture`, with the names of its arguments.
pub fn signatures() -> impl Iterator<Item = (&'static str, Vec<&'static str>)> {
    let families =
        FAMILIES.iter().map(|family| (family.name, family.parameters.iter().map(|(name, _)| *name).collect()));
    let defined = DEFINITIONS.iter().map(|definition| (definition.name, definition.parameters.to_vec()));
    families
        .chain(defined)
        .chain([("independent", vec!["distribution"]), ("truncated", vec!["distribution", "low", "high"])])
}

fn plain(name: &str) -> String {
    name.to_lowercase().replace('_', "")
}

fn look_up(table: &[(&[&str], &str)], name: &str) -> Option<String> {
    table.iter().find(|(names, _)| names.contains(&plain(name).as_str())).map(|(_, hint)| (*hint).to_owned())
}

fn did_you_mean<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<String> {
    closest(name, known).map(|near| format!("did you mean `{near}`?"))
}

pub fn for_distribution(name: &str) -> Option<String> {
    let spelt = plain(name);
    let is_ours = |ours: &str| plain(ours) == spelt || spelt.strip_prefix('d') == Some(&plain(ours));
    look_up(DISTRIBUTIONS, name).or_else(|| {
        signatures()
            .find(|(ours, _)| is_ours(ours))
            .map(|(ours, parameters)| format!("write `{ours}({})`", parameters.join(", ")))
    })
}

pub fn for_function<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let of_distribution = name.rsplit_once('_').and_then(|(family, suffix)| match suffix {
        "lpdf" | "lpmf" | "lupdf" | "lupmf" => Some(format!("write `logpdf({family}(...), x)`")),
        "lcdf" | "cdf" => Some(format!("write `logcdf({family}(...), x)`")),
        "lccdf" => Some(format!("write `logccdf({family}(...), x)`")),
        "rng" => Some(format!("write `output NAME ~ {family}(...)`")),
        _ => None,
    });
    let as_density = || {
        for_distribution(name)
            .map(|hint| format!("for a log density write `logpdf(DISTRIBUTION, x)`, and for the distribution {hint}"))
    };
    let hint =
        of_distribution.or_else(|| look_up(FUNCTIONS, name)).or_else(|| did_you_mean(name, known)).or_else(as_density);
    hint.unwrap_or_else(|| format!("define it first, as in `fn {name}(x) = ...`"))
}

pub fn for_variable<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let hint = match name.to_lowercase().as_str() {
        "true" | "false" => Some("write 1 for true and 0 for false".to_owned()),
        "inf" | "infinity" => Some("write `inf`".to_owned()),
        "pi" | "π" => Some("write `pi`".to_owned()),
        "target" => Some("`target` can only be added to, with `target += ...`".to_owned()),
        _ => did_you_mean(name, known),
    };
    hint.unwrap_or_else(|| {
        format!(
            "declare it first: `data {name}: ...` for an input, `param {name}` for an unknown, or `let {name} = ...`"
        )
    })
}

pub fn for_assignment<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let declare = format!("write `let {name} = ...` for a named value, or declare it with `var` to change it later");
    did_you_mean(name, known).map_or(declare.clone(), |hint| format!("{hint} If not, {declare}"))
}

pub fn for_type(name: &str, allowed: &[&str]) -> String {
    let hint = match name {
        "vector" | "row_vector" | "array" => "write `real[N]`",
        "matrix" => "write `real[N, M]`",
        "float" | "double" | "numeric" => "write `real`",
        "bool" | "integer" | "logical" if allowed.contains(&"int") => "write `int`",
        "cholesky_factor_corr" => "write `cholesky_corr[K]`",
        "sum_to_zero_vector" => "write `sum_to_zero[K]`",
        "cov_matrix" | "corr_matrix" => "only a parameter has this type; write `real[K, K]`",
        _ => {
            return did_you_mean(name, allowed.iter().copied())
                .unwrap_or_else(|| format!("the types for it are `{}`", allowed.join("`, `")));
        }
    };
    hint.to_owned()
}
