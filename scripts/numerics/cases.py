"""Expressions of the parameters a, b, c, ..., and the points at which each is checked."""

from collections.abc import Iterator, Sequence

type Points = Sequence[Sequence[float]]

# Shapes on both sides of 0 and of the change to a series, and a far tail.
EXTREMES = [
    *[(1, 2, shape, 3.5) for shape in (0.4, -0.3, -0.75, 0, 1e-12, -7e-4, 9e-4)],
    *[(0, 1, 0.5, 1e30), (0, 1, 0, 100), (0, 1e-8, 2, 1)],
]

# Distributions, at points whose last number is the outcome.
CONTINUOUS: dict[str, Points] = {
    "normal": [(1, 2, 0.3), (0, 1, -24), (0, 1, 26), (0, 1e-8, 1), (1e8, 1e10, -3), (0, 1e-150, 3e-150), (0, 1, 0)],
    "student_t": [
        *[(3, 1, 2, -0.7), (0.01, 0, 1, 1), (1e-10, 0, 1, 5), (1e8, 0, 1, 1), (1e20, 0, 1, -2.5), (1e20, 0, 1, 40)],
        *[(4, 0, 1, 0), (4, 0, 1, 1e-5), (4, 0, 1, 3e-4), (2.5, 0, 1, -1e12), (3, 0, 1, 1e200), (300, 0, 1, 12)],
    ],
    "cauchy": [(1, 2, -0.5), (0, 1, -1e18), (0, 1e-12, 7), (0, 1, 1e200), (0, 1, 0)],
    "laplace": [(1, 2, -0.5), (0, 1, 900), (0, 1e-10, -1), (0, 1e12, 3)],
    "logistic": [(1, 2, -0.5), (0, 1, 900), (0, 1e-10, -1), (0, 1, 0)],
    "skew_normal": [
        *[(1, 2, 3, 0.2), (0, 1, 3, 0.5), (0, 1, -0.4, 1.2), (0, 1, 5, -9), (0, 1, -5, -30), (0, 1, 0.7, 0)],
        *[(0, 1, 1e6, 1e-7), (0, 1, 1e6, -1e-3), (0, 1, 0, -2), (0, 1, 1e-6, -40), (0, 1, -50, 0.02)],
    ],
    "lognormal": [(0.5, 0.8, 2), (0, 1, 1e-200), (0, 1e-6, 1e30), (600, 1e5, 3)],
    "exponential": [(1.5, 0.4), (1e-20, 1), (1e10, 1e5), (1, 1e-200)],
    "gamma": [
        *[(2.5, 1.5, 0.8), (3, 1, 9), (1e-3, 1e-3, 1e-200), (1e-12, 1, 0.5), (1e-12, 1, 30), (2, 1, 1e5), (1, 2, 3)],
        *[(99, 1, 98), (101, 1, 102), (500, 1, 1e-30), (9000, 1, 9100), (1e6, 1, 1.002e6), (1e15, 1e15, 1)],
        *[(1e12, 1, 1.000001e12), (1e20, 1, 5e19), (1e8, 1e-10, 1e-10)],
    ],
    "inv_gamma": [(2.5, 1.5, 0.8), (1e-3, 1e-3, 1e100), (3, 1, 1e-8), (1e15, 1e15, 1), (1e6, 2, 2.001e-6)],
    "weibull": [(1.5, 2, 0.7), (1e-8, 1, 1e30), (200, 1, 1e-3), (50, 1, 1.5), (1e9, 4, 4)],
    "chi_square": [(3, 2.2), (1e-9, 1e-4), (2e12, 2.000001e12), (4, 5000)],
    "pareto": [(1.5, 2.5, 4), (1e-100, 1e-10, 1e100), (1, 1e12, 1.0000001), (2, 50, 1e30)],
    "beta": [
        *[(2, 3.5, 0.3), (0.5, 0.5, 0.9), (1e-10, 1e-12, 0.4), (1e-8, 5, 1e-200), (3, 2, 0.999999999), (40, 2, 0.8)],
        *[(90, 80, 0.53), (150, 120, 0.5), (1e15, 1e15, 0.5), (3, 1e18, 2e-18), (3, 1e18, 9e-18), (1e9, 2.5, 0.3)],
        *[(1e6, 3e6, 0.2505), (1e20, 2e20, 0.9), (0.01, 1e12, 1e-11), (8000, 9000, 0.47)],
    ],
    "uniform": [(-1, 3, 0.5), (0, 1e-200, 1e-201), (-1e100, 1e100, 5), (-1, 0, -1e-20)],
    "log_uniform": [(0.1, 10, 2), (1e-200, 1e200, 1), (1e5, 100000.01, 100000.004)],
    "von_mises": [
        *[(0.5, 2, -1), (0, 1e-10, 3), (0, 29, 0.2), (0, 31, -2), (0, 800, 3.1), (0, 1e14, 1e-7), (0, 1e6, -1)],
        *[(0, 3, 0), (0, 1, -3.14)],
    ],
    "half_normal": [(2, 0.7), (1, 1e-20), (1, 45), (1e-9, 1)],
    "half_cauchy": [(2, 0.7), (1, 1e-20), (1, 1e20), (1e-100, 1e100)],
    "gumbel": [(1, 2, -0.5), (0, 1, 900), (0, 1, -6), (0, 1e-10, 1), (0, 1, 0)],
    "rayleigh": [(2, 0.7), (1, 1e-200), (1, 45), (1e-9, 1)],
    "exp_mod_normal": [
        *[(1, 2, 0.7, 3), (0, 1, 0.5, -30), (0, 1, 2, 500), (0, 1, 1e-12, 0.5), (0, 1, 1e-9, -8), (0, 1, 1e8, 0.3)],
        *[(0, 1, 40, 39), (0, 1, 40, -7), (0, 1e-8, 1, 2), (0, 1, 1e-6, 1e4), (0, 1, 3, 0), (0, 1, 12, 25)],
    ],
    "inv_chi_square": [(3, 0.7), (1e-6, 2), (50, 1e-3)],
    "scaled_inv_chi_square": [(3, 2, 0.7), (400, 1e-5, 1.1e-10)],
    "frechet": [(2, 1.5, 0.9), (3, 1, 1e30), (0.5, 1, 1e-4)],
    "loglogistic": [(2, 1.5, 0.9), (1, 3, 1e30), (1, 3, 1e-30)],
    "gev": [*EXTREMES, (1, 2, 0.3, -3), (0, 1, -0.2, -40)],
    "generalized_pareto": [*EXTREMES, (0, 1, 0.3, 1e-20)],
    "pareto_type_2": [(-1, 2, 3, 0.5), (0, 1, 2, 1e-20), (0, 1e-5, 40, 1e20)],
    "skew_double_exponential": [(1, 2, 0.3, -0.5), (1, 2, 0.3, 4), (0, 1, 1e-9, 900), (0, 1, 0.5, -900)],
    "beta_proportion": [(0.3, 5, 0.4), (1e-10, 3, 0.5), (0.5, 1e-9, 0.9), (0.25, 4e6, 0.2505), (0.999, 1e4, 0.2)],
}

