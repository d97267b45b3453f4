//! Loads, stores, fills and copies. The array checks its own bounds, so most need nothing more.
//!
//! ```text
//! load [p + 8]                            memory[p + 8]
//! load [p + 2000], which might wrap       assert(p leu32 -2001); memory[p + 2000]
//! load [p], with `rodata flash`           if p ltu32 END { t = rodata[p] } else { t = memory[p] }
//! ```

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::functions::Body;
use super::lifter::{Lifter, Scalar};
use crate::front::wasm::PAGE_SIZE;
use crate::front::wasm::code::{self, Place};
use crate::ir::tree::{Access, Block, Expr, ExprKind, Stmt, StmtKind, VarId, Writer};
use crate::link::values::{Values, displaced};

impl Body<'_, '_, '_> {
    pub fn load(&mut self, from: &Place, element: Element) -> Expr {
        let at = self.at;
        let address = self.address(from, element);
        let load = |array: VarId, address: Expr| {
            let (access, index) = displaced(element, address, from.offset);
            Expr { kind: ExprKind::Index(array, access, Box::new(index)), span: at.span }
        };
        let Lifter { memory, flash, ref plan, .. } = *self.lifter;
        let boundary = plan.flash.end.saturating_sub(from.offset.into());
        let Some(flash) = flash.filter(|_| boundary > 0) else { return load(memory, address) };
        if let ExprKind::Int(constant) = address.kind {
            return load(if (constant as u64) < boundary { flash } else { memory }, address);
        }
        let address = self.reusable(address);
        let value = self.lifter.local();
        self.out.push(at.declare(value, at.int(0)));
        let is_in_flash = at.binary(Op::LtU32, address.clone(), at.int(boundary as u32));
        let [then, otherwise] =
            [flash, memory].map(|array| vec![at.assign(value, load(array, address.clone()))]);
        self.out.push(at.branch(is_in_flash, then, otherwise));
        at.var(value)
    }

    pub fn store(&mut self, to: &Place, element: Element, value: &code::Expr) {
        let address = self.address(to, element);
        let value = if element == Element::I64 { self.value(value) } else { self.low_half(value) };
        let (access, index) = displaced(element, address, to.offset);
        let array = self.lifter.memory;
        self.out.push(self.at.stmt(StmtKind::Store { array, access, index, value }));
    }

    pub fn fill(&mut self, to: &Place, value: &code::Expr, length: &code::Expr) {
        let [to, value, length] = self.operands([&to.address, value, length]);
        let fill = self.lifter.fill(self.at, to.clone(), value, length.clone());
        let code = self.lifter.block_access(self.at, &[to], length, fill);
        self.out.extend(code);
    }

    pub fn copy(&mut self, to: &Place, from: &Place, length: &code::Expr) {
        let at = self.at;
        let [to, from, length] = self.operands([&to.address, &from.address, length]);
        let lifter = &mut *self.lifter;
        let copy_from = |source| lifter.copy(at, to.clone(), source, from.clone(), length.clone());
        let mut copy = copy_from(lifter.memory);
        if let Some(flash) = lifter.flash {
            let is_in_flash =
                at.binary(Op::LtU32, from.clone(), at.int(lifter.plan.flash.end as u32));
            copy = at.branch(is_in_flash, vec![copy_from(flash)], vec![copy]);
        }
        let code = lifter.block_access(at, &[to, from], length, copy);
        self.out.extend(code);
    }

    fn operands(&mut self, exprs: [&code::Expr; 3]) -> [Expr; 3] {
        exprs.map(|expr| {
            let value = self.value(expr);
            self.reusable(value)
        })
    }

    /// The address of a load or a store without its offset, after the tests that the array does not make.
    fn address(&mut self, place: &Place, element: Element) -> Expr {
        let (at, plan) = (self.at, &self.lifter.plan);
        if plan.tests_memory_size {
            let address = self.value(&place.address);
            let address = self.reusable(address);
            let reach = Expr::int(i64::from(place.offset) + i64::from(element.size()), at.span);
            let check = self.lifter.ends_in_memory(at, address.clone(), reach);
            self.out.push(check);
            return address;
        }
        let may_wrap = match place.constant() {
            Some(address) => address > u32::MAX.into(),
            None => plan.may_wrap(place.offset),
        };
        let address = self.low_half(&place.address);
        if !may_wrap {
            return address;
        }
        let address = self.reusable(address);
        self.out.push(at.assert(at.binary(Op::LeU32, address.clone(), at.int(!place.offset))));
        address
    }
}

impl Lifter<'_, '_> {
    pub fn fill(&self, at: Writer, to: Expr, value: Expr, length: Expr) -> Stmt {
        at.stmt(StmtKind::Fill { array: self.memory, at: to, value, length })
    }

    /// A copy into the memory.
    pub fn copy(&self, at: Writer, to: Expr, source: VarId, from: Expr, length: Expr) -> Stmt {
        at.stmt(StmtKind::Copy { array: self.memory, at: to, source: at.var(source), from, length })
    }

    /// The first byte of the memory, which stands for its label.
    pub fn first_byte(&self, at: Writer) -> Expr {
        let index = Box::new(at.int(self.plan.backed.start as u32));
        Expr {
            kind: ExprKind::Index(self.memory, Access::Bytes(Element::U8, 0), index),
            span: at.span,
        }
    }

    /// A fill or a copy that starts at these addresses, with its tests.
    pub fn block_access(
        &mut self,
        at: Writer,
        starts: &[Expr],
        length: Expr,
        access: Stmt,
    ) -> Block {
        let mut code = Vec::new();
        if self.plan.tests_memory_size {
            for start in starts {
                code.push(self.ends_in_memory(at, start.clone(), length.clone()));
            }
        }
        // An empty block may start anywhere in the memory, also where that is not backed.
        let is_all_backed =
            self.plan.backed.start <= 0 && self.plan.backed.end >= self.module().size() as i64;
        if is_all_backed || matches!(length.kind, ExprKind::Int(1..)) {
            code.push(access);
        } else {
            code.push(at.branch(at.binary(Op::Ne32, length, at.int(0)), vec![access], Vec::new()));
        }
        code
    }

    /// Traps unless so many bytes from an address on lie within `memory.size`. No sum here wraps round.
    fn ends_in_memory(&mut self, at: Writer, address: Expr, bytes: Expr) -> Stmt {
        let size = at.apply(self.scalar(Scalar::Pages), Op::Shl, PAGE_SIZE.trailing_zeros());
        at.assert(at.binary(Op::Le, at.binary(Op::Add, address, bytes), size))
    }
}
