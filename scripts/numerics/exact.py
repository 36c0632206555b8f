"""The language's functions and distributions from their textbook definitions, in mpmath.

Nothing here is rearranged for accuracy: the working precision does that. The names are the language's, so that
an expression means the same to Python and to jamsc.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from mpmath import mp

type Real = Any
type Curve = Callable[[Real], Real]
type Vector = Sequence[Real]

inf, pi = mp.inf, mp.pi
exp, log, log10, log1p, expm1, sqrt = mp.exp, mp.log, mp.log10, mp.log1p, mp.expm1, mp.sqrt
sin, cos, tan, asin, acos, atan, atan2 = mp.sin, mp.cos, mp.tan, mp.asin, mp.acos, mp.atan, mp.atan2
floor, hypot, tgamma, asinh, acosh, atanh = mp.floor, mp.hypot, mp.gamma, mp.asinh, mp.acosh, mp.atanh
sinh, cosh, tanh, erf, erfc, Phi, digamma = mp.sinh, mp.cosh, mp.tanh, mp.erf, mp.erfc, mp.ncdf, mp.digamma


def square(x: Real) -> Real:
    return x * x


def logit(p: Real) -> Real:
    return log(p) - log1p(-p)


def inv_logit(x: Real) -> Real:
    return 1 / (1 + exp(-x))


def log1p_exp(x: Real) -> Real:
    return log1p(exp(x))


def log_inv_logit(x: Real) -> Real:
    return -log1p_exp(-x)


def log_diff_exp(x: Real, y: Real) -> Real:
    return log(exp(x) - exp(y))


def log_sum_exp(x: Any, y: Real = None) -> Real:
    return log(sum(map(exp, x if y is None else [x, y])))


def softmax(x: Vector) -> Vector:
    return [exp(each - log_sum_exp(x)) for each in x]


def log1m(x: Real) -> Real:
    return log(1 - x)


def log1m_exp(x: Real) -> Real:
    return log(1 - exp(x))


def log_softmax(x: Vector) -> Vector:
    return [log(each) for each in softmax(x)]


def log_mix(weights: Any, x: Any, y: Real = None) -> Real:
    pairs = zip(weights, x, strict=True) if y is None else [(weights, x), (1 - weights, y)]
    return log(sum(weight * exp(term) for weight, term in pairs))


def inv_cloglog(x: Real) -> Real:
    return 1 - exp(-exp(x))


def inv_Phi(p: Real) -> Real:
    return sqrt(2) * mp.erfinv(2 * p - 1)


def erfcx(x: Real) -> Real:
    return exp(x * x) * erfc(x)


def modified_bessel_first_kind(order: Real, x: Real) -> Real:
    return mp.re(mp.besseli(order, x))


def log_modified_bessel_first_kind(order: Real, x: Real) -> Real:
    return log(modified_bessel_first_kind(order, x))


def gamma_p(shape: Real, x: Real) -> Real:
    return mp.gammainc(shape, 0, x, regularized=True)


def gamma_q(shape: Real, x: Real) -> Real:
    return 1 - gamma_p(shape, x)


def inc_beta(a: Real, b: Real, x: Real) -> Real:
    return mp.betainc(a, b, 0, x, regularized=True)


def cbrt(x: Real) -> Real:
    return mp.sign(x) * mp.cbrt(abs(x))


def log_inv_logit_diff(x: Real, y: Real) -> Real:
    return log(inv_logit(x) - inv_logit(y))


def log_first_passage(time: Real, width: Real, delay: Real, start: Real, drift: Real) -> Real:
    t, gap = time - delay, 1 - start
    waves = sum(k * exp(-((k * pi / width) ** 2) * t / 2) * sin(k * pi * gap) for k in range(1, 200))
    return log(pi / width**2 * waves) + drift * width * gap - drift**2 * t / 2


def lgamma(x: Real) -> Real:
    return mp.re(mp.loggamma(x))


def lbeta(a: Real, b: Real) -> Real:
    return lgamma(a) + lgamma(b) - lgamma(a + b)


def lchoose(n: Real, k: Real) -> Real:
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)


@dataclass
class Distribution:
    log_density: Callable[[Any], Real]
    below: Curve = lambda _: mp.nan
    above: Curve = lambda _: mp.nan
    counts: bool = False


def logpdf(distribution: Distribution, x: Any) -> Real:
    return distribution.log_density(x)


def logcdf(distribution: Distribution, x: Real) -> Real:
    return log(distribution.below(mp.mpf(x)))


def logccdf(distribution: Distribution, x: Real) -> Real:
    return log(distribution.above(mp.mpf(x)))


def outward_integral(log_density: Curve, start: Real, end: Real) -> Real:
    """The mass between two points, on panels that double in width until the rest is negligible."""
    sign, level = mp.sign(end - start), log_density(start)
    width = min(abs(end - start), abs(start) or mp.one, mp.one) / 4
    while abs(log_density(start + sign * width) - level) > 1:
        width /= 4
    total, precision = mp.zero, mp.dps

    def relative(offset: Real) -> Real:
        with mp.workdps(precision):
            return exp(log_density(start + sign * width * offset) - level)

    edge, last = mp.zero, abs(end - start) / width
    while edge < last and relative(edge) > 1e-45:
        following = min(2 * edge + 1, last)
        with mp.workdps(42):
            total += mp.quad(relative, [edge, following], method="gauss-legendre")
        edge = following
    return total * width * exp(level)


def integrated(log_density: Curve, centre: Real, end: Real = inf) -> tuple[Curve, Curve]:
    """Both tails of a unimodal density on (-end, end), each integrated away from the centre."""

    def far_side(x: Real) -> Real:
        return outward_integral(log_density, x, -end if x <= centre else end)

    return (lambda x: far_side(x) if x <= centre else 1 - far_side(x)), (
        lambda x: 1 - far_side(x) if x <= centre else far_side(x)
    )


def gamma_tails(a: Real) -> tuple[Curve, Curve]:
    if a <= 1000:
        return (lambda x: mp.gammainc(a, 0, x, regularized=True)), (lambda x: mp.gammainc(a, x, regularized=True))
    constant = lgamma(a)
    below, above = integrated(lambda t: a * t - exp(t) - constant, log(a))
    return (lambda x: below(log(x))), (lambda x: above(log(x)))


def beta_below(a: Real, b: Real, log_odds: Real) -> Real:
    if max(a, b) <= 1000:
        return mp.betainc(a, b, 0, inv_logit(log_odds), regularized=True)
    constant = lbeta(a, b)
    return integrated(lambda t: a * t - (a + b) * log1p_exp(t) - constant, log(a / b))[0](log_odds)


def shifted(log_density: Curve, below: Curve, above: Curve, location: Real, scale: Real) -> Distribution:
    return Distribution(
        lambda x: log_density((x - location) / scale) - log(scale),
        lambda x: below((x - location) / scale),
        lambda x: above((x - location) / scale),
    )


def symmetric(log_density: Curve, below: Curve, location: Real, scale: Real) -> Distribution:
    return shifted(log_density, below, lambda z: below(-z), location, scale)


def normal(location: Real, scale: Real) -> Distribution:
    return symmetric(lambda z: log(mp.npdf(z)), Phi, location, scale)


def student_t(nu: Real, location: Real, scale: Real) -> Distribution:
    def below(z: Real) -> Real:
        beyond = beta_below(nu / 2, mp.mpf(0.5), log(nu / z**2)) / 2 if z else mp.mpf(0.5)
        return beyond if z < 0 else 1 - beyond

    constant = -lbeta(nu / 2, 0.5) - log(nu) / 2
    return symmetric(lambda z: constant - (nu + 1) / 2 * log1p(z * z / nu), below, location, scale)


def cauchy(location: Real, scale: Real) -> Distribution:
    return symmetric(lambda z: -log(pi * (1 + z * z)), lambda z: 0.5 + atan(z) / pi, location, scale)


def laplace(location: Real, scale: Real) -> Distribution:
    return symmetric(lambda z: -abs(z) - log(2), lambda z: exp(z) / 2 if z < 0 else 1 - exp(-z) / 2, location, scale)


def logistic(location: Real, scale: Real) -> Distribution:
    return symmetric(lambda z: -z - 2 * log1p_exp(-z), inv_logit, location, scale)


def skew_normal(location: Real, scale: Real, slant: Real) -> Distribution:
    def log_density(z: Real) -> Real:
        return log(2 * mp.npdf(z) * Phi(slant * z))

    return shifted(log_density, *integrated(log_density, 0), location, scale)


def von_mises(centre: Real, kappa: Real) -> Distribution:
    constant = log(2 * pi * mp.besseli(0, kappa))

    def log_density(angle: Real) -> Real:
        return kappa * cos(angle) - constant

    return shifted(log_density, *integrated(log_density, 0, pi), centre, mp.one)


def uniform(low: Real, high: Real) -> Distribution:
    return shifted(lambda _: 0, lambda z: z, lambda z: 1 - z, low, high - low)


def exponentiated(inner: Distribution) -> Distribution:
    return Distribution(
        lambda x: inner.log_density(log(x)) - log(x), lambda x: inner.below(log(x)), lambda x: inner.above(log(x))
    )


def lognormal(location: Real, scale: Real) -> Distribution:
    return exponentiated(normal(location, scale))


def log_uniform(low: Real, high: Real) -> Distribution:
    return exponentiated(uniform(log(low), log(high)))


def gamma(shape: Real, rate: Real) -> Distribution:
    def log_density(z: Real) -> Real:
        return log(z ** (shape - 1)) - z - lgamma(shape)

    return shifted(log_density, *gamma_tails(shape), mp.zero, 1 / mp.mpf(rate))


def exponential(rate: Real) -> Distribution:
    return gamma(mp.one, rate)


def chi_square(nu: Real) -> Distribution:
    return gamma(nu / 2, 0.5)


def inv_gamma(shape: Real, scale: Real) -> Distribution:
    inner = gamma(shape, scale)
    return Distribution(
        lambda x: inner.log_density(1 / x) - 2 * log(x), lambda x: inner.above(1 / x), lambda x: inner.below(1 / x)
    )


def weibull(shape: Real, scale: Real) -> Distribution:
    def log_density(z: Real) -> Real:
        return log(shape * z ** (shape - 1)) - z**shape

    return shifted(log_density, lambda z: -expm1(-(z**shape)), lambda z: exp(-(z**shape)), mp.zero, scale)


def pareto(minimum: Real, shape: Real) -> Distribution:
    def log_density(z: Real) -> Real:
        return log(shape) - (shape + 1) * log(z)

    return shifted(log_density, lambda z: 1 - z**-shape, lambda z: z**-shape, mp.zero, minimum)


def beta(a: Real, b: Real) -> Distribution:
    return Distribution(
        lambda x: log(x ** (a - 1) * (1 - x) ** (b - 1)) - lbeta(a, b),
        lambda x: beta_below(a, b, logit(x)),
        lambda x: beta_below(b, a, -logit(x)),
    )


def folded(inner: Distribution) -> Distribution:
    return Distribution(
        lambda x: log(2) + inner.log_density(x), lambda x: 1 - 2 * inner.above(x), lambda x: 2 * inner.above(x)
    )


def half_normal(scale: Real) -> Distribution:
    return folded(normal(0, scale))


def half_cauchy(scale: Real) -> Distribution:
    return folded(cauchy(0, scale))


def gumbel(location: Real, scale: Real) -> Distribution:
    return shifted(lambda z: -z - exp(-z), lambda z: exp(-exp(-z)), lambda z: -expm1(-exp(-z)), location, scale)


def rayleigh(scale: Real) -> Distribution:
    return weibull(mp.mpf(2), sqrt(2) * scale)


def inv_chi_square(nu: Real) -> Distribution:
    return inv_gamma(nu / 2, mp.one / 2)


def scaled_inv_chi_square(nu: Real, scale: Real) -> Distribution:
    return inv_gamma(nu / 2, nu * scale**2 / 2)


def frechet(shape: Real, scale: Real) -> Distribution:
    def log_density(z: Real) -> Real:
        return log(shape) - (shape + 1) * log(z) - z**-shape

    return shifted(log_density, lambda z: exp(-(z**-shape)), lambda z: -expm1(-(z**-shape)), mp.zero, scale)


def loglogistic(scale: Real, shape: Real) -> Distribution:
    def log_density(z: Real) -> Real:
        return log(shape * z ** (shape - 1) / (1 + z**shape) ** 2)

    return shifted(log_density, lambda z: 1 / (1 + z**-shape), lambda z: 1 / (1 + z**shape), mp.zero, scale)


def reduced(z: Real, shape: Real) -> Real:
    return mp.log1p(shape * z) / shape if shape else z


def gev(location: Real, scale: Real, shape: Real) -> Distribution:
    def hazard(z: Real) -> Real:
        return exp(-reduced(z, shape))

    def log_density(z: Real) -> Real:
        return (shape + 1) * log(hazard(z)) - hazard(z)

    return shifted(log_density, lambda z: exp(-hazard(z)), lambda z: -expm1(-hazard(z)), location, scale)


def generalized_pareto(location: Real, scale: Real, shape: Real) -> Distribution:
    def above(z: Real) -> Real:
        return exp(-reduced(z, shape))

    return shifted(lambda z: (shape + 1) * log(above(z)), lambda z: 1 - above(z), above, location, scale)


def pareto_type_2(location: Real, scale: Real, shape: Real) -> Distribution:
    def above(z: Real) -> Real:
        return (1 + z) ** -shape

    return shifted(lambda z: log(shape * above(z) / (1 + z)), lambda z: 1 - above(z), above, location, scale)


def skew_double_exponential(location: Real, scale: Real, share: Real) -> Distribution:
    def decay(z: Real) -> Real:
        return exp(2 * (1 - share) * z if z < 0 else -2 * share * z)

    def below(z: Real) -> Real:
        return share * decay(z) if z < 0 else 1 - (1 - share) * decay(z)

    def above(z: Real) -> Real:
        return 1 - share * decay(z) if z < 0 else (1 - share) * decay(z)

    return shifted(lambda z: log(2 * share * (1 - share) * decay(z)), below, above, location, scale)


def exp_mod_normal(location: Real, scale: Real, rate: Real) -> Distribution:
    k = rate * scale

    def carried(z: Real) -> Real:
        return exp(k * k / 2 - k * z) * Phi(z - k)

    return shifted(
        lambda z: log(k * carried(z)), lambda z: Phi(z) - carried(z), lambda z: Phi(-z) + carried(z), location, scale
    )


def beta_proportion(mean: Real, precision: Real) -> Distribution:
    return beta(mean * precision, (1 - mean) * precision)


def discrete_uniform(low: int, high: int) -> Distribution:
    count = mp.mpf(high - low + 1)
    return Distribution(
        lambda _: -log(count), lambda k: (k - low + 1) / count, lambda k: (high - k) / count, counts=True
    )


def geometric(p: Real) -> Distribution:
    return Distribution(
        lambda k: log(p * (1 - p) ** k), lambda k: 1 - (1 - p) ** (k + 1), lambda k: (1 - p) ** (k + 1), counts=True
    )


def binomial_logit(n: Real, x: Real) -> Distribution:
    return Distribution(
        lambda k: lchoose(n, k) + k * log_inv_logit(x) + (n - k) * log_inv_logit(-x),
        lambda k: beta_below(n - k, k + 1, -x) if k < n else mp.one,
        lambda k: beta_below(k + 1, n - k, x) if k < n else mp.zero,
        counts=True,
    )


def binomial(n: Real, p: Real) -> Distribution:
    return binomial_logit(n, logit(p))


def bernoulli(p: Real) -> Distribution:
    return binomial(1, p)


def bernoulli_logit(x: Real) -> Distribution:
    return binomial_logit(1, x)


def beta_binomial(n: int, a: Real, b: Real) -> Distribution:
    def log_density(k: Real) -> Real:
        return lchoose(n, k) + lbeta(k + a, n - k + b) - lbeta(a, b)

    def mass(first: Real, last: Real) -> Real:
        return mp.fsum(exp(log_density(k)) for k in range(int(first), int(last) + 1))

    return Distribution(log_density, lambda k: mass(0, k), lambda k: mass(k + 1, n), counts=True)


def poisson(rate: Real) -> Distribution:
    return Distribution(
        lambda k: k * log(rate) - rate - lgamma(k + 1),
        lambda k: gamma_tails(k + 1)[1](rate),
        lambda k: gamma_tails(k + 1)[0](rate),
        counts=True,
    )


def poisson_log(x: Real) -> Distribution:
    return poisson(exp(x))


def neg_binomial_2(mean: Real, phi: Real) -> Distribution:
    return Distribution(
        lambda k: lchoose(k + phi - 1, k) + k * log(mean / (mean + phi)) + phi * log(phi / (mean + phi)),
        lambda k: beta_below(phi, k + 1, log(phi / mean)),
        lambda k: beta_below(k + 1, phi, log(mean / phi)),
        counts=True,
    )


def neg_binomial_2_log(x: Real, phi: Real) -> Distribution:
    return neg_binomial_2(exp(x), phi)


def neg_binomial(shape: Real, rate: Real) -> Distribution:
    return neg_binomial_2(shape / rate, shape)


def truncated(inner: Distribution, low: Real, high: Real) -> Distribution:
    before = mp.mpf(low) - inner.counts
    below_low = mp.zero if low == -inf or (inner.counts and before < 0) else inner.below(before)
    if below_low < 0.5:
        mass = (1 if high == inf else inner.below(mp.mpf(high))) - below_low
    else:
        mass = inner.above(before) - (0 if high == inf else inner.above(mp.mpf(high)))
    return Distribution(lambda x: inner.log_density(x) - log(mass))


def categorical(chances: Vector) -> Distribution:
    return Distribution(lambda k: log(chances[k - 1]))


def categorical_logit(x: Vector) -> Distribution:
    return categorical(softmax(x))


def ordered_logistic(x: Real, cuts: Vector) -> Distribution:
    edges = [-inf, *cuts, inf]
    return Distribution(lambda k: log(inv_logit(x - edges[k - 1]) - inv_logit(x - edges[k])))


def ordered_probit(x: Real, cuts: Vector) -> Distribution:
    edges = [-inf, *cuts, inf]
    with_room = mp.workdps(mp.dps + int(x * x / 4))
    return Distribution(with_room(lambda k: log(Phi(edges[k] - x) - Phi(edges[k - 1] - x))))


def dirichlet_multinomial(shapes: Vector) -> Distribution:
    def log_density(counts: Vector) -> Real:
        each = sum(lgamma(k + a) - lgamma(a) - lgamma(k + 1) for k, a in zip(counts, shapes, strict=True))
        return lgamma(sum(counts) + 1) + lgamma(sum(shapes)) - lgamma(sum(counts) + sum(shapes)) + each

    return Distribution(log_density)


def multinomial(chances: Vector) -> Distribution:
    return Distribution(
        lambda counts: (
            lgamma(sum(counts) + 1) + sum(k * log(p) - lgamma(k + 1) for k, p in zip(counts, chances, strict=True))
        )
    )


def dirichlet(shapes: Vector) -> Distribution:
    return Distribution(
        lambda x: lgamma(sum(shapes)) + sum((a - 1) * log(p) - lgamma(a) for a, p in zip(shapes, x, strict=True))
    )


def squared_distance(x: Vector, mean: Vector, covariance: Any) -> Real:
    offset = mp.matrix(x) - mp.matrix(mean)
    return (offset.T * mp.inverse(mp.matrix(covariance)) * offset)[0]


def multi_normal(mean: Vector, covariance: Any) -> Distribution:
    constant = log(mp.det(2 * pi * mp.matrix(covariance)))
    return Distribution(lambda x: -(constant + squared_distance(x, mean, covariance)) / 2)


def multi_normal_cholesky(mean: Vector, factor: Any) -> Distribution:
    return multi_normal(mean, mp.matrix(factor) * mp.matrix(factor).T)


def multi_student_t(nu: Real, mean: Vector, spread: Any) -> Distribution:
    power = (nu + len(mean)) / 2
    constant = lgamma(power) - lgamma(nu / 2) - log(mp.det(nu * pi * mp.matrix(spread))) / 2
    return Distribution(lambda x: constant - power * log1p(squared_distance(x, mean, spread) / nu))


def lkj_corr_cholesky(eta: Real) -> Distribution:
    def log_density(factor: Any) -> Real:
        size = len(factor)
        shapes = {k: eta + mp.mpf(size - 1 - k) / 2 for k in range(1, size)}
        constant = sum((size - k) * ((2 * b - 1) * log(2) + lbeta(b, b)) for k, b in shapes.items())
        return sum((size - row + 2 * eta - 3) * log(factor[row][row]) for row in range(1, size)) - constant

    return Distribution(log_density)


def lkj_corr(eta: Real) -> Distribution:
    def log_density(matrix: Any) -> Real:
        size = len(matrix)
        shapes = {k: eta + mp.mpf(size - 1 - k) / 2 for k in range(1, size)}
        constant = sum((size - k) * ((2 * eta - 2 + size - k) * log(2) + lbeta(b, b)) for k, b in shapes.items())
        return (eta - 1) * log(mp.det(mp.matrix(matrix))) - constant

    return Distribution(log_density)


def multi_normal_prec(mean: Vector, precision: Any) -> Distribution:
    return multi_normal(mean, mp.inverse(mp.matrix(precision)))


def laplacian(first: Any, second: Any, rho: Real) -> Any:
    matrix = mp.zeros(max(*first, *second))
    for a, b in {tuple(sorted(edge)) for edge in zip(first, second, strict=True)}:
        for i, j in ((a - 1, b - 1), (b - 1, a - 1)):
            matrix[i, i] += 1
            matrix[i, j] -= rho
    return matrix


def car(first: Any, second: Any, rho: Real, scale: Real) -> Distribution:
    precision = laplacian(first, second, rho) / scale**2
    return multi_normal_prec([0] * precision.rows, precision)


def icar(first: Any, second: Any, scale: Real) -> Distribution:
    """The normal of all but the last element, which is minus their sum."""
    precision = laplacian(first, second, mp.one) / scale**2
    free = precision.rows - 1
    completion = mp.matrix([*mp.eye(free).tolist(), [-1] * free])
    inner = multi_normal_prec([0] * free, completion.T * precision * completion)
    return Distribution(lambda x: inner.log_density(x[:-1]))


def wishart(nu: Real, spread: Any) -> Distribution:
    scale, half = mp.matrix(spread), mp.mpf(nu) / 2
    size = scale.rows
    log_gamma = size * (size - 1) * log(pi) / 4 + sum(lgamma(half - mp.mpf(j) / 2) for j in range(size))

    def log_density(value: Any) -> Real:
        x = mp.matrix(value)
        trace = sum((mp.inverse(scale) * x)[i, i] for i in range(size))
        return (half - (size + 1) / 2) * log(mp.det(x)) - trace / 2 - half * log(mp.det(2 * scale)) - log_gamma

    return Distribution(log_density)


def inv_wishart(nu: Real, spread: Any) -> Distribution:
    inner = wishart(nu, mp.inverse(mp.matrix(spread)))
    return Distribution(
        lambda x: inner.log_density(mp.inverse(mp.matrix(x))) - (len(x) + 1) * log(mp.det(mp.matrix(x)))
    )
