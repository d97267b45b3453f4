//! Loads and stores.
//!
//! A store with one address is a *strong update*: it replaces the bytes, and becomes their only writer.
//! One with several is a *weak update*: at each address the bytes may stay as they were, so its value
//! and its name are joined to theirs. A load gives the join of what it finds at each of its addresses.
//!
//! ```text
//!                      address 8          address 9
//! A: [8] = 1           1, by A            0, as it started
//! B: [8 + bit] = 3     1 or 3, by A or B  0 or 3, by B or as it started
//! C: [8] = 5           5, by C            the same
//!    load [8 + bit]    gives 0..=5, and reads B, C and the initial byte 9
//! ```

use stanch_certificate::Element;

use super::context::Run;
use super::state::State;
use crate::analysis::range::{Range, Width, low_bits};
use crate::front::wasm::code::{Expr, Place};
use crate::front::wasm::facts::{Access, Hull, Part, Writer, Zone};
use crate::front::wasm::run::addresses::{Request, Target, Targets};
use crate::front::wasm::run::memory::{Cell, Writers, merge_cells, read_number, write_number};
use crate::front::wasm::run::record::Reader;
use crate::front::wasm::run::value::{Merge, Provenance, Value};
use crate::ir::limits::LIBRARY_REACH;

/// A load with more addresses than this may give any value.
const MOST_LOADED: u64 = 256;
/// A store with more addresses than this may put any value in any of its bytes.
const MOST_STORED: u64 = 4096;