# Distributions of counts, with their outcome.
DISCRETE: dict[tuple[str, int], Points] = {
    ("bernoulli(a)", 0): [(0.3,), (1e-30,), (0.999999999999,)],
    ("bernoulli(a)", 1): [(0.3,), (1e-200,)],
    ("bernoulli_logit(a)", 0): [(0.4,), (800,), (-800,), (0,)],
    ("bernoulli_logit(a)", 1): [(0.4,), (800,), (-800,)],
    ("binomial(12, a)", 5): [(0.3,), (1e-100,), (0.999999999,)],
    ("binomial(12, a)", 0): [(0.3,), (1e-18,)],
    ("binomial(12, a)", 12): [(0.3,)],
    ("binomial(1000000000, a)", 300010000): [(0.3,), (0.9,)],
    ("binomial(1000000000000, a)", 2): [(3e-12,), (0.5,)],
    ("binomial_logit(40, a)", 31): [(1.2,), (800,), (-800,)],
    ("binomial_logit(100000000, a)", 50001000): [(0,), (-900,)],
    ("beta_binomial(20, a, b)", 7): [(2, 3.5), (1e-12, 1e-9), (1e13, 3e13), (1e30, 1e30), (1e-5, 1e15), (1e15, 2)],
    ("beta_binomial(20, a, b)", 0): [(2, 3.5), (1e-12, 4)],
    ("beta_binomial(300, a, b)", 140): [(30, 40), (5e18, 5e18), (1e5, 3)],
    ("poisson(a)", 0): [(2.5,), (1e-30,), (1e10,)],
    ("poisson(a)", 4): [(2.5,), (7,), (1e-100,), (1e15,)],
    ("poisson(a)", 5000): [(5050,)],
    ("poisson(a)", 1000000000): [(1.00002e9,), (1e-3,), (1e12,)],
    ("poisson_log(a)", 3): [(0.7,), (-600,), (40,)],
    ("poisson_log(a)", 200000000): [(19.1138,), (-600,)],
    ("neg_binomial_2(a, b)", 6): [(4, 2.5), (4, 1e-12), (4, 1e20), (1e-50, 3), (1e18, 0.5), (1e15, 1e15)],
    ("neg_binomial_2(a, b)", 0): [(4, 2.5), (1e-3, 1e-9), (3, 1e25)],
    ("neg_binomial_2(a, b)", 900): [(880, 1e30), (700, 30)],
    ("neg_binomial_2(a, b)", 1000000000): [(1.1e9, 7), (1.00001e9, 1e22), (5, 1e-8), (1e9, 1e9)],
    ("neg_binomial_2_log(a, b)", 39): [(4, 2), (4, 6e16), (4, 1e-6), (800, 2), (-800, 2)],
    ("neg_binomial(a, b)", 6): [(2.5, 0.6), (1e-12, 3), (4e20, 1e20), (3, 1e-18), (3, 1e50)],
    ("neg_binomial(a, b)", 0): [(2.5, 0.6), (1e-9, 1e-6)],
    ("neg_binomial(a, b)", 1000000000): [(7, 6e-9), (1e9, 1)],
    ("geometric(a)", 0): [(0.3,), (1e-200,), (0.999999999999,)],
    ("geometric(a)", 7): [(0.3,), (1e-30,), (0.999999999999,)],
    ("geometric(a)", 1000000000000): [(1e-12,), (0.5,)],
    **{("discrete_uniform(floor(a), 7)", count): [(-1.5,)] for count in (-2, 3, 7)},
    ("discrete_uniform(floor(a), 1000000000000)", 2): [(1.5,)],
}

