//! Turns the nodes of one pass into a kernel: which stay in registers, which are stored, which merge with their user.

use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::memory::Memory;
use super::schedule::{Role, Schedule, streams};
use crate::graph::eval::kernel::instructions::{Compute, Deposit, Instruction, Kernel, Positions, Source, Total};
use crate::graph::{Arena, Binary, Index, NodeId, Op, Unary};

pub fn fuse(schedule: &Schedule, memory: &mut Memory, rows: usize, nodes: &[NodeId]) -> Kernel {
    let arena = schedule.arena;
    let mut fusion = Fusion {
        arena,
        schedule,
        memory,
        members: nodes.iter().copied().collect(),
        merged: FxHashMap::default(),
        reads_left: FxHashMap::default(),
        sources: FxHashMap::default(),
        small_exps: FxHashMap::default(),
        free: Vec::new(),
        kernel: Kernel { rows, ..Kernel::default() },
    };
    for &id in nodes {
        if let Some(inner) = fusion.argument_to_merge(id) {
            fusion.merged.insert(id, inner);
        }
        if let Op::Unary(Unary::InvLogit | Unary::Log1pExp) = arena[id].op {
            fusion.small_exps.entry(unsigned(arena, arena[id].arguments[0])).or_default().reads_left += 1;
        }
    }
    let squares = fusion.merged.keys().filter_map(|&id| fusion.square_to_merge(id));
    let absorbed: FxHashSet<_> = fusion.merged.values().copied().chain(squares).collect();
    for &id in nodes.iter().filter(|id| !absorbed.contains(id)) {
        match Role::of(arena, id) {
            Role::Reduces(_) => fusion.reduce(id),
            _ => fusion.produce(id),
        }
    }
    fusion.kernel
}

/// The node whose size this one has.
fn unsigned(arena: &Arena, id: NodeId) -> NodeId {
    if arena[id].op == Op::Unary(Unary::Negate) { arena[id].arguments[0] } else { id }
}

#[derive(Default)]
struct SharedRegister {
    register: Option<u32>,
    reads_left: usize,
}

struct Fusion<'a, 'b> {
    arena: &'a Arena,
    schedule: &'a Schedule<'a>,
    memory: &'a mut Memory<'b>,
    members: FxHashSet<NodeId>,
    /// For a node, the argument that it computes on the way.
    merged: FxHashMap<NodeId, NodeId>,
    reads_left: FxHashMap<NodeId, usize>,
    sources: FxHashMap<NodeId, Source>,
    /// The [`Compute::SmallExp`] of each node that needs one.
    small_exps: FxHashMap<NodeId, SharedRegister>,
    free: Vec<u32>,
    kernel: Kernel,
}

impl Fusion<'_, '_> {
    /// An argument that nothing else uses, and that one instruction can compute with its user.
    fn argument_to_merge(&self, user: NodeId) -> Option<NodeId> {
        let arena = self.arena;
        let all_arrays = |id: NodeId| arena[id].arguments.iter().all(|&argument| arena[argument].len > 1);
        let fits = |id: NodeId| match (arena[user].op, arena[id].op) {
            (Op::Sum, Op::Binary(Binary::Multiply | Binary::TimesOrZero)) => all_arrays(id),
            (Op::Sum | Op::Binary(Binary::Add), Op::Unary(Unary::Square)) => true,
            (Op::Sum, Op::Unary(Unary::Log | Unary::Log1pExp)) => true,
            (Op::Binary(Binary::Add), Op::Binary(Binary::Multiply)) => true,
            (Op::Binary(Binary::Multiply) | Op::Unary(Unary::Exp), Op::Binary(Binary::Subtract)) => true,
            _ => false,
        };
        arena[user].arguments.iter().copied().find(|&id| fits(id) && self.is_private(id))
    }

    fn is_private(&self, id: NodeId) -> bool {
        let has_one_user = self.members.contains(&id) && self.schedule.users(id).len() == 1;
        has_one_user && !self.merged.contains_key(&id) && !self.schedule.is_root(id)
    }

    /// The square in a * b² + c, which is how a normal density ends.
    fn square_to_merge(&self, user: NodeId) -> Option<NodeId> {
        let arena = self.arena;
        let product = &arena[*self.merged.get(&user)?];
        let square = *product.arguments.last()?;
        let ops = [Op::Binary(Binary::Add), Op::Binary(Binary::Multiply), Op::Unary(Unary::Square)];
        ([arena[user].op, product.op, arena[square].op] == ops && self.is_private(square)).then_some(square)
    }

    fn source(&mut self, id: NodeId) -> Source {
        let node = &self.arena[id];
        match self.sources.get(&id) {
            Some(&source) => source,
            None if node.len == 1 => Source::Scalar(self.memory.place(id) as u32),
            None if !node.known => Source::Array(self.memory.place(id) as u32),
            None => {
                self.kernel.data.push(self.arena.values(id));
                *self.sources.entry(id).or_insert(Source::Data(self.kernel.data.len() as u32 - 1))
            }
        }
    }

    /// Where to find an argument. Its register is free again after its last reader.
    fn read(&mut self, id: NodeId) -> Source {
        let source = self.source(id);
        if let (Source::Register(register), Some(left)) = (source, self.reads_left.get_mut(&id)) {
            *left -= 1;
            self.free.extend((*left == 0).then_some(register));
        }
        source
    }

