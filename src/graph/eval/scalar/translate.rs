//! Writes a program in Cranelift's instructions.
//!
//! Arithmetic is written out, never fused or reordered. Everything else calls the function that the interpreter calls.

use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::ir::condcodes::{FloatCC, IntCC};
use cranelift_codegen::ir::types::F64;
use cranelift_codegen::ir::{AbiParam, BlockArg, Function, InstBuilder, MemFlagsData, SigRef, Signature, Type, Value};
use rustc_hash::FxHashMap;

use super::program::{Code, Program, Scalar, Series};
use crate::graph::{Binary, Unary};

const SLOT: usize = size_of::<f64>();

/// Fills an empty function, whose parameters become the memory and the codes. `None` if an offset would not fit.
pub fn translate(program: &Program, pointer: Type, function: &mut Function) -> Option<()> {
    i32::try_from(program.reach() * SLOT).ok()?;
    function.signature.params = vec![AbiParam::new(pointer); 2];
    let call_conv = function.signature.call_conv;
    let [elementary, general] = [&[F64][..], &[pointer, F64, F64, F64, F64]].map(|types| {
        let params = types.iter().copied().map(AbiParam::new).collect();
        function.import_signature(Signature { params, returns: vec![AbiParam::new(F64)], call_conv })
    });
    let entry = function.dfg.make_block();
    let [memory, codes] = [(); 2].map(|()| function.dfg.append_block_param(entry, pointer));
    let mut cursor = FuncCursor::new(function);
    cursor.insert_block(entry);
    let mut writer = Writer { cursor, pointer, memory, codes, elementary, general, values: FxHashMap::default() };
    match program.steps {
        0 => {}
        _ if program.is_straight() => writer.body(&program.body),
        _ => writer.recurrence(program),
    }
    writer.cursor.ins().return_(&[]);
    Some(())
}

struct Writer<'f> {
    cursor: FuncCursor<'f>,
    pointer: Type,
    memory: Value,
    codes: Value,
    elementary: SigRef,
    general: SigRef,
    /// What the slots hold that the program has written. Others are loaded at each use, which leaves registers free.
    values: FxHashMap<usize, Value>,
}

