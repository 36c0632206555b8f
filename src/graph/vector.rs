//! Elementary functions without branches or tables, so that a loop over them compiles to vector instructions.
//!
//! `S` is the instruction set that the caller is compiled for. Each result is within 4 units in the last place.

use std::f64::consts::{FRAC_2_PI, LN_2, LOG2_E, SQRT_2};

use pulp::Simd;

/// Adding this rounds to a whole number, which then sits in the low bits.
const ROUNDER: f64 = (3_u64 << 51) as f64;
const MANTISSA_BITS: u32 = 52;
const EXPONENT_BIAS: u64 = 1023;

/// log 2 in two parts, the first so short that its multiples are exact.
const LN_2_HIGH: f64 = f64::from_bits(0x3fe6_2e42_fee0_0000);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;

/// π/2 in three such parts.
const HALF_PI_PARTS: [f64; 3] = [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21];

/// [`sin`] and [`cos`] are accurate for arguments smaller than this.
pub const LARGEST_ANGLE: f64 = 1e6;

/// a * b + c. Every vector instruction set fuses the two; the portable fallback would call a slow routine.
#[inline(always)]
pub fn mul_add<S: Simd>(a: f64, b: f64, c: f64) -> f64 {
    if S::F64_LANES > 1 { a.mul_add(b, c) } else { a * b + c }
}

/// Even and odd powers form two chains, which halves the wait for results.
#[inline(always)]
fn polynomial<S: Simd, const PAIRS: usize>(x: f64, coefficients: &[[f64; 2]; PAIRS]) -> f64 {
    let square = x * x;
    let [mut even, mut odd] = coefficients[PAIRS - 1];
    for pair in coefficients[..PAIRS - 1].iter().rev() {
        even = mul_add::<S>(even, square, pair[0]);
        odd = mul_add::<S>(odd, square, pair[1]);
    }
    mul_add::<S>(odd, x, even)
}

/// Taylor coefficients: `sign`^k / (`first` + k `step`)!, in pairs.
const fn inverse_factorials<const PAIRS: usize>(first: usize, step: usize, sign: f64) -> [[f64; 2]; PAIRS] {
    let mut pairs = [[0.0; 2]; PAIRS];
    let (mut factorial, mut n, mut k, mut numerator) = (1.0, 1, 0, 1.0);
    while k < 2 * PAIRS {
        while n <= first + k * step {
            factorial *= n as f64;
            n += 1;
        }
        pairs[k / 2][k % 2] = numerator / factorial;
        numerator *= sign;
        k += 1;
    }
    pairs
}

#[inline(always)]
fn pick(condition: bool, then: f64, otherwise: f64) -> f64 {
    if condition { then } else { otherwise }
}

/// Writes x as r + k log 2, with k whole and r small. Gives r, and k + [`ROUNDER`].
#[inline(always)]
pub fn reduce_exponent<S: Simd>(x: f64) -> (f64, f64) {
    let x = pick(x < -746.0, -746.0, x);
    let x = pick(x > 710.0, 710.0, x);
    let rounded = mul_add::<S>(x, LOG2_E, ROUNDER);
    let twos = rounded - ROUNDER;
    (mul_add::<S>(twos, -LN_2_LOW, mul_add::<S>(twos, -LN_2_HIGH, x)), rounded)
}

/// Writes e^x as (1 + rest) * a * b, where a and b are powers of 2. Two of them reach the subnormal numbers.
#[inline(always)]
fn exp_parts<S: Simd>(r: f64, rounded: f64) -> (f64, f64, f64) {
    let rest = mul_add::<S>(r * r, polynomial::<S, 6>(r, &const { inverse_factorials(2, 1, 1.0) }), r);
    let exponents = rounded.to_bits().wrapping_add(2 * EXPONENT_BIAS);
    let half = exponents >> 1;
    (rest, f64::from_bits(half << MANTISSA_BITS), f64::from_bits(exponents.wrapping_sub(half) << MANTISSA_BITS))
}

#[inline(always)]
pub fn exp_of_reduced<S: Simd>(r: f64, rounded: f64) -> f64 {
    let (rest, a, b) = exp_parts::<S>(r, rounded);
    mul_add::<S>(rest, a, a) * b
}

#[inline(always)]
fn exp<S: Simd>(x: f64) -> f64 {
    let (r, rounded) = reduce_exponent::<S>(x);
    exp_of_reduced::<S>(r, rounded)
}

