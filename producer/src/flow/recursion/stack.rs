//! The variables of a merged procedure that last from one round of its loop to the next.
//!
//! An array has one label, so each saved local has an array of its own, and each parameter and result a
//! variable of its own. Where the whole cycle has one label, its procedures share them instead.

use cranelift_entity::PrimaryMap;
use rustc_hash::FxHashMap;
use stanch_certificate::isa::Op;
use stanch_certificate::{Element, limits};

use super::cycle::Cycle;
use super::members::{MemberId, Members};
use super::write::{Writer, store, unplaced};
use crate::ir::diagnostic::Diagnostic;
use crate::ir::tree::{Assignment, Proc, Program, Shape, Stmt, StmtKind, Var, VarId};

/// The value of [`Stack::next`] when a body has returned. The places at which a body can start follow it.
pub const NO_CALL: u32 = 0;

pub struct Stack {
    /// The place at which this round starts: a member's `start`, or just after one of its calls.
    pub at: VarId,
    /// The `start` of the member that this round has called.
    pub next: VarId,
    /// How many more calls may nest. It is also the running call's index in each array.
    pub room: VarId,
    /// The place at which each waiting call goes on.
    pub sites: VarId,
    pub interfaces: PrimaryMap<MemberId, Interface>,
    /// Where the cycle has one label, the arrays that hold scalars of each type.
    shared_arrays: FxHashMap<Element, Vec<VarId>>,
}

/// How a member is called.
pub struct Interface {
    /// The place at which it starts. The places after its calls are numbered on from this, in order.
    pub start: u32,
    pub arguments: Vec<VarId>,
    pub result: Option<VarId>,
}

/// The array in which each waiting call of one member keeps each of its locals.
pub struct Frame {
    arrays: FxHashMap<VarId, VarId>,
    room: VarId,
}

impl Stack {
    pub fn new(
        program: &mut Program,
        cycle: &Cycle,
        members: &Members,
    ) -> Result<Stack, Diagnostic> {
        let mut interfaces = PrimaryMap::new();
        let mut start = NO_CALL + 1;
        let mut arguments = Vec::new();
        let mut result = None;
        for member in members.list.values() {
            if !cycle.has_one_label {
                arguments.clear();
                result = None;
            }
            for &param in member.params.iter().skip(arguments.len()) {
                arguments.push(program.add(Var::scalar("", program[param].span, false)));
            }
            let Proc { has_result, span, .. } = program.procs[member.proc];
            if has_result && result.is_none() {
                result = Some(program.add(Var::scalar("", span, false)));
            }
            interfaces.push(Interface {
                start,
                arguments: arguments[..member.params.len()].to_vec(),
                result: result.filter(|_| has_result),
            });
            start += 1 + member.callees.len() as u32;
        }

        let unnamed = Var::scalar("", program.procs[cycle.deepest].span, false);
        let least = [Element::U8, Element::U16].into_iter().find(|it| it.holds(start.into()));
        let site = Var { element: Some(least.unwrap_or(Element::U32)), ..unnamed.clone() };
        Ok(Stack {
            sites: array_for(program, cycle, site)?,
            at: program.add(unnamed.clone()),
            next: program.add(unnamed.clone()),
            room: program.add(Var { is_word: true, ..unnamed }),
            interfaces,
            shared_arrays: FxHashMap::default(),
        })
    }

    /// Finds room for the locals that one member saves.
    pub fn frame(
        &mut self,
        program: &mut Program,
        cycle: &Cycle,
        saved: impl Iterator<Item = VarId>,
    ) -> Result<Frame, Diagnostic> {
        let mut arrays = FxHashMap::default();
        let mut taken: FxHashMap<Element, usize> = FxHashMap::default();
        for local in saved {
            let var = program[local].clone();
            if !cycle.has_one_label || var.shape != Shape::Scalar {
                arrays.insert(local, array_for(program, cycle, var)?);
                continue;
            }
            let shared = self.shared_arrays.entry(var.element_type()).or_default();
            let taken = taken.entry(var.element_type()).or_default();
            if *taken == shared.len() {
                shared.push(array_for(program, cycle, var)?);
            }
            arrays.insert(local, shared[*taken]);
            *taken += 1;
        }
        Ok(Frame { arrays, room: self.room })
    }
}

/// A new array that holds `var` once for each call. Each entry is written before it is read, so nothing
/// clears it.
fn array_for(program: &mut Program, cycle: &Cycle, var: Var) -> Result<VarId, Diagnostic> {
    let length = u64::from(var.shape.length().unwrap_or(1)) * u64::from(cycle.depth);
    let bytes = length.saturating_mul(var.element_type().size().into());
    let most = u64::from(limits::ARRAY_CELLS) * 8;
    if bytes > most {
        let Proc { name, span, .. } = &program.procs[cycle.deepest];
        let message = format!("the stack of `{name}` needs more than {most} bytes");
        return Err(Diagnostic::mistake("limit", *span, message).help("lower its `depth`"));
    }
    let shape = Shape::Array(length as u32);
    Ok(program.add(Var { shape, element: var.element, ..Var::scalar(&var.name, var.span, false) }))
}

impl Frame {
    pub fn save(&self, program: &Program, local: VarId, at: Writer) -> Stmt {
        let array = self.arrays[&local];
        let Some(bytes) = bytes_of_array(&program[local]) else {
            return store(array, self.room, at.var(local), at);
        };
        at.stmt(StmtKind::Copy {
            array,
            at: at.apply(self.room, Op::Mul, bytes),
            source: at.var(local),
            from: at.int(0),
            length: at.int(bytes),
        })
    }

    /// `how` is the way in which a scalar is assigned.
    pub fn restore(&self, program: &Program, local: VarId, how: Assignment, at: Writer) -> Stmt {
        let array = self.arrays[&local];
        let Some(bytes) = bytes_of_array(&program[local]) else {
            return Stmt::assign(local, unplaced().element(array, self.room), how, at.span);
        };
        at.stmt(StmtKind::Copy {
            array: local,
            at: at.int(0),
            source: at.var(array),
            from: at.apply(self.room, Op::Mul, bytes),
            length: at.int(bytes),
        })
    }
}

fn bytes_of_array(var: &Var) -> Option<u32> {
    Some(var.shape.length()? * var.element_type().size())
}
