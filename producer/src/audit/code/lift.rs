//! From instructions to blocks of nodes, whose operands are still slots.

use stanch_certificate::isa::{Instr, Op};

use super::dominance::{Dominance, postorder, reversed};
use super::graph::{Block, Graph, Kind, Node, Reach, Routine, Slot, Value, Work};
use super::joins;
use crate::ir::bytecode::{
    Module, Procedure, Shape, falls, for_each_register, stack_effect, target,
};

pub(super) struct Lifter {
    pub graph: Graph,
    pub work: Work,
    /// The first nodes stand for the slots. Only those of read-only registers stay operands.
    pub slots: usize,
    /// Whether one procedure alone knows of a register.
    pub is_private: Vec<bool>,
    /// The stack's height at the start of each block.
    pub heights: Vec<usize>,
}

/// The stack's height before each instruction that can run.
fn heights(procedure: &Procedure, module: &Module) -> Vec<Option<usize>> {
    let mut heights = vec![None; procedure.code.len()];
    let mut pending = vec![(0, procedure.params.len())];
    while let Some((at, height)) = pending.pop() {
        if heights[at].replace(height).is_none() {
            let instr = procedure.code[at];
            let (pops, pushes) = stack_effect(instr, &module.procedures).expect("a checked call");
            let ways = falls(instr)
                .then_some(at + 1)
                .into_iter()
                .chain(target(instr).map(|it| it as usize));
            pending.extend(ways.map(|to| (to, height - pops + pushes)));
        }
    }
    heights
}

impl Graph {
    /// The module must pass the check. Gives `None` if it takes too much work.
    pub fn new(module: &Module) -> Option<Graph> {
        let (count, registers) = (module.procedures.len(), module.registers.len());
        let mut all = vec![None; count];
        let mut is_called: Vec<bool> = (0..count).map(|index| index + 1 == count).collect();
        let (mut users, mut is_private) = (vec![None; registers], vec![true; registers]);
        for (index, procedure) in module.procedures.iter().enumerate().rev() {
            if !is_called[index] {
                continue;
            }
            let heights = all[index].insert(heights(procedure, module));
            for (mut instr, _) in
                procedure.code.iter().copied().zip(&*heights).filter(|it| it.1.is_some())
            {
                if let Instr::Call(callee) = instr {
                    is_called[usize::from(callee)] = true;
                }
                for_each_register(&mut instr, |&mut it| {
                    is_private[usize::from(it)] &=
                        *users[usize::from(it)].get_or_insert(index) == index;
                });
            }
        }
        for port in &module.ports {
            let both = port.role.register().into_iter().chain(port.role.output());
            both.for_each(|it| is_private[usize::from(it)] = false);
        }

        let slots = registers + 1 + all.iter().flatten().flatten().flatten().max()?;
        let slot = |slot: Slot| {
            let kind = match module.registers.get(slot).map(|it| &it.shape) {
                Some(Shape::Constant(value)) => Kind::Constant(*value),
                Some(Shape::Table(_)) => Kind::Table(slot as u16),
                _ => Kind::Copy,
            };
            Node { kind, operands: Vec::new(), slot: None, block: 0 }
        };
        let (nodes, order) = ((0..slots).map(slot).collect(), Vec::new());
        let graph = Graph {
            module: module.clone(),
            nodes,
            blocks: Vec::new(),
            routines: Vec::new(),
            order,
            work: 0,
        };
        let mut lifter = Lifter { graph, work: Work(0), slots, is_private, heights: Vec::new() };
        for (procedure, heights) in module.procedures.iter().zip(all) {
            lifter.graph.routines.push(Routine::default());
            if let Some(heights) = heights {
                let dominance = lifter.procedure(procedure, &heights)?;
                lifter.assign_once(procedure, &dominance)?;
            }
        }
        Some(Graph { work: lifter.work.0, ..lifter.graph })
    }
}

