//! Takes apart the numbers that a function only moves.
//!
//! A compiler copies a small struct as one number, and a number has one label. Here each byte of such
//! a number has its own load, local and store, so each field keeps its label. That makes the code
//! larger, so it is only for a program that is refused without it.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::take;
use std::ops::Range;

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use crate::front::wasm::code::{Expr, ExprKind, Function, LocalId, Place, Stmt, StmtKind};

struct Splitter<'f> {
    function: &'f mut Function,
    /// For some locals of 64 bits, the first of eight more that always hold its bytes.
    shadows: BTreeMap<u32, u32>,
    /// A local for an address, and the first of eight for bytes on their way from a load to a store.
    address: u32,
    transit: u32,
    out: Vec<Stmt>,
    at: u32,
}

pub fn split(function: &mut Function) {
    let (mut loaded, mut taken) = (BTreeSet::new(), BTreeSet::new());
    survey(&mut function.body, &mut loaded, &mut taken);
    let (address, transit) = (function.locals.fresh().as_u32(), function.locals.count() as u32);
    let firsts = (transit + 8..).step_by(8);
    let shadows: BTreeMap<_, _> = loaded.intersection(&taken).copied().zip(firsts).collect();
    for _ in 0..8 + 8 * shadows.len() {
        function.locals.fresh();
    }
    let mut body = take(&mut function.body);
    Splitter { function, shadows, address, transit, out: Vec::new(), at: 0 }.block(&mut body);
    function.body = body;
}

/// Finds the locals that are loaded with 64 bits, and those that are stored or taken apart.
fn survey(body: &mut [Stmt], loaded: &mut BTreeSet<u32>, taken: &mut BTreeSet<u32>) {
    for stmt in body {
        match &stmt.kind {
            StmtKind::Set(local, value) => loaded.extend(load(value, 8).map(|_| local.as_u32())),
            StmtKind::Store(_, _, value) => taken.extend(local(value)),
            _ => {}
        }
        let mut parts: Vec<&Expr> = stmt.exprs();
        while let Some(part) = parts.pop() {
            taken.extend(field(part).map(|(local, _)| local));
            parts.extend(part.operands());
        }
        stmt.blocks_mut().into_iter().for_each(|inner| survey(inner, loaded, taken));
    }
}

fn unwatched(expr: &Expr) -> &ExprKind {
    if let ExprKind::Probe(_, watched) = &expr.kind { &watched.kind } else { &expr.kind }
}

fn local(expr: &Expr) -> Option<u32> {
    if let ExprKind::Local(local) = *unwatched(expr) { Some(local.as_u32()) } else { None }
}

fn load(expr: &Expr, size: u32) -> Option<&Place> {
    let ExprKind::Load(place, element) = unwatched(expr) else { return None };
    (element.size() == size && has_room(place)).then_some(place)
}

/// Whether each of its bytes can have an offset.
fn has_room(place: &Place) -> bool {
    place.offset.checked_add(8).is_some()
}

/// The local and the bytes of it that an expression picks out.
fn field(expr: &Expr) -> Option<(u32, Range<u32>)> {
    match &expr.kind {
        ExprKind::Wrap(operand) => {
            let (local, bytes) = field(operand).or(local(operand).map(|it| (it, 0..8)))?;
            Some((local, bytes.start..bytes.end.min(bytes.start + 4)))
        }
        ExprKind::Binary(Op::Ushr, pair) => match pair[1].kind {
            ExprKind::Const(bits @ ..64) if bits % 8 == 0 => {
                Some((local(&pair[0])?, bits as u32 / 8..8))
            }
            _ => None,
        },
        _ => None,
    }
}

