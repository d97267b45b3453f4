//! From instructions to statements over slots. The stack's height is known at each instruction, so a
//! place on the stack is a variable like any register.
//!
//! ```text
//! load x                    s0 = copy x
//! prim 1                    s1 = copy 1
//! prim +                    s0 = s0 + s1
//! load table[]              s0 = load table, s0
//! next i < n goto top       i = i + 1;  i < n
//! get w = table[i]          s0 = load table, i;  w = s0 & 0xffffffff      if w is 32 bits wide
//! ```
//!
//! A branch ends its block with a statement that has no target, which is the guard.

use std::collections::BTreeMap;

use cranelift_entity::{EntityRef, iter_entity_range};
use stanch_certificate::isa::{Instr, Op};

use super::blocks::Body;
use super::graph::{Access, Addressing, Binding, BlockId, Graph, NODE_COST, Operation, Slot};
use super::usage::Usage;
use super::words::{MASK, fits_word, is_word};
use crate::analysis::budget::{Budget, Exceeded};
use crate::ir::bytecode::{Position, ProcedureId, TestFacts};

/// The statements of each block that has instructions.
pub type Statements = BTreeMap<BlockId, Vec<Lifted>>;

pub struct Lifted {
    pub at: Position,
    pub statement: Statement,
}

pub enum Statement {
    Compute {
        target: Option<Slot>,
        operation: Operation,
        operands: Vec<Operand>,
    },
    /// Each of `results` has the caller's slot, and the value in the callee that it gets.
    Call {
        callee: ProcedureId,
        arguments: Vec<Slot>,
        results: Vec<Binding>,
    },
    /// Each of `written` may also keep what it holds.
    Within {
        callee: ProcedureId,
        allowance: u32,
        arguments: Vec<Slot>,
        written: Vec<Slot>,
        flag: Slot,
    },
}

#[derive(Clone, Copy)]
pub enum Operand {
    Slot(Slot),
    Literal(i64),
}

impl Statement {
    /// The slots that it writes.
    pub fn targets(&self) -> Vec<Slot> {
        match self {
            Statement::Compute { target, .. } => target.iter().copied().collect(),
            Statement::Call { results, .. } => results.iter().map(|result| result.slot).collect(),
            Statement::Within { written, flag, .. } => [&written[..], &[*flag]].concat(),
        }
    }

    /// What the nodes that are made from it count for.
    fn cost(&self) -> usize {
        match self {
            Statement::Compute { operands, .. } => NODE_COST + operands.len(),
            Statement::Call { arguments, results, .. } => {
                NODE_COST + arguments.len() + results.len() * (NODE_COST + 1)
            }
            Statement::Within { arguments, written, .. } => {
                NODE_COST + arguments.len() + (written.len() + 1) * (NODE_COST + 2)
            }
        }
    }
}

/// The graph must have the procedure's callees.
pub fn procedure(
    graph: &Graph,
    usage: &Usage,
    body: &Body,
    budget: &mut Budget,
) -> Result<Statements, Exceeded> {
    let code = &graph.module[body.procedure].code;
    let heights = usage.heights[body.procedure].as_ref().expect("a body is called");
    let mut statements = Statements::new();
    for (&block, range) in &body.code {
        let mut lifted = Vec::new();
        for at in iter_entity_range(range.clone()) {
            let height = heights.before[at].expect("a block can run");
            for statement in instruction(graph, code[at.index()], height) {
                for statement in masked(graph, statement, Slot::Stack(height)) {
                    budget.try_spend(statement.cost())?;
                    lifted.push(Lifted { at, statement });
                }
            }
        }
        statements.insert(block, lifted);
    }
    Ok(statements)
}

/// Spells out that a 32-bit register keeps only the low half of a value. `spare` is above the stack.
fn masked(graph: &Graph, statement: Statement, spare: Slot) -> Vec<Statement> {
    match statement {
        Statement::Compute { target: Some(target), operation, operands }
            if is_word(graph, target) && !fits_word(graph, operation) =>
        {
            if let (Operation::Copy, &[Operand::Slot(source)]) = (operation, &operands[..]) {
                return vec![with_literal(target, Op::And, source, MASK)];
            }
            let whole = Statement::Compute { target: Some(spare), operation, operands };
            vec![whole, with_literal(target, Op::And, spare, MASK)]
        }
        other => vec![other],
    }
}