FAR = [(0.3,), (-1.7,), (40,), (-40,), (800,), (-800,), (1e-12,)]
SMALL = [(0.3,), (-0.999999,), (1e-12,)]
POSITIVE = [(0.3,), (7,), (1e-200,), (1e200,)]
TRIPLES = [(0.2, -1, 0.7), (900, 0, -900), (-1e5, -1e5, -1e5)]
SPREAD = [(0.3, -1, 2, 0.5, 1.5), (1e3, 1e-3, 1e8, 0.5, 1e-8)]
FACTOR = "[[1, 0, 0], [a, sqrt(1 - a * a), 0], [b, c, sqrt(1 - b * b - c * c)]]"
BANDED = "[[a, b, 0], [b, c, d], [0, d, e]]"
WISHART_ARGUMENTS = [(4, 1.5, -0.3, 2), (1.001, 1e8, 0.5, 1e-8), (1e6, 3, 1, 2)]

FUNCTIONS: dict[str, Points] = {
    **{f"{name}(a)": [(0.3,), (-1.7,), (1e-12,), (300,), (-300,)] for name in ("exp", "expm1", "sinh", "cosh")},
    **{f"{name}(a)": POSITIVE for name in ("log", "log10", "sqrt")},
    **{f"{name}(a)": FAR for name in ("abs", "square", "sin", "cos", "tan", "atan", "tanh", "erf", "erfc", "Phi")},
    **{f"{name}(a)": FAR for name in ("inv_logit", "log_inv_logit", "log1p_exp")},
    **{f"{name}(a)": SMALL for name in ("asin", "acos", "log1p")},
    **{f"{name}(a)": [*POSITIVE[:2], (1e-100,), (1e20,), (1.5,), (-2.3,), (12,)] for name in ("lgamma", "digamma")},
    **{f"{name}(a)": [(0.3,), (-1.7,), (1e-12,), (-1e100,)] for name in ("asinh", "cbrt")},
    "acosh(a)": [(1.5,), (1.000001,), (1e200,)],
    "atanh(a)": SMALL,
    "tgamma(a)": [(0.3,), (7,), (-0.5,), (-1.3,), (-2.3,), (100,)],
    "hypot(a, b)": [(3, -4), (1e-9, 2)],
    **{f"{name}(a, b)": [(2.5, 1), (0.1, 3)] for name in ("gamma_p", "gamma_q")},
    "inc_beta(a, b, c)": [(2, 3.5, 0.3), (0.5, 0.5, 0.9)],
    "log_inv_logit_diff(a, b)": [(1, 0.2), (900, 899), (-899, -900), (1e-9, 0)],
    "log_first_passage(a, b, c, d, e)": [(time, 1.5, 0.25, 0.3, -0.8) for time in (0.3, 1, 1.37, 1.38, 9)],
    "log1m(a)": [(-0.3,), (0.999999,), (1e-12,)],
    "log1m_exp(a)": [(-0.3,), (-1e-20,), (-40,)],
    "inv_cloglog(a)": [*FAR[:4], (-800,), (3,)],
    "inv_Phi(a)": [(0.3,), (0.5,), (0.5000001,), (0.1,), (0.09,), (1e-10,), (1e-300,), (0.999999999999,)],
    "erfcx(a)": [(0.3,), (-1.7,), (0,), (3.5,), (3.6,), (-26,), (40,), (1e9,)],
    "log_mix(a, b, c)": [(0.3, -1, 2), (1e-30, 100, 0), (0.999999999, -1e5, -1e5 + 30), (0.5, 900, -900)],
    "log_modified_bessel_first_kind(a, b)": [
        *[(0, 1.5), (1, 1e-200), (2.5, 7), (-0.5, 3), (0, 59), (0, 61), (1, 800), (59, 2), (61, 2), (45, 45)],
        *[(1e6, 3), (1000, 700), (3, 1e12), (-0.9, 100), (200, 1e-100)],
    ],
    **{f"modified_bessel_first_kind({order}, a)": [(0,), (1e-9,), (0.3,), (-1.7,), (300,)] for order in (0, 1, 2, -3)},
    "logit(a)": [(0.3,), (1e-200,), (0.999999999999,)],
    "atan2(a, b)": [(1, 2), (-3, -0.5), (1e-200, -2e-200), (1e200, 3e200), (1, 0)],
    "a ^ b": [(1.5, 2.5), (1e-100, 0.01), (1.0000001, 1e8)],
    "log_diff_exp(a, b)": [(1, 0.2), (1e-20, 0), (-1000, -1001), (1000, -1000)],
    "log_sum_exp(a, b)": [(1, 0.2), (-1000, -1001), (1000, -1000), (5, 5)],
    "lbeta(a, b)": [(2, 3.5), (1e-10, 3), (1e20, 3), (1e20, 1e20), (1e-100, 1e100), (0.1, 0.2), (12, 15)],
    "lchoose(a, b)": [(10, 3), (7.5, 2.2), (1e18, 2), (1e15, 5e14), (5, 0), (5, 5), (3.5, -0.5), (1e12, 999999999998)],
}

