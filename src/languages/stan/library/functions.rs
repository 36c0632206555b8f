//! Stan's functions. The first row whose signature fits is taken.

/// Names, a [signature](super::signature), and a formula in the arguments `a`, `b`, `c` and so on. With no formula, it
/// is the built-in function of that name.
pub type Row = (&'static str, &'static str, &'static str);

pub fn rows() -> impl Iterator<Item = &'static Row> {
    [CONSTANTS, OF_EACH, REDUCTIONS, SIZES, BUILDERS, PARTS, CONVERSIONS, ALGEBRA, DENSITIES].into_iter().flatten()
}

pub fn rows_of(name: &str) -> impl Iterator<Item = &'static Row> + use<> {
    let name = name.replace("_lupdf", "_lpdf").replace("_lupmf", "_lpmf");
    rows().filter(move |row| row.0.split(' ').any(|own| own == name))
}

/// Functions of Stan's that have no row.
pub const LACKING: &str = "trigamma owens_t lambert_w0 lambert_wm1 bessel_first_kind bessel_second_kind \
    modified_bessel_second_kind inv_inc_beta hypergeometric_1F0 hypergeometric_2F1 hypergeometric_3F2 hypergeometric_pFq \
    std_normal_log_qf qr_Q qr_R qr qr_thin svd svd_U svd_V eigenvalues eigenvectors eigendecompose eigendecompose_sym \
    generalized_inverse csr_extract dae dae_tol fft inv_fft fft2 inv_fft2 to_complex get_real get_imag conj arg polar proj \
    complex_schur_decompose complex_schur_decompose_t complex_schur_decompose_u \
    laplace_marginal laplace_marginal_tol laplace_latent_rng laplace_latent_tol_rng";

const CONSTANTS: &[Row] = &[
    ("pi", "> real", "pi"),
    ("e", "> real", "exp(1)"),
    ("sqrt2", "> real", "sqrt(2)"),
    ("log2", "> real", "log(2)"),
    ("log10", "> real", "log(10)"),
    ("not_a_number", "> real", "inf - inf"),
    ("positive_infinity", "> real", "inf"),
    ("negative_infinity", "> real", "-inf"),
    ("target get_lp", "> real", "target()"),
    ("machine_precision", "> real", "2^-52"),
];