impl Lifter {
    /// Gives the dominance among its blocks, which are counted from its first.
    fn procedure(&mut self, procedure: &Procedure, heights: &[Option<usize>]) -> Option<Dominance> {
        let (code, routine, base) = (&procedure.code, self.graph.main(), self.graph.blocks.len());
        let mut starts = vec![false; code.len() + 1];
        starts[0] = true;
        for (at, &instr) in code.iter().enumerate().filter(|(at, _)| heights[*at].is_some()) {
            starts[at + 1] |= target(instr).is_some() || !falls(instr);
            target(instr).into_iter().for_each(|to| starts[to as usize] = true);
        }
        let starts: Vec<usize> =
            (0..code.len()).filter(|&at| starts[at] && heights[at].is_some()).collect();
        let block_at = |at: usize| 1 + starts.partition_point(|&start| start < at);
        let exit = starts.len() + 1;

        let mut next = vec![vec![1]];
        self.open(routine, procedure.params.len());
        for (number, &start) in starts.iter().enumerate() {
            self.open(routine, heights[start]?);
            let end = starts.get(number + 1).copied().unwrap_or(code.len());
            let last = (start..end).take_while(|&at| heights[at].is_some()).last()?;
            for at in start..=last {
                self.instruction(code[at], self.graph.module.registers.len() + heights[at]?)?;
            }
            let (fall, jump) = (number + 2, target(code[last]).map(|to| block_at(to as usize)));
            next.push(match (code[last], jump) {
                (Instr::Return, _) => vec![exit],
                (Instr::Goto(_), Some(jump)) => vec![jump],
                (Instr::Next { .. }, Some(jump)) if jump != fall => vec![jump, fall],
                (_, Some(jump)) if jump != fall => vec![fall, jump],
                _ => {
                    self.graph.blocks.last_mut()?.guard = None;
                    vec![fall]
                }
            });
        }
        next.push(Vec::new());
        let mut stacks = [&self.heights[base..], &[procedure.results.len()]].concat();
        for meeting in joins::pair_up(&mut next, &mut self.work)? {
            stacks.push(stacks[meeting]);
            self.open(routine, stacks[meeting]);
        }
        self.open(routine, stacks[exit]);
        // The exit goes last again.
        let (early, exit) = (exit, next.len() - 1);
        next[early..].rotate_left(1);
        for to in next.iter_mut().flatten().filter(|to| **to >= early) {
            *to = if *to == early { exit } else { *to - 1 };
        }
        self.graph.routines[routine].blocks = base..base + exit + 1;

        // Code that never returns is taken as able to stop anywhere, so that it too has junctions.
        let previous = reversed(&next);
        let (mut back, mut returns) = (previous.clone(), vec![false; next.len()]);
        postorder(&previous, exit).into_iter().for_each(|block| returns[block] = true);
        back[exit].extend((0..exit).filter(|&block| !returns[block]));
        let control = Dominance::new(&back, exit, &mut self.work)?;
        let placed = |blocks: &[usize]| blocks.iter().map(|block| base + block).collect();
        for (at, block) in self.graph.blocks[base..].iter_mut().enumerate() {
            (block.next, block.previous) = (placed(&next[at]), placed(&previous[at]));
            (block.junction, block.controllers) =
                (base + control.parents[at], placed(&control.frontiers[at]));
            block.decides = next[at].len() > 1 || !returns[at];
        }
        Dominance::new(&next, 0, &mut self.work)
    }

    fn open(&mut self, routine: usize, height: usize) {
        self.graph.blocks.push(Block { routine, ..Block::default() });
        self.heights.push(height);
    }

    /// A node that stands in no block's list.
    pub fn node(
        &mut self,
        kind: Kind,
        operands: Vec<Value>,
        slot: Option<Slot>,
        block: usize,
    ) -> Option<Value> {
        self.work.spend(Work::NODE + operands.len())?;
        self.graph.nodes.push(Node { kind, operands, slot, block });
        Some(self.graph.nodes.len() - 1)
    }

    fn add(&mut self, slot: Option<Slot>, kind: Kind, operands: &[Value]) -> Option<Value> {
        let block = self.graph.blocks.len() - 1;
        let value = self.node(kind, operands.to_vec(), slot, block)?;
        self.graph.blocks[block].nodes.push(value);
        Some(value)
    }

    fn set(&mut self, slot: impl Into<Slot>, kind: Kind, operands: &[Value]) -> Option<()> {
        self.add(Some(slot.into()), kind, operands).map(drop)
    }

    fn branch(&mut self, kind: Kind, operands: &[Value]) -> Option<()> {
        self.graph.blocks.last_mut()?.guard = self.add(None, kind, operands);
        self.work.spend(0)
    }

