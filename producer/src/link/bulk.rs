//! Fills and copies of linear memory, as those of arrays. The bytes of one copy may have several homes,
//! and it then becomes a copy for each run of bytes that go from one array to another.
//!
//! ```text
//! copy 20 bytes of { key: [u8; 16], n: u32 }      copy(secret_memory, to, secret_memory, from, 16);
//!                                                 public_memory[to + 16] = public_memory[from + 16];
//! ```

use std::ops::Range;

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::access::is_one_argument;
use super::emit::Emitter;
use super::values::Values;
use crate::front::wasm::code::{self, Place};
use crate::front::wasm::facts::Part;
use crate::ir::tree::{Access, Expr, ExprKind, StmtKind, VarId};

/// One side of a fill or a copy, with its address evaluated.
struct Side<'p> {
    place: &'p Place,
    address: Expr,
}

/// Some pieces of a copy that go from one array to another.
struct Run {
    source: VarId,
    target: VarId,
    pieces: Range<u64>,
}

impl Emitter<'_, '_> {
    pub fn fill(&mut self, to: &Place, value: &code::Expr, length: &code::Expr) {
        let value = self.operand_of_block(value);
        let to = self.side(to);
        let length = self.operand_of_block(length);
        self.checked_block(&[&to], &length, |emitter| {
            emitter.choose(
                &emitter.access(to.place).parts,
                &to.address,
                0,
                &mut |emitter, part| {
                    for array in emitter.targets(to.place, part, 0) {
                        let (at, value, length) =
                            (to.address.clone(), value.clone(), length.clone());
                        emitter.emit(StmtKind::Fill { array, at, value, length });
                    }
                },
            );
        });
    }

    pub fn copy(&mut self, to: &Place, from: &Place, length: &code::Expr) {
        let targets = &self.access(to).parts;
        let sources = &self.access(from).parts;
        let to = self.side(to);
        let from = self.side(from);
        let length = self.operand_of_block(length);
        self.checked_block(&[&to, &from], &length, |emitter| {
            emitter.choose(targets, &to.address, 0, &mut |emitter, target| {
                emitter.choose(sources, &from.address, 0, &mut |emitter, source| {
                    for run in emitter.runs(to.place, target, from.place, source) {
                        emitter.copy_run(&run, &to, &from, &length);
                    }
                });
            });
        });
    }

    fn operand_of_block(&mut self, expr: &code::Expr) -> Expr {
        let value = self.low_half(expr);
        self.reusable(value)
    }

    fn side<'p>(&mut self, place: &'p Place) -> Side<'p> {
        Side { place, address: self.operand_of_block(&place.address) }
    }

    /// Emits `body`, to run if the block has bytes and they lie in its parts. The first side is the
    /// one that is written.
    fn checked_block(&mut self, sides: &[&Side<'_>], length: &Expr, body: impl FnOnce(&mut Self)) {
        for side in sides {
            if self.access(side.place).may_start_past_memory {
                let size = self.int(self.all.library.module().size());
                self.emit(StmtKind::Assert(self.binary(Op::LeU32, &side.address, size)));
            }
        }
        let to = sides[0].place;
        let (mut then, ()) = self.collect(|emitter| {
            for side in sides {
                if emitter.access(side.place).needs_check && !emitter.array_checks(side.place, to) {
                    emitter.check(side.place, &side.address, Some(length));
                }
            }
            body(emitter);
        });
        if self.access(to).may_be_empty && !then.is_empty() {
            let guard = self.binary(Op::Ne32, length, self.int(0));
            self.emit(StmtKind::If { guard, then, otherwise: Vec::new() });
        } else {
            self.out.append(&mut then);
        }
    }

    /// Whether an array checks the bounds of this side. It does not if the block that writes `to` is
    /// cut up, or is left out because nothing reads it.
    fn array_checks(&self, side: &Place, to: &Place) -> bool {
        let written = &self.access(to).parts;
        let is_emitted =
            !written.is_empty() && written.iter().all(|part| !self.targets(to, part, 0).is_empty());
        is_one_argument(self.access(side)) && self.access(side).pieces() == 1 && is_emitted
    }

    /// The longest runs of a copy between two parts, in the order in which they must be made.
    fn runs(&self, to: &Place, written: &Part, from: &Place, read: &Part) -> Vec<Run> {
        let mut pieces = Vec::new();
        for (piece, home) in self.sources(from, read).into_iter().enumerate() {
            let offset = piece as u64;
            // A piece that nothing reads has no targets, and its home may have no such byte.
            for target in self.targets(to, written, piece) {
                let source = self.all.homes.array(home, read.hull.first + offset);
                pieces.push(Run { source, target, pieces: offset..offset + 1 });
            }
        }
        // The two sides may overlap, so the source's own array changes last.
        pieces.sort_by_key(|it| (it.source == it.target, it.source, it.target, it.pieces.start));
        let mut runs: Vec<Run> = Vec::new();
        for next in pieces {
            match runs.last_mut() {
                Some(last)
                    if (last.source, last.target) == (next.source, next.target)
                        && last.pieces.end == next.pieces.start =>
                {
                    last.pieces.end = next.pieces.end;
                }
                _ => runs.push(next),
            }
        }
        runs
    }

    fn copy_run(&mut self, run: &Run, to: &Side<'_>, from: &Side<'_>, whole_length: &Expr) {
        let Run { source, target: array, ref pieces } = *run;
        let is_cut = self.access(from.place).pieces() > 1;
        let length =
            if is_cut { self.int(pieces.end - pieces.start) } else { whole_length.clone() };
        if let Some(element) = number_of_size(&length) {
            let access = Access::Bytes(element, pieces.start as u32);
            let load = ExprKind::Index(source, access, Box::new(from.address.clone()));
            let value = Expr { kind: load, span: self.span };
            self.emit(StmtKind::Store { array, access, index: to.address.clone(), value });
            return;
        }
        let [at, from] = [to, from].map(|side| match pieces.start {
            0 => side.address.clone(),
            start => self.binary(Op::Add32, &side.address, self.int(start)),
        });
        let source = Expr::var(source, self.span);
        self.emit(StmtKind::Copy { array, at, source, from, length });
    }
}

/// The type that has exactly so many bytes. One load and one store are cheaper than a copy.
fn number_of_size(length: &Expr) -> Option<Element> {
    match length.kind {
        ExprKind::Int(1) => Some(Element::U8),
        ExprKind::Int(2) => Some(Element::U16),
        ExprKind::Int(4) => Some(Element::U32),
        ExprKind::Int(8) => Some(Element::I64),
        _ => None,
    }
}
