//! What statements and declarations add to the density, by Stan's rules.

use std::f64::consts::{LN_2, PI};

use serde_json::{Value, json};

use crate::program::{Program, assert_near, log_normal, number};

const IMPOSSIBLE: f64 = f64::NEG_INFINITY;

/// Holds the density of a program of one parameter `x` to a formula, at points on all sides of its branches.
#[track_caller]
fn assert_density(functions: &str, model: &str, wanted: impl Fn(f64) -> f64) {
    let program = Program::new(&format!("functions {{ {functions} }} parameters {{ real x; }} model {{ {model} }}"));
    for x in [-2.5, -0.4, 0.6, 3.2] {
        assert_near(program.density(&json!({"x": x})), wanted(x));
    }
}

#[test]
fn only_a_truncation_renormalises() {
    let density = |model: &str| {
        Program::new(&format!("parameters {{ real<lower=0> x; }} model {{ {model} }}")).density(&json!({"x": 0.5}))
    };
    assert_near(density("x ~ normal(0, 2);"), log_normal(0.5, 0.0, 2.0));
    assert_near(density("target += normal_lupdf(x | 0, 2);"), log_normal(0.5, 0.0, 2.0));
    assert_near(density("x ~ normal(0, 2) T[0, ];"), log_normal(0.5, 0.0, 2.0) + LN_2);
    assert_near(density("x ~ normal(0, 2) T[ , 0];"), IMPOSSIBLE);
    assert_near(density("1 ~ poisson(x) T[1, 2];"), (0.5_f64 / (0.5 + 0.125)).ln());
}

#[test]
fn a_distribution_of_the_programs_own_is_truncated_by_its_tails() {
    let functions = "real wait_lpdf(real t, real rate) { return log(rate) - rate * t; }
        real wait_lcdf(real t, real rate) { return log1m_exp(-rate * t); }
        real wait_lccdf(real t, real rate) { return -rate * t; }";
    assert_density(functions, "x ~ wait(2) T[0.5, ];", |x| if x < 0.5 { IMPOSSIBLE } else { LN_2 - 2.0 * x + 1.0 });
    let mass = (-1.0_f64).exp() - (-2.0_f64).exp();
    let within = |x: f64| if (0.5..1.0).contains(&x) { LN_2 - 2.0 * x - mass.ln() } else { IMPOSSIBLE };
    assert_density(functions, "x ~ wait(2) T[0.5, 1];", within);
}

#[test]
fn branches_follow_the_parameters() {
    let hinge = |x: f64| {
        if x < 0.0 {
            -x * x
        } else if x < 1.0 {
            x.ln()
        } else {
            -x
        }
    };
    assert_density("", "if (x < 0) target += -x^2; else if (x < 1) target += log(x); else target += -x;", hinge);
    assert_density("", "real y; if (x < 0) y = -x^2; else y = x < 1 ? log(x) : -x; target += y;", hinge);
    assert_density("", "vector[3] y = [-x^2, log(abs(x)), -x]'; target += y[1 + (x >= 0) + (x >= 1)];", hinge);
    let function = "real f(real x) { for (i in 0:1) if (x < i) return i ? log(x) : -x^2; return -x; }";
    assert_density(function, "target += f(x);", hinge);
}

