//! Target code without its types. It is flat, so that nothing recurses to copy or drop it.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};

use stanch_certificate::{BinaryOp, UnaryOp, limits};

/// Tells a variable from all others, even in other programs. A mere index could carry one level in
/// its type and name a variable of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Id(usize);

impl Id {
    pub fn fresh() -> Id {
        static DECLARED: AtomicUsize = AtomicUsize::new(0);
        Id(DECLARED.fetch_add(1, Ordering::Relaxed))
    }
}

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
        let (Some(mut first), Some(mut second)) = (self.0, next.0) else { return Ops(None) };
        if first.len() + second.len() > LONGEST {
            return Ops(None);
        }
        if first.len() >= second.len() {
            first.append(&mut second);
            return Ops(Some(first));
        }
        for op in first.into_iter().rev() {
            second.push_front(op);
        }
        Ops(Some(second))
    }

    /// A branch or a loop.
    pub fn block(start: Op, first: Ops, middle: Op, second: Ops) -> Ops {
        Ops::of([start]).then(first).then(Ops::of([middle])).then(second).then(Ops::of([Op::End]))
    }
}
