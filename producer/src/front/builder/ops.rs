//! Target code without its types. It is flat, so that nothing recurses to copy or drop it.

use std::collections::VecDeque;

use stanch_certificate::{BinaryOp, UnaryOp, limits};

use super::program::Id;

/// Reusing an expression copies it, so a short generator could otherwise fill the memory.
pub(super) const LONGEST: usize = limits::INSTRUCTIONS as usize;

/// A branch is `Branch, then, Else, otherwise, End`, and a loop `Loop, test, While, body, End`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Op {
    Push(i64),
    Fetch(Id),
    Store(Id),
    Unary(UnaryOp),
    Binary(BinaryOp),
    Select,
    Branch { is_secret: bool },
    Else,
    Loop { is_secret: bool },
    While,
    End,
}

/// `None` stands for any sequence longer than [`LONGEST`].
#[derive(Clone, Debug)]
pub(super) struct Ops(pub Option<VecDeque<Op>>);

impl Ops {
    pub fn of<const N: usize>(ops: [Op; N]) -> Ops {
        Ops(Some(ops.into()))
    }

    /// The shorter moves into the longer, so a program can grow at either end.
    pub fn then(self, next: Ops) -> Ops {
        let fits = |(a, b): &(VecDeque<Op>, VecDeque<Op>)| a.len() + b.len() <= LONGEST;
        Ops(self.0.zip(next.0).filter(fits).map(|(mut first, mut second)| {
            if first.len() >= second.len() {
                first.append(&mut second);
                first
            } else {
                first.into_iter().rev().for_each(|op| second.push_front(op));
                second
            }
        }))
    }

    /// A branch or a loop.
    pub fn block(start: Op, first: Ops, middle: Op, second: Ops) -> Ops {
        Ops::of([start]).then(first).then(Ops::of([middle])).then(second).then(Ops::of([Op::End]))
    }
}