impl Run<'_> {
    pub(super) fn load(
        &mut self,
        from: &Place,
        element: Element,
        state: &mut State,
    ) -> Option<Value> {
        let targets = self.locate_number(from, element, state)?;
        let cells = &mut [Cell::UNKNOWN; 8][..element.size() as usize];
        let mut loaded: Option<Value> = None;
        let mut include = |value: Value| loaded = Some(loaded.map_or(value, |it| it.join(value)));
        for &part in &targets.parts {
            let is_unknown_array = part.is_array()
                && !targets.is_exact
                && state.memory.written(part.hull.bytes()).is_empty();
            if is_unknown_array || targets.most_starts(part.hull) > MOST_LOADED {
                let any = Range::up_to(low_bits(8 * element.size()));
                include(Value::new(any, self.read_anywhere(from, part, state)));
                continue;
            }
            for start in targets.starts(part.hull) {
                self.spend(2);
                state.memory.read(start, cells, &self.shared);
                self.record.note_read(self.reader(from, part.zone, 0), start, cells);
                if !targets.is_exact && cells[0].writers.has_stores() {
                    self.imprecision.has_inexact_access = true;
                }
                include(read_number(cells));
            }
        }
        loaded.map(|value| value.with_range(value.range.wrapped(element)))
    }

    pub(super) fn store(
        &mut self,
        to: &Place,
        element: Element,
        value: &Expr,
        state: &mut State,
    ) -> Option<()> {
        let value = self.evaluate(value, state)?;
        let targets = self.locate_number(to, element, state)?;
        let cells = &mut [Cell::UNKNOWN; 8][..element.size() as usize];
        for &part in &targets.parts {
            write_number(value, self.writers(to, part.zone, 0), cells);
            if targets.is_exact {
                self.spend(2);
                state.memory.write(part.hull.first, cells, &mut self.shared);
            } else if part.is_array() || targets.most_starts(part.hull) > MOST_STORED {
                self.write_anywhere(to, part, Value::any_byte(value.provenance), state);
            } else {
                self.imprecision.has_inexact_access = true;
                for start in targets.starts(part.hull) {
                    self.update_weakly(start, cells, state);
                }
            }
        }
        Some(())
    }

    /// Evaluates the address of a load or a store. The code goes on only if that lies in one of the
    /// parts, so from here on the address is known to.
    fn locate_number(
        &mut self,
        place: &Place,
        element: Element,
        state: &mut State,
    ) -> Option<Targets> {
        let base = self.evaluate(&place.address, state)?;
        let size = element.size().into();
        let request = Request { base, offset: place.offset, shortest: size, longest: size };
        let targets = self.locate(place, &request);

        let hull = targets.parts.iter().map(|part| part.hull).reduce(Hull::join)?;
        if hull.last - hull.first < base.range.interval(Width::Bits32).span {
            let offset = u64::from(place.offset);
            let allowed = Range::between(hull.first - offset, hull.last - offset);
            self.refine(&place.address, allowed, state)?;
        }
        Some(targets)
    }

    /// Finds where one execution of an access may fall, and adds that to its facts.
    pub(super) fn locate(&mut self, place: &Place, request: &Request) -> Targets {
        self.imprecision.note_extent(request.base);
        let access = &mut self.record.instances[self.frame.instance].accesses[place.access];
        let mut targets = self.space.locate(request, access);

        let mut has_grown = false;
        for part in &targets.parts {
            has_grown |= access.cover(part.zone, part.hull);
        }
        self.needs_rerun |= has_grown && access.is_confined;
        access.needs_check |= targets.needs_check;
        access.is_confined |= targets.needs_check && targets.is_unbounded;

        if has_grown && access.parts.iter().any(exceeds_reach) {
            self.has_passed_reach = true;
            targets.parts.clear();
        }
        targets
    }

    /// Notes that an access may read any byte of a part, and gives the provenance of them all.
    pub(super) fn read_anywhere(
        &mut self,
        from: &Place,
        part: Target,
        state: &State,
    ) -> Provenance {
        self.spend(1);
        let reader = self.reader(from, part.zone, 0);
        let mut provenance = Provenance::NONE;
        // The stretches between those that have been written to.
        let mut untouched = Vec::new();
        let mut next = part.hull.first;
        for bytes in state.memory.written(part.hull.bytes()) {
            untouched.push(next..bytes.start);
            next = bytes.end;

            let mut cells = vec![Cell::UNKNOWN; (bytes.end - bytes.start) as usize];
            self.spend(1 + cells.len() as u64 / 4);
            state.memory.read(bytes.start, &mut cells, &self.shared);
            self.record.note_read(reader, bytes.start, &cells);
            for cell in cells {
                provenance |= cell.provenance;
                self.imprecision.has_inexact_access |= cell.writers.has_stores();
            }
        }
        untouched.push(next..part.hull.end);

        for bytes in untouched {
            if !bytes.is_empty() && !part.is_array() {
                // Static data may hold addresses of static data.
                provenance |= self.space.provenance_of(bytes.start);
                self.record.part(reader).add_initial(bytes);
            }
        }
        provenance
    }

    /// A weak update of every byte of a part.
    pub(super) fn write_anywhere(
        &mut self,
        to: &Place,
        part: Target,
        byte: Value,
        state: &mut State,
    ) {
        self.imprecision.has_inexact_access |= !part.is_array();
        let cells = [Cell::of(byte, self.writers(to, part.zone, 0)); 8];
        // An array's untouched bytes may already be anything, so only a pointer would change them.
        let stretches = if part.is_array() && !byte.provenance.has_stack_or_array() {
            state.memory.written(part.hull.bytes())
        } else {
            vec![part.hull.bytes()]
        };
        for bytes in stretches {
            for start in bytes.clone().step_by(cells.len()) {
                // The next statement reports this.
                if self.shared.budget.is_exceeded() {
                    return;
                }
                let count = cells.len().min((bytes.end - start) as usize);
                self.update_weakly(start, &cells[..count], state);
            }
        }
    }

    /// Joins up to 8 cells to those at an address.
    fn update_weakly(&mut self, start: u64, cells: &[Cell], state: &mut State) {
        self.spend(4);
        let joined = &mut [Cell::UNKNOWN; 8][..cells.len()];
        state.memory.read(start, joined, &self.shared);
        merge_cells(joined, cells, Merge::Join, &mut self.shared);
        state.memory.write(start, joined, &mut self.shared);
    }

    pub(super) fn access(&mut self, place: &Place) -> &mut Access {
        &mut self.facts().accesses[place.access]
    }

    pub(super) fn reader(&self, place: &Place, zone: Zone, piece: u16) -> Reader {
        Reader { instance: self.frame.instance, access: place.access, zone, piece }
    }

    /// The writers of the bytes that one piece of a store has just written.
    pub(super) fn writers(&mut self, place: &Place, zone: Zone, piece: u16) -> Writers {
        // An array is read where it lies, so it does not matter who wrote it.
        if let Zone::Array(_) = zone {
            return Writers::NONE;
        }
        let instance = self.frame.instance;
        self.shared.single(Writer { instance, access: place.access, zone, piece })
    }
}

fn exceeds_reach(part: &Part) -> bool {
    !matches!(part.zone, Zone::Array(_)) && part.hull.end - part.hull.first > LIBRARY_REACH
}