const OF_EACH: &[Row] = &[
    ("exp expm1 log log10 log1p log1m sqrt cbrt square floor", "each > each", ""),
    ("sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh", "each > each", ""),
    ("logit inv_logit log_inv_logit log1p_exp log1m_exp inv_cloglog", "each > each", ""),
    ("lgamma tgamma digamma erf erfc Phi inv_Phi", "each > each", ""),
    ("atan2 hypot lbeta lchoose log_diff_exp log_sum_exp log_inv_logit_diff gamma_p gamma_q", "each each > each", ""),
    ("modified_bessel_first_kind log_modified_bessel_first_kind", "each each > each", ""),
    ("inc_beta", "real real real > real", ""),
    ("abs", "any > a", ""),
    ("fabs", "each > each", "abs(a)"),
    ("minus", "any > a", "-a"),
    ("plus", "any > a", "a"),
    ("log2", "each > each", "log(a) / log(2)"),
    ("exp2", "each > each", "2^a"),
    ("inv", "each > each", "1 / a"),
    ("inv_sqrt", "each > each", "1 / sqrt(a)"),
    ("inv_square", "each > each", "1 / square(a)"),
    ("ceil", "each > each", "0 - floor(-a)"),
    ("trunc", "each > each", "truncate(a)"),
    ("to_int", "numbers > integers", "truncate(a)"),
    ("round", "each > each", "truncate(a) + truncate(2 * (a - truncate(a)))"),
    ("log1m_inv_logit", "each > each", "log_inv_logit(-a)"),
    ("Phi_approx", "each > each", "inv_logit(a * (1.5976 + 0.07056 * square(a)))"),
    ("std_normal_qf", "each > each", "inv_Phi(a)"),
    ("inv_erfc", "each > each", "-inv_Phi(a / 2) / sqrt(2)"),
    ("step", "real > real", "not a < 0"),
    ("int_step", "real > int", "a > 0"),
    ("is_nan", "real > int", "is_nan(a)"),
    ("is_inf", "real > int", "abs(a) == inf"),
    ("pow", "each each > each", "a^b"),
    ("ldexp", "each each > each", "a * 2^b"),
    ("fma", "each each each > each", "a * b + c"),
    ("fmin", "each each > each", "min(or_else(a, b), or_else(b, a))"),
    ("fmax", "each each > each", "max(or_else(a, b), or_else(b, a))"),
    ("min max", "int int > int", ""),
    ("min max", "real real > real", ""),
    ("fdim", "each each > each", "max(a - b, 0)"),
    ("fmod", "each each > each", "a - b * truncate(a / b)"),
    ("lmultiply multiply_log", "each each > each", "where(a == 0 and b == 0, 0, a * log(b))"),
    ("beta", "each each > each", "exp(lbeta(a, b))"),
    ("binomial_coefficient_log", "each each > each", "lchoose(a, b)"),
    ("choose", "integers integers > integers", "where(b > a, 0, floor(exp(lchoose(a, min(a, b))) + 0.5))"),
    ("log_rising_factorial", "each each > each", "lgamma(a + b) - lgamma(a)"),
    ("log_falling_factorial", "each each > each", "lgamma(a + 1) - lgamma(a - b + 1)"),
    ("rising_factorial", "real int > real", "prod(a + one_to(b) - 1)"),
    ("falling_factorial", "real int > real", "prod(a - one_to(b) + 1)"),
    ("lmgamma", "int real > real", "a * (a - 1) / 4 * log(pi) + sum(lgamma(b + (1 - one_to(a)) / 2))"),
    ("binary_log_loss", "each each > each", "-where(a, log(b), log1m(b))"),
    ("log_mix", "real real real > real", ""),
    ("log_mix", "line line > real", ""),
    ("log_mix", "line vecs > real", "sum(log_mix(a, b))"),
    ("if_else", "int real real > real", "where(a, b, c)"),
];

const REDUCTIONS: &[Row] = &[
    ("sum prod min max", "int[] > int", ""),
    ("sum prod min max mean sd log_sum_exp", "flat > real", ""),
    ("variance", "flat > real", "sum(square(a - mean(a))) / max(length(a) - 1, 1)"),
    ("norm1", "line > real", "sum(abs(a))"),
    ("norm2", "line > real", "norm(a)"),
    ("dot_product", "line line > real", "dot(a, b)"),
    ("dot_self", "line > real", "sum(square(a))"),
    ("distance", "line line > real", "norm(a - b)"),
    ("squared_distance", "line line > real", "sum(square(a - b))"),
    ("squared_distance", "real real > real", "square(a - b)"),
    ("columns_dot_product", "matrix matrix > row", "col_sum(a * b)"),
    ("columns_dot_product", "vector vector > row", "[dot(a, b)]"),
    ("columns_dot_product", "row row > row", "a * b"),
    ("rows_dot_product", "matrix matrix > vector", "row_sum(a * b)"),
    ("rows_dot_product", "vector vector > vector", "a * b"),
    ("rows_dot_product", "row row > vector", "[dot(a, b)]"),
    ("columns_dot_self", "matrix > row", "col_sum(square(a))"),
    ("columns_dot_self", "vector > row", "[sum(square(a))]"),
    ("columns_dot_self", "row > row", "square(a)"),
    ("rows_dot_self", "matrix > vector", "row_sum(square(a))"),
    ("rows_dot_self", "vector > vector", "square(a)"),
    ("rows_dot_self", "row > vector", "[sum(square(a))]"),
    ("quantile", "line real > real", ""),
    ("quantile", "line real[] > real[]", ""),
    ("rank", "line int > int", "sum(a < a[b])"),
    ("cumulative_sum", "line > a", "cumsum(a)"),
    ("softmax log_softmax", "vec > a", ""),
    ("sort_asc", "line > a", "sort(a)"),
    ("sort_desc", "line > a", "-sort(-a)"),
    ("sort_indices_asc", "line > int[]", "sort_indices(a)"),
    ("sort_indices_desc", "line > int[]", "sort_indices(-a)"),
];

