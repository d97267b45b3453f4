//! How far a function lowers the stack pointer.
//!
//! ```text
//! frame = sp - 48;  sp = frame;  ..  sp = frame + 48       48 bytes
//! frame = (sp - 64) & -32                                  at most 95
//! block = frame - n;  sp = block                           it varies, as after `alloca`
//! ```
//!
//! This reads the statements in the order of the text, which is enough for what compilers write. A
//! function that calls none need not set the pointer, so there any address that comes from it may be a frame's.

use rustc_hash::FxHashMap;
use stanch_certificate::isa::Op;

use super::plan::ALIGNMENT;
use crate::front::wasm::code::{Expr, ExprKind, Function, GlobalId, LocalId, Stmt, StmtKind};

/// A value that comes from the stack pointer.
#[derive(Clone, Copy, PartialEq)]
enum Derived {
    /// It is at most this many bytes below the pointer that the function started with.
    Below(i64),
    Varying,
}

struct Reader {
    stack_pointer: GlobalId,
    locals: FxHashMap<LocalId, Derived>,
    /// The last such value that each local had. One path may reuse the frame's local after it has
    /// given the frame back, before another path does that.
    earlier: FxHashMap<LocalId, Derived>,
    /// The lowest that the pointer has been set to.
    lowest: i64,
    /// What it was last set to.
    last: Option<Derived>,
    /// The lowest address that has come from it.
    deepest: i64,
    /// The lowest that a multiple of the stack's alignment has led to.
    deepest_frame: i64,
    is_in_loop: bool,
    has_block_of_varying_size: bool,
    varies: bool,
}

/// In bytes. It is `None` if no constant bounds it.
pub fn size(function: &Function, stack_pointer: GlobalId) -> Option<u64> {
    let mut reader = Reader {
        stack_pointer,
        locals: FxHashMap::default(),
        earlier: FxHashMap::default(),
        lowest: 0,
        last: None,
        deepest: 0,
        deepest_frame: 0,
        is_in_loop: false,
        has_block_of_varying_size: false,
        varies: false,
    };
    reader.block(&function.body);
    match reader.last {
        // Rounding down makes the frame's place inexact, but the pointer is then restored from a copy.
        Some(last) => (!reader.varies && last == Derived::Below(0)).then_some(reader.lowest as u64),
        None => (!reader.has_block_of_varying_size).then_some(reader.deepest as u64),
    }
}

impl Reader {
    fn block(&mut self, body: &[Stmt]) {
        for stmt in body {
            match &stmt.kind {
                StmtKind::Set(local, value) => {
                    let derived = self.value(value);
                    self.assign(*local, derived);
                }
                StmtKind::SetGlobal(global, value) if *global == self.stack_pointer => {
                    self.set_pointer(value);
                }
                StmtKind::Block(body) => self.block(body),
                StmtKind::Loop(_, body) => {
                    let outer = std::mem::replace(&mut self.is_in_loop, true);
                    self.block(body);
                    self.is_in_loop = outer;
                }
                StmtKind::If(_, then, otherwise) => {
                    self.block(then);
                    self.block(otherwise);
                }
                _ => {
                    for expr in stmt.exprs() {
                        self.value(expr);
                    }
                    if let StmtKind::Call { result: Some(local), .. }
                    | StmtKind::Helper { result: Some(local), .. } = stmt.kind
                    {
                        self.assign(local, None);
                    }
                }
            }
        }
    }

    fn assign(&mut self, local: LocalId, derived: Option<Derived>) {
        if let Some(derived) = derived {
            self.locals.insert(local, derived);
            self.earlier.insert(local, derived);
        } else {
            self.locals.remove(&local);
        }
    }

    fn set_pointer(&mut self, value: &Expr) {
        std::mem::swap(&mut self.locals, &mut self.earlier);
        let derived = self.value(value).unwrap_or(Derived::Varying);
        std::mem::swap(&mut self.locals, &mut self.earlier);
        self.last = Some(derived);
        match derived {
            Derived::Below(depth) if depth <= self.lowest => {}
            Derived::Below(depth) if !self.is_in_loop => self.lowest = depth,
            _ => self.varies = true,
        }
    }

    fn value(&mut self, expr: &Expr) -> Option<Derived> {
        match expr.unwatched() {
            ExprKind::Global(global) if *global == self.stack_pointer => {
                Some(Derived::Below(self.lowest))
            }
            ExprKind::Local(local) => self.locals.get(local).copied(),
            ExprKind::Binary(op, pair) => {
                let left = self.value(&pair[0]);
                self.value(&pair[1]);
                match left? {
                    Derived::Below(depth) => self.moved(depth, *op, &pair[1]),
                    Derived::Varying => Some(Derived::Varying),
                }
            }
            _ => {
                for operand in expr.operands() {
                    self.value(operand);
                }
                None
            }
        }
    }

    /// What an operation makes of a left operand that lies so far below the first pointer.
    fn moved(&mut self, depth: i64, op: Op, right: &Expr) -> Option<Derived> {
        let ExprKind::Const(constant) = *right.unwatched() else {
            if op != Op::Sub32 {
                return None;
            }
            self.has_block_of_varying_size |= depth >= self.deepest_frame;
            return Some(Derived::Varying);
        };
        let constant = i64::from(constant as i32);
        let moved = match op {
            Op::Add32 => depth - constant,
            Op::Sub32 => depth + constant,
            Op::And32 if constant < 0 => depth + !constant,
            _ => return None,
        };
        self.deepest = self.deepest.max(moved);
        if moved > self.deepest_frame && constant % ALIGNMENT as i64 == 0 {
            self.deepest_frame = moved;
            // Each round may take another block.
            self.has_block_of_varying_size |= self.is_in_loop;
        }
        Some(Derived::Below(moved))
    }
}
