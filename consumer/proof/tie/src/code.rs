//! Writes procedures at random, with certificates that are nearly always true. It is not the
//! compiler, since it must also write what no compiler would: values that stay on the stack across
//! secret branches, shared junctions, second back edges and early returns.

use stanch_certificate::isa::{Instr, Op, UnaryOp};
use stanch_certificate::{Label, Region, limits};
use stanchc::ir::bytecode::{Frame, Module, Procedure, Role, Shape, stack_effect, target_mut};

use crate::draw::{Draw, Operands};

struct Writer<'w> {
    draw: &'w mut Draw,
    module: &'w Module,
    operands: Operands,
    procedure: Procedure,
    is_inner: bool,
    st: Vec<Label>,
    region: u32,
    /// Inside a loop, the entries that the loop's frame fixes.
    floor: usize,
}

pub fn procedure(draw: &mut Draw, module: &Module, is_main: bool) -> Procedure {
    let mut procedure = Procedure::default();
    if draw.one_in(if is_main { 10 } else { 2 }) {
        procedure.context = draw.label() | draw.label();
    }
    let index = module.procedures.len() as u32;
    let is_inner = index < module.inner;
    if is_inner {
        // Inner procedures can call each other only if they have one context.
        procedure.context = match module.procedures.first() {
            Some(first) if !draw.one_in(3) => first.context,
            _ if draw.one_in(3) => draw.top(),
            _ => draw.label() | draw.label(),
        };
    }
    // The last inner procedure is mostly there to be a block.
    let is_last_inner = index + 1 == module.inner;
    let is_bare = is_main || is_inner && !draw.one_in(if is_last_inner { 8 } else { 2 });
    if !is_bare {
        procedure.params = draw.labels(3);
        procedure.results = draw.labels(2);
    }
    let (st, operands) = (procedure.params.clone(), operands(module));
    let mut writer =
        Writer { draw, module, operands, procedure, is_inner, st, region: 0, floor: 0 };
    writer.block(3);
    if is_main {
        writer.block(3);
        if writer.draw.is_wide {
            (0..8).for_each(|_| writer.arithmetic());
        }
        if writer.draw.one_in(25) {
            writer.strain();
        }
    }
    writer.finish();
    writer.procedure
}

fn operands(module: &Module) -> Operands {
    let matching = |count: usize, wanted: &dyn Fn(usize) -> bool| {
        let found: Vec<u16> = (0..count).filter(|&at| wanted(at)).map(|at| at as u16).collect();
        if found.is_empty() { vec![u16::MAX] } else { found }
    };
    let Module { registers, ports, procedures, .. } = module;
    Operands {
        scalars: matching(registers.len(), &|x| registers[x].shape.length().is_none()),
        arrays: matching(registers.len(), &|x| registers[x].shape.length().is_some()),
        gates: matching(ports.len(), &|g| matches!(ports[g].role, Role::Gate { .. })),
        callees: matching(procedures.len(), &|_| true),
    }
}

fn join_each(into: &mut [Label], other: &[Label]) {
    into.iter_mut().zip(other).for_each(|(label, &other)| *label |= other);
}