const SIZES: &[Row] = &[
    ("size", "array > int", "size_along(a, 1)"),
    ("size num_elements", "any > int", "length(a)"),
    ("rows", "row > int", "1"),
    ("rows", "dense > int", "size_along(a, 1)"),
    ("cols", "vector > int", "1"),
    ("cols", "row > int", "length(a)"),
    ("cols", "matrix > int", "size_along(a, 2)"),
    ("dims", "vector.. > int[]", "concat(shape(a), 1)"),
    ("dims", "row.. > int[]", "concat(shape(a)[:length(shape(a)) - 1], 1, shape(a)[length(shape(a))])"),
    ("dims", "any > int[]", "shape(a)"),
];

const BUILDERS: &[Row] = &[
    ("rep_vector", "real int > vector", "fill(real(a), b)"),
    ("rep_row_vector", "real int > row", "fill(real(a), b)"),
    ("rep_matrix", "real int int > matrix", "fill(real(a), b, c)"),
    ("rep_matrix", "vector int > matrix", "transpose(fill(a, b))"),
    ("rep_matrix", "row int > matrix", "fill(a, b)"),
    ("rep_array", "any int > a[]", "fill(a, b)"),
    ("rep_array", "any int int > a[][]", "fill(a, b, c)"),
    ("rep_array", "any int int int > a[][][]", "fill(a, b, c, d)"),
    ("zeros_vector", "int > vector", "fill(0.0, a)"),
    ("zeros_row_vector", "int > row", "fill(0.0, a)"),
    ("zeros_array", "int > real[]", "fill(0.0, a)"),
    ("zeros_int_array", "int > int[]", "fill(0, a)"),
    ("ones_vector", "int > vector", "fill(1.0, a)"),
    ("ones_row_vector", "int > row", "fill(1.0, a)"),
    ("ones_array", "int > real[]", "fill(1.0, a)"),
    ("ones_int_array", "int > int[]", "fill(1, a)"),
    ("one_hot_vector", "int int > vector", "one_to(a) == one_to(a)[b]"),
    ("one_hot_row_vector", "int int > row", "one_to(a) == one_to(a)[b]"),
    ("one_hot_array", "int int > real[]", "one_to(a) == one_to(a)[b]"),
    ("one_hot_int_array", "int int > int[]", "one_to(a) == one_to(a)[b]"),
    ("uniform_simplex", "int > vector", "fill(1 / a, a)"),
    ("linspaced_vector", "int real real > vector", EVENLY_SPACED),
    ("linspaced_row_vector", "int real real > row", EVENLY_SPACED),
    ("linspaced_array", "int real real > real[]", EVENLY_SPACED),
    (
        "linspaced_int_array",
        "int int int > int[]",
        "where(a == 1, c, b + where(c - b + 1 < a, div(one_to(a) - 1, div(a + c - b, c - b + 1)), \
         (one_to(a) - 1) * div(c - b, max(a - 1, 1))))",
    ),
    ("identity_matrix", "int > matrix", "identity(a)"),
    ("diag_matrix", "vector > matrix", "diag(a)"),
    ("append_array", "array array > common", "concat(a, b)"),
    ("append_row", "vector vector > vector", "concat(a, b)"),
    ("append_row", "real vector > vector", "concat(a, b)"),
    ("append_row", "vector real > vector", "concat(a, b)"),
    ("append_row", "row row > matrix", "[a, b]"),
    ("append_row", "design design > matrix", "concat(a, b)"),
    ("append_col", "row row > row", "concat(a, b)"),
    ("append_col", "real row > row", "concat(a, b)"),
    ("append_col", "row real > row", "concat(a, b)"),
    ("append_col", "vector vector > matrix", "transpose([a, b])"),
    ("append_col", "vector matrix > matrix", "transpose(concat(a, transpose(b)))"),
    ("append_col", "matrix vector > matrix", "transpose(concat(transpose(a), b))"),
    ("append_col", "matrix matrix > matrix", "transpose(concat(transpose(a), transpose(b)))"),
];