# What people type, where evaluating it as typed would overflow or cancel.
REWRITES: dict[str, Points] = {
    "log(inv_logit(a))": FAR,
    "log(1 - inv_logit(a))": FAR,
    "log1p(-inv_logit(a))": FAR,
    "log(1 + exp(a))": FAR,
    "log(exp(a) + 1)": FAR,
    "log1p(exp(a))": FAR,
    "log(exp(a))": FAR,
    "log(Phi(a))": FAR,
    "log(1 - Phi(a))": FAR[:4],
    "log(exp(a) + exp(2 * a - 1))": FAR,
    "logpdf(bernoulli(inv_logit(a)), 0)": FAR,
    "logpdf(bernoulli(inv_logit(a)), 1)": FAR,
    "logpdf(bernoulli(Phi(a)), 0)": FAR[:4],
    "logpdf(bernoulli(Phi(a)), 1)": FAR[:4],
    **{f"logpdf(bernoulli(inv_cloglog(a)), {outcome})": [(0.3,), (-30,), (-800,), (3,)] for outcome in (0, 1)},
    "logpdf(binomial(9, inv_logit(a)), 4)": FAR,
    "logpdf(poisson(exp(a)), 3)": [(0.3,), (-800,), (40,)],
    "logpdf(poisson(exp(a)), 3000000)": [(14.914,), (-800,)],
    "logpdf(neg_binomial_2(exp(a), 2), 3)": FAR,
    "logpdf(exponential(exp(a)), 2)": [(0.3,), (-800,)],
    "logpdf(gamma(2, 3), exp(a))": [(0.3,), (-800,)],
    "logpdf(beta(2, 3), inv_logit(a))": FAR,
    "logpdf(lognormal(0, 1), exp(a))": FAR,
}