impl Writer<'_> {
    fn block(&mut self, depth: u32) {
        for _ in 0..self.draw.rng.u32(1..=2 + 2 * depth) {
            match self.draw.rng.u32(..if depth == 0 { 1 } else { 16 }) {
                1 | 2 => self.conditional(depth - 1),
                3 => self.repeat(depth - 1),
                4 | 5 if self.module.inner > 0 => self.call(),
                _ => (0..3).for_each(|_| self.straight()),
            }
        }
    }

    fn call(&mut self) {
        let instr = match self.is_inner == self.draw.one_in(8) {
            true => self.draw.within(&self.operands),
            false => Instr::Call(self.draw.pick(&self.operands.callees)),
        };
        self.offer(instr);
    }

    fn straight(&mut self) {
        let instr = self.draw.straight(&self.operands);
        if let Instr::CopyBytes { .. } | Instr::FillBytes(_) = instr
            && !self.draw.one_in(3)
        {
            // Operands from the stack are seldom in range, or long enough to cost more fuel.
            let longest = if self.is_inner && !self.draw.one_in(4) { 900 } else { 18 };
            for most in [3, 3, longest] {
                self.operand(most);
            }
        } else if self.is_inner && matches!(instr, Instr::StoreAt(_)) {
            self.operand(3);
            self.operand(3);
        }
        self.offer(instr);
    }

    /// Pushes a number below `most`. In an inner procedure it may be a register, whose label then counts.
    fn operand(&mut self, most: i32) {
        if self.is_inner && self.draw.one_in(4) {
            let x = self.draw.pick(&self.operands.scalars);
            self.push(Instr::Load(x), self.module.registers[usize::from(x)].label | self.se());
        } else {
            let number = self.draw.rng.i32(0..most) >> self.draw.rng.u32(..3);
            self.push(Instr::Prim(number), self.se());
        }
    }

    /// Now and then it keeps an instruction whose only fault is a flow, or a rule of blocks.
    fn offer(&mut self, instr: Instr) {
        let Some((pops, _)) = stack_effect(instr, &self.module.procedures) else { return };
        let Some(base) = self.st.len().checked_sub(pops).filter(|&base| base >= self.floor) else {
            return;
        };
        let Some((pushed, holds)) = self.effect(instr, &self.st[base..]) else { return };
        let is_kept = match instr {
            _ if holds && self.may_decide(self.deciding(instr, &self.st[base..])) => true,
            // Few of these have operands whose flows hold.
            Instr::StoreAt(_) | Instr::Compute { .. } if holds => true,
            Instr::CopyBytes { .. } | Instr::FillBytes(_) | Instr::Call(_) if holds => true,
            _ if holds => self.draw.one_in(12),
            Instr::Call(_) | Instr::Within { .. } if self.module.inner > 0 => self.draw.one_in(40),
            Instr::Call(_) | Instr::Release(_) => self.draw.one_in(30),
            _ => self.draw.one_in(500),
        };
        if is_kept {
            self.st.splice(base.., pushed);
            self.procedure.code.push(instr);
        }
    }

    /// What an instruction pushes and whether its flows hold, or `None` if an operand does not suit.
    fn effect(&self, instr: Instr, popped: &[Label]) -> Option<(Vec<Label>, bool)> {
        let se = self.se();
        let all = popped.iter().fold(se, |all, &label| all | label);
        let read = |registers: &[u16]| {
            let label = |&x: &u16| Some(self.module.registers.get(usize::from(x))?.label);
            registers.iter().try_fold(all, |all, x| Some(all | label(x)?))
        };
        let store = |to: u16, from: &[u16]| {
            let to = self.module.registers.get(usize::from(to))?;
            let writable = matches!(to.shape, Shape::Scalar | Shape::Array(_));
            writable.then_some((vec![], read(from)?.flows_to(to.label)))
        };
        match instr {
            Instr::Load(x) | Instr::LoadAt(x) => Some((vec![read(&[x])?], true)),
            Instr::Store(x) | Instr::StoreAt(x) => store(x, &[]),
            Instr::FillBytes(x) => store(x, &[]),
            Instr::Assert(_) | Instr::Bound { .. } => Some((vec![], true)),
            Instr::Move { to, from } | Instr::CopyBytes { to, from } => store(to, &[from]),
            Instr::Compute { to, left: a, right: b, .. }
            | Instr::Shifted { to, left: a, right: b, .. }
            | Instr::MulAdd { to, left: a, right: b, .. }
            | Instr::Choose { to, condition: a, value: b }
            | Instr::Get { to, array: a, index: b }
            | Instr::Peek { to, array: a, offset: b, .. }
            | Instr::Poke { array: to, offset: a, value: b, .. }
            | Instr::Set { array: to, index: a, value: b } => store(to, &[a, b]),
            Instr::Release(g) => match self.module.ports.get(usize::from(g))?.role {
                Role::Gate { from, to, .. } => {
                    Some((vec![to], popped[0].flows_to(from) && se.flows_to(to) && !self.is_inner))
                }
                _ => None,
            },
            Instr::Call(f) => {
                let callee = &self.module.procedures[usize::from(f)];
                let passes = popped.iter().zip(&callee.params).all(|(arg, &to)| arg.flows_to(to));
                let results = callee.results.iter().map(|&result| result | se).collect();
                let is_alike = self.is_inner == (u32::from(f) < self.module.inner);
                Some((results, passes && is_alike && se.flows_to(callee.context)))
            }
            Instr::Within { callee: f, .. } => {
                let callee = self.module.procedures.get(usize::from(f))?;
                let is_bare = callee.params.is_empty() && callee.results.is_empty();
                let may_call = is_bare && !self.is_inner && u32::from(f) < self.module.inner;
                Some((vec![callee.context], may_call && se.flows_to(callee.context)))
            }
            _ => Some((vec![all], true)),
        }
    }

    /// The label of what decides whether an instruction traps.
    fn deciding(&self, instr: Instr, popped: &[Label]) -> Label {
        let label = |x: u16| self.module.registers[usize::from(x)].label;
        match instr {
            Instr::Binary(op) if op.divides() => popped[0] | popped[1],
            Instr::Compute { op, left, right, .. } if op.divides() => label(left) | label(right),
            Instr::LoadAt(_) | Instr::StoreAt(_) => popped[0],
            Instr::FillBytes(_) => popped[0] | popped[2],
            Instr::CopyBytes { .. } => popped[0] | popped[1] | popped[2],
            Instr::Assert(x)
            | Instr::Bound { value: x, .. }
            | Instr::Get { index: x, .. }
            | Instr::Set { index: x, .. }
            | Instr::Peek { offset: x, .. }
            | Instr::Poke { offset: x, .. } => label(x),
            Instr::Call(f) => self.module.procedures[usize::from(f)].context,
            _ => Label::EMPTY,
        }
    }

    fn may_decide(&self, label: Label) -> bool {
        !self.is_inner || label.flows_to(self.procedure.context)
    }

    fn conditional(&mut self, depth: u32) {
        let outer = self.region;
        let (branch, guard) = self.guard();
        self.load_guard(branch);
        let region = self.enter(guard);
        let fork = self.jump(branch);
        let at_fork = self.st.clone();
        self.block(depth);
        if self.region == 0 && self.draw.one_in(4) {
            self.finish();
            self.st = at_fork;
            self.land(fork);
        } else if self.draw.one_in(2) {
            self.settle(at_fork.len());
            join_each(&mut self.st, &at_fork);
            self.land(fork);
        } else {
            let skip = self.jump(Instr::Goto(0));
            let after_then = std::mem::replace(&mut self.st, at_fork);
            self.land(fork);
            self.block(depth);
            self.settle(after_then.len());
            join_each(&mut self.st, &after_then);
            self.land(skip);
        }
        self.leave(region, outer);
    }

    fn repeat(&mut self, depth: u32) {
        // The loop's frame must not share an instruction with another.
        self.push(Instr::Prim(0), self.se());
        self.settle(self.st.len() - 1);
        let (outer, floor) = (self.region, self.floor);
        let (branch, guard) = self.guard();
        let region = self.enter(guard);
        let start = self.here();
        self.frame();
        self.floor = self.st.len();
        let exit = self.draw.one_in(2).then(|| {
            self.load_guard(branch);
            self.jump(branch)
        });
        self.block(depth);
        self.settle(self.floor);
        self.load_guard(branch);
        let back = self.jump(branch);
        self.aim(back, start);
        if let Some(exit) = exit {
            if self.draw.one_in(2) {
                self.procedure.code.push(Instr::Goto(start));
            }
            self.land(exit);
        }
        self.floor = floor;
        self.leave(region, outer);
    }

    /// Adds the result of an operation to register 0. Most other results are overwritten unseen.
    fn arithmetic(&mut self) {
        let [left, right] = [(); 2].map(|()| self.draw.pick(&self.operands.scalars));
        let (op, unary) = (self.draw.op(), self.draw.pick(&UnaryOp::ALL));
        let operation: &[Instr] = match self.draw.rng.u32(..8) {
            0 => &[Instr::Load(left), Instr::Unary(unary)],
            1..=3 => &[Instr::Load(left), Instr::Load(right), Instr::Binary(op)],
            _ => &[Instr::Compute { op, to: 0, left, right }, Instr::Load(0)],
        };
        let add = [Instr::Binary(Op::Add), Instr::Store(0)];
        self.procedure.code.extend([&[Instr::Load(0)], operation, &add].concat());
    }

    /// Comes close to the limits on the stack and on work, from either side. The work mostly runs out
    /// among the cheap jumps, where a small difference in what was spent moves the place.
    fn strain(&mut self) {
        let earlier: usize = self.module.procedures.iter().map(|other| other.code.len()).sum();
        let (height, cheap) = (self.draw.rng.u32(62..=limits::STACK + 1), 80);
        let budget = limits::work(earlier as u32 + self.here() + 2 * height + cheap);
        // Each jump also adds to the budget.
        let dear = (budget - 400) / (height - (limits::work(1) - limits::work(0)));
        for (height, jumps) in [(height, dear), (5, cheap)] {
            self.settle(height as usize);
            for _ in 0..jumps {
                let jump = self.jump(Instr::Goto(0));
                self.land(jump);
            }
        }
    }

    /// A branch, and a label that covers its guard. An inner procedure mostly gets one that it may have.
    fn guard(&mut self) -> (Instr, Label) {
        loop {
            let (branch, guard) = self.any_guard();
            if self.may_decide(guard) || self.draw.one_in(100) {
                return (branch, guard);
            }
        }
    }

    fn any_guard(&mut self) -> (Instr, Label) {
        let label = |x: u16| self.module.registers[usize::from(x)].label;
        let branch = self.draw.branch(&self.operands, 0);
        match branch {
            Instr::Branch { left, right, .. } => (branch, label(left) | label(right)),
            Instr::Next { counter, bound, .. } => {
                let guard = label(counter) | label(bound) | self.se();
                let writable = self.module.registers[usize::from(counter)].shape == Shape::Scalar;
                if writable && guard == label(counter) { (branch, guard) } else { self.any_guard() }
            }
            // Until it is aimed, the target of an `if` is the register that it tests.
            _ => {
                let x = self.draw.pick(&self.operands.scalars);
                (Instr::If(x.into()), label(x))
            }
        }
    }

    fn load_guard(&mut self, branch: Instr) {
        if let Instr::If(x) = branch {
            self.push(Instr::Load(x as u16), self.module.registers[x as usize].label | self.se());
        }
    }

    /// Enters a new region, unless the present one covers the guard.
    fn enter(&mut self, guard: Label) -> Option<usize> {
        let label = self.se() | guard;
        (label != self.se()).then(|| {
            self.procedure.regions.push(Region { parent: self.region, label, junction: 0 });
            self.region = self.procedure.regions.len() as u32;
            self.frame();
            self.procedure.regions.len() - 1
        })
    }

    fn leave(&mut self, region: Option<usize>, outer: u32) {
        if let Some(region) = region {
            self.procedure.regions[region].junction = self.here();
        }
        self.region = outer;
        self.frame();
    }

    fn finish(&mut self) {
        self.settle(self.procedure.results.len());
        join_each(&mut self.procedure.results, &self.st);
        self.procedure.code.push(Instr::Return);
    }

    /// Brings the stack to a height. What it drops goes to register 0, where a run shows it.
    fn settle(&mut self, height: usize) {
        while self.st.len() > height {
            self.st.pop();
            self.procedure.code.push(self.draw.pick(&[Instr::Pop, Instr::Store(0)]));
        }
        while self.st.len() < height {
            let number = self.draw.value() as i32;
            self.push(Instr::Prim(number), self.se());
        }
    }

    fn push(&mut self, instr: Instr, label: Label) {
        self.procedure.code.push(instr);
        self.st.push(label);
    }

    fn jump(&mut self, instr: Instr) -> u32 {
        if let Instr::If(_) = instr {
            self.st.pop();
        }
        self.procedure.code.push(instr);
        self.here() - 1
    }

    fn aim(&mut self, jump: u32, target: u32) {
        *target_mut(&mut self.procedure.code[jump as usize]).expect("a jump") = target;
    }

    fn land(&mut self, jump: u32) {
        self.aim(jump, self.here());
        self.frame();
    }

    fn frame(&mut self) {
        let frame = Frame { region: self.region, stack: self.st.clone() };
        self.procedure.frames.insert(self.here(), frame);
    }

    fn here(&self) -> u32 {
        self.procedure.code.len() as u32
    }

    fn se(&self) -> Label {
        let region = self.region.checked_sub(1).map(|row| self.procedure.regions[row as usize]);
        region.map_or(self.procedure.context, |region| region.label)
    }
}