const EVENLY_SPACED: &str = "where(one_to(a) == a, c, b + (one_to(a) - 1) * ((c - b) / max(a - 1, 1)))";

const PARTS: &[Row] = &[
    ("head", "list int > a", "a[:b]"),
    ("tail", "list int > a", "a[size_along(a, 1) - b + 1:]"),
    ("segment", "list int int > a", "a[b:b + c - 1]"),
    ("reverse", "list > a", "a[size_along(a, 1) + 1 - one_to(size_along(a, 1))]"),
    ("row", "matrix int > row", "a[b]"),
    ("col", "matrix int > vector", "a[:, b]"),
    ("sub_row", "matrix int int int > row", "a[b, c:c + d - 1]"),
    ("sub_col", "matrix int int int > vector", "a[b:b + d - 1, c]"),
    ("block", "matrix int int int int > matrix", "a[b:b + d - 1, c:c + e - 1]"),
    ("diagonal", "matrix > vector", "diag(a)"),
    ("symmetrize_from_lower_tri", "matrix > matrix", "lower(a) + transpose(lower(a) - diag(diag(a)))"),
];

const CONVERSIONS: &[Row] = &[
    ("to_vector", "flat > vector", "to_vector(real(a))"),
    ("to_row_vector", "flat > row", "to_vector(real(a))"),
    ("to_array_1d", "dense > real[]", "to_vector(a)"),
    ("to_array_1d", "integers > int[]", "reshape(a, length(a))"),
    ("to_array_1d", "numbers > real[]", "reshape(a, length(a))"),
    ("to_array_2d", "matrix > real[][]", "a"),
    ("to_matrix", "vector > matrix", "reshape(a, length(a), 1)"),
    ("to_matrix", "row > matrix", "[a]"),
    ("to_matrix", "matrix > matrix", "a"),
    ("to_matrix", "row[] > matrix", "a"),
    ("to_matrix", "real[][] > matrix", "real(a)"),
    ("to_matrix", "flat int int > matrix", "to_matrix(real(a), b, c)"),
    ("to_matrix", "flat int int int > matrix", "where(d, to_matrix(a, b, c), reshape(a, b, c))"),
    ("transpose", "vector > row", "a"),
    ("transpose", "row > vector", "a"),
    ("transpose", "matrix > matrix", ""),
    ("csr_extract_w", "matrix > vector", "reshape(a, length(a))[which(reshape(a, length(a)))]"),
    ("csr_extract_v", "matrix > int[]", "mod(which(reshape(a, length(a))) - 1, size_along(a, 2)) + 1"),
    ("csr_extract_u", "matrix > int[]", "concat(1, 1 + cumsum(row_sum(a != 0)))"),
    ("csr_matrix_times_vector", "int int vector int[] int[] vector > vector", "sum_runs(c * f[d], e, a)"),
    (
        "csr_to_dense_matrix",
        "int int vector int[] int[] > matrix",
        "sum_runs(diag_pre_multiply(c, identity(b)[d]), e, a)",
    ),
];

