//! A bundle before it is encoded. Code generation and the assembler both make one, and it can hold
//! a false certificate as well as a true one.

mod decode;
mod encode;

use std::collections::BTreeMap;

use stanch_certificate::{Instr, Label, Region};

/// Code, certificate and interface. Registers and ports may stand in any order, since
/// [`Module::encode`] sorts them as the format asks.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Module {
    pub name: String,
    pub release: u64,
    /// Names for labels, on which no verdict depends.
    pub levels: Vec<(String, Label)>,
    pub registers: Vec<Register>,
    /// Ports and gates. A `release` gives an index into this list.
    pub ports: Vec<Port>,
    /// Callees first, and `main` last.
    pub procedures: Vec<Procedure>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Register {
    pub label: Label,
    pub shape: Shape,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Shape {
    Scalar,
    /// A read-only scalar.
    Constant(i64),
    Array(u32),
    /// A read-only array.
    Table(Vec<i64>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Port {
    pub name: String,
    pub role: Role,
}

/// What a name in the interface stands for. A `u16` is a register.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Input(u16),
    Output(u16),
    State { input: u16, output: u16 },
    Gate { from: Label, to: Label, bits: u32, times: u32 },
}

/// Jump targets, junctions and frames count instructions from the procedure's own start.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Procedure {
    pub context: Label,
    pub params: Vec<Label>,
    pub results: Vec<Label>,
    /// Region `n` is `regions[n - 1]`, and the root is 0.
    pub regions: Vec<Region>,
    pub frames: BTreeMap<u32, Frame>,
    pub code: Vec<Instr>,
    /// The stack and call depths to state, or `None` to have them worked out.
    pub depths: Option<(u32, u32)>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Frame {
    pub region: u32,
    /// The top is last.
    pub stack: Vec<Label>,
}

impl Shape {
    /// The length of an array.
    pub fn length(&self) -> Option<u32> {
        match self {
            Shape::Scalar | Shape::Constant(_) => None,
            Shape::Array(len) => Some(*len),
            Shape::Table(contents) => Some(contents.len() as u32),
        }
    }
}

/// Where an instruction may jump.
pub fn target(mut instr: Instr) -> Option<u32> {
    target_mut(&mut instr).copied()
}

pub fn target_mut(instr: &mut Instr) -> Option<&mut u32> {
    match instr {
        Instr::If(target)
        | Instr::Goto(target)
        | Instr::Branch { target, .. }
        | Instr::Next { target, .. } => Some(target),
        _ => None,
    }
}

/// Visits each register that an instruction names.
pub fn for_each_register(instr: &mut Instr, mut visit: impl FnMut(&mut u16)) {
    use Instr::*;
    match instr {
        Load(a) | Store(a) | LoadAt(a) | StoreAt(a) => visit(a),
        Move { to: a, from: b }
        | Branch { left: a, right: b, .. }
        | Next { counter: a, bound: b, .. } => {
            [a, b].into_iter().for_each(visit);
        }
        Compute { to: a, left: b, right: c, .. }
        | Choose { to: a, condition: b, value: c }
        | Get { to: a, array: b, index: c }
        | Set { array: a, index: b, value: c } => [a, b, c].into_iter().for_each(visit),
        Prim(_) | Unary(_) | Binary(_) | Select | Pop | If(_) | Goto(_) | Call(_) | Return
        | Release(_) => {}
    }
}

/// How many entries an instruction pops and then pushes. A call takes them from its callee, and
/// gives `None` if there is no such procedure.
pub fn stack_effect(instr: Instr, procedures: &[Procedure]) -> Option<(usize, usize)> {
    use Instr::*;
    Some(match instr {
        Prim(_) | Load(_) => (0, 1),
        Unary(_) | LoadAt(_) | Release(_) => (1, 1),
        Binary(_) => (2, 1),
        Select => (3, 1),
        Store(_) | Pop | If(_) => (1, 0),
        StoreAt(_) => (2, 0),
        Call(callee) => {
            let callee = procedures.get(usize::from(callee))?;
            (callee.params.len(), callee.results.len())
        }
        Goto(_)
        | Return
        | Move { .. }
        | Compute { .. }
        | Choose { .. }
        | Get { .. }
        | Set { .. }
        | Branch { .. }
        | Next { .. } => (0, 0),
    })
}
