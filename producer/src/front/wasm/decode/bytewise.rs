//! Takes apart the numbers that a function only moves.
//!
//! A compiler copies a small struct as one number, so each field would seem to come from all the others.
//! Here each byte of such a number has its own load, local and store. That makes the code larger, so it
//! is only for a program that is refused without it.
//!
//! ```text
//! store16 [q] = load16 [p]     =>   b0 = load8 [p]; b1 = load8 [p + 1]
//!                                   store8 [q] = b0; store8 [q + 1] = b1
//!
//! x = load64 [p]               =>   x0 = load8 [p]; .. x7 = load8 [p + 7]; x = x0 to x7 joined
//! y = wrap(x >>> 32)                y = x4 to x7 joined
//! ```
//!
//! `x0` to `x7` are the *shadows* of `x`: eight more locals that always hold its bytes.

use std::collections::{BTreeMap, BTreeSet};
use std::mem::{replace, take};
use std::ops::Range;

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use crate::front::wasm::code::{Expr, ExprKind, Function, LocalId, Place, Stmt, StmtKind, walk};

/// A local for each byte of a number, from the lowest.
type Bytes = [LocalId; 8];

struct Splitter<'f> {
    function: &'f mut Function,
    shadows: BTreeMap<LocalId, Bytes>,
    /// It holds an address while each of the bytes there is touched.
    address: LocalId,
    /// For bytes on their way from a load straight to a store.
    transit: Bytes,
    /// The new statements of the innermost block so far.
    out: Vec<Stmt>,
    /// The offset of the statement that is being rewritten.
    at: u32,
}

/// Some bytes of a local, as an expression picks them out.
struct Field {
    local: LocalId,
    bytes: Range<usize>,
}

pub fn split(function: &mut Function) {
    let address = function.locals.fresh();
    let mut fresh_bytes = || -> Bytes { std::array::from_fn(|_| function.locals.fresh()) };
    let transit = fresh_bytes();
    let shadowed = struct_locals(&function.body);
    let shadows = shadowed.into_iter().map(|local| (local, fresh_bytes())).collect();

    let mut body = take(&mut function.body);
    Splitter { function, shadows, address, transit, out: Vec::new(), at: 0 }.block(&mut body);
    function.body = body;
}

/// The locals that may hold a struct: those that are loaded with 64 bits, and are stored or taken apart.
fn struct_locals(body: &[Stmt]) -> Vec<LocalId> {
    let mut loaded = BTreeSet::new();
    let mut moved = BTreeSet::new();
    walk(body, &mut |stmt| {
        match &stmt.kind {
            StmtKind::Set(local, value) if as_load(value, 8).is_some() => _ = loaded.insert(*local),
            StmtKind::Store(_, _, value) => moved.extend(as_local(value)),
            _ => {}
        }
        let mut pending = stmt.exprs();
        while let Some(expr) = pending.pop() {
            moved.extend(as_field(expr).map(|field| field.local));
            pending.extend(expr.operands());
        }
    });
    loaded.intersection(&moved).copied().collect()
}