# Outcomes on the edge of the support, and counts too large for a reference CDF.
EDGES: dict[str, Points] = {
    "logpdf(exponential(a), 0)": [(2,)],
    "logpdf(gamma(1, a), 0)": [(2,)],
    "logpdf(weibull(1, a), 0)": [(2,)],
    "logpdf(half_normal(a), 0)": [(2,)],
    "logpdf(beta(1, a), 0)": [(2,)],
    "logpdf(beta(a, 1), 1)": [(2,)],
    "logpdf(geometric(1), 0) + a": [(2,)],
    "logpdf(von_mises(a, b), 6)": [(0.2, 3)],
    "logpdf(poisson_log(a), 3)": [(-5000,)],
    "logpdf(beta_binomial(1000000000, a, b), 400000000)": [(2, 3), (4e20, 6e20), (1e-9, 1e-9), (4e9, 6e9), (1e9, 1)],
}

TRUNCATIONS: dict[str, Points] = {
    "logpdf(truncated(normal(a, b), c, d), e)": [
        *[
            (0.3, 1.2, -1, 2, 0.5),
            (0, 1, -40, -39, -39.9),
            (0, 1, 100, 101, 100.01),
            (0, 1, 1, 1.000000001, 1.0000000005),
        ],
        *[(0, 1e12, -1, 1, 0.2), (0, 1, 30, 30.000001, 30.0000002), (0, 1, 0.5, 0.503, 0.501), (0, 1, -50, 60, 1)],
    ],
    "logpdf(truncated(normal(a, b), 0, inf), 0.5)": [(1, 2), (-60, 1), (60, 1), (-1e5, 1), (-1e9, 1e3)],
    "logpdf(truncated(normal(a, b), -inf, 1), 0.5)": [(1, 2), (-60, 1), (60, 1), (1e20, 1e10)],
    "logpdf(truncated(normal(a, b), 0, 1), 0.25)": [(-1e16, 1e8), (1e16, 1e8), (1e20, 1e15), (-1e3, 1)],
    "logpdf(truncated(student_t(a, b, c), 0, inf), 2)": [(3, 0, 10), (1e15, -30, 1), (0.1, 1e6, 1)],
    "logpdf(truncated(cauchy(a, b), -1, 1), 0.3)": [(0, 1), (1e9, 1), (0, 1e15)],
    "logpdf(truncated(logistic(a, b), -1, 1), 0.3)": [(0, 1), (900, 1), (0, 1e15)],
    "logpdf(truncated(laplace(a, b), -1, 1), 0.3)": [(0, 1), (900, 1), (0.1, 1e15)],
    "logpdf(truncated(lognormal(a, b), 0, 2), 1)": [(0, 1), (50, 1), (0, 1e9)],
    "logpdf(truncated(lognormal(a, b), 0.001, 1000), 2)": [(0, 1), (0, 1e9), (3, 1e20)],
    "logpdf(truncated(exponential(a), 2, 3), 2.5)": [(1,), (1e-14,), (2000,)],
    "logpdf(truncated(gamma(a, b), 1, 4), 2)": [(2, 1), (1e-10, 1e-10), (900, 1), (2, 900)],
    "logpdf(truncated(gamma(a, b), 0, 4), 2)": [(2, 1), (900, 1)],
    "logpdf(truncated(beta(a, b), 0.2, 0.3), 0.25)": [(2, 3), (1e-9, 1e-9), (2000, 3)],
    "logpdf(truncated(weibull(a, b), 1, 100), 2)": [(1.5, 2), (1e-9, 1), (3, 1e50)],
    "logpdf(truncated(gumbel(a, b), -1, 1), 0.3)": [(0, 1), (-900, 1), (5, 1), (0, 1e15)],
    "logpdf(truncated(exp_mod_normal(a, b, c), 0, 4), 1)": [(1, 0.5, 2), (30, 1, 0.1), (0, 1, 1e-12)],
    "logpdf(truncated(geometric(a), 1, 6), 2)": [(0.3,), (1e-20,)],
    "logpdf(truncated(poisson(a), 1, inf), 2)": [(1.5,), (1e-20,), (900,)],
    "logpdf(truncated(poisson(a), 2, 5), 5)": [(1.5,), (1e-20,), (900,)],
    "logpdf(truncated(poisson(a), 0, 5), 0)": [(1.5,), (900,)],
    "logpdf(truncated(binomial(10, a), 3, 10), 3)": [(0.4,), (1e-30,)],
    "logpdf(truncated(neg_binomial_2(a, b), 1, inf), 3)": [(2, 3), (1e-12, 3), (2, 1e-12), (2, 1e18)],
    "logpdf(truncated(beta_binomial(10, a, b), 1, 9), 3)": [(2, 3), (1e-3, 1e-3)],
}