#[test]
fn nothing_after_a_return_counts() {
    let functions = "void add_lp(real x) { for (i in 0:1) { if (x < i) return; target += 1; } inner_lp(); }
        void inner_lp() { target += 10; }
        real root(real x) { if (x >= 0) return sqrt(x); reject(\"negative: \", x); }";
    assert_density(functions, "add_lp(x);", |x| {
        if x < 0.0 {
            0.0
        } else if x < 1.0 {
            1.0
        } else {
            12.0
        }
    });
    assert_density(functions, "target += root(x);", |x| if x < 0.0 { IMPOSSIBLE } else { x.sqrt() });
    assert_density(functions, "target += x > 0 ? root(x) : 0;", |x| x.max(0.0).sqrt());
    assert_density(functions, "target += x < 0 || root(x) > 1;", |x| f64::from(!(0.0..1.0).contains(&x)));
}

#[test]
fn loops_break_and_continue() {
    let model = "for (i in 1:20) { if (i % 2 == 0) continue; if (i > 9) break; target += i * x; }";
    assert_density("", model, |x| 25.0 * x);
    assert_density("", "for (i in 1:20) { if (i > x) break; target += x; }", |x| x * x.floor().max(0.0));
    let model = "int n = 27; while (1) { n = n % 2 ? 3 * n + 1 : n / 2; target += x; if (n == 1) break; }";
    assert_density("", model, |x| 111.0 * x);
    assert_density("", "int i = 0; for (y in [[1, 2], [3, 4]]) { i += 1; target += x * y^i; }", |x| 274.0 * x);
}

#[test]
fn a_recurrence_may_branch_on_what_it_carries() {
    let model = "real level = x; for (t in 1:30) { if (level > 1) level /= 2; else level += 0.3; target += level; }";
    let step = |level: &mut f64, _| {
        *level = if *level > 1.0 { *level / 2.0 } else { *level + 0.3 };
        Some(*level)
    };
    assert_density("", &model.replace("= x", "= x + 0.01"), |x| (0..30).scan(x + 0.01, step).sum());
}

#[test]
fn functions_are_overloaded_and_may_call_themselves() {
    let functions = "real f(int n) { return 1; } real f(real y) { return y / 2; } real f(vector y) { return 100; }
        real half(real y) { return y / 2; }
        real power(real y, int n) { real rest; if (n == 0) return 1; rest = y; return power(y, n - 1) * rest; }";
    assert_density(functions, "target += f(3) + f(x) + f([x]') + half(1);", |x| 101.5 + x / 2.0);
    assert_density(functions, "target += power(x, 3);", |x| x.powi(3));
}

#[test]
fn an_element_that_is_named_twice_is_added_to_once() {
    assert_density("", "vector[2] y = [0, 0]'; y[{1, 1}] += [x, 2 * x]'; target += y;", |x| 2.0 * x);
    assert_density("", "vector[3] y = [x, 1, 2]'; y[2:3] = y[1:2]; target += y .* [1, 10, 100]';", |x| {
        11.0 * x + 100.0
    });
}

#[test]
fn the_spellings_that_stan_has_dropped_are_read() {
    let functions = "real twice_log(real y, real[] by) { return y * by[1]; }";
    let model =
        "real by[1]; # a comment\n by[1]<-2; increment_log_prob(normal_log(x, 0, 1) + normal_ccdf_log(0, 0, 1));
        x ~ twice(by); increment_log_prob(if_else(x<-1, 1, 0));";
    assert_density(functions, model, |x| log_normal(x, 0.0, 1.0) - LN_2 + 2.0 * x + f64::from(x < -1.0));
}

#[test]
fn algebraic_solvers_find_roots() {
    let program = Program::new(
        "functions {
            vector system(vector y, real x) { return [y[1] * y[2] - x, y[1] - 2 * y[2]]'; }
            vector old(vector y, vector theta, array[] real r, array[] int i) { return system(y, theta[1] * r[1]); }
            vector decay(real t, vector y, real rate) { return -rate * y; }
        } parameters { real x; } transformed parameters {
            real newton = solve_newton(system, [3, 3]', x)[2];
            real powell = solve_powell_tol(system, [-3, -3]', 1e-8, 1e-6, 100, x)[2];
            real before = algebra_solver(old, [3, 3]', [x]', {4}, {0})[2];
            real adjoint = ode_adjoint_tol_ctl(decay, [1]', 0, {2}, 1e-9, [1e-9]', 1e-9, [1e-9]', 1e-9, 1e-9, 999, 9, 1, 1, 1, x)[1, 1];
        }",
    );
    let outputs = &program.eval(&json!({"x": 0.5}))["outputs"];
    for (name, wanted) in [("newton", 0.5), ("powell", -0.5), ("before", 1.0), ("adjoint", (-1.0_f64).exp())] {
        assert_near(number(&outputs[name]), wanted);
    }
}

#[test]
fn solvers_and_parallel_sums_take_functions() {
    let functions = "vector decay(real t, vector y, real rate) { if (t < 0) return y; return -rate * y; }
        array[] real old(real t, array[] real y, array[] real theta, array[] real r, array[] int i) { return {-theta[1] * y[1]}; }
        real slope(real t, real gap, array[] real theta, array[] real r, array[] int i) { return theta[1] * t; }
        real part(array[] int ns, int first, int last, real x) { return x * sum(ns) + last - first; }
        vector job(vector all, vector own, array[] real r, array[] int i) { return [all[1] * own[1], r[1] + i[1]]'; }";
    let program = Program::new(&format!(
        "functions {{ {functions} }} parameters {{ real x; }} transformed parameters {{
            real new = ode_bdf_tol(decay, [1]', 0, {{1, 2}}, 1e-11, 1e-11, 1000, x)[2, 1];
            real before = integrate_ode_rk45(old, {{1}}, 0, {{2}}, {{x}}, {{0}}, {{0}}, 1e-11, 1e-11, 1e3)[1, 1];
            real area = integrate_1d(slope, 0, 2, {{x}}, {{0}}, {{0}});
            real total = reduce_sum(part, {{1, 2, 3}}, 1, x);
            vector[4] jobs = map_rect(job, [x]', {{[2]', [3]'}}, {{{{1}}, {{2}}}}, {{{{10}}, {{20}}}});
        }}"
    ));
    let (outputs, decayed) = (&program.eval(&json!({"x": 0.5}))["outputs"], (-1.0_f64).exp());
    for (name, wanted) in
        [("new", decayed), ("before", decayed), ("area", 1.0), ("total", 5.0), ("jobs[2]", 11.0), ("jobs[3]", 1.5)]
    {
        assert_near(number(&outputs[name]), wanted);
    }
}

#[test]
fn a_transformed_parameter_outside_its_constraint_rejects_the_point() {
    for (declaration, inside, outside) in [
        ("real<lower=0, upper=1> y = x", 0.5, 1.5),
        ("simplex[2] y = [x, 1 - x]'", 0.5, -0.1),
        ("simplex[2] y = [x, 0.5]'", 0.5, 0.4),
        ("ordered[2] y = [0, x]'", 0.5, 0.0),
        ("unit_vector[2] y = [0.6, x]'", 0.8, 0.7),
        ("cov_matrix[2] y = [[1, x], [x, 1]]", 0.5, 1.5),
        ("corr_matrix[2] y = [[1, x], [0.5, 1]]", 0.5, 0.4),
        ("array[1] cholesky_factor_cov[2] y = {[[1, 0], [3, x]]}", 0.5, -0.5),
    ] {
        let program = Program::new(&format!("parameters {{ real x; }} transformed parameters {{ {declaration}; }}"));
        assert_eq!([inside, outside].map(|x| program.density(&json!({"x": x}))), [0.0, IMPOSSIBLE], "{declaration}");
    }
}

#[test]
fn an_invalid_argument_rejects_the_point_whatever_becomes_of_the_result() {
    let valid = "functions { real valid_lpdf(real y, real s) { if (s <= 0) return 0; return normal_lpdf(y | 0, s); } }";
    for (statements, is_rejected) in [
        ("real unused = normal_lpdf(1 | 0, x);", true),
        ("if (normal_cdf(1 | 0, x) > 2) target += 1;", true),
        ("real own = normal_lpdf(1 | 0, x); if (x > 5) target += own;", true),
        ("vector[40] each; for (n in 1:40) each[n] = n > 30 ? normal_lpdf(n | 0, x + n - 31) : 0;", true),
        ("real sum = 0; for (n in 1:40) sum = 0.5 * sum + poisson_lpmf(1 | x + 0 * sum);", true),
        ("vector[40] each; for (n in 1:40) each[n] = n > 30 ? normal_lpdf(n | 0, x + n - 30) : 0;", false),
        ("if (x > 0) { real unused = normal_lpdf(1 | 0, x); }", false),
        ("if (x > 0 && normal_cdf(1 | 0, x) > 2) target += 1;", false),
        ("real unused = valid_lpdf(1 | x);", false),
    ] {
        let program = Program::new(&format!("{valid} parameters {{ real x; }} model {{ {statements} }}"));
        let wanted = [0.0, if is_rejected { IMPOSSIBLE } else { 0.0 }];
        assert_eq!([0.5, -0.5].map(|x| program.density(&json!({"x": x}))), wanted, "{statements}");
    }
    let used = "parameters { real x; } model { target += log_sum_exp(normal_lpdf(1 | 0, x), normal_lpdf(2 | 0, x)); }";
    let (formulas, check) = (Program::new(used).jamsc("derive model.stan --full").unwrap(), ", 0, invalid)");
    assert!(!formulas.contains(check), "a result that is used needs no check of its own: {formulas}");
    let unused = "parameters { real x; } model { real unused = normal_lpdf(1 | 0, x); }";
    assert!(Program::new(unused).jamsc("derive model.stan --full").unwrap().contains(check));
}

#[test]
fn target_is_the_density_so_far() {
    let program = Program::new(
        "functions { real so_far_lp() { return get_lp(); } }
        parameters { real<lower=0> x; }
        model {
          real jacobian = target();
          2 ~ normal(x, 1);
          target += -0.75 * (so_far_lp() - jacobian) - jacobian;
          for (n in 1:40) target += target() / 100;
        }",
    );
    let wanted = 0.25 * log_normal(2.0, 3.0, 1.0) * 1.01_f64.powi(40);
    assert_near(program.density(&json!({"x": 3})) + 3.0_f64.ln(), wanted);
    let refusal = program.jamsc("model.stan --prior").unwrap_err();
    assert!(refusal.contains("`target()` is not supported where"), "{refusal}");
}

/// Non-centred, a search reaches such points, and took them for modes.
#[test]
fn a_lognormal_and_its_jacobian_round_nothing_away() {
    let program = Program::new(
        "parameters { real<lower=0> s; vector<lower=0>[20] a; real x; } model { a ~ lognormal(0, s); x ~ normal(0, 1); }",
    );
    let log_density = |x: f64| {
        let point = format!("69{},{x}", ",-1e30".repeat(20));
        number(&program.json(&format!("eval model.stan --unconstrained={point}"))["log_density"])
    };
    assert_near(log_density(0.0) - log_density(4.0), 8.0);
}

/// As the spectral densities of brms's approximate Gaussian processes are.
#[test]
fn the_root_of_a_subnormal_number_has_both_kinds_of_derivative() {
    let program = Program::new("parameters { real x; } model { target += sqrt(x * exp(-x)) - x; }");
    assert_near(program.density(&json!({"x": 730})), -730.0);
}

/// The evidence is the integral of the density, and so tests each transform's Jacobian.
#[test]
fn each_type_has_the_volume_that_it_should() {
    for (declarations, model, log_volume) in [
        ("unit_vector[3] x;", "", (4.0 * PI).ln()),
        ("column_stochastic_matrix[3, 2] x;", "", -2.0 * LN_2),
        ("cholesky_factor_cov[3, 2] x;", "to_vector(x) ~ std_normal();", log_normal(0.0, 0.0, 1.0) - 2.0 * LN_2),
        ("sum_to_zero_matrix[3, 4] x;", "to_vector(x[:2, :3]) ~ std_normal();", 0.0),
        ("array[2] cholesky_factor_corr[2] x;", "x[1] ~ lkj_corr_cholesky(2); x[2] ~ lkj_corr_cholesky(3);", 0.0),
        ("real<lower=0, upper=1> a; real<lower=a, upper=1> b;", "", -LN_2),
        ("real a; vector<offset=a, multiplier=2>[2] b;", "a ~ normal(0, 1); b ~ normal(a, 2);", 0.0),
    ] {
        let run = Program::new(&format!("parameters {{ {declarations} }} model {{ {model} }}")).run("");
        let (got, error) = (number(&run["log_evidence"]["estimate"]), number(&run["log_evidence"]["se"]));
        assert!((got - log_volume).abs() < 5.0 * error + 1e-6, "{declarations} has {got} ± {error}, not {log_volume}");
    }
}

#[test]
fn the_data_may_leave_out_sizes_and_empty_arrays() {
    let text = "data { int<lower=0> N, K, M; int<upper=N> row; matrix[N, K] X; vector[M] none; }
        parameters { real x; vector<lower=0>[M] unused; } model { target += x * (N + 10 * K + X[row, K]); }";
    let data: Value = json!({"M": 0, "row": 3, "X": [[1, 2], [3, 4], [5, 600]], "note": "passed over"});
    assert_near(Program::with_data(text, &data).density(&json!({"x": 1})), 623.0);
}

/// The loop is too long to be written out, so it is run on numbers.
#[test]
fn transformed_data_may_loop_at_length() {
    let text = "transformed data {
            array[20000] int primes; int count = 0; int n = 1;
            while (count < 2000) {
                int is_prime = 1;
                n += 1;
                for (i in 1:count) { if (primes[i] * primes[i] > n) break; if (n % primes[i] == 0) { is_prime = 0; break; } }
                if (is_prime) { count += 1; primes[count] = n; }
            }
        } parameters { real x; } model { target += x * primes[count]; }";
    assert_near(Program::new(text).density(&json!({"x": 1})), 17_389.0);
}