impl Splitter<'_> {
    fn block(&mut self, body: &mut Vec<Stmt>) {
        let outer = take(&mut self.out);
        for stmt in take(body) {
            self.statement(stmt);
        }
        *body = replace(&mut self.out, outer);
    }

    fn statement(&mut self, mut stmt: Stmt) {
        for body in stmt.blocks_mut() {
            self.block(body);
        }
        self.at = stmt.at;
        for expr in stmt.exprs_mut() {
            self.read_fields_from_shadows(expr);
        }
        match stmt.kind {
            StmtKind::Store(to, element, value) => self.store(to, element, value),
            StmtKind::Set(local, value) => self.set(local, value),
            StmtKind::Call { result: Some(local), .. } => {
                self.out.push(stmt);
                self.update_shadows(local);
            }
            _ => self.out.push(stmt),
        }
    }

    fn store(&mut self, to: Place, element: Element, value: Expr) {
        let size = element.size() as usize;
        if size > 1 && has_room(&to) {
            if let Some(from) = as_load(&value, size) {
                let transit = self.transit;
                self.load_bytes(from, &transit[..size]);
                return self.store_bytes(&to, &transit[..size]);
            }
            if let Some(&shadows) = as_local(&value).and_then(|local| self.shadows.get(&local)) {
                return self.store_bytes(&to, &shadows[..size]);
            }
        }
        self.emit(StmtKind::Store(to, element, value));
    }

    fn set(&mut self, local: LocalId, value: Expr) {
        if let Some(&shadows) = self.shadows.get(&local)
            && let Some(from) = as_load(&value, 8)
        {
            self.load_bytes(from, &shadows);
            self.emit(StmtKind::Set(local, self.joined(&shadows)));
        } else {
            self.emit(StmtKind::Set(local, value));
            self.update_shadows(local);
        }
    }

    /// Cuts a local's new value into its shadows, if it has any.
    fn update_shadows(&mut self, local: LocalId) {
        let Some(&shadows) = self.shadows.get(&local) else { return };
        for (shift, shadow) in (0..).step_by(8).zip(shadows) {
            let shifted = self.with_constant(Op::Ushr, self.local(local), shift);
            self.emit(StmtKind::Set(shadow, self.with_constant(Op::And, shifted, 0xff)));
        }
    }

    fn read_fields_from_shadows(&self, expr: &mut Expr) {
        if let Some(Field { local, bytes }) = as_field(expr)
            && let Some(shadows) = self.shadows.get(&local)
        {
            expr.kind = self.joined(&shadows[bytes]).kind;
            return;
        }
        for operand in expr.operands_mut() {
            self.read_fields_from_shadows(operand);
        }
    }

    /// The number whose bytes are in these locals.
    fn joined(&self, bytes: &[LocalId]) -> Expr {
        let append = |high, byte| {
            let shifted = self.with_constant(Op::Shl, high, 8);
            self.expr(ExprKind::Binary(Op::Or, Box::new([shifted, byte])))
        };
        bytes.iter().rev().map(|&byte| self.local(byte)).reduce(append).expect("a field has a byte")
    }

    fn load_bytes(&mut self, from: &Place, bytes: &[LocalId]) {
        for (&local, place) in bytes.iter().zip(self.byte_places(from, bytes.len())) {
            let byte = self.function.watch(self.expr(ExprKind::Load(place, Element::U8)));
            self.emit(StmtKind::Set(local, byte));
        }
    }

    fn store_bytes(&mut self, to: &Place, bytes: &[LocalId]) {
        for (&local, place) in bytes.iter().zip(self.byte_places(to, bytes.len())) {
            self.emit(StmtKind::Store(place, Element::U8, self.local(local)));
        }
    }

    /// Evaluates the address of a place, and gives a new place for each of its first bytes.
    fn byte_places(&mut self, place: &Place, count: usize) -> Vec<Place> {
        self.emit(StmtKind::Set(self.address, (*place.address).clone()));
        let mut places = Vec::new();
        for byte in 0..count as u32 {
            let address = self.function.watch(self.local(self.address));
            places.push(self.function.place(address, place.offset + byte));
            // Its address, its access, and its local.
            self.function.size += 3;
        }
        places
    }

    fn with_constant(&self, op: Op, left: Expr, right: u64) -> Expr {
        self.expr(ExprKind::Binary(op, Box::new([left, self.expr(ExprKind::Const(right))])))
    }

    fn local(&self, local: LocalId) -> Expr {
        self.expr(ExprKind::Local(local))
    }

    fn expr(&self, kind: ExprKind) -> Expr {
        Expr { kind, at: self.at }
    }

    fn emit(&mut self, kind: StmtKind) {
        self.out.push(Stmt { kind, at: self.at });
    }
}

fn as_local(expr: &Expr) -> Option<LocalId> {
    if let ExprKind::Local(local) = *expr.unwatched() { Some(local) } else { None }
}

/// Its place, if it is a load of so many bytes that can be taken apart.
fn as_load(expr: &Expr, size: usize) -> Option<&Place> {
    let ExprKind::Load(place, element) = expr.unwatched() else { return None };
    (element.size() as usize == size && has_room(place)).then_some(place)
}

/// Whether each of its bytes can have an offset.
fn has_room(place: &Place) -> bool {
    place.offset.checked_add(8).is_some()
}

/// Matches `x >>> 8n`, `wrap(x)` and `wrap(x >>> 8n)`.
fn as_field(expr: &Expr) -> Option<Field> {
    match &expr.kind {
        ExprKind::Binary(Op::Ushr, pair) => match pair[1].kind {
            ExprKind::Const(bits @ ..64) if bits % 8 == 0 => {
                Some(Field { local: as_local(&pair[0])?, bytes: bits as usize / 8..8 })
            }
            _ => None,
        },
        ExprKind::Wrap(operand) => {
            let Field { local, bytes } = match as_local(operand) {
                Some(local) => Field { local, bytes: 0..8 },
                None => as_field(operand)?,
            };
            Some(Field { local, bytes: bytes.start..bytes.end.min(bytes.start + 4) })
        }
        _ => None,
    }
}
