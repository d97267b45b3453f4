//! The transfer rules. The top of the stack is on the left.
//!
//! ```text
//! instruction  before        requires                           after               timing
//! prim n       st                                               se :: st
//! prim op      k1..kn :: st                                     k1∪..∪kn∪se :: st   k1, k2 of / %
//! load x       st                                               Γ(x)∪se :: st
//! store x      k :: st       k∪se ⊆ Γ(x)                        st
//! load x[]     i :: st                                          Γ(x)∪i∪se :: st     i
//! store x[]    k :: i :: st  k∪i∪se ⊆ Γ(x)                      st                  i
//! pop          k :: st                                          st
//! if t         k :: st       k ⊆ se, edge to t                  st                  k
//! goto t       st            edge to t
//! call f       args :: st    se ⊆ context(f), args ⊆ params(f)  results(f)∪se :: st
//! return       st            r is the root, st ⊆ results
//! release g    k :: st       k ⊆ from(g), se ⊆ to(g)            to(g) :: st
//! assert x     st                                               st                  Γ(x)∪se
//! fill x[]     n :: k :: i :: st  as store x[], with the index i∪n
//! copy x[]=y[] n :: j :: i :: st  as load y[] and then store x[], both with the index i∪j∪n
//! ```
//!
//! A rule is a function from its operands' labels to its result's. A plain instruction takes those
//! from the stack, and a fused one hands them straight from one rule to the next.

use stanch_certificate::isa::{Instr, Op};
use stanch_certificate::{Kind, Label};

use super::{Checked, Checker, Violation::*};

impl Checker<'_, '_> {
    #[inline]
    pub(super) fn instruction(&mut self, instr: Instr) -> Checked {
        match instr {
            Instr::Prim(_) => self.push(self.se),
            Instr::Unary(_) => {
                let k = self.pop()?;
                self.push(k | self.se)
            }
            Instr::Binary(op) => {
                let k = self.pop()? | self.pop()?;
                let result = self.binary(op, k);
                self.push(result)
            }
            Instr::Select => {
                let k = self.pop()? | self.pop()? | self.pop()?;
                self.push(k | self.se)
            }
            Instr::Load(x) => self.push(self.load(x)?),
            Instr::Store(x) => {
                let k = self.pop()?;
                self.store(x, k)
            }
            Instr::LoadAt(x) => {
                let i = self.pop()?;
                let result = self.load_at(x, i)?;
                self.push(result)
            }
            Instr::StoreAt(x) => {
                let (k, i) = (self.pop()?, self.pop()?);
                self.store_at(x, i, k)
            }
            Instr::Pop => self.pop().map(drop),
            Instr::If(target) => {
                let k = self.pop()?;
                self.branch(k, target)
            }
            Instr::Goto(target) => self.jump(target),
            Instr::Call(f) => self.call(f),
            Instr::Return => self.finish(),
            Instr::Release(g) => self.release(g),
            Instr::Assert(x) => self.load(x).map(|k| self.timing |= k),
            Instr::FillBytes(x) => {
                let (n, k, i) = (self.pop()?, self.pop()?, self.pop()?);
                self.store_at(x, i | n, k)
            }
            Instr::CopyBytes { to, from } => {
                let i = self.pop()? | self.pop()? | self.pop()?;
                let k = self.load_at(from, i)?;
                self.store_at(to, Label::EMPTY, k)
            }

            Instr::Move { to, from } => self.store(to, self.load(from)?),
            Instr::Compute { op, to, left, right } => {
                let k = self.binary(op, self.load(left)? | self.load(right)?);
                self.store(to, k)
            }
            Instr::Choose { to, condition, value } => {
                self.store(to, self.load(condition)? | self.load(value)? | self.load(to)?)
            }
            Instr::Get { to, array, index } | Instr::Peek { to, array, offset: index, .. } => {
                let k = self.load_at(array, self.load(index)?)?;
                self.store(to, k)
            }
            Instr::Set { array, index, value }
            | Instr::Poke { array, offset: index, value, .. } => {
                self.store_at(array, self.load(index)?, self.load(value)?)
            }
            Instr::Branch { left, right, target, .. } => {
                self.branch(self.load(left)? | self.load(right)?, target)
            }
            Instr::Next { counter, bound, target } => {
                let k = self.load(counter)?;
                self.store(counter, k)?;
                self.branch(k | self.load(bound)?, target)
            }
        }
    }

