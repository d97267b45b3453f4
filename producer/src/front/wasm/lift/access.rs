//! Accesses to linear memory as accesses to arrays.

use std::ops::Range;

use cranelift_entity::EntityRef;
use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::Lift;
use super::emit::Emitter;
use super::homes::{Home, filled, sources};
use crate::front::wasm::code::{self, Place};
use crate::front::wasm::decode::Image;
use crate::front::wasm::facts::{self, ARRAYS, Hull, InstanceId, Part, Writer, Zone};
use crate::ir::tree::{Access, Block, Expr, ExprKind, Stmt, StmtKind, VarId};

impl Lift<'_> {
    /// Gives some bytes what a fresh instance has there.
    pub fn refresh(&self, image: &Image, stretches: &[(Home, Range<u64>)]) -> Block {
        let (span, mut block) = (self.span(0), Vec::new());
        let int = |value: u64| Expr::int(value as i64, span);
        for (home, bytes) in stretches {
            let (array, filled) = (self.homes.array(*home, bytes.start), filled(image, bytes));
            if filled != *bytes {
                let (at, length) = (int(bytes.start), int(bytes.end - bytes.start));
                block.push(StmtKind::Fill { array, at, value: int(0), length });
            }
            if !filled.is_empty() {
                let source = Expr::var(self.homes.array(Home::Image, filled.start), span);
                let (at, length) = (int(filled.start), int(filled.end - filled.start));
                block.push(StmtKind::Copy { array, at: at.clone(), source, from: at, length });
            }
        }
        block.into_iter().map(|kind| Stmt::new(kind, span)).collect()
    }
}

