//! The transfer rules. The top of the stack is on the left.
//!
//! ```text
//! instruction  before        requires                           after               decides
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
//! call f within n            as call f, which takes and gives nothing   context(f) :: st
//! return       st            r is the root, st ⊆ results
//! release g    k :: st       k ⊆ from(g), se ⊆ to(g)            to(g) :: st
//! assert x     st                                               st                  Γ(x)∪se
//! bound x <= n as assert x
//! fill x[]     n :: k :: i :: st  as store x[], with the index i∪n
//! copy x[]=y[] n :: j :: i :: st  as load y[] and then store x[], both with the index i∪j∪n
//! ```
//!
//! What decides is joined into `timing`, and so are the operands of floats. In an outer procedure it is
//! joined into `ending` too, and in an inner one it must be `⊆` the context.
//!
//! A rule is a function from its operands' labels to its result's. A plain instruction takes those
//! from the stack, and a fused one hands them straight from one rule to the next.

use stanch_certificate::isa::{HAS_FLOATS, Instr, Op};
use stanch_certificate::{Kind, Label};
use stanch_messages::Violation::*;

use super::stack::Destination;
use super::{Checked, Checker, Procedure};
use Shape::*;

#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Scalar,
    Array,
}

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
                let k = self.pop_joined(2)?;
                let result = self.binary(op, k)?;
                self.push(result)
            }
            Instr::Select => {
                let k = self.pop_joined(3)?;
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
            Instr::Goto(target) => {
                self.falls = false;
                self.jump(target)
            }
            Instr::Call(f) => self.call(f, false),
            Instr::Within { callee, .. } => self.call(callee, true),
            Instr::Return => self.finish(),
            Instr::Release(g) => self.release(g),
            Instr::Assert(x) | Instr::Bound { value: x, .. } => self.decide(self.load(x)?),
            Instr::FillBytes(x) => {
                let (n, k, i) = (self.pop()?, self.pop()?, self.pop()?);
                self.store_at(x, i | n, k)
            }
            Instr::CopyBytes { to, from } => {
                let i = self.pop_joined(3)?;
                let k = self.load_at(from, i)?;
                self.store_at(to, Label::EMPTY, k)
            }

            Instr::Move { to, from } => self.store(to, self.load(from)?),
            Instr::Shifted { to, left, right, .. } => self.store(to, self.load_both(left, right)?),
            Instr::Compute { op, to, left, right } => {
                let k = self.binary(op, self.load_both(left, right)?)?;
                self.store(to, k)
            }
            Instr::Choose { to, condition: left, value: right }
            | Instr::MulAdd { to, left, right, .. } => {
                self.store(to, self.load_both(left, right)? | self.load(to)?)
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
                self.branch(self.load_both(left, right)?, target)
            }
            Instr::Next { counter, bound, target } => {
                self.store(counter, self.load(counter)?)?;
                self.branch(self.load_both(counter, bound)?, target)
            }
        }
    }

    /// `k` is the join of both operands.
    fn binary(&mut self, op: Op, k: Label) -> Checked<Label> {
        if op.is_float() {
            self.require(HAS_FLOATS, NoFloats)?;
            self.timing |= k;
        } else if op.divides() {
            self.decide(k)?;
        }
        Ok(k | self.se)
    }

    /// Values with this label decide where control goes, or whether it traps.
    #[cfg_attr(target_os = "none", inline(never))]
    fn decide(&mut self, k: Label) -> Checked {
        self.timing |= k;
        if self.procedure.is_inner {
            // What a block has stored when it ends is at or above its context.
            let allowed = self.procedure.context;
            return self.require(k.flows_to(allowed), InnerFlow { found: k, allowed });
        }
        self.ending |= k;
        Ok(())
    }

    fn load(&self, x: u16) -> Checked<Label> {
        Ok(self.access(x, Scalar)? | self.se)
    }

    #[inline]
    fn load_both(&self, x: u16, y: u16) -> Checked<Label> {
        Ok(self.load(x)? | self.load(y)?)
    }

    fn store(&self, x: u16, k: Label) -> Checked {
        self.assign(x, Scalar, k)
    }

    fn load_at(&mut self, x: u16, i: Label) -> Checked<Label> {
        self.decide(i)?;
        Ok(self.access(x, Array)? | i | self.se)
    }

    fn store_at(&mut self, x: u16, i: Label, k: Label) -> Checked {
        self.decide(i)?;
        self.assign(x, Array, k | i)
    }

    #[inline]
    fn assign(&self, x: u16, shape: Shape, k: Label) -> Checked {
        let allowed = self.access(x, shape)?;
        self.require(self.bundle.registers.is_writable(x.into()), ReadOnly { register: x })?;
        let found = k | self.se;
        self.require(found.flows_to(allowed), StoreFlow { register: x, found, allowed })
    }

    fn branch(&mut self, k: Label, target: u32) -> Checked {
        self.require(k.flows_to(self.se), GuardFlow { found: k, allowed: self.se })?;
        self.decide(k)?;
        self.jump(target)
    }

    #[cfg_attr(target_os = "none", inline(never))]
    fn call(&mut self, f: u16, is_within: bool) -> Checked {
        let Procedure { index, is_inner, context, .. } = self.procedure;
        self.require(!(is_inner && is_within), InsideBlock)?;
        self.require(u32::from(f) < index, BadCallee { callee: f })?;
        let calls_inner = u32::from(f) < self.bundle.certificate.inner;
        self.require(calls_inner == (is_inner || is_within), WrongCall { callee: f })?;
        let callee = self.bundle.certificate.signature(f.into());
        let callee = self.some(callee.as_ref(), BadSignature)?;
        let (found, allowed) = (self.se, callee.context);
        self.require(found.flows_to(allowed), CallContext { found, allowed })?;
        // A trap in the callee would end the caller's block too.
        let is_covered = !is_inner || callee.context.flows_to(context);
        self.require(is_covered, InnerCallee { found: callee.context, allowed: context })?;
        let entries = callee.params.len() + callee.results.len();
        self.require(!is_within || entries == 0, WithinSignature)?;
        let base = self.some(self.st.height.checked_sub(callee.params.len()), StackUnderflow)?;
        self.spend(entries)?;
        self.top_flows_to(&callee.params, Destination::Params)?;
        // The callee has been checked, so its depths are true and these sums are small.
        self.st.depth = self.st.depth.max(base + callee.stack);
        self.procedure.calls = self.procedure.calls.max(callee.calls + 1);
        self.st.height = base;
        if is_within { self.push(callee.context) } else { self.push_all(&callee.results, self.se) }
    }

    fn finish(&mut self) -> Checked {
        self.falls = false;
        self.require(self.r == 0, ReturnInRegion { region: self.r })?;
        let (found, wanted) = (self.st.height, self.procedure.results.len());
        self.require(found == wanted, ResultCount { found, wanted })?;
        self.top_flows_to(&self.procedure.results, Destination::Results)
    }

    fn release(&mut self, g: u16) -> Checked {
        self.require(!self.procedure.is_inner, InsideBlock)?;
        let port = self.bundle.interface.port(g.into());
        let gate = port.as_ref().filter(|port| port.kind == Kind::Gate);
        let gate = self.some(gate, BadGate { gate: g })?;
        let (k, from, to) = (self.pop()?, gate.sink, gate.source);
        self.require(k.flows_to(from), ReleaseFlow { gate: g, found: k, allowed: from })?;
        self.require(
            self.se.flows_to(to),
            ReleaseContext { gate: g, found: self.se, allowed: to },
        )?;
        self.push(to)
    }

    /// `Γ(x)`, for a register that must have this shape.
    #[inline]
    fn access(&self, x: u16, shape: Shape) -> Checked<Label> {
        if shape == Scalar
            && let Some(&bits) = self.byte_labels.get(usize::from(x))
        {
            return Ok(Label::from_bits(bits.into()));
        }
        self.look_up(x, shape)
    }

    fn look_up(&self, x: u16, shape: Shape) -> Checked<Label> {
        let registers = &self.bundle.registers;
        let label = self.some(registers.label(x.into()), BadRegister { register: x })?;
        match (shape, u32::from(x) >= registers.first_array) {
            (Scalar, true) => Err(self.refuse(NotScalar { register: x })),
            (Array, false) => Err(self.refuse(NotArray { register: x })),
            _ => Ok(label),
        }
    }
}
