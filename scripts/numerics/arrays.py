"""The language's functions of arrays from their definitions, in mpmath. A matrix is a list of rows."""

from collections.abc import Callable
from typing import Any

from exact import Real, Vector
from mpmath import mp

type Matrix = Any


def probe(array: Any) -> Real:
    """One number that each element moves in its own way. The tests define the same function in the language."""
    rows = array.tolist() if hasattr(array, "tolist") else array
    elements = [x for row in rows for x in (row if isinstance(row, list) else [row])]
    return sum(x * mp.cos(place) for place, x in enumerate(elements, 1))


def cumprod(x: Vector) -> Vector:
    return [mp.fprod(x[: end + 1]) for end in range(len(x))]


def trace(x: Matrix) -> Real:
    return sum(mp.matrix(x)[i, i] for i in range(mp.matrix(x).rows))


def inverse(x: Matrix) -> Matrix:
    return mp.inverse(mp.matrix(x))


def matrix_exp(x: Matrix) -> Matrix:
    return mp.expm(mp.matrix(x))


def eigenvalues_sym(x: Matrix) -> Matrix:
    return mp.eigsy(mp.matrix(x))[0]


def eigenvectors_sym(x: Matrix) -> Matrix:
    vectors = mp.eigsy(mp.matrix(x))[1]
    return vectors * mp.diag([mp.sign(first) for first in vectors.tolist()[0]])


def outer(u: Vector, v: Vector) -> Matrix:
    return mp.matrix(u) * mp.matrix(v).T


def quad_form_diag(x: Matrix, v: Vector) -> Matrix:
    return mp.diag(v) * mp.matrix(x) * mp.diag(v)


def diag_pre_multiply(v: Vector, x: Matrix) -> Matrix:
    return mp.diag(v) * mp.matrix(x)


def add_diag(x: Matrix, extra: Real) -> Matrix:
    return mp.matrix(x) + extra * mp.eye(len(x))


def interp(points: Vector, knots: Vector, values: Vector) -> Vector:
    def at(x: Real) -> Real:
        for i in range(len(knots) - 1):
            if knots[i] <= x <= knots[i + 1]:
                return values[i] + (values[i + 1] - values[i]) * (mp.mpf(x) - knots[i]) / (knots[i + 1] - knots[i])
        return values[0] if x < knots[0] else values[-1]

    return [at(x) for x in points]


def stationary(correlation: Callable[[Real], Real]) -> Callable[..., Matrix]:
    def kernel(*arguments: Any) -> Matrix:
        *places, sigma, length = arguments

        def distance(x: Any, y: Any) -> Real:
            if not isinstance(x, list):
                return abs(mp.mpf(x) - y) / length
            return mp.sqrt(sum(((mp.mpf(p) - q) / each) ** 2 for p, q, each in zip(x, y, length, strict=True)))

        return [[sigma**2 * correlation(distance(x, y)) for y in places[-1]] for x in places[0]]

    return kernel


gp_exp_quad_cov = stationary(lambda r: mp.exp(-r * r / 2))
gp_exponential_cov = stationary(lambda r: mp.exp(-r))
gp_matern32_cov = stationary(lambda r: (1 + mp.sqrt(3) * r) * mp.exp(-mp.sqrt(3) * r))
gp_matern52_cov = stationary(lambda r: (1 + mp.sqrt(5) * r + 5 * r * r / 3) * mp.exp(-mp.sqrt(5) * r))


def gp_periodic_cov(places: Vector, sigma: Real, length: Real, period: Real) -> Matrix:
    return stationary(lambda r: mp.exp(-2 * (mp.sin(mp.pi * r) / length) ** 2))(places, sigma, period)


def gp_dot_prod_cov(places: Vector, sigma: Real) -> Matrix:
    return [[sigma**2 + mp.mpf(x) * y for y in places] for x in places]