/// `height` is that of the stack before it.
fn instruction(graph: &Graph, instr: Instr, height: u32) -> Vec<Statement> {
    // `stack(1)` is the top, and `stack(0)` the place above it.
    let stack = |depth: u32| Slot::Stack(height - depth);
    let register = |number: u16| Slot::Register(number.into());
    let indexed = |array: u16| Access { array: array.into(), addressing: Addressing::Index };
    let bytewise = |array: u16, element, displacement| Access {
        array: array.into(),
        addressing: Addressing::Bytes { element, displacement },
    };

    use Operation::{Assert, Binary, Copy, CopyBytes, Fill, Load, Release, Select, Store, Unary};
    let statement = match instr {
        Instr::Pop | Instr::Goto(_) | Instr::Return => return Vec::new(),
        Instr::Prim(number) => Statement::Compute {
            target: Some(stack(0)),
            operation: Copy,
            operands: vec![Operand::Literal(number.into())],
        },
        Instr::Unary(op) => assign(stack(1), Unary(op), [stack(1)]),
        Instr::Binary(op) => assign(stack(2), Binary(op), [stack(2), stack(1)]),
        Instr::Select => assign(stack(3), Select, [stack(3), stack(2), stack(1)]),
        Instr::Load(x) => assign(stack(0), Copy, [register(x)]),
        Instr::Store(x) => assign(register(x), Copy, [stack(1)]),
        Instr::LoadAt(array) => assign(stack(1), Load(indexed(array)), [register(array), stack(1)]),
        Instr::StoreAt(array) => {
            assign(register(array), Store(indexed(array)), [register(array), stack(2), stack(1)])
        }
        Instr::If(_) => evaluate(Copy, [stack(1)]),
        Instr::Call(callee) => call(graph, callee.into(), height),
        Instr::Within { callee, allowance } => within(graph, callee.into(), allowance, stack(0)),
        Instr::Release(gate) => assign(stack(1), Release(gate.into()), [stack(1)]),
        Instr::Assert(x) => evaluate(Assert, [register(x)]),
        Instr::FillBytes(array) => {
            let operands = [register(array), stack(3), stack(2), stack(1)];
            assign(register(array), Fill(array.into()), operands)
        }
        Instr::CopyBytes { to, from } => {
            let operands = [register(to), stack(3), register(from), stack(2), stack(1)];
            assign(register(to), CopyBytes { to: to.into(), from: from.into() }, operands)
        }
        Instr::Move { to, from } => assign(register(to), Copy, [register(from)]),
        Instr::Compute { op, to, left, right } => {
            assign(register(to), Binary(op), [left, right].map(register))
        }
        Instr::Shifted { op, to, left, right, shift } => {
            let shifted = with_literal(stack(0), shift.op, register(right), shift.count.into());
            return vec![shifted, assign(register(to), Binary(op), [register(left), stack(0)])];
        }
        Instr::MulAdd { op, to, left, right } => {
            let product = assign(stack(0), Binary(op), [left, right].map(register));
            return vec![product, assign(register(to), Binary(op.sum()), [register(to), stack(0)])];
        }
        Instr::Bound { value, limit } => {
            let holds = with_literal(stack(0), Op::LeU, register(value), limit.into());
            return vec![holds, evaluate(Assert, [stack(0)])];
        }
        Instr::Choose { to, condition, value } => {
            assign(register(to), Select, [condition, value, to].map(register))
        }
        Instr::Get { to, array, index } => {
            assign(register(to), Load(indexed(array)), [array, index].map(register))
        }
        Instr::Set { array, index, value } => {
            assign(register(array), Store(indexed(array)), [array, index, value].map(register))
        }
        Instr::Peek { element, to, array, offset, displacement } => {
            let access = bytewise(array, element, displacement);
            assign(register(to), Load(access), [array, offset].map(register))
        }
        Instr::Poke { element, array, offset, value, displacement } => {
            let access = bytewise(array, element, displacement);
            assign(register(array), Store(access), [array, offset, value].map(register))
        }
        Instr::Branch { test, left, right, .. } => {
            evaluate(Binary(test.op()), [left, right].map(register))
        }
        Instr::Next { counter, bound, .. } => {
            let add = if is_word(graph, register(counter)) { Op::Add32 } else { Op::Add };
            let increment = with_literal(register(counter), add, register(counter), 1);
            return vec![increment, evaluate(Binary(Op::Lt), [counter, bound].map(register))];
        }
    };
    vec![statement]
}

fn assign<const N: usize>(target: Slot, operation: Operation, operands: [Slot; N]) -> Statement {
    let operands = operands.map(Operand::Slot).to_vec();
    Statement::Compute { target: Some(target), operation, operands }
}

fn with_literal(target: Slot, op: Op, left: Slot, right: i64) -> Statement {
    let operands = vec![Operand::Slot(left), Operand::Literal(right)];
    Statement::Compute { target: Some(target), operation: Operation::Binary(op), operands }
}

/// A guard or an assertion, whose value goes nowhere.
fn evaluate<const N: usize>(operation: Operation, operands: [Slot; N]) -> Statement {
    Statement::Compute { target: None, operation, operands: operands.map(Operand::Slot).to_vec() }
}

fn call(graph: &Graph, callee: ProcedureId, height: u32) -> Statement {
    // The callee's stack starts at its first argument.
    let bottom = height - graph.module[callee].params.len() as u32;
    let in_caller = |slot| match slot {
        Slot::Stack(place) => Slot::Stack(bottom + place),
        register => register,
    };
    let function = &graph[callee];
    let arguments = function.entries.iter().map(|entry| in_caller(entry.slot));
    let results = function.exits.iter().map(|&exit| Binding { slot: in_caller(exit.slot), ..exit });
    Statement::Call { callee, arguments: arguments.collect(), results: results.collect() }
}

/// The check has seen to it that the callee takes and leaves only registers.
fn within(graph: &Graph, callee: ProcedureId, allowance: u32, flag: Slot) -> Statement {
    let function = &graph[callee];
    let arguments = function.entries.iter().map(|entry| entry.slot).collect();
    let written = function.exits.iter().map(|exit| exit.slot).collect();
    Statement::Within { callee, allowance, arguments, written, flag }
}