impl<'l> Emitter<'_, 'l> {
    fn access(&self, place: &Place) -> &'l facts::Access {
        &self.facts.accesses[place.access]
    }

    fn binary(&self, op: Op, left: &Expr, right: Expr) -> Expr {
        Expr::binary(op, [left.clone(), right], self.span)
    }

    /// The value, in a form that may be used many times.
    fn shared(&mut self, value: Expr) -> Expr {
        match value.kind {
            ExprKind::Int(_) | ExprKind::Var(_) => value,
            _ => Expr::var(self.declare(value), self.span),
        }
    }

    /// Traps unless the access lies in one of its parts.
    fn check(&mut self, place: &Place, address: &Expr, length: Option<&Expr>) {
        let within = |&Part { hull: Hull { first, last, end }, .. }: &Part| {
            let past = self.binary(Op::Sub32, address, self.int(first - u64::from(place.offset)));
            let starts = self.binary(Op::LeU32, &past, self.int(last - first));
            let Some(length) = length else { return starts };
            let room = self.binary(Op::Sub32, &self.int(end), address.clone());
            self.binary(Op::And32, &starts, self.binary(Op::LeU32, length, room))
        };
        let tests = self.access(place).parts.iter().map(within);
        let any = tests.reduce(|any, test| self.binary(Op::Or32, &any, test));
        self.emit(StmtKind::Assert(any.unwrap_or(self.int(0))));
    }

    pub fn check_only(&mut self, place: &Place) {
        let address = self.low(&place.address);
        let address = self.shared(address);
        self.check(place, &address, None);
    }

    /// The address of a load or a store, checked if its array would not do that.
    fn address(&mut self, place: &Place, is_repeated: bool) -> Expr {
        let (access, address) = (self.access(place), self.low(&place.address));
        let is_array = matches!(access.parts[..], [Part { zone: Zone::Array(_), .. }]);
        let needs_check = access.parts.is_empty()
            || access.needs_check && !(is_array && u64::from(place.offset) < ARRAYS);
        if !needs_check && !is_repeated && access.parts.len() == 1 {
            return address;
        }
        let address = self.shared(address);
        if needs_check {
            self.check(place, &address, None);
        }
        address
    }

    /// Emits an arm for each part, and the tests that choose among them.
    fn choose(
        &mut self,
        parts: &'l [Part],
        (address, offset): (&Expr, u32),
        arm: &mut dyn FnMut(&mut Self, &'l Part),
    ) {
        let (low, high) = parts.split_at(parts.len() / 2);
        if low.is_empty() {
            return high.iter().for_each(|part| arm(self, part));
        }
        let guard =
            self.binary(Op::LtU32, address, self.int(high[0].hull.first - u64::from(offset)));
        let [then, otherwise] =
            [low, high].map(|parts| self.collect(|it| it.choose(parts, (address, offset), arm)));
        if !then.is_empty() || !otherwise.is_empty() {
            self.emit(StmtKind::If { guard, then, otherwise });
        }
    }

    fn sources(&self, place: &Place, part: &Part) -> Vec<Home> {
        sources(self.lift.forest, (self.index, place.access.index()), part)
    }

    fn targets(&self, place: &Place, part: &Part, piece: usize) -> Vec<VarId> {
        let (instance, access) = (InstanceId::new(self.index), place.access);
        let homes = self.lift.homes.targets(Writer {
            instance,
            access,
            zone: part.zone,
            piece: piece as u16,
        });
        homes
            .into_iter()
            .map(|home| self.lift.homes.array(home, part.hull.first + piece as u64))
            .collect()
    }

    pub fn load(&mut self, place: &Place, element: Element) -> Expr {
        let address = self.address(place, false);
        let read = |emitter: &Self, part: &Part, address: Expr| {
            let array = emitter.lift.homes.array(emitter.sources(place, part)[0], part.hull.first);
            let (access, address) = displaced(element, address, place.offset);
            Expr { kind: ExprKind::Index(array, access, Box::new(address)), span: emitter.span }
        };
        match &self.access(place).parts[..] {
            [] => self.int(0),
            [part] => read(self, part, address),
            parts => {
                let target = self.declare(self.int(0));
                self.choose(parts, (&address, place.offset), &mut |emitter, part| {
                    emitter.assign(target, read(emitter, part, address.clone()));
                });
                Expr::var(target, self.span)
            }
        }
    }

    pub fn store(&mut self, to: &Place, element: Element, value: &code::Expr) {
        let facts = self.access(to);
        let count: usize = facts.parts.iter().map(|part| self.targets(to, part, 0).len()).sum();
        if count == 0 {
            self.traps_of(value);
            return if facts.needs_check {
                self.check_only(to)
            } else {
                self.traps_of(&to.address)
            };
        }
        let value = if element == Element::I64 { self.value(value) } else { self.low(value) };
        let value = if count > 1 { self.shared(value) } else { value };
        let address = self.address(to, count > 1);
        self.choose(&facts.parts, (&address, to.offset), &mut |emitter, part| {
            for array in emitter.targets(to, part, 0) {
                let (access, index) = displaced(element, address.clone(), to.offset);
                emitter.emit(StmtKind::Store { array, access, index, value: value.clone() });
            }
        });
    }

    /// Evaluates a block's operands, and runs `body` on them if it has bytes and they lie in its parts.
    fn block_of<const N: usize>(
        &mut self,
        places: [&Place; N],
        length: &code::Expr,
        body: impl FnOnce(&mut Self, &[Expr; N], &Expr),
    ) {
        let mut operand = |expr| {
            let value = self.low(expr);
            self.shared(value)
        };
        let (addresses, length) = (places.map(|place| operand(&place.address)), operand(length));
        for (place, address) in places.iter().zip(&addresses) {
            if self.access(place).may_start_past_memory {
                self.emit(StmtKind::Assert(self.binary(
                    Op::LeU32,
                    address,
                    self.int(self.lift.size),
                )));
            }
        }
        let mut then = self.collect(|emitter| {
            for (place, address) in places.iter().zip(&addresses) {
                // An array checks its own bounds, if the block is not left out for want of readers.
                let is_array = |it: &Place| {
                    matches!(emitter.access(it).parts[..], [Part { zone: Zone::Array(_), .. }])
                };
                let parts = &emitter.access(places[0]).parts;
                let is_made =
                    parts.iter().all(|part| !emitter.targets(places[0], part, 0).is_empty());
                let is_whole = emitter.access(place).pieces() == 1;
                if emitter.access(place).needs_check
                    && !(is_array(place) && is_made && is_whole && !parts.is_empty())
                {
                    emitter.check(place, address, Some(&length));
                }
            }
            body(emitter, &addresses, &length);
        });
        if self.access(places[0]).may_be_empty && !then.is_empty() {
            let guard = self.binary(Op::Ne32, &length, self.int(0));
            self.emit(StmtKind::If { guard, then, otherwise: Vec::new() });
        } else {
            self.out.append(&mut then);
        }
    }

    pub fn fill(&mut self, to: &Place, value: &code::Expr, length: &code::Expr) {
        let value = self.low(value);
        let value = self.shared(value);
        self.block_of([to], length, |emitter, [at], length| {
            emitter.choose(&emitter.access(to).parts, (at, 0), &mut |emitter, part| {
                for array in emitter.targets(to, part, 0) {
                    let (at, value, length) = (at.clone(), value.clone(), length.clone());
                    emitter.emit(StmtKind::Fill { array, at, value, length });
                }
            });
        });
    }

    pub fn copy(&mut self, to: &Place, from: &Place, length: &code::Expr) {
        self.block_of([to, from], length, |emitter, addresses, length| {
            emitter.choose(
                &emitter.access(to).parts,
                (&addresses[0], 0),
                &mut |emitter, target| {
                    emitter.choose(
                        &emitter.access(from).parts,
                        (&addresses[1], 0),
                        &mut |emitter, source| {
                            emitter.copy_pieces([(to, target), (from, source)], addresses, length);
                        },
                    );
                },
            );
        });
    }

    /// One copy for each stretch of pieces that go from one array to another.
    fn copy_pieces(
        &mut self,
        [(to, target), (from, source)]: [(&Place, &Part); 2],
        addresses: &[Expr; 2],
        length: &Expr,
    ) {
        let homes = self.sources(from, source);
        let mut moves: Vec<(VarId, VarId, Range<u64>)> = Vec::new();
        for (piece, &home) in (0..).zip(&homes) {
            for array in self.targets(to, target, piece as usize) {
                moves.push((
                    self.lift.homes.array(home, source.hull.first + piece),
                    array,
                    piece..piece + 1,
                ));
            }
        }
        // The two sides may overlap, so the source's own array changes last.
        moves.sort_by_key(|(source, array, bytes)| (source == array, *source, *array, bytes.start));
        moves.dedup_by(|next, last| {
            let goes_on = (next.0, next.1, next.2.start) == (last.0, last.1, last.2.end);
            last.2.end += u64::from(goes_on);
            goes_on
        });
        for (source, array, bytes) in moves {
            let length =
                if homes.len() > 1 { self.int(bytes.end - bytes.start) } else { length.clone() };
            let [at, from] = addresses.clone();
            let numbers = [Element::U8, Element::U16, Element::U32, Element::I64];
            let is_whole =
                |it: &Element| matches!(length.kind, ExprKind::Int(n) if n == i64::from(it.size()));
            if let Some(element) = numbers.into_iter().find(is_whole) {
                let access = Access::Bytes(element, bytes.start as u32);
                let value =
                    Expr { kind: ExprKind::Index(source, access, Box::new(from)), span: self.span };
                self.emit(StmtKind::Store { array, access, index: at, value });
                continue;
            }
            let [at, from] = [at, from].map(|address| match bytes.start {
                0 => address,
                start => self.binary(Op::Add32, &address, self.int(start)),
            });
            let source = Expr::var(source, self.span);
            self.emit(StmtKind::Copy { array, at, source, from, length });
        }
    }
}

/// Moves a constant that the address adds into the displacement, while that stays small.
fn displaced(element: Element, address: Expr, offset: u32) -> (Access, Expr) {
    if let ExprKind::Binary(Op::Add32, pair) = &address.kind
        && let ExprKind::Int(more) = pair[1].kind
        && let sum @ ..=0xff = offset.wrapping_add(more as u32)
    {
        return (Access::Bytes(element, sum), pair[0].clone());
    }
    (Access::Bytes(element, offset), address)
}