#[inline(always)]
pub fn exp_m1<S: Simd>(x: f64) -> f64 {
    let (r, rounded) = reduce_exponent::<S>(x);
    let (rest, a, b) = exp_parts::<S>(r, rounded);
    pick(x > 40.0, mul_add::<S>(rest, a, a) * b, mul_add::<S>(rest, a * b, a * b - 1.0))
}

/// log(2^twos (1 + f)) for 1 + f between √½ and √2, from log(1 + f) = 2 atanh(f / (2 + f)).
#[inline(always)]
fn ln_of_parts<S: Simd>(twos: f64, f: f64) -> f64 {
    const ODD_RECIPROCALS: [[f64; 2]; 5] =
        [[2. / 3., 2. / 5.], [2. / 7., 2. / 9.], [2. / 11., 2. / 13.], [2. / 15., 2. / 17.], [2. / 19., 2. / 21.]];
    let s = f / (2.0 + f);
    let series = mul_add::<S>(s * s, polynomial::<S, 5>(s * s, &ODD_RECIPROCALS), -f);
    mul_add::<S>(twos, LN_2_HIGH, f + mul_add::<S>(s, series, twos * LN_2_LOW))
}

#[inline(always)]
pub fn ln<S: Simd>(x: f64) -> f64 {
    const ROOT_HALF: u64 = std::f64::consts::FRAC_1_SQRT_2.to_bits();
    const TWO_TO_52: f64 = (1_u64 << MANTISSA_BITS) as f64;
    let subnormal = x < f64::MIN_POSITIVE;
    let bits = pick(subnormal, x * TWO_TO_52, x).to_bits().wrapping_add(1.0_f64.to_bits() - ROOT_HALF);
    let bias = pick(subnormal, TWO_TO_52 + 1075.0, TWO_TO_52 + 1023.0);
    let twos = f64::from_bits(TWO_TO_52.to_bits() | (bits >> MANTISSA_BITS)) - bias;
    let f = f64::from_bits((bits & ((1 << MANTISSA_BITS) - 1)) + ROOT_HALF) - 1.0;
    let log = ln_of_parts::<S>(twos, f);
    pick(x > 0.0, pick(x < f64::INFINITY, log, x), pick(x == 0.0, f64::NEG_INFINITY, f64::NAN))
}

#[inline(always)]
pub fn ln_1p<S: Simd>(x: f64) -> f64 {
    let sum = 1.0 + x;
    let lost_to_rounding = (x - (sum - 1.0)) / sum;
    ln::<S>(sum) + pick(lost_to_rounding.is_nan(), 0.0, lost_to_rounding)
}

/// 1 / (1 + e^-x), given `small` = e^-|x|.
#[inline(always)]
pub fn inv_logit(x: f64, small: f64) -> f64 {
    pick(x >= 0.0, 1.0, small) / (1.0 + small)
}

/// log(1 + e^x), given `small` = e^-|x|.
#[inline(always)]
pub fn log1p_exp<S: Simd>(x: f64, small: f64) -> f64 {
    let halved = small > SQRT_2 - 1.0;
    pick(x > 0.0, x, 0.0)
        + ln_of_parts::<S>(pick(halved, 1.0, 0.0), pick(halved, mul_add::<S>(small, 0.5, -0.5), small))
}

#[inline(always)]
pub fn log1m_exp<S: Simd>(x: f64) -> f64 {
    pick(x > -LN_2, ln::<S>(-exp_m1::<S>(x)), ln_1p::<S>(-exp::<S>(x)))
}

#[inline(always)]
pub fn sin<S: Simd>(x: f64) -> f64 {
    sin_turned::<S>(x, 0)
}

#[inline(always)]
pub fn cos<S: Simd>(x: f64) -> f64 {
    sin_turned::<S>(x, 1)
}

/// sin(x + `quarters` π/2).
#[inline(always)]
fn sin_turned<S: Simd>(x: f64, quarters: u64) -> f64 {
    let rounded = mul_add::<S>(x, FRAC_2_PI, ROUNDER);
    let back = ROUNDER - rounded;
    let [first, second, third] = HALF_PI_PARTS;
    let r = mul_add::<S>(back, third, mul_add::<S>(back, second, mul_add::<S>(back, first, x)));
    let square = r * r;
    let sine = mul_add::<S>(-r * square, polynomial::<S, 4>(square, &const { inverse_factorials(3, 2, -1.0) }), r);
    let cosine = mul_add::<S>(-square, polynomial::<S, 4>(square, &const { inverse_factorials(2, 2, -1.0) }), 1.0);
    let quadrant = rounded.to_bits().wrapping_add(quarters);
    f64::from_bits(pick(quadrant & 1 == 0, sine, cosine).to_bits() ^ ((quadrant & 2) << 62))
}
