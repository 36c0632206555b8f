//! Loops over one block of rows, each compiled once for every instruction set.

use pulp::Simd;

use crate::graph::special::eccentric_anomaly;
use crate::graph::vector;
use crate::graph::{Binary, Unary};

/// Enough rows to hide the cost of dispatch, and few enough that a kernel's live values stay in the L1 cache.
pub const BLOCK: usize = 256;

/// An operand: a value for each row, or one for all.
#[derive(Clone, Copy)]
pub enum Rows<'a> {
    Each(&'a [f64]),
    All(f64),
}

impl Rows<'_> {
    #[inline(always)]
    pub fn at(self, row: usize) -> f64 {
        match self {
            Rows::Each(values) => values[row],
            Rows::All(value) => value,
        }
    }
}

/// Compiles `work` as a function of its own. All the loops in one function would take minutes to optimise.
#[inline(never)]
pub fn call_apart<S: Simd, T>(simd: S, work: impl FnOnce() -> T) -> T {
    simd.vectorize(work)
}

macro_rules! apart {
    ($simd:ident, $work:expr) => {
        $crate::graph::eval::kernel::block::call_apart(
            $simd,
            #[inline(always)]
            move || $work,
        )
    };
}
pub(in crate::graph::eval) use apart;

/// Writes one loop for each way in which the operands can be arrays or scalars.
macro_rules! for_rows {
    ($out:ident, $($operand:ident),+ => $value:expr) => {
        for_rows!(@split $out, [$($operand)+] [] $value)
    };
    (@split $out:ident, [$first:ident $($rest:ident)*] [$($array:ident)*] $value:expr) => {
        match $first {
            Rows::Each($first) => for_rows!(@split $out, [$($rest)*] [$($array)* $first] $value),
            Rows::All($first) => for_rows!(@split $out, [$($rest)*] [$($array)*] $value),
        }
    };
    // Zipped, since a bounds check would leave the last vector's worth of every block to scalar instructions.
    (@split $out:ident, [] [] $value:expr) => {
        $out.fill($value)
    };
    (@split $out:ident, [] [$a:ident] $value:expr) => {
        for (out, &$a) in $out.iter_mut().zip($a) {
            *out = $value;
        }
    };
    (@split $out:ident, [] [$a:ident $b:ident] $value:expr) => {
        for ((out, &$a), &$b) in $out.iter_mut().zip($a).zip($b) {
            *out = $value;
        }
    };
    (@split $out:ident, [] [$a:ident $b:ident $c:ident] $value:expr) => {
        for (((out, &$a), &$b), &$c) in $out.iter_mut().zip($a).zip($b).zip($c) {
            *out = $value;
        }
    };
}

#[inline(always)]
pub fn unary<S: Simd>(simd: S, op: Unary, x: &[f64], out: &mut [f64]) {
    macro_rules! each {
        ($($exact:ident)* ; $($op:ident => $function:ident),*) => {
            match op {
                $(Unary::$exact => apart!(simd, for_rows!(@split out, [] [x] Unary::$exact.apply(x))),)*
                Unary::Exp => apart!(simd, exp_of_each::<S>(x.iter().copied(), out)),
                Unary::InvLogit | Unary::Log1pExp => unreachable!("these are computed by `logistic`"),
                $(Unary::$op => apart!(simd, for_rows!(@split out, [] [x] vector::$function::<S>(x))),)*
            }
        };
    }
    if matches!(op, Unary::Sin | Unary::Cos) && x.iter().fold(false, |any, x| any | (x.abs() > vector::LARGEST_ANGLE)) {
        return out.iter_mut().zip(x).for_each(|(out, &x)| *out = if op == Unary::Sin { x.sin() } else { x.cos() });
    }
    each!(
        Identity Negate Sqrt Square Reciprocal Abs Sign Floor Shift Finite;
        Log => ln, Log1p => ln_1p, Expm1 => exp_m1, Sin => sin, Cos => cos, Log1mExp => log1m_exp
    );
}

#[inline(always)]
pub fn binary<S: Simd>(simd: S, op: Binary, a: Rows, b: Rows, out: &mut [f64]) {
    macro_rules! each {
        ($($op:ident)*) => {
            match op { $(Binary::$op => apart!(simd, for_rows!(out, a, b => Binary::$op.apply(a, b))),)* }
        };
    }
    each!(Add Subtract Multiply TimesOrZero Divide Power Min Max Less LessOrEqual Equal NotEqual);
}

#[inline(always)]
pub fn mul_add<S: Simd>(simd: S, a: Rows, b: Rows, c: Rows, out: &mut [f64]) {
    apart!(simd, for_rows!(out, a, b, c => vector::mul_add::<S>(a, b, c)));
}

#[inline(always)]
pub fn scaled_difference<S: Simd>(simd: S, a: Rows, b: Rows, scale: Rows, out: &mut [f64]) {
    apart!(simd, for_rows!(out, a, b, scale => (a - b) * scale));
}