VECTORS: dict[str, Points] = {
    "log_sum_exp([a, b, c])": TRIPLES,
    "logpdf(categorical([a, b, 1 - a - b]), 2)": [(0.2, 0.5), (0.5, 1e-200)],
    "logpdf(categorical(softmax([a, b, c])), 3)": TRIPLES,
    "logpdf(categorical_logit([a, b, c]), 3)": TRIPLES,
    **{
        f"logpdf(ordered_logistic(a, [b, c]), {outcome})": [(0.3, -1, 1), (800, -1, 1), (-800, -1, 1), (0.7, 0, 1e-12)]
        for outcome in (1, 2, 3)
    },
    "logpdf(multinomial(softmax([a, b, c])), [3, 0, 5])": TRIPLES,
    "logpdf(multinomial([a, b, 1 - a - b]), [250000000, 250010000, 499990000])": [(0.25, 0.25)],
    "logpdf(dirichlet([a, b, c]), [0.25, 0.25, 0.5])": [
        (1, 2, 3.5),
        (1e-10, 1e-12, 1),
        (1e14, 1e14, 2e14),
        (1e18, 2, 3),
    ],
    "logpdf(dirichlet([0.5, 2, 3]), softmax([a, b, c]))": TRIPLES,
    "logpdf(multi_normal([a, b], [[c, d], [d, e]]), [1, 2])": SPREAD,
    "logpdf(multi_normal([1, 2], [[c, d], [d, e]]), [a, b])": SPREAD,
    "logpdf(multi_normal_cholesky([a, b], [[c, 0], [d, e]]), [1, 2])": SPREAD,
    "logpdf(multi_student_t(4, [a, b], [[c, d], [d, e]]), [1, 2])": SPREAD,
    "logpdf(multi_student_t(a, [0, 1, 0], [[2, b, 0], [b, 1, 0], [0, 0, 3]]), [1, 2, 3])": [(1e-8, 0.3), (1e20, 0.3)],
    f"logpdf(lkj_corr_cholesky(d), {FACTOR})": [(0.3, -0.2, 0.5, 2), (0.3, -0.2, 0.5, 1e-9), (0, 0, 0, 1e15)],
    "logpdf(lkj_corr(d), [[1, a, b], [a, 1, c], [b, c, 1]])": [
        (0.3, -0.2, 0.5, 2),
        (0.3, -0.2, 0.5, 1e-9),
        (0, 0, 0, 1e15),
    ],
    "logpdf(car([1, 2, 3, 4, 2, 3], [2, 3, 4, 1, 4, 2], a, b), [c, d, 0.5, e])": [
        *[(0.7, 1.5, 0.3, -1, 2), (-0.9, 1e-6, 0, 1e-6, 0), (0.99999, 30, 1, 1, 1)],
    ],
    "logpdf(icar([1, 2, 3, 4, 2], [2, 3, 4, 1, 4], a), [b, c, d, -b - c - d])": [(1.5, 0.3, -1, 2), (1e-6, 1, 0, 3)],
    "logpdf(multi_normal_prec([a, b], [[c, d], [d, e]]), [1, 2])": SPREAD,
    **{
        f"logpdf({name}(a, [[b, c], [c, d]]), [[2, 0.5], [0.5, 1]])": WISHART_ARGUMENTS
        for name in ("wishart", "inv_wishart")
    },
    **{
        f"logpdf({name}(3.5, [[2, 0, 1], [0, 1, 0], [1, 0, 3]]), {BANDED})": [(2, 0.5, 1, -0.3, 4)]
        for name in ("wishart", "inv_wishart")
    },
    "logpdf(wishart(a, [[2 / a, 0.5 / a], [0.5 / a, b / a]]), [[2, 0.5], [0.5, 1]])": [(1e12, 1.000001)],
    "logpdf(inv_wishart(a, [[2 * a, 0.5 * a], [0.5 * a, b * a]]), [[2, 0.5], [0.5, 1]])": [(1e12, 1.000001)],
    **{
        f"logpdf(ordered_probit(a, [b, c]), {outcome})": [(0.3, -1, 1), (40, -1, 1), (-40, -1, 1), (0.7, 0, 1e-12)]
        for outcome in (1, 2, 3)
    },
    "logpdf(dirichlet_multinomial([a, b, c]), [3, 0, 5])": [(1, 2, 3.5), (1e-10, 1e-12, 1), (1e14, 1e14, 2e14)],
    "logpdf(dirichlet_multinomial([a, b, c]), [250000000, 250010000, 499990000])": [(1, 2, 3.5), (1e12, 1e12, 2e12)],
    "log_mix([a, b, 1 - a - b], [c, d, e])": [(0.2, 0.5, -1, 2, 0.3), (1e-50, 0.5, 900, -900, 0)],
}