const ALGEBRA: &[Row] = &[
    ("add_diag", "matrix many > matrix", ""),
    ("diag_pre_multiply", "vec matrix > matrix", ""),
    ("diag_post_multiply", "matrix vec > matrix", "a * b"),
    ("quad_form_diag", "matrix vec > matrix", ""),
    ("quad_form quad_form_sym", "matrix vector > real", "b @ (a @ b)"),
    ("quad_form quad_form_sym", "matrix matrix > matrix", "transpose(b) @ (a @ b)"),
    ("trace_quad_form", "matrix dense > real", "sum(b * (a @ b))"),
    ("trace_gen_quad_form", "matrix matrix matrix > real", "trace(a @ transpose(c) @ b @ c)"),
    ("crossprod", "matrix > matrix", "transpose(a) @ a"),
    ("tcrossprod", "matrix > matrix", "a @ transpose(a)"),
    ("multiply_lower_tri_self_transpose", "matrix > matrix", "lower(a) @ transpose(lower(a))"),
    ("cholesky_decompose", "matrix > matrix", "cholesky(a)"),
    ("trace determinant", "matrix > real", ""),
    ("log_determinant log_determinant_spd", "matrix > real", "log_det(a)"),
    ("inverse matrix_exp eigenvectors_sym qr_thin_Q qr_thin_R", "matrix > matrix", ""),
    ("inverse_spd", "matrix > matrix", "inverse(a)"),
    ("chol2inv", "matrix > matrix", "inverse(a @ transpose(a))"),
    ("eigenvalues_sym", "matrix > vector", ""),
    ("singular_values", "matrix > vector", "-sort(-sqrt(max(eigenvalues_sym(transpose(a) @ a), 0)))[:min(shape(a))]"),
    ("matrix_power", "matrix int > matrix", ""),
    ("matrix_exp_multiply", "matrix matrix > matrix", "matrix_exp(a) @ b"),
    ("scale_matrix_exp_multiply", "real matrix matrix > matrix", "matrix_exp(a * b) @ c"),
    ("mdivide_left mdivide_left_spd", "matrix vector > b", "solve(a, b)"),
    ("mdivide_left mdivide_left_spd", "matrix matrix > b", "solve(a, b)"),
    ("mdivide_right mdivide_right_spd", "design matrix > a", "transpose(solve(transpose(b), transpose(a)))"),
    ("mdivide_left_tri_low", "matrix vector > b", "over_lower(b, a)"),
    ("mdivide_left_tri_low", "matrix matrix > b", "transpose(over_lower(transpose(b), a))"),
    ("mdivide_right_tri_low", "design matrix > a", "transpose(solve(transpose(lower(b)), transpose(a)))"),
    (STATIONARY, "points real many > matrix", ""),
    (STATIONARY, "points points real many > matrix", ""),
    ("cov_exp_quad", "points real real > matrix", "gp_exp_quad_cov(a, b, c)"),
    ("cov_exp_quad", "points points real real > matrix", "gp_exp_quad_cov(a, b, c, d)"),
    ("gp_periodic_cov", "points real real real > matrix", ""),
    ("gp_periodic_cov", "points points real real real > matrix", ""),
    ("gp_dot_prod_cov", "points real > matrix", ""),
    ("gp_dot_prod_cov", "points points real > matrix", ""),
];

const STATIONARY: &str = "gp_exp_quad_cov gp_exponential_cov gp_matern32_cov gp_matern52_cov";

/// Of distributions that have no tails.
const DENSITIES: &[Row] = &[
    ("wiener_lpdf", "many many many many many > real", "sum(log_first_passage(a, b, c, d, e))"),
    (
        "hypergeometric_lpmf",
        "counts counts counts counts > real",
        "sum(where(a >= max(0, b - d) and a <= min(b, c), lchoose(c, a) + lchoose(d, b - a) - lchoose(c + d, b), -inf))",
    ),
    (
        "beta_neg_binomial_lpmf",
        "counts many many many > real",
        "sum(where(a < 0, -inf, lgamma(a + d) - lgamma(a + 1) - lgamma(d) + lbeta(a + b, c + d) - lbeta(b, c)))",
    ),
];
