//! Functions whose value is the solution of an equation.

use super::builtin::{Builtin, Call, Equation, Rule};
use crate::graph::Term;
use crate::graph::special::Special;
use crate::languages::value::{Context, Outcome, Value};

pub const EQUATIONS: &[Builtin] = &[
    Builtin::new("ode", 4, Rule::Equation(Equation::Ode))
        .up_to(5)
        .usage("write `ode(rate, first, t0, times)`, after `fn rate(t, state) = ...`; a tolerance may follow"),
    Builtin::new("steady_state", 2, Rule::Equation(Equation::SteadyState))
        .up_to(3)
        .usage("write `steady_state(rate, first)`, after `fn rate(t, state) = ...`; a time to hold `t` at may follow"),
    Builtin::new("root", 2, Rule::Equation(Equation::Root))
        .up_to(3)
        .usage("write `root(f, low, high)`, after `fn f(x) = ...`, or `root(f, guess)` for several equations"),
    Builtin::new("integral", 3, Rule::Equation(Equation::Integral))
        .usage("write `integral(f, low, high)`, after `fn f(x) = ...`"),
    Builtin::of_values("kepler", 2, kepler).usage("write `kepler(mean_anomaly, eccentricity)`"),
];

fn kepler<'g>(context: &mut Context<'g>, call: &Call<'_, 'g>) -> Outcome<Value<'g>> {
    let is_bound = call[1].map(|e| e.at_least(0.0).unless_certain() * e.less(1.0).unless_certain());
    // The function itself is NaN at a point where this fails.
    context.require(
        &is_bound,
        &[&call[1]],
        "the eccentricity of `kepler` must be at least 0 and below 1",
        &mut Vec::new(),
    )?;
    Value::combine(&[&call[0], &call[1]], |terms| Term::special(Special::Kepler, terms))
}