    /// `free` is the first slot above the stack.
    fn instruction(&mut self, instr: Instr, free: Slot) -> Option<()> {
        let [top, second, third] = [1, 2, 3].map(|depth| free.wrapping_sub(depth));
        let of = usize::from;
        let index = |array| Reach { array, bytes: None };
        match instr {
            Instr::Prim(number) => {
                let number = self.node(Kind::Constant(number.into()), Vec::new(), None, 0)?;
                self.set(free, Kind::Copy, &[number])
            }
            Instr::Unary(op) => self.set(top, Kind::Unary(op), &[top]),
            Instr::Binary(op) => self.set(second, Kind::Binary(op), &[second, top]),
            Instr::Select => self.set(third, Kind::Select, &[third, second, top]),
            Instr::Load(x) => self.set(free, Kind::Copy, &[of(x)]),
            Instr::Store(x) => self.set(x, Kind::Copy, &[top]),
            Instr::LoadAt(x) => self.set(top, Kind::Load(index(x)), &[of(x), top]),
            Instr::StoreAt(x) => self.set(x, Kind::Store(index(x)), &[of(x), second, top]),
            Instr::Pop | Instr::Goto(_) | Instr::Return => Some(()),
            Instr::If(_) => self.branch(Kind::Copy, &[top]),
            Instr::Call(callee) => self.call(callee.into(), free),
            Instr::Release(gate) => self.set(top, Kind::Release(gate), &[top]),
            Instr::Assert(x) => self.add(None, Kind::Assert, &[of(x)]).map(drop),
            Instr::FillBytes(x) => self.set(x, Kind::Fill(x), &[of(x), third, second, top]),
            Instr::CopyBytes { to, from } => {
                self.set(to, Kind::CopyBytes(to, from), &[of(to), third, of(from), second, top])
            }
            Instr::Move { to, from } => self.set(to, Kind::Copy, &[of(from)]),
            Instr::Compute { op, to, left, right } => {
                self.set(to, Kind::Binary(op), &[left, right].map(of))
            }
            Instr::Choose { to, condition, value } => {
                self.set(to, Kind::Select, &[condition, value, to].map(of))
            }
            Instr::Get { to, array, index: at } => {
                self.set(to, Kind::Load(index(array)), &[array, at].map(of))
            }
            Instr::Set { array, index: at, value } => {
                self.set(array, Kind::Store(index(array)), &[array, at, value].map(of))
            }
            Instr::Peek { element, to, array, offset, displacement } => {
                let reach = Reach { array, bytes: Some((element, displacement)) };
                self.set(to, Kind::Load(reach), &[array, offset].map(of))
            }
            Instr::Poke { element, array, offset, value, displacement } => {
                let reach = Reach { array, bytes: Some((element, displacement)) };
                self.set(array, Kind::Store(reach), &[array, offset, value].map(of))
            }
            Instr::Branch { test, left, right, .. } => {
                self.branch(Kind::Binary(test.op()), &[left, right].map(of))
            }
            Instr::Next { counter, bound, .. } => {
                let one = self.node(Kind::Constant(1), Vec::new(), None, 0)?;
                self.set(counter, Kind::Binary(Op::Add), &[of(counter), one])?;
                self.branch(Kind::Binary(Op::Lt), &[counter, bound].map(of))
            }
        }
    }

    fn call(&mut self, callee: usize, free: Slot) -> Option<()> {
        let registers = self.graph.module.registers.len();
        let bottom = free - self.graph.module.procedures[callee].params.len();
        let ours = |slot: Slot| slot.checked_sub(registers).map_or(slot, |height| bottom + height);
        let Routine { entries, exits, .. } = &self.graph.routines[callee];
        let operands: Vec<Slot> =
            entries.iter().filter_map(|&it| self.graph.nodes[it].slot).map(ours).collect();
        let written: Vec<Slot> = exits.iter().map(|exit| ours(exit.0)).collect();
        let call = self.add(None, Kind::Call(callee), &operands)?;
        self.graph.routines[callee].calls.push(call);
        written
            .into_iter()
            .enumerate()
            .try_for_each(|(exit, slot)| self.set(slot, Kind::Out(exit), &[call]))
    }
}