    /// `k` is the join of both operands.
    #[cfg_attr(target_os = "none", inline(never))]
    fn binary(&mut self, op: Op, k: Label) -> Label {
        if op.divides() {
            self.timing |= k;
        }
        k | self.se
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn load(&self, x: u16) -> Checked<Label> {
        Ok(self.scalar(x)? | self.se)
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn store(&self, x: u16, k: Label) -> Checked {
        let (found, allowed) = (k | self.se, self.scalar(x)?);
        self.require(
            u32::from(x) < self.bundle.registers.first_constant,
            ReadOnly { register: x },
        )?;
        self.require(found.flows_to(allowed), StoreFlow { register: x, found, allowed })
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn load_at(&mut self, x: u16, i: Label) -> Checked<Label> {
        self.timing |= i;
        Ok(self.array(x)? | i | self.se)
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn store_at(&mut self, x: u16, i: Label, k: Label) -> Checked {
        self.timing |= i;
        let (found, allowed) = (k | i | self.se, self.array(x)?);
        self.require(u32::from(x) < self.bundle.registers.first_table, ReadOnly { register: x })?;
        self.require(found.flows_to(allowed), StoreFlow { register: x, found, allowed })
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn branch(&mut self, k: Label, target: u32) -> Checked {
        self.timing |= k;
        self.require(k.flows_to(self.se), GuardFlow { found: k, allowed: self.se })?;
        self.jump(target)
    }

    fn call(&mut self, f: u16) -> Checked {
        self.require(u32::from(f) < self.procedure.index, BadCallee { callee: f })?;
        let callee = self.some(self.bundle.certificate.signature(f.into()), BadSignature)?;
        let (found, allowed) = (self.se, callee.context);
        self.require(found.flows_to(allowed), CallContext { found, allowed })?;
        let base = self.some(self.st.height.checked_sub(callee.params.len()), StackUnderflow)?;
        self.spend(callee.params.len() + callee.results.len())?;
        if let Some((found, allowed)) = self.st.excess(base, &callee.params) {
            return Err(self.refuse(ArgumentFlow { found, allowed }));
        }
        // The callee has been checked, so its depths are true and these sums are small.
        self.st.depth = self.st.depth.max(base + callee.stack);
        self.procedure.calls = self.procedure.calls.max(callee.calls + 1);
        self.st.height = base;
        self.extend(&callee.results, self.se)
    }

    fn finish(&mut self) -> Checked {
        self.require(self.r == 0, ReturnInRegion { region: self.r })?;
        let (found, wanted) = (self.st.height, self.procedure.results.len());
        self.require(found == wanted, ResultCount { found, wanted })?;
        match self.st.excess(0, &self.procedure.results) {
            Some((found, allowed)) => Err(self.refuse(ResultFlow { found, allowed })),
            None => Ok(()),
        }
    }

    fn release(&mut self, g: u16) -> Checked {
        let gate = self.bundle.interface.port(g.into()).filter(|port| port.kind == Kind::Gate);
        let gate = self.some(gate, BadGate { gate: g })?;
        let (k, from, to) = (self.pop()?, gate.sink, gate.source);
        self.require(k.flows_to(from), ReleaseFlow { gate: g, found: k, allowed: from })?;
        self.require(
            self.se.flows_to(to),
            ReleaseContext { gate: g, found: self.se, allowed: to },
        )?;
        self.push(to)
    }

    /// `Γ(x)`, for a scalar.
    #[cfg_attr(target_os = "none", inline(never))]
    fn scalar(&self, x: u16) -> Checked<Label> {
        Ok(match self.byte_labels.get(usize::from(x)) {
            Some(&bits) => Label::from_bits(bits.into()),
            None => self.wide_scalar(x)?,
        })
    }

    #[cold]
    fn wide_scalar(&self, x: u16) -> Checked<Label> {
        let label = self.label(x)?;
        self.require(u32::from(x) < self.bundle.registers.first_array, NotScalar { register: x })?;
        Ok(label)
    }

    /// `Γ(x)`, for an array.
    #[cfg_attr(target_os = "none", inline(never))]
    fn array(&self, x: u16) -> Checked<Label> {
        self.require(u32::from(x) >= self.bundle.registers.first_array, NotArray { register: x })?;
        self.label(x)
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn label(&self, x: u16) -> Checked<Label> {
        let label = self.bundle.registers.label(x.into());
        self.some(label, BadRegister { register: x })
    }
}