impl Splitter<'_> {
    fn block(&mut self, body: &mut Vec<Stmt>) {
        let outer = take(&mut self.out);
        take(body).into_iter().for_each(|stmt| self.statement(stmt));
        *body = std::mem::replace(&mut self.out, outer);
    }

    fn statement(&mut self, mut stmt: Stmt) {
        stmt.blocks_mut().into_iter().for_each(|body| self.block(body));
        self.at = stmt.at;
        stmt.exprs_mut().into_iter().for_each(|expr| self.use_shadows(expr));
        let shadow = |local: u32| Some((local, *self.shadows.get(&local)?));
        let mut stale = None;
        match &mut stmt.kind {
            StmtKind::Store(to, element, value) if element.size() > 1 && has_room(to) => {
                let size = element.size();
                if let Some(from) = load(value, size) {
                    self.load_bytes(from, self.transit, size);
                    return self.store_bytes(to, self.transit, size);
                } else if let Some((_, first)) = local(value).and_then(shadow) {
                    return self.store_bytes(to, first, size);
                }
            }
            StmtKind::Set(target, value) => match (shadow(target.as_u32()), load(value, 8)) {
                (Some((_, first)), Some(from)) => {
                    self.load_bytes(from, first, 8);
                    *value = self.joined(first..first + 8);
                }
                (shadowed, _) => stale = shadowed,
            },
            StmtKind::Call { result, .. } => stale = result.map(LocalId::as_u32).and_then(shadow),
            _ => {}
        }
        self.out.push(stmt);
        let Some((local, first)) = stale else { return };
        for byte in 0..8 {
            let shifted =
                self.with(Op::Ushr, self.expr(ExprKind::Local(LocalId::from_u32(local))), 8 * byte);
            self.emit(StmtKind::Set(
                LocalId::from_u32(first + byte),
                self.with(Op::And, shifted, 0xff),
            ));
        }
    }

    fn use_shadows(&self, expr: &mut Expr) {
        match field(expr).and_then(|(local, bytes)| Some((self.shadows.get(&local)?, bytes))) {
            Some((first, bytes)) => {
                expr.kind = self.joined(first + bytes.start..first + bytes.end).kind
            }
            None => expr.operands_mut().iter_mut().for_each(|operand| self.use_shadows(operand)),
        }
    }

    /// The number whose bytes are in these locals.
    fn joined(&self, locals: Range<u32>) -> Expr {
        let bytes = locals.rev().map(|local| self.expr(ExprKind::Local(LocalId::from_u32(local))));
        let append = |high, byte| {
            self.expr(ExprKind::Binary(Op::Or, Box::new([self.with(Op::Shl, high, 8), byte])))
        };
        bytes.reduce(append).expect("a field has a byte")
    }

    fn load_bytes(&mut self, from: &Place, first: u32, size: u32) {
        for (local, place) in (first..).zip(self.bytes(from, size)) {
            let byte = self.function.watch(self.expr(ExprKind::Load(place, Element::U8)));
            self.emit(StmtKind::Set(LocalId::from_u32(local), byte));
        }
    }

    fn store_bytes(&mut self, to: &Place, first: u32, size: u32) {
        for (local, place) in (first..).zip(self.bytes(to, size)) {
            self.emit(StmtKind::Store(
                place,
                Element::U8,
                self.expr(ExprKind::Local(LocalId::from_u32(local))),
            ));
        }
    }

    /// Evaluates an address, and gives a place for each byte there.
    fn bytes(&mut self, place: &Place, size: u32) -> Vec<Place> {
        self.emit(StmtKind::Set(LocalId::from_u32(self.address), (*place.address).clone()));
        self.function.size += 3 * size;
        let byte = |byte| {
            let address =
                self.function.watch(self.expr(ExprKind::Local(LocalId::from_u32(self.address))));
            self.function.place(address, place.offset + byte)
        };
        (0..size).map(byte).collect()
    }

    fn with(&self, op: Op, left: Expr, right: u32) -> Expr {
        self.expr(ExprKind::Binary(op, Box::new([left, self.expr(ExprKind::Const(right.into()))])))
    }

    fn expr(&self, kind: ExprKind) -> Expr {
        Expr { kind, at: self.at }
    }

    fn emit(&mut self, kind: StmtKind) {
        self.out.push(Stmt { kind, at: self.at });
    }
}
