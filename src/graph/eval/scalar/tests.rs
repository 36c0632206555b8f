//! Random programs on awkward numbers, in both engines.

use jams_engine::random::{Stream, stream};
use rand::RngExt;
use rand::seq::IndexedRandom;

use super::machine::MachineCode;
use super::program::Engine;
use super::{Code, Program, Scalar, Series};
use crate::graph::special::Special;
use crate::graph::{Binary, Op, Unary};

const AWKWARD: [f64; 9] = [0.0, -0.0, 1.0, -1.0, 5e-324, f64::MAX, f64::INFINITY, f64::NEG_INFINITY, f64::NAN];

fn codes() -> Vec<Code> {
    use Binary::*;
    use Unary::*;
    let unary = [
        Identity, Negate, Exp, Log, Log1p, Expm1, Sqrt, Square, Reciprocal, Abs, Sign, Floor, Sin, Cos, InvLogit,
        Log1pExp, Log1mExp, Shift, Finite,
    ];
    let binary = [Add, Subtract, Multiply, TimesOrZero, Divide, Power, Min, Max, Less, LessOrEqual, Equal, NotEqual];
    let special = [Op::Special(Special::Tanh, None), Op::Special(Special::Kepler, Some(1))];
    let ops = unary.map(Op::Unary).into_iter().chain(binary.map(Op::Binary)).chain(special);
    ops.map(Code::of).chain([Code::Select]).collect()
}

fn number(rng: &mut Stream) -> f64 {
    if rng.random_bool(0.3) { *AWKWARD.choose(rng).unwrap() } else { rng.random_range(-2.0..2.0) }
}

/// Slots 0 and 1 are read from arrays, 2 and 3 are states, 4 and 5 stay fixed, and each instruction has one after those.
fn random_program(rng: &mut Stream, steps: usize) -> Program {
    let (codes, len) = (codes(), rng.random_range(1..40));
    let mut body: Vec<_> = (6..6 + len)
        .map(|to| {
            let (code, from) = (*codes.choose(rng).unwrap(), [(); 4].map(|()| rng.random_range(0..to)));
            Scalar { is_shared: rng.random(), ..Scalar::new(code, to, from) }
        })
        .collect();
    if steps == 1 {
        return Program::once(body);
    }
    body.extend([2, 3].map(|state| Scalar::new(Code::Copy, state, [rng.random_range(0..6 + len)])));
    let series = |slot| Series { array: 6 + len + slot * steps, slot };
    Program {
        steps,
        backwards: rng.random(),
        reads: [0, 1].map(series).into(),
        states: [2, 3].map(series).into(),
        body,
    }
}

#[test]
fn machine_code_gives_the_interpreters_bits() {
    for (seed, steps) in (0..200).flat_map(|seed| [0, 1, 2, 7].map(|steps| (seed, steps))) {
        let mut rng = stream(seed, "random program", steps as u64);
        let program = random_program(&mut rng, steps);
        let code = MachineCode::compile(&program).expect("tests run where Cranelift does");
        let shared = program.body.iter().filter(|scalar| scalar.is_shared).map(|scalar| scalar.to as usize);
        let histories = program.states.iter().flat_map(|state| state.array..state.array + steps);
        let compared: Vec<_> = shared.chain(histories).collect();
        for _ in 0..20 {
            let start: Vec<_> = (0..program.reach()).map(|_| number(&mut rng)).collect();
            let [interpreted, compiled] = [&program as &dyn Engine, &code].map(|engine| {
                let mut memory = start.clone();
                engine.run(&mut memory);
                // NaNs differ only in bits that nothing reads.
                compared
                    .iter()
                    .map(|&slot| (!memory[slot].is_nan()).then(|| memory[slot].to_bits()))
                    .collect::<Vec<_>>()
            });
            assert_eq!(interpreted, compiled, "seed {seed}: {program:?} from {start:?}");
        }
    }
}

#[test]
#[should_panic(expected = "out of range")]
fn machine_code_refuses_memory_that_is_too_short() {
    let program = Program::once(vec![Scalar { is_shared: true, ..Scalar::new(Code::Negate, 3, [0]) }]);
    MachineCode::compile(&program).unwrap().run(&mut [0.0; 3]);
}

#[test]
fn there_is_no_machine_code_where_pipelines_cannot_be_flushed() {
    let program = Program::once(vec![Scalar::new(Code::Negate, 1, [0])]);
    assert!(MachineCode::compile_after(|| Err(std::io::ErrorKind::Unsupported), &program).is_none());
    assert!(MachineCode::compile(&program).is_some());
}