impl Writer<'_> {
    fn load(&mut self, base: Value, slot: usize) -> Value {
        self.cursor.ins().load(F64, MemFlagsData::trusted(), base, (slot * SLOT) as i32)
    }

    fn store(&mut self, value: Value, base: Value, slot: usize) {
        self.cursor.ins().store(MemFlagsData::trusted(), value, base, (slot * SLOT) as i32);
    }

    fn read(&mut self, slot: usize) -> Value {
        self.values.get(&slot).copied().unwrap_or_else(|| self.load(self.memory, slot))
    }

    /// The loop's counter is the memory's address, moved on by the row.
    fn recurrence(&mut self, program: &Program) {
        let (steps, stride) = (program.steps as i64, SLOT as i64);
        let (first, end, stride) = if program.backwards { (steps - 1, -1, -stride) } else { (0, steps, stride) };
        let [first, end] = [first, end].map(|row| self.cursor.ins().iadd_imm_s(self.memory, row * SLOT as i64));
        let [step, done] = [(); 2].map(|()| self.cursor.func.dfg.make_block());
        let initial = self.carried(first, &program.states);
        self.cursor.ins().jump(step, &initial);

        self.cursor.insert_block(step);
        let row = self.cursor.func.dfg.append_block_param(step, self.pointer);
        for state in &program.states {
            let value = self.cursor.func.dfg.append_block_param(step, F64);
            self.store(value, row, state.array);
            self.values.insert(state.slot, value);
        }
        for read in &program.reads {
            let value = self.load(row, read.array);
            self.values.insert(read.slot, value);
        }
        self.body(&program.body);
        let next_row = self.cursor.ins().iadd_imm_s(row, stride);
        let next = self.carried(next_row, &program.states);
        let goes_on = self.cursor.ins().icmp(IntCC::NotEqual, next_row, end);
        self.cursor.ins().brif(goes_on, step, &next, done, &[]);
        self.cursor.insert_block(done);
    }

    fn carried(&mut self, row: Value, states: &[Series]) -> Vec<BlockArg> {
        [row].into_iter().chain(states.iter().map(|state| self.read(state.slot))).map(BlockArg::from).collect()
    }

    fn body(&mut self, body: &[Scalar]) {
        for (position, scalar) in body.iter().enumerate() {
            let operands: Vec<_> = scalar.operands().iter().map(|&slot| self.read(slot as usize)).collect();
            let value =
                self.written_out(scalar.code, &operands).unwrap_or_else(|| self.call(scalar, position, &operands));
            self.values.insert(scalar.to as usize, value);
            if scalar.is_shared {
                self.store(value, self.memory, scalar.to as usize);
            }
        }
    }

    fn number(&mut self, value: f64) -> Value {
        self.cursor.ins().f64const(value)
    }

    fn choose(&mut self, test: FloatCC, [a, b]: [Value; 2], then: Value, otherwise: Value) -> Value {
        let holds = self.cursor.ins().fcmp(test, a, b);
        self.cursor.ins().select(holds, then, otherwise)
    }

    fn truth(&mut self, test: FloatCC, operands: [Value; 2]) -> Value {
        let (one, zero) = (self.number(1.0), self.number(0.0));
        self.choose(test, operands, one, zero)
    }

    /// `a` if it is NaN or passes the test, else `b`.
    fn extreme(&mut self, test: FloatCC, a: Value, b: Value) -> Value {
        let ordered = self.choose(test, [a, b], a, b);
        self.choose(FloatCC::Unordered, [a, a], a, ordered)
    }

    fn written_out(&mut self, code: Code, operands: &[Value]) -> Option<Value> {
        Some(match (code, operands) {
            (Code::Copy, &[x]) => x,
            (Code::Add, &[a, b]) => self.cursor.ins().fadd(a, b),
            (Code::Subtract, &[a, b]) => self.cursor.ins().fsub(a, b),
            (Code::Multiply, &[a, b]) => self.cursor.ins().fmul(a, b),
            (Code::Binary(Binary::Divide), &[a, b]) => self.cursor.ins().fdiv(a, b),
            (Code::Negate, &[x]) => self.cursor.ins().fneg(x),
            (Code::Square, &[x]) => self.cursor.ins().fmul(x, x),
            (Code::Unary(Unary::Sqrt), &[x]) => self.cursor.ins().sqrt(x),
            (Code::Unary(Unary::Abs), &[x]) => self.cursor.ins().fabs(x),
            (Code::Unary(Unary::Reciprocal), &[x]) => {
                let one = self.number(1.0);
                self.cursor.ins().fdiv(one, x)
            }
            (Code::Unary(Unary::Shift | Unary::Finite), &[x]) => {
                let (size, infinity, zero) = (self.cursor.ins().fabs(x), self.number(f64::INFINITY), self.number(0.0));
                self.choose(FloatCC::LessThan, [size, infinity], x, zero)
            }
            (Code::TimesOrZero, &[a, b]) => {
                let (product, zero) = (self.cursor.ins().fmul(a, b), self.number(0.0));
                self.choose(FloatCC::NotEqual, [a, zero], product, zero)
            }
            (Code::Select, &[condition, then, otherwise]) => {
                let zero = self.number(0.0);
                self.choose(FloatCC::NotEqual, [condition, zero], then, otherwise)
            }
            (Code::Binary(Binary::Min), &[a, b]) => self.extreme(FloatCC::LessThanOrEqual, a, b),
            (Code::Binary(Binary::Max), &[a, b]) => self.extreme(FloatCC::GreaterThanOrEqual, a, b),
            (Code::Binary(Binary::Less), &[a, b]) => self.truth(FloatCC::LessThan, [a, b]),
            (Code::Binary(Binary::LessOrEqual), &[a, b]) => self.truth(FloatCC::LessThanOrEqual, [a, b]),
            (Code::Binary(Binary::Equal), &[a, b]) => self.truth(FloatCC::Equal, [a, b]),
            (Code::Binary(Binary::NotEqual), &[a, b]) => self.truth(FloatCC::NotEqual, [a, b]),
            _ => return None,
        })
    }

    fn call(&mut self, scalar: &Scalar, position: usize, operands: &[Value]) -> Value {
        let (signature, address, arguments) = match elementary(scalar.code) {
            Some(function) => (self.elementary, function as usize, operands.to_vec()),
            None => {
                let code = self.cursor.ins().iadd_imm_s(self.codes, (position * size_of::<Code>()) as i64);
                let padded = operands.iter().copied().cycle().take(4);
                (self.general, general as *const () as usize, [code].into_iter().chain(padded).collect())
            }
        };
        let address = self.cursor.ins().iconst(self.pointer, address as i64);
        let call = self.cursor.ins().call_indirect(signature, address, &arguments);
        self.cursor.func.dfg.first_result(call)
    }
}

/// The commonest functions are called directly.
fn elementary(code: Code) -> Option<extern "C" fn(f64) -> f64> {
    macro_rules! direct {
        ($($op:ident)*) => {
            match code {
                $(Code::Unary(Unary::$op) => {
                    extern "C" fn function(x: f64) -> f64 {
                        Unary::$op.apply(x)
                    }
                    Some(function)
                })*
                _ => None,
            }
        };
    }
    direct!(Exp Log Log1p InvLogit Log1pExp Sin Cos)
}

extern "C" fn general(code: &Code, a: f64, b: f64, c: f64, d: f64) -> f64 {
    code.apply(|which| [a, b, c, d][which])
}