    fn read_with_small_exp(&mut self, id: NodeId) -> (Source, Source) {
        let key = unsigned(self.arena, id);
        let SharedRegister { register, reads_left } = self.small_exps[&key];
        let register = register.unwrap_or_else(|| {
            let x = self.source(id);
            self.emit(Compute::SmallExp(x))
        });
        self.small_exps.insert(key, SharedRegister { register: Some(register), reads_left: reads_left - 1 });
        self.free.extend((reads_left == 1).then_some(register));
        (self.read(id), Source::Register(register))
    }

    fn read_arguments(&mut self, id: NodeId) -> SmallVec<[Source; 4]> {
        self.arena[id].arguments.iter().map(|&argument| self.read(argument)).collect()
    }

    fn operands(&mut self, inner: NodeId) -> (Source, Source) {
        let sources = self.read_arguments(inner);
        (sources[0], sources[sources.len() - 1])
    }

    fn positions(&self, index: Index, start: usize) -> Positions {
        match index {
            Index::Strided { start: first, step } => {
                Positions::Strided { start: start + first as usize, step: step as isize }
            }
            Index::Listed(list) => Positions::Listed { start, list: self.arena.list(list).clone() },
        }
    }

    fn computation(&mut self, id: NodeId) -> Compute {
        let arena = self.arena;
        let node = &arena[id];
        if let Some(&inner) = self.merged.get(&id) {
            let square = self.square_to_merge(id);
            let (a, b) = match square {
                Some(square) => (self.read(arena[inner].arguments[0]), self.read(arena[square].arguments[0])),
                None => self.operands(inner),
            };
            let Some(&other) = node.arguments.iter().find(|&&argument| argument != inner) else {
                return Compute::ExpOfDifference(a, b);
            };
            let fused = match node.op {
                _ if square.is_some() => Compute::ScaledSquare,
                Op::Binary(Binary::Add) => Compute::MulAdd,
                _ => Compute::ScaledDifference,
            };
            return fused(a, b, self.read(other));
        }
        if let Op::Unary(op @ (Unary::InvLogit | Unary::Log1pExp)) = node.op {
            let (x, small) = self.read_with_small_exp(node.arguments[0]);
            return Compute::Logistic(op, x, small);
        }
        if let Op::Gather(index) = node.op {
            let start = self.memory.place(node.arguments[0]);
            return Compute::Gather(self.positions(index, start));
        }
        if let Op::Matrix(_) = node.op {
            let matrix = self.memory.blocked(node.arguments[0], node.len);
            return Compute::Product { matrix, vector: self.memory.place(node.arguments[1]) };
        }
        let sources = self.read_arguments(id);
        match node.op {
            Op::Unary(op) => Compute::Unary(op, sources[0]),
            Op::Binary(op) => Compute::Binary(op, sources[0], sources[1]),
            Op::Special(function, partial) => Compute::Special(function, partial, sources.into_vec()),
            _ => Compute::Select(sources[0], sources[1], sources[2]),
        }
    }

    /// Gives the register that it writes.
    fn emit(&mut self, compute: Compute) -> u32 {
        let register = self.free.pop().unwrap_or_else(|| {
            self.kernel.registers += 1;
            self.kernel.registers as u32 - 1
        });
        self.kernel.instructions.push(Instruction::Compute(register, compute));
        register
    }

    fn produce(&mut self, id: NodeId) {
        let compute = self.computation(id);
        let register = self.emit(compute);
        let users = self.schedule.users(id);
        let is_here = |user: &&NodeId| self.members.contains(user) && streams(self.arena, id, **user);
        let readers = users.iter().filter(is_here).count();
        if readers < users.len() || self.schedule.is_root(id) {
            let store = Deposit::Store { to: self.memory.settle(id) };
            self.kernel.instructions.push(Instruction::Deposit(Source::Register(register), store));
        }
        self.free.extend((readers == 0).then_some(register));
        self.reads_left.insert(id, readers);
        self.sources.insert(id, Source::Register(register));
    }

    fn total(&mut self, sum: NodeId) -> Total {
        let arena = self.arena;
        let Some(&inner) = self.merged.get(&sum) else { return Total::Sum(self.read(arena[sum].arguments[0])) };
        if arena[inner].op == Op::Unary(Unary::Log1pExp) {
            let (x, small) = self.read_with_small_exp(arena[inner].arguments[0]);
            return Total::Log1pExps(x, small);
        }
        let (a, b) = self.operands(inner);
        match arena[inner].op {
            Op::Unary(Unary::Log) => Total::Logs(a),
            Op::Binary(Binary::TimesOrZero) => Total::DotOrZero(a, b),
            _ => Total::Dot(a, b),
        }
    }

    fn reduce(&mut self, id: NodeId) {
        let node = &self.arena[id];
        let to = self.memory.settle(id);
        let instruction = match node.op {
            Op::Sum => Instruction::Total(to, self.total(id)),
            Op::Scatter(index) => {
                Instruction::Deposit(self.read(node.arguments[0]), Deposit::Scatter(self.positions(index, to)))
            }
            _ => {
                let matrix = self.memory.blocked(node.arguments[1], self.kernel.rows);
                Instruction::Deposit(self.read(node.arguments[0]), Deposit::TransposedProduct { to, matrix })
            }
        };
        // A scatter to neighbouring positions overwrites them, and the others stay 0.
        if !matches!(node.op, Op::Scatter(Index::Strided { step: 1, .. })) {
            self.kernel.totals.push(to..to + node.len);
        }
        self.kernel.instructions.push(instruction);
    }
}