GENERAL = "[[a, b, 0.5], [c, d, -1], [0.2, 0, e]]"
SYMMETRIC = "[[a, b, 0.5], [b, c, d], [0.5, d, e]]"
PLACES = "[0, 0.4, a], b, c"
KERNEL_ARGUMENTS: dict[str, Points] = {
    PLACES: [(2, 1.5, 0.8), (1e3, 1e-3, 1e9), (1, 2, 1e-6)],
    "[[0, 1], [a, 2], [3, -1]], b, [c, d]": [(2, 1.5, 0.8, 4)],
    "[0, a], [1, 0, 3], b, c": [(2, 1.5, 0.8)],
}

# Functions whose value is an array. `probe` weighs its elements into one number.
ARRAYS: dict[str, Points] = {
    f"trace({GENERAL})": SPREAD,
    f"probe(inverse({GENERAL}))": SPREAD,
    f"probe(matrix_exp({GENERAL}))": [
        SPREAD[0],
        (-300, 200, 300, -200.5, -1e-3),
        (1e-9, 0, 0, 1e-9, 0),
        (0, 30, -30, 0, 1),
    ],
    "log(trace(matrix_exp([[a, 0], [b, c]])))": [(-400, 400, -500), (-2, 1, -2)],
    f"probe(eigenvalues_sym({SYMMETRIC}))": [*SPREAD, (1, 0, 2, 0, 3)],
    f"probe(eigenvectors_sym({SYMMETRIC}))": [SPREAD[0], (1, 2, -3, 0.1, 30)],
    "probe(eigenvectors_sym([[a, b], [b, c]]))": [(2, 1, 2), (1, 1e-3, 2)],
    "probe(outer([a, b], [c, d, e]))": SPREAD,
    "probe(log_softmax([a, b, c]))": TRIPLES,
    f"probe(quad_form_diag({SYMMETRIC}, [a, 2, e]))": SPREAD,
    f"probe(diag_pre_multiply([a, 2, e], {GENERAL}))": SPREAD,
    f"probe(add_diag({GENERAL}, b))": SPREAD,
    "probe(cumprod([a, b, c, -2, d]))": [(0.3, -1.5, 2, 0.7), (0.3, 0, 2, 0), (1e100, 1e-100, 3, 4)],
    "probe(interp([a, 0.7, 9], [0, b, 2, 5], [c, d, -1, e]))": [
        (0.3, 1, 2, 0.5, 1.5),
        (-4, 0.5, 2, 0.5, 1.5),
        (3, 1, 0, 1, 2),
    ],
    "probe(interp([-1, 0, 0.7, 5, 9], [0, 1, 2, 5], [a, b, -1, c]))": [(0.3, 1, 2)],
    **{
        f"probe(gp_{kernel}_cov({places}))": points
        for kernel in ("exp_quad", "exponential", "matern32", "matern52")
        for places, points in KERNEL_ARGUMENTS.items()
    },
    f"probe(gp_periodic_cov({PLACES}, d))": [(2, 1.5, 0.8, 0.7), (100, 1, 30, 0.3)],
    "probe(gp_dot_prod_cov([0, 0.4, a], b))": [(2, 1.5)],
}


def distributions() -> Iterator[tuple[str, Points]]:
    for kind in ("logpdf", "logcdf", "logccdf"):
        for name, points in CONTINUOUS.items():
            *arguments, outcome = list("abcd"[: len(points[0])])
            yield f"{kind}({name}({', '.join(arguments)}), {outcome})", points
        for (distribution, count), points in DISCRETE.items():
            yield f"{kind}({distribution}, {count})", points


GROUPS: dict[str, Sequence[tuple[str, Points]]] = {
    "functions": list(FUNCTIONS.items()),
    "distributions": [*distributions(), *EDGES.items()],
    "rewrites": list(REWRITES.items()),
    "truncations": list(TRUNCATIONS.items()),
    "vectors": list(VECTORS.items()),
    "arrays": list(ARRAYS.items()),
}