#[inline(always)]
pub fn exp_of_difference<S: Simd>(simd: S, a: Rows, b: Rows, out: &mut [f64]) {
    match (a, b) {
        (Rows::Each(a), Rows::Each(b)) => apart!(simd, exp_of_each::<S>(a.iter().zip(b).map(|(a, b)| a - b), out)),
        (Rows::Each(a), Rows::All(b)) => apart!(simd, exp_of_each::<S>(a.iter().map(|a| a - b), out)),
        (Rows::All(a), Rows::Each(b)) => apart!(simd, exp_of_each::<S>(b.iter().map(|b| a - b), out)),
        (Rows::All(a), Rows::All(b)) => out.fill((a - b).exp()),
    }
}

#[inline(always)]
pub fn scaled_square<S: Simd>(simd: S, scale: Rows, x: Rows, offset: Rows, out: &mut [f64]) {
    apart!(simd, for_rows!(out, scale, x, offset => vector::mul_add::<S>(scale, x * x, offset)));
}

#[inline(always)]
pub fn kepler<S: Simd>(simd: S, mean_anomaly: Rows, e: Rows, out: &mut [f64]) {
    apart!(simd, for_rows!(out, mean_anomaly, e => eccentric_anomaly::<S>(mean_anomaly, e)));
}

#[inline(always)]
pub fn small_exp<S: Simd>(simd: S, x: &[f64], out: &mut [f64]) {
    apart!(simd, exp_of_each::<S>(x.iter().map(|x| -x.abs()), out));
}

#[inline(always)]
pub fn logistic<S: Simd>(simd: S, op: Unary, x: &[f64], small: &[f64], out: &mut [f64]) {
    if op == Unary::InvLogit {
        apart!(simd, for_rows!(@split out, [] [x small] vector::inv_logit(x, small)));
    } else {
        apart!(simd, for_rows!(@split out, [] [x small] vector::log1p_exp::<S>(x, small)));
    }
}

/// A long block takes two loops, since in one the chain of steps is too long for the processor to overlap many rows.
#[inline(always)]
fn exp_of_each<S: Simd>(exponents: impl Iterator<Item = f64>, out: &mut [f64]) {
    if out.len() < BLOCK / 8 {
        for (out, x) in out.iter_mut().zip(exponents) {
            let (rest, twos) = vector::reduce_exponent::<S>(x);
            *out = vector::exp_of_reduced::<S>(rest, twos);
        }
        return;
    }
    let mut twos = [0.0; BLOCK];
    for ((out, twos), x) in out.iter_mut().zip(&mut twos).zip(exponents) {
        (*out, *twos) = vector::reduce_exponent::<S>(x);
    }
    for (out, &twos) in out.iter_mut().zip(&twos) {
        *out = vector::exp_of_reduced::<S>(*out, twos);
    }
}

#[inline(always)]
pub fn select<S: Simd>(simd: S, condition: Rows, then: Rows, otherwise: Rows, out: &mut [f64]) {
    apart!(simd, for_rows!(out, condition, then, otherwise => if condition != 0.0 { then } else { otherwise }));
}

#[inline(always)]
pub fn sum<S: Simd>(simd: S, x: &[f64]) -> f64 {
    reduce(
        simd,
        x,
        x,
        #[inline(always)]
        |x, _, total| simd.add_f64s(x, total),
        |x, _| x,
    )
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    reduce(
        simd,
        a,
        b,
        #[inline(always)]
        |a, b, total| simd.mul_add_e_f64s(a, b, total),
        |a, b| a * b,
    )
}

/// The sum of [`Binary::TimesOrZero`], which differs from the dot product only where that is NaN.
#[inline(always)]
pub fn dot_or_zero<S: Simd>(simd: S, a: &[f64], b: &[f64]) -> f64 {
    let total = dot(simd, a, b);
    if total.is_nan() { a.iter().zip(b).map(|(&a, &b)| Binary::TimesOrZero.apply(a, b)).sum() } else { total }
}

#[inline(always)]
fn reduce<S: Simd>(
    simd: S,
    a: &[f64],
    b: &[f64],
    accumulate: impl Fn(S::f64s, S::f64s, S::f64s) -> S::f64s,
    summand: impl Fn(f64, f64) -> f64,
) -> f64 {
    let ((a, a_tail), (b, b_tail)) = (S::as_simd_f64s(a), S::as_simd_f64s(b));
    let ((a_fours, a_rest), (b_fours, b_rest)) = (a.as_chunks::<4>(), b.as_chunks::<4>());
    let mut totals = [simd.splat_f64s(0.0); 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        for chain in 0..4 {
            totals[chain] = accumulate(a[chain], b[chain], totals[chain]);
        }
    }
    let mut total = simd.add_f64s(simd.add_f64s(totals[0], totals[1]), simd.add_f64s(totals[2], totals[3]));
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total = accumulate(a, b, total);
    }
    a_tail.iter().zip(b_tail).fold(simd.reduce_sum_f64s(total), |total, (&a, &b)| total + summand(a, b))
}
