//! Loads and stores of linear memory, as those of arrays. An access that may touch several zones
//! chooses among them as it runs, and a store writes each array from which it may be read.
//!
//! ```text
//! store [p], v        assert(p lies in the stack's part or in the argument's);
//!                     if p ltu32 ARGUMENT { public_memory[p] = v; secret_memory[p] = v; }
//!                     else { argument[p] = v; }
//! ```

use stanch_certificate::Element;
use stanch_certificate::isa::Op;

use super::emit::Emitter;
use super::flows::Pieces;
use super::homes::{Home, sources};
use super::values::{Values, displaced};
use crate::front::wasm::code::{self, Place};
use crate::front::wasm::facts::{self, ARRAYS, Hull, Part, Writer, Zone};
use crate::ir::tree::{Expr, ExprKind, StmtKind, VarId};

impl<'l> Emitter<'_, 'l> {
    pub fn access(&self, place: &Place) -> &'l facts::Access {
        &self.facts.accesses[place.access]
    }

    pub fn load(&mut self, place: &Place, element: Element) -> Expr {
        let address = self.checked_address(place, false);
        match &self.access(place).parts[..] {
            // The check has trapped, so any value will do.
            [] => self.int(0),
            [part] => self.load_from(place, part, element, address),
            parts => {
                let target = self.declare(self.int(0));
                self.choose(parts, &address, place.offset, &mut |emitter, part| {
                    let value = emitter.load_from(place, part, element, address.clone());
                    emitter.assign(target, value);
                });
                Expr::var(target, self.span)
            }
        }
    }

    fn load_from(&self, place: &Place, part: &Part, element: Element, address: Expr) -> Expr {
        let array = self.all.homes.array(self.sources(place, part)[0], part.hull.first);
        let (access, index) = displaced(element, address, place.offset);
        Expr { kind: ExprKind::Index(array, access, Box::new(index)), span: self.span }
    }

    pub fn store(&mut self, to: &Place, element: Element, value: &code::Expr) {
        let access = self.access(to);
        let stores: usize = access.parts.iter().map(|part| self.targets(to, part, 0).len()).sum();
        if stores == 0 {
            // Nothing reads it, so only its traps are left.
            self.keep_traps(value);
            if access.needs_check {
                self.check_only(to);
            } else {
                self.keep_traps(&to.address);
            }
            return;
        }
        let mut value =
            if element == Element::I64 { self.value(value) } else { self.low_half(value) };
        if stores > 1 {
            value = self.reusable(value);
        }
        let address = self.checked_address(to, stores > 1);
        self.choose(&access.parts, &address, to.offset, &mut |emitter, part| {
            for array in emitter.targets(to, part, 0) {
                let (access, index) = displaced(element, address.clone(), to.offset);
                emitter.emit(StmtKind::Store { array, access, index, value: value.clone() });
            }
        });
    }

    /// The address of a load or a store, checked if its array would not do that.
    fn checked_address(&mut self, place: &Place, is_repeated: bool) -> Expr {
        let access = self.access(place);
        let address = self.low_half(&place.address);
        let array_checks_it = is_one_argument(access) && u64::from(place.offset) < ARRAYS;
        let needs_check = access.parts.is_empty() || access.needs_check && !array_checks_it;
        if !needs_check && !is_repeated && access.parts.len() == 1 {
            return address;
        }
        let address = self.reusable(address);
        if needs_check {
            self.check(place, &address, None);
        }
        address
    }

    /// Emits the check of an access that is otherwise left out.
    pub fn check_only(&mut self, place: &Place) {
        let address = self.low_half(&place.address);
        let address = self.reusable(address);
        self.check(place, &address, None);
    }

    /// Traps unless the access lies in one of its parts. A fill or a copy also gives its length.
    pub fn check(&mut self, place: &Place, address: &Expr, length: Option<&Expr>) {
        let mut lies_in_any: Option<Expr> = None;
        for part in &self.access(place).parts {
            let Hull { first, last, end } = part.hull;
            let past = self.binary(Op::Sub32, address, self.int(first - u64::from(place.offset)));
            let mut lies_in = self.binary(Op::LeU32, &past, self.int(last - first));
            if let Some(length) = length {
                let room = self.binary(Op::Sub32, &self.int(end), address.clone());
                lies_in = self.binary(Op::And32, &lies_in, self.binary(Op::LeU32, length, room));
            }
            lies_in_any = Some(match lies_in_any {
                Some(earlier) => self.binary(Op::Or32, &earlier, lies_in),
                None => lies_in,
            });
        }
        self.emit(StmtKind::Assert(lies_in_any.unwrap_or(self.int(0))));
    }

    /// Emits an `arm` for each part, inside a binary search for the part that `address + offset` is in.
    pub fn choose(
        &mut self,
        parts: &'l [Part],
        address: &Expr,
        offset: u32,
        arm: &mut dyn FnMut(&mut Self, &'l Part),
    ) {
        let (low, high) = match parts {
            [] => return,
            [only] => return arm(self, only),
            _ => parts.split_at(parts.len() / 2),
        };
        let boundary = self.int(high[0].hull.first - u64::from(offset));
        let guard = self.binary(Op::LtU32, address, boundary);
        let (then, ()) = self.collect(|emitter| emitter.choose(low, address, offset, arm));
        let (otherwise, ()) = self.collect(|emitter| emitter.choose(high, address, offset, arm));
        if !then.is_empty() || !otherwise.is_empty() {
            self.emit(StmtKind::If { guard, then, otherwise });
        }
    }

    /// The home that each piece of a part is read from.
    pub fn sources(&self, place: &Place, part: &Part) -> Pieces<Home> {
        sources(self.all.forest, self.id, place.access, part)
    }

    /// The arrays that one piece of a part is stored to.
    pub fn targets(&self, place: &Place, part: &Part, piece: usize) -> Vec<VarId> {
        let homes = self.all.homes;
        let writer = Writer {
            instance: self.id,
            access: place.access,
            zone: part.zone,
            piece: piece as u16,
        };
        let address = part.hull.first + piece as u64;
        homes.targets(writer).into_iter().map(|home| homes.array(home, address)).collect()
    }
}

/// Whether an access can touch only one array of the program, which checks its own bounds.
pub fn is_one_argument(access: &facts::Access) -> bool {
    matches!(access.parts[..], [Part { zone: Zone::Array(_), .. }])
}
