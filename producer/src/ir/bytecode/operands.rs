//! The table of instructions, and what it says of each: its operands, its word, its effect on the stack and
//! its spelling.

use stanch_certificate::Element;
use stanch_certificate::isa::{Instr, Op, Shift, Test, UnaryOp, field, opcode};

use super::Procedure;

/// How an instruction uses a register.
#[derive(Clone, Copy, PartialEq)]
pub enum Access {
    Load,
    Store,
    LoadAt,
    StoreAt,
}

pub enum Operand<'i> {
    Register(Access, &'i mut u16),
    Target(&'i mut u32),
    Callee(&'i mut u16),
    Gate(&'i mut u16),
    Number(&'i mut i32),
    Allowance(&'i mut u32),
    Displacement(&'i mut u8),
    Limit(&'i mut u32),
    Op(&'i mut Op),
    /// One of a few operations, which is encoded by its place among them.
    OpAmong(&'static [Op], &'i mut Op),
    Shift(&'i mut Shift),
    Test(&'i mut Test),
    Unary(&'i mut UnaryOp),
    Element(&'i mut Element),
}

/// What is the same whatever the operands are.
pub struct Row {
    opcode: u8,
    /// The values that it takes from the stack. A call takes its callee's parameters too.
    pub pops: u32,
    /// The values that it then leaves there. A call leaves its callee's results too.
    pub pushes: u32,
    /// Each operand stands as its name in braces.
    pub spelling: &'static str,
}

#[rustfmt::skip]
macro_rules! operand {
    (Load $it:ident) => { Operand::Register(Access::Load, $it) };
    (Store $it:ident) => { Operand::Register(Access::Store, $it) };
    (LoadAt $it:ident) => { Operand::Register(Access::LoadAt, $it) };
    (StoreAt $it:ident) => { Operand::Register(Access::StoreAt, $it) };
    (Shifted $it:ident) => { Operand::OpAmong(&Op::SHIFTED, $it) };
    (Product $it:ident) => { Operand::OpAmong(&Op::PRODUCTS, $it) };
    ($kind:ident $it:ident) => { Operand::$kind($it) };
}

#[rustfmt::skip]
macro_rules! blank {
    (Op) => { Op::Eq };
    (Shifted) => { Op::Add32 };
    (Product) => { Op::Mul32 };
    (Shift) => { Shift { op: Op::Shl32, count: 1 } };
    (Test) => { Test::Eq };
    (Unary) => { UnaryOp::Neg };
    (Element) => { Element::I64 };
    ($kind:ident) => { 0 };
}

/// A row has the opcode, the operands with their kinds and [`field`]s, the entries that the
/// instruction pops and pushes, and its spelling.
macro_rules! instructions {
    ($($opcode:ident, $name:ident
        $(($only:ident: $only_kind:ident @ $only_field:ident))?
        $({ $($operand:ident: $kind:ident @ $field:ident),* })?,
        $pops:literal -> $pushes:literal, $spelling:literal;)*) => {
        /// One of each instruction, with the least of every operand.
        pub const BLANKS: &[Instr] =
            &[$(Instr::$name $((blank!($only_kind)))? $({ $($operand: blank!($kind)),* })?),*];

        pub fn row(instr: Instr) -> Row {
            match instr {$(
                Instr::$name { .. } =>
                    Row { opcode: opcode::$opcode, pops: $pops, pushes: $pushes, spelling: $spelling },
            )*}
        }

        /// Visits each operand, with its name and the bits that it takes in the word.
        #[inline]
        pub fn for_each_operand<'i>(
            instr: &'i mut Instr,
            mut visit: impl FnMut(&'static str, u64, Operand<'i>),
        ) {
            match instr {$(
                Instr::$name $(($only))? $({ $($operand),* })? => {
                    $(visit(stringify!($only), field::$only_field, operand!($only_kind $only));)?
                    $($(visit(stringify!($operand), field::$field, operand!($kind $operand));)*)?
                }
            )*}
        }
    };
}

instructions! {
    COMPUTE, Compute { op: Op @ CODE, to: Store @ A, left: Load @ B, right: Load @ C }, 0 -> 0,
        "compute {to} = {left} {op} {right}";
    BRANCH, Branch { test: Test @ CODE, left: Load @ A, right: Load @ B, target: Target @ T }, 0 -> 0,
        "unless {left} {test} {right} goto {target}";
    NEXT, Next { counter: Store @ A, bound: Load @ B, target: Target @ T }, 0 -> 0,
        "next {counter} < {bound} goto {target}";
    MOVE, Move { to: Store @ A, from: Load @ B }, 0 -> 0, "move {to} = {from}";
    CHOOSE, Choose { to: Store @ A, condition: Load @ B, value: Load @ C }, 0 -> 0,
        "choose {to} = {value} if {condition}";
    GET, Get { to: Store @ A, array: LoadAt @ B, index: Load @ C }, 0 -> 0,
        "get {to} = {array}[{index}]";
    SET, Set { array: StoreAt @ A, index: Load @ B, value: Load @ C }, 0 -> 0,
        "set {array}[{index}] = {value}";
    PRIM, Prim(number: Number @ N), 0 -> 1, "prim {number}";
    UNARY, Unary(op: Unary @ A), 1 -> 1, "prim {op}";
    BINARY, Binary(op: Op @ A), 2 -> 1, "prim {op}";
    SELECT, Select, 3 -> 1, "prim select";
    LOAD, Load(x: Load @ A), 0 -> 1, "load {x}";
    STORE, Store(x: Store @ A), 1 -> 0, "store {x}";
    LOAD_AT, LoadAt(x: LoadAt @ A), 1 -> 1, "load {x}[]";
    STORE_AT, StoreAt(x: StoreAt @ A), 2 -> 0, "store {x}[]";
    POP, Pop, 1 -> 0, "pop";
    IF, If(target: Target @ T), 1 -> 0, "if {target}";
    GOTO, Goto(target: Target @ T), 0 -> 0, "goto {target}";
    CALL, Call(callee: Callee @ A), 0 -> 0, "call {callee}";
    RETURN, Return, 0 -> 0, "return";
    RELEASE, Release(gate: Gate @ A), 1 -> 1, "release {gate}";
    PEEK, Peek { element: Element @ CODE, to: Store @ A, array: LoadAt @ B, offset: Load @ C,
        displacement: Displacement @ D }, 0 -> 0,
        "peek {to} = {element} {array}[{offset} + {displacement}]";
    POKE, Poke { element: Element @ CODE, array: StoreAt @ A, offset: Load @ B, value: Load @ C,
        displacement: Displacement @ D }, 0 -> 0,
        "poke {element} {array}[{offset} + {displacement}] = {value}";
    COPY, CopyBytes { to: StoreAt @ A, from: LoadAt @ B }, 3 -> 0, "copy {to}[] = {from}[]";
    FILL, FillBytes(array: StoreAt @ A), 3 -> 0, "fill {array}[]";
    ASSERT, Assert(x: Load @ A), 0 -> 0, "assert {x}";
    WITHIN, Within { callee: Callee @ C, allowance: Allowance @ N }, 0 -> 1,
        "call {callee} within {allowance}";
    SHIFTED, Shifted { op: Shifted @ CODE, to: Store @ A, left: Load @ B, right: Load @ C,
        shift: Shift @ D }, 0 -> 0, "shifted {to} = {left} {op} ({right} {shift})";
    MUL_ADD, MulAdd { op: Product @ CODE, to: Store @ A, left: Load @ B, right: Load @ C }, 0 -> 0,
        "muladd {to} += {left} {op} {right}";
    BOUND, Bound { value: Load @ C, limit: Limit @ N }, 0 -> 0, "bound {value} <= {limit}";
}

/// The place of an operation among a few. One that is not among them gets a place that no word may have.
fn place(among: &[Op], op: Op) -> u32 {
    among.iter().position(|&it| it == op).map_or(100, |place| place as u32)
}

/// The eight bytes of an instruction.
pub fn word(mut instr: Instr) -> [u8; 8] {
    let mut word = u64::from(row(instr).opcode);
    for_each_operand(&mut instr, |_, field, operand| {
        let bits = match operand {
            Operand::Register(_, it) | Operand::Callee(it) | Operand::Gate(it) => (*it).into(),
            // A target past 24 bits must stay out of range, and not wrap round to a real instruction.
            Operand::Target(it) => (*it).min((1 << field.count_ones()) - 1),
            Operand::Number(it) => *it as u32,
            Operand::Allowance(it) | Operand::Limit(it) => *it,
            Operand::Displacement(it) => (*it).into(),
            Operand::Op(it) => *it as u32,
            Operand::OpAmong(among, it) => place(among, *it),
            Operand::Shift(&mut Shift { op, count: count @ ..32 }) if Op::SHIFTS.contains(&op) => {
                32 * place(&Op::SHIFTS, op) + u32::from(count)
            }
            // No word may have this either.
            Operand::Shift(_) => 0,
            Operand::Test(it) => *it as u32,
            Operand::Unary(it) => *it as u32,
            Operand::Element(it) => it.storage() as u32,
        };
        word += u64::from(bits) << field.trailing_zeros();
    });
    word.to_le_bytes()
}

/// Where an instruction may jump.
pub fn target(mut instr: Instr) -> Option<u32> {
    target_mut(&mut instr).copied()
}

pub fn target_mut(instr: &mut Instr) -> Option<&mut u32> {
    let mut found = None;
    for_each_operand(instr, |_, _, operand| {
        if let Operand::Target(target) = operand {
            found = Some(target);
        }
    });
    found
}

/// The procedure that an instruction calls, with or without `within`.
pub fn callee(mut instr: Instr) -> Option<u16> {
    callee_mut(&mut instr).copied()
}

pub fn callee_mut(instr: &mut Instr) -> Option<&mut u16> {
    match instr {
        Instr::Call(callee) | Instr::Within { callee, .. } => Some(callee),
        _ => None,
    }
}

/// Visits each register that an instruction names.
pub fn for_each_register(instr: &mut Instr, mut visit: impl FnMut(&mut u16)) {
    for_each_operand(instr, |_, _, operand| {
        if let Operand::Register(_, register) = operand {
            visit(register);
        }
    });
}

/// The register that an instruction stores to.
pub fn written(mut instr: Instr) -> Option<u16> {
    let mut found = None;
    for_each_operand(&mut instr, |_, _, operand| {
        if let Operand::Register(Access::Store | Access::StoreAt, register) = operand {
            found = Some(*register);
        }
    });
    found
}

/// How many entries an instruction pops and then pushes. A call takes them from its callee, and
/// gives `None` if there is no such procedure.
pub fn stack_effect(instr: Instr, procedures: &[Procedure]) -> Option<(usize, usize)> {
    let Row { pops, pushes, .. } = row(instr);
    let Some(callee) = callee(instr) else { return Some((pops as usize, pushes as usize)) };
    let callee = procedures.get(usize::from(callee))?;
    match instr {
        Instr::Within { .. } => Some((callee.params.len(), pushes as usize)),
        _ => Some((callee.params.len(), callee.results.len())),
    }
}

/// Whether control may go on to the next instruction.
pub fn falls(instr: Instr) -> bool {
    !matches!(instr, Instr::Goto(_) | Instr::Return)
}
